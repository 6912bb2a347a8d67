"""Typed results lose nothing of a summary, and read those of every release."""

import copy
import dataclasses
import json
import shutil

import pytest

from omr_env.errors import InputError
from omr_scenarios import load_result, results
from omr_scenarios.summaries.audit import AuditSummary
from omr_scenarios.summaries.compare import CompareSummary
from omr_scenarios.summaries.frontier import FrontierSummary
from omr_scenarios.summaries.migrations import read
from omr_scenarios.summaries.sweep import Sweep
from support.audits import prose
from support.stored import FIXTURES

OLDEST = FIXTURES / "results-format-1"
HARDENED = FIXTURES / "comparisons-format-1" / "hardened"


@pytest.mark.parametrize(
    ("model", "folder"),
    [
        (AuditSummary, HARDENED),
        (CompareSummary, HARDENED.with_name("ranking")),
        (CompareSummary, HARDENED.with_name("advice")),
        (FrontierSummary, FIXTURES / "results-f334dbe" / "frontier"),
        (Sweep, OLDEST / "sweep"),
    ],
)
def test_a_summary_is_written_back_with_the_same_keys_in_the_same_order(model, folder):
    summary = load_result(folder).summary
    assert json.dumps(read(model, summary).to_dict()) == json.dumps(summary)


def test_an_optional_key_is_written_only_once_it_is_set():
    seller = read(AuditSummary, load_result(HARDENED).summary).sellers["omr"]
    assert seller.delay is None and "delay" not in seller.to_dict()
    seller.delay = None
    assert list(seller.to_dict().items())[-1] == ("delay", None)


def test_a_methods_own_keys_are_its_facts():
    plan = read(AuditSummary, load_result(HARDENED).summary).sellers["omr"].methods["plan"]
    assert list(plan.facts) == ["strategy", "stride", "refuses_ties", "gaps"]


@pytest.mark.parametrize(("rounds", "whole_game"), [(50, True), (51, False)])
def test_search_in_version_0_1_saw_only_the_first_rounds(rounds, whole_game):
    stored = load_result(OLDEST / "audit").summary | {"rounds": rounds}  # 5 / (1 - 0.9) is 50
    untouched = copy.deepcopy(stored)
    seller = read(AuditSummary, stored).sellers["omr"]
    assert seller.methods["search"].whole_game == whole_game
    assert seller.exact.whole_game and list(seller.sampled) == ["search"]
    assert seller.strategic is None and seller.verdict.from_round == 1
    assert stored == untouched


def test_a_frontier_of_version_0_1_turns_rho():
    curve = read(FrontierSummary, load_result(OLDEST / "frontier").summary).sellers["sum"]
    assert (curve.dial, curve.top.setting, curve.as_good) == ("rho", 1.0, [0.5])
    assert curve.points[0].bound.name == "SUM's"


def test_results_of_earlier_formats_open_and_later_ones_are_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(results, "RESULT_FORMAT", 2)
    stored = load_result(HARDENED).summary
    assert stored["format"] == 1
    folder = shutil.copytree(HARDENED, tmp_path / "later")
    (folder / "summary.json").write_text(json.dumps(stored | {"format": 3}))
    with pytest.raises(InputError, match=r"format 3.*upgrade"):
        load_result(folder)


@pytest.mark.parametrize("command", ["audit", "compare"])
def test_a_method_that_is_not_installed_is_still_reported(command):
    stored = load_result(HARDENED.with_name("advice"))
    summary, details = (
        json.loads(json.dumps(each).replace('"plan"', '"novel"'))
        for each in (stored.summary | {"command": command}, stored.details)
    )
    result = dataclasses.replace(stored, summary=summary, details=details)
    assert "omr" in prose(result) and result.figures()
    if command == "audit":
        assert "By the strategy that novel found, buyer 'ann' raises" in prose(result)


@pytest.mark.parametrize(
    ("folder", "stopped", "words"),
    [
        (OLDEST, {"last_trained_round": 3}, "at round 3, as in version 0.1."),
        (
            FIXTURES / "results-f334dbe",
            {"last_trained_round": 3, "trained_to_the_end": False},
            "at round 3, to keep within its budget.",
        ),
    ],
)
def test_a_training_that_stopped_early_is_explained_by_its_edition(folder, stopped, words):
    result = load_result(folder / "train")
    assert words in prose(dataclasses.replace(result, summary=result.summary | stopped))


def test_a_training_of_version_0_1_that_reached_the_last_round_did_not_stop_early():
    result = load_result(OLDEST / "train")
    summary = result.summary | {"last_trained_round": result.summary["rounds"]}
    assert "Training stopped" not in prose(dataclasses.replace(result, summary=summary))
