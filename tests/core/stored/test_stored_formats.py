"""What an earlier version stored still opens, and still means the same. Never edit the fixtures."""

import json

import pytest

import omr_scenarios
from omr_scenarios.reports import COMMANDS
from support.stored import FIXTURES, assert_opens_whole

RESULTS = FIXTURES / "results-format-1"


def numbers(data, path=""):
    """Every number in nested data, by its path."""
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {k: v for key, each in items for k, v in numbers(each, f"{path}/{key}").items()}
    return {path: data} if isinstance(data, int | float) else {}


def assert_same_figures(result, stored):
    expected, found = numbers(stored["sellers"]), numbers(result.summary["sellers"])
    assert len(expected) > 10
    assert {path: found.get(path) for path in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"compare"}))
def test_stored_results_open_whole(command):
    assert_opens_whole(RESULTS / command, command)


@pytest.mark.parametrize(
    "command", ["run", "replay", "audit", "frontier", "deviations", "equilibria", "regret"]
)
def test_a_stored_scenario_repeats_its_figures(command):
    repeat = getattr(omr_scenarios, command.replace("replay", "run"))
    stored = omr_scenarios.load_result(RESULTS / command).summary
    assert_same_figures(repeat(RESULTS / command), stored)


def test_a_stored_training_repeats_with_its_own_method():
    stored = omr_scenarios.load_result(RESULTS / "train").summary
    assert omr_scenarios.train(RESULTS / "train").summary["method"] == stored["method"] == "learn"


def test_a_scenario_with_most_keys_plays_as_it_did():
    stored = json.loads((FIXTURES / "scenario-format-1.json").read_bytes())
    assert_same_figures(omr_scenarios.run(FIXTURES / "scenario-format-1.toml"), stored)
