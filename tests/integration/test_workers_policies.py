"""Awkward policies earn the same with one worker and two, forked or not."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")

SCRIPT = Path(__file__).parents[1] / "support" / "awkward" / "script.py"
ROUNDS, EPISODES = 120, 16
CASES = """unchanged:fork,new with_torch:fork changed:fork,new changed_and_imported:fork,new
    library_setting:fork,new c_library:fork,new late_import:fork cached_draw:fork"""


@pytest.fixture(scope="module")
def played():
    command = [sys.executable, "-B", SCRIPT, *CASES.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(records) == 2 * CASES.count(":") + CASES.count(","), done.stderr

    def of(case):
        """Each seller's revenue in each episode, and the notes of forks and of new Pythons."""
        one, *others = [record for name, _, record in records if name == case]
        assert all(each["revenues"] == one["revenues"] for each in others)
        assert all(each["undisturbed"] for each in (one, *others))
        assert not one["notes"]
        return one["revenues"], *(" ".join(each["notes"]) for each in others)

    return of


def assert_independent_and_uniform(revenues):
    totals = np.concatenate(list(revenues.values()))
    assert len(set(totals)) == len(totals) == EPISODES * len(revenues)
    assert abs(totals.mean() - ROUNDS / 2) < 4 * np.sqrt(ROUNDS / 12 / len(totals))


def test_unchanged_modules_and_every_generator_work_in_workers(played):
    revenues, *notes = played("unchanged")
    assert not any(notes)
    assert revenues.pop("enum") == pytest.approx([0.65 * ROUNDS] * EPISODES)
    assert revenues.pop("cache") == [0.5 * ROUNDS] * EPISODES
    assert_independent_and_uniform(revenues)


def test_torch_draws_are_independent(played):
    revenues, *notes = played("with_torch")
    assert not any(notes)
    assert_independent_and_uniform(revenues)


def test_a_module_that_was_changed_in_memory_is_sent_as_it_is(played):
    revenues, *notes = played("changed")
    assert not any(notes)
    assert revenues.pop("share") == [0.25 * ROUNDS] * EPISODES
    assert_independent_and_uniform(revenues)


def test_a_changed_module_is_never_imported_afresh(played):
    revenues, forked, new = played("changed_and_imported")
    assert revenues["enum"] == pytest.approx([110 * 0.25 + 10 * 0.65] * EPISODES)
    assert not forked
    assert "would have to import moods" in new


def test_a_worker_that_plays_differently_is_not_used(played):
    revenues, forked, new = played("library_setting")
    assert revenues["third"] == pytest.approx([0.3 * ROUNDS] * EPISODES)
    assert not forked
    assert "plays differently in a new Python" in new


@pytest.mark.parametrize("case", ["late_import", "c_library", "cached_draw"])
def test_draws_that_cannot_be_seeded_stay_in_one_process(played, case):
    revenues, *notes = played(case)
    assert all("does not play an episode twice in the same way" in note for note in notes)
    if case != "cached_draw":
        assert_independent_and_uniform(revenues)
