"""What an earlier version stored still opens, and still means the same. Never edit the fixtures."""

import json

import pytest

import omr_scenarios
from omr_scenarios.reports import COMMANDS
from support.stored import FIXTURES, assert_opens_whole, assert_same_figures

RESULTS = FIXTURES / "results-format-1"
SCORES = "benchmark", "exploitability"  # these keep no further files


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"compare", *SCORES}))
def test_stored_results_open_whole(command):
    assert_opens_whole(RESULTS / command, command)


@pytest.mark.parametrize(
    "command", ["run", "replay", "audit", "frontier", "deviations", "equilibria", "regret"]
)
def test_a_stored_scenario_repeats_its_figures(command):
    repeat = getattr(omr_scenarios, command.replace("replay", "run"))
    stored = omr_scenarios.load_result(RESULTS / command).summary
    assert_same_figures(repeat(RESULTS / command), stored)


@pytest.mark.parametrize("command", SCORES)
def test_stored_scores_open_whole(command):
    result = omr_scenarios.load_result(RESULTS / command)
    assert result.summary == json.loads((RESULTS / command / "summary.json").read_bytes())
    assert result.summary["scenario"] in str(result).splitlines()[0]


def test_stored_scores_repeat():
    stored = omr_scenarios.load_result(RESULTS / "exploitability").summary
    assert_same_figures(omr_scenarios.exploitability(RESULTS / "exploitability"), stored, "buyers")
    stored = omr_scenarios.load_result(RESULTS / "benchmark").summary
    buyers = [{"kind": "underbid", "cap": cap} for cap in (0.3, 0.5)]
    assert_same_figures(omr_scenarios.benchmark(lambda _: buyers, stored["tasks"]), stored, "tasks")


def test_a_stored_training_repeats_with_its_own_method():
    stored = omr_scenarios.load_result(RESULTS / "train").summary
    assert omr_scenarios.train(RESULTS / "train").summary["method"] == stored["method"] == "learn"


def test_a_scenario_with_most_keys_plays_as_it_did():
    stored = json.loads((FIXTURES / "scenario-format-1.json").read_bytes())
    assert_same_figures(omr_scenarios.run(FIXTURES / "scenario-format-1.toml"), stored)
