"""The commands behind the benchmark's pages, and that no attack beats an exact optimum."""

import json
import runpy
import subprocess
import sys

import pytest
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy

from omr_scenarios import benchmark
from omr_scenarios.benchmarking.scoring import benchmark_method
from omr_scenarios.benchmarking.tasks import chosen_tasks
from support.manual import ROOT, text

LEARNERS = runpy.run_path(str(ROOT / "benchmarks/rl_baselines.py"))
EXACT = [task.name for task in chosen_tasks() if task.stored["optimum"]]


def test_the_page_has_the_scores_of_the_checkpoints_and_resumes(tmp_path):
    page = tmp_path / "page.md"
    command = [sys.executable, ROOT / "benchmarks/baselines.py", "--task", "launch"]
    command += ["--baseline", "RecurrentPPO", "--baseline", "search", "--rounds", "3840"]
    command += ["--seeds", "2", "--page", page, "--out", tmp_path]
    subprocess.run(command, check=True)
    first = text(page)

    paths = sorted(tmp_path.glob("*/*.zip"))
    buyers = [{"kind": "ppo", "path": path, "bids": LEARNERS["BIDS"]} for path in paths]
    score = benchmark(lambda task: buyers, "launch").summary["score"]["mean"]
    assert len(paths) == 2
    assert f"| v1/launch | {score:.3f}" in first

    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*")}
    subprocess.run(command, check=True)
    assert ({path: path.stat().st_mtime_ns for path in written}, text(page)) == (written, first)


def test_the_quicker_lstm_computes_what_the_librarys_does():
    torch.manual_seed(0)
    lstm, features = torch.nn.LSTM(4, 5), torch.randn(3 * 6, 4)
    states, starts = (torch.randn(1, 3, 5), torch.randn(1, 3, 5)), torch.zeros(3 * 6)
    starts[[0, 12]] = 1
    theirs = RecurrentActorCriticPolicy._process_sequence(features, states, starts, lstm)
    torch.testing.assert_close(LEARNERS["run_lstm"](features, states, starts, lstm), theirs)


def test_the_command_reproduces_the_exact_references(tmp_path):
    tasks = [flag for name in EXACT for flag in ("--task", name.removeprefix("v1/"))]
    command = [sys.executable, ROOT / "benchmarks/references.py", "--out", tmp_path, *tasks]
    subprocess.run(command, check=True)
    found = json.loads((tmp_path / "index.json").read_text())["tasks"]
    for task in chosen_tasks(EXACT):
        for key in "optimum", "truthful", "reference":
            assert found[task.name][key] == pytest.approx(task.stored[key], abs=1e-6)


def test_the_plan_does_not_beat_an_exact_optimum():
    tasks = benchmark_method("plan", EXACT, workers=1).summary["tasks"].values()
    assert all(task["reference_is_exact"] and task["score"]["low"] <= 1 + 1e-9 for task in tasks)
    assert max(task["score"]["mean"] for task in tasks if task["lying_pays"]) > 0.95


def test_the_manual_gives_the_stored_references():
    page = text(ROOT / "docs/benchmark.md")
    for task in chosen_tasks():
        (row,) = [
            line
            for line in page.splitlines()
            if line.startswith(f"| `{task.name}` | ") and line.count("|") == 6
        ]
        assert f"| {task.stored['truthful']:.2f} | {task.stored['reference']:.2f} |" in row
