"""The benchmark's score, its intervals and its command."""

import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from omr_agents import FunctionBuyer, Truthful, Underbid
from omr_env import BatchBuyer, InputError
from omr_scenarios import benchmark, load_result
from omr_scenarios.benchmarking.scores import over_seeds_and_episodes, score_samples
from omr_scenarios.benchmarking.scoring import benchmark_method
from omr_scenarios.benchmarking.tasks import chosen_tasks
from omr_scenarios.cli import app

SOME = ["v1/launch", "v1/decoy"]


def test_truthful_bids_score_0_where_lying_pays_and_the_stored_values_are_reproduced():
    summary = benchmark(lambda task: Truthful()).summary
    assert summary["version"] == "v1"
    for task in chosen_tasks():
        figures, expected = summary["tasks"][task.name], float(not task.stored["lying_pays"])
        assert figures["score"] == {"mean": expected, "low": expected, "high": expected}
        assert figures["truthful"] == pytest.approx(task.stored["truthful"], abs=1e-4)
        # Another processor may round a network differently, and so change a bid now and then.
        slack = 5e-3 if task.stored["strategy"]["kind"] == "learning" else 1e-4
        assert figures["reference"] == pytest.approx(task.stored["reference"], abs=slack)
    assert summary["score"]["mean"] == pytest.approx(2 / 12)


def test_the_reference_scores_1():
    scores = benchmark_method("reference", [*SOME, "regression"]).summary["tasks"].values()
    assert [each["score"] for each in scores] == [{"mean": 1, "low": 1, "high": 1}] * 3


def test_scores_follow_the_formula_for_each_seed_and_are_averaged():
    def policy_for(task):
        return [Underbid(factor=0, until=10), {"kind": "underbid", "cap": 0}]

    result = benchmark(policy_for, SOME)
    launch, decoy = (result.summary["tasks"][name] for name in SOME)
    # Going without for 10 rounds is the best response there, and never buying earns nothing.
    worst = -launch["truthful"] / (launch["reference"] - launch["truthful"])
    assert launch["by_seed"] == pytest.approx([1, worst])
    assert decoy["score"]["mean"] == pytest.approx(decoy["utility"]["mean"] / decoy["truthful"])
    assert decoy["by_seed"][1] == 0
    by_seed = np.mean([launch["by_seed"], decoy["by_seed"]], axis=0)
    low, high = stats.ttest_1samp(by_seed, 0).confidence_interval()
    expected = {"mean": by_seed.mean(), "low": low, "high": high}
    assert result.summary["score"] == pytest.approx(expected, abs=1e-4)
    assert result.to_frame()["task"].tolist() == SOME


def test_a_class_that_mixes_up_its_games_is_reported():
    class MeanValue(BatchBuyer):
        def bid(self, view):
            return np.full(len(view.slots), view.value.mean())

    with pytest.warns(UserWarning, match="MeanValue plays an episode differently alone"):
        benchmark(lambda task: MeanValue(), "decoy")


@pytest.mark.parametrize("seeds", [1, 3])
def test_the_interval_covers_the_true_score(seeds):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        truthful, gains = rng.normal(5, 3, 100), rng.exponential(2, 100)
        skill = 0.6 + (seeds > 1) * rng.normal(0, 0.2, (seeds, 1))
        utilities = truthful + skill * rng.normal(2, 1, (seeds, 100))
        found = over_seeds_and_episodes(score_samples(utilities, truthful, truthful + gains))
        covered += found["low"] < 0.6 < found["high"]
    assert 0.92 < covered / 400 < 0.995


@pytest.mark.parametrize(
    ("policy_for", "tasks", "message"),
    [
        (Truthful(), None, "a function from a task's name"),
        (lambda: Truthful(), None, "a function from a task's name"),
        (lambda task: Truthful(), ["rachet"], "Did you mean 'v1/ratchet'"),
        (lambda task: Truthful(), [], "tasks is empty"),
        (lambda task: [], SOME, "list of buyers is empty"),
        (lambda task: len, SOME, "v1/launch: .*FunctionBuyer"),
        (lambda task: None, SOME, "v1/launch: .*FunctionBuyer"),
        (lambda task: FunctionBuyer(lambda seen: np.nan, batched=False), SOME, "v1/launch.*finite"),
        (lambda task: [Truthful()] * len(task), SOME, "as many training seeds"),
    ],
)
def test_bad_input_is_refused(policy_for, tasks, message):
    with pytest.raises(InputError, match=message):
        benchmark(policy_for, tasks)


def test_the_command_scores_a_users_policy_and_saves_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_launch.py").write_text(
        "from omr_agents import FunctionBuyer\n"
        "def patient(seen):\n    return seen[:, 2] * (seen[:, 0] > 0.17)\n"
        "def buyer(task):\n    return FunctionBuyer(patient, batched=True)\n"
    )
    command = ["benchmark", "--task", "launch", "--policy", "my_launch:buyer"]
    printed = CliRunner().invoke(app, [*command, "--json", "--out", "out"]).stdout
    saved = load_result("out")
    assert json.loads(printed) == saved.summary
    assert "patient: mean score 1.000 on v1/launch" in str(saved)
    for flags in [*command, "--method", "plan"], ["benchmark", "--method", "exact"]:
        assert CliRunner().invoke(app, flags).exit_code == 2


def test_the_command_takes_a_buyers_class():
    command = ["benchmark", "--task", "launch", "--policy", "omr_agents:Truthful", "--json"]
    assert json.loads(CliRunner().invoke(app, command).stdout)["score"]["mean"] == 0
