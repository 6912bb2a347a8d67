"""A training that version 0.1 stored holds its figures, repeats them, and goes on."""

import json
import shutil
import tomllib

import numpy as np
import pytest

import omr_scenarios
from omr_scenarios.editions import LATEST
from support.stored import FIXTURES

STORED = FIXTURES / "results-format-1" / "train"
OLD_SWEEP = FIXTURES / "learning-sweep-0.1"


def test_the_stored_buyer_earns_its_stored_figures():
    stored = omr_scenarios.load_result(STORED).summary["sellers"]["omr"]["trained"]
    buyer = {"kind": "learning", "path": str(STORED / "buyer.json"), "discount": 0.9}
    played = omr_scenarios.run(omr_scenarios.load(STORED, {"buyers": [buyer]})).summary
    assert played["sellers"]["omr"]["revenue"] == pytest.approx(stored["revenue"], abs=1e-6)
    assert played["sellers"]["omr"]["utilities"][0] == pytest.approx(stored["utility"], abs=1e-6)


def test_the_stored_training_repeats_its_curve_weights_and_figures():
    stored, again = omr_scenarios.load_result(STORED), omr_scenarios.train(STORED)
    assert again.scenario["train"]["defaults"] == 1
    assert again.details["curve"]["steps"] == stored.details["curve"]["steps"]
    then, now = (json.loads(each.files["buyer.json"]) for each in (stored, again))
    assert now["curve"] == pytest.approx(then["curve"], abs=1e-6)
    for name, layer in then["layers"].items():
        np.testing.assert_allclose(now["layers"][name], layer, atol=1e-3)
    then, now = (each.summary["sellers"]["omr"] for each in (stored, again))
    assert now["gain"] == pytest.approx(then["gain"], abs=1e-6)
    assert now["trained"]["revenue"] == pytest.approx(then["trained"]["revenue"], abs=1e-6)


def test_the_stored_training_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")
    out = shutil.copytree(STORED, tmp_path / "out")
    before = (out / "curve.csv").read_text()
    longer = omr_scenarios.train(STORED, steps=3 * 7168, out=out, resume=True)
    assert longer.summary["iterations"] == 3
    assert (out / "curve.csv").read_text().startswith(before)


def test_a_long_game_is_trained_on_as_its_defaults_say():
    def last_round(source, changes):
        longer = {"rounds": 300, "seeds": 2, "audit.learn_iterations": 1} | changes
        result = omr_scenarios.train(omr_scenarios.load(source, longer), method="learn")
        return result.summary["last_trained_round"], result

    assert last_round(STORED, {})[0] == 257
    assert last_round(STORED, {"train.defaults": 2})[0] == 300
    last, new = last_round("small", {})
    assert last == last_round(new.scenario, {})[0] == 300


def test_a_run_trains_its_learning_buyer_as_its_defaults_say():
    folder = FIXTURES / "learning-run-0.1"
    stored, again = omr_scenarios.load_result(folder), omr_scenarios.run(folder)
    data = {key: each for key, each in stored.scenario.items() if key != "train"}
    new = omr_scenarios.run(data)
    then, now, anew = (each.summary["sellers"]["omr"]["revenue"] for each in (stored, again, new))
    assert now == pytest.approx(then, abs=1e-6)
    assert anew["mean"] > then["high"]
    assert [each.scenario["train"]["defaults"] for each in (again, new)] == [1, LATEST.number]


def sweep_of_learners(source, **options):
    stored = omr_scenarios.load_result(OLD_SWEEP).summary
    result = omr_scenarios.sweep(source, stored["grid"], workers=1, **options)
    return result, *([row["revenue"] for row in each["rows"]] for each in (stored, result.summary))


def test_a_stored_sweep_repeats_with_the_training_of_its_time():
    _, then, now = sweep_of_learners(OLD_SWEEP)
    assert now == pytest.approx(then, abs=1e-6)


def test_a_sweep_is_finished_with_the_training_that_it_began_with(tmp_path, monkeypatch):
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")
    unmarked = tomllib.loads((OLD_SWEEP / "scenario.toml").read_text())
    out = shutil.copytree(OLD_SWEEP, tmp_path / "out")
    (out / "cells" / "1.json").unlink()
    resumed, then, now = sweep_of_learners(unmarked, out=out)
    assert now == pytest.approx(then, abs=1e-6)
    new, _, anew = sweep_of_learners(unmarked, out=out, overwrite=True)
    assert anew != pytest.approx(then, abs=0.01)
    assert [each.scenario["train"]["defaults"] for each in (resumed, new)] == [1, LATEST.number]
    assert sweep_of_learners(unmarked, out=out)[0].scenario == new.scenario
    with pytest.raises(
        ValueError, match=f"different sweep: its training version is {LATEST.number}"
    ):
        sweep_of_learners(OLD_SWEEP, out=out)
