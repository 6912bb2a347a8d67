"""A PPO training that an earlier version stored still opens, plays and goes on."""

import shutil

import numpy as np
import pytest

import omr_scenarios
from support.stored import FIXTURES

STORED = FIXTURES / "ppo-format-1"


def test_the_stored_buyer_earns_what_it_did():
    stored = omr_scenarios.load_result(STORED).summary["sellers"]["omr"]["trained"]
    buyer = {"kind": "ppo", "path": str(STORED / "buyer.zip"), "discount": 0.99}
    scenario = omr_scenarios.load(STORED, {"buyers": [buyer]})
    played = omr_scenarios.run(scenario).summary["sellers"]["omr"]
    assert played["revenue"] == pytest.approx(stored["revenue"], abs=1e-6)
    assert played["utilities"][0] == pytest.approx(stored["utility"], abs=1e-6)


def test_the_stored_training_resumes(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    before = (out / "curve.csv").read_text()
    longer = omr_scenarios.train(STORED, steps=115_200, out=out, resume=True).summary
    assert longer["iterations"] == 9
    assert (out / "curve.csv").read_text().startswith(before)
    assert longer["sellers"]["omr"]["gain"]["low"] > 15


def test_the_stored_training_repeats_its_curve():
    stored = omr_scenarios.load_result(STORED).details["curve"]["utility"]
    again = omr_scenarios.train(STORED).details["curve"]["utility"]
    assert again[:2] == pytest.approx(stored[:2], abs=0.02)  # later, rounding can tell
    assert again == pytest.approx(stored, rel=0.05)


def test_a_training_that_f334dbe_left_unfinished_ends_as_it_would_have(tmp_path):
    stopped = FIXTURES / "stopped-trainings-f334dbe"
    out = shutil.copytree(stopped / "ppo", tmp_path / "out")
    resumed = omr_scenarios.train(stopped / "ppo-scenario.toml", out=out, resume=True)
    unbroken = np.loadtxt(stopped / "ppo-curve.csv", delimiter=",", skiprows=1)[:, 2]
    assert len(unbroken) > 1 and resumed.summary["defaults"] == 2
    assert resumed.details["curve"]["utility"] == pytest.approx(unbroken, abs=0.002)
