"""What the release at commit f334dbe stored opens, repeats and resumes. Never edit the fixtures."""

import json
import lzma
import pickle
import shutil

import numpy as np
import pytest

import omr_scenarios
from support.stored import FIXTURES, assert_opens_whole, assert_plays_the_same, assert_same_figures

RESULTS = FIXTURES / "results-f334dbe"
REPEATED = ["run", "audit", "compare", "frontier", "deviations", "equilibria", "regret"]


@pytest.mark.parametrize("command", [*REPEATED, "replay", "sweep", "train"])
def test_a_result_opens_whole(command):
    assert_opens_whole(RESULTS / command, command)


@pytest.mark.parametrize("command", REPEATED)
def test_a_result_repeats_its_figures(command):
    repeat = getattr(omr_scenarios, command)
    stored = omr_scenarios.load_result(RESULTS / command).summary
    assert_same_figures(repeat(RESULTS / command), stored)


def test_a_replay_repeats_as_a_run():
    stored = omr_scenarios.load_result(RESULTS / "replay").summary["sellers"]
    again = omr_scenarios.run(RESULTS / "replay").summary["sellers"]
    assert again.keys() == stored.keys()
    for name, seller in stored.items():
        for figure in "revenue", "sales":
            assert again[name][figure] == pytest.approx(seller[figure], abs=1e-6)


def test_an_audited_sweep_repeats_its_rows():
    stored = omr_scenarios.load_result(RESULTS / "sweep").summary
    again = omr_scenarios.sweep(RESULTS / "sweep", stored["grid"], audit=True, workers=1)
    assert_same_figures(again, stored, "rows")


def test_an_interrupted_sweep_goes_on_with_the_defaults_that_it_began_with(tmp_path):
    stored, out = omr_scenarios.load_result(RESULTS / "sweep"), tmp_path / "out"
    shutil.copytree(RESULTS / "sweep", out, ignore=shutil.ignore_patterns("1.json", "summary.json"))
    del stored.scenario["audit"]["defaults"]  # as in the file that it was started from
    grid = stored.summary["grid"]
    again = omr_scenarios.sweep(stored.scenario, grid, audit=True, out=out, workers=1)
    assert again.scenario["audit"]["defaults"] == 2
    assert_same_figures(again, stored.summary, "rows")


@pytest.mark.parametrize("resume", [False, True], ids=["repeated", "resumed"])
def test_a_training_ends_as_it_did(resume, tmp_path, monkeypatch):
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")
    stored, out = omr_scenarios.load_result(RESULTS / "train"), tmp_path / "out"
    if resume:
        shutil.copytree(FIXTURES / "stopped-trainings-f334dbe" / "learn", out)
    again = omr_scenarios.train(RESULTS / "train", out=out, resume=resume)
    then, now = (json.loads(each.files["buyer.json"]) for each in (stored, again))
    assert now.keys() == then.keys() and now["format"] == 1
    assert now["curve"] == pytest.approx(then["curve"], abs=1e-6)
    for name, layer in then["layers"].items():
        np.testing.assert_allclose(now["layers"][name], layer, atol=1e-3)
    assert_same_figures(again, stored.summary)


def test_pickled_players_play_the_same():
    sample = FIXTURES / "pickles-f334dbe" / "players.pickle.xz"
    stored = pickle.loads(lzma.decompress(sample.read_bytes()))
    assert len(stored) == 15
    for case in stored.values():
        assert_plays_the_same(*case)


@pytest.mark.parametrize("inner", ["rule", "fixed", "nested", "observing"])
def test_a_game_against_a_delayed_seller_goes_on_from_its_pickle(inner):
    sample = FIXTURES / "pickles-f334dbe" / "delayed-in-play.pickle.xz"
    pickled, expected = pickle.loads(lzma.decompress(sample.read_bytes()))[inner]
    env = pickle.loads(pickled)
    np.testing.assert_allclose([env.step([0.9])[0] for _ in expected], expected, atol=1e-6)


@pytest.mark.parametrize("fit", ["robust", "flat"])
def test_a_game_against_regression_experts_goes_on_from_its_pickle(fit):
    sample = FIXTURES / "pickles-f334dbe" / "regression-in-play.pickle.xz"
    pickled, expected = pickle.loads(lzma.decompress(sample.read_bytes()))[fit]
    env = pickle.loads(pickled)
    seen = [env.step([0.9])[0] for _ in range(5)]
    env.reset(seed=2)
    seen += [env.step([0.9])[0] for _ in range(5)]
    np.testing.assert_allclose(seen, expected, atol=1e-6)
