"""`omr train` with several learners, or a cartel."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import omr_env
import omr_scenarios
from omr_agents.buyers import rollouts
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_scenarios.cli import app
from omr_scenarios.editions import EDITIONS, LATEST
from omr_scenarios.ppo import training as ppo_training
from omr_scenarios.training.scores import trend
from support.stored import FIXTURES

STORED = FIXTURES / "learners-format-2"
SHORT = {"rounds": 12, "seeds": 200, "sellers.omr.algorithm": {"kind": "hedge", "eta": 2}}


@pytest.fixture(autouse=True)
def small_budgets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rollouts, "_MOST_GAMES", 256)
    monkeypatch.setattr(ppo_training, "_MOST_GAMES", 16)


@pytest.fixture
def by_search_alone(monkeypatch):
    monkeypatch.setitem(EDITIONS, LATEST.number, replace(LATEST, deviation_methods=("search",)))
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")


def short(**changes):
    return omr_scenarios.load("collusion", SHORT | {"audit.search_episodes": 1000} | changes)


def train(scenario=None, **options):
    return omr_scenarios.train(scenario or short(), workers=1, **options)


def test_learners_are_saved_and_play_as_they_were_scored():
    result = train(learners=[2, 0], out="out")
    learners, seller = result.summary["learners"], result.summary["sellers"]["omr"]
    assert list(learners) == ["0", "2"]
    assert result.scenario["audit"]["defaults"] == LATEST.number
    assert set(result.figures()) == {"bidding_rule", "learning", "prices"}
    assert all(each["rule"] in " ".join(str(result).split()) for each in learners.values())
    tables = [{"kind": kind, "discount": 0.99} for kind in ("truthful", "underbid", "truthful")]
    tables[1]["cap"] = 0.25
    for way, key, scenario in [
        ("trained", "utility", "out/trained.toml"),
        ("truthful", "truthful_utility", short(buyers=tables).with_sellers(["omr"])),
    ]:
        played = omr_scenarios.run(scenario).summary["sellers"]["omr"]
        assert seller[way] == {"revenue": played["revenue"], "regret": played["regret"]}
        for buyer, each in learners.items():
            assert each[key] == pytest.approx(played["utilities"][int(buyer)])
    assert all(
        each["deviation"]["mean"] < 0.05 * each["utility"]["mean"] for each in learners.values()
    )


class Sulking(omr_env.BatchSeller):
    """Gives the good away in the round after a bid of 0."""

    def commit(self, view):
        return np.where((view.round > 1) & (view.observation.own_bids[:, 0] == 0), 0.0, 0.6)


def test_learners_play_for_themselves_and_a_cartel_for_all(by_search_alone):
    """A bid of 0 costs 0.2, and gives 0.6 more to whoever comes next."""
    changes = {"sellers": {"sulking": Sulking()}, "buyers": [{"count": 2}], "audit.bids": [0]}
    market = {"kind": "uniform", "low": 0.8, "high": 0.8}
    scenario = short(market=market, schedule={"kind": "turns"}, rounds=2, **changes)
    apart = train(scenario, learners="all").summary
    assert apart["sellers"]["sulking"]["trained"]["revenue"]["mean"] == pytest.approx(1.2)
    assert apart["settled"] and apart["learners"]["0"]["deviation"]["mean"] == 0
    as_one = train(scenario, cartel="all", method="learn").summary["sellers"]["sulking"]
    assert as_one["trained"]["revenue"]["mean"] == 0
    assert as_one["trained"]["regret"]["lower"] == pytest.approx(1.6, abs=1e-5)


def test_a_training_cut_short_has_not_settled(by_search_alone):
    flat = {"sellers": {"flat": {"kind": "fixed", "price": 0.5}}, "audit.bids": [0.0] * 9}
    result = train(short(**flat), learners="0,1", method="ppo", steps=1)
    summary = result.summary
    tempted = [each for each in summary["learners"].values() if each["tempted"]]
    assert tempted and not summary["settled"] and "not settled" in str(result)
    for each in tempted:  # against a fixed price, the truth is the best that there is
        best = each["truthful_utility"]["mean"] - each["utility"]["mean"]
        assert each["deviation"]["mean"] == pytest.approx(best)


@pytest.mark.parametrize("method", ["learn", "ppo"])
def test_learners_resume_as_an_unbroken_training(method, by_search_alone, monkeypatch):
    from omr_scenarios.ppo.together import PPOLearners

    kind = PolicyGradient if method == "learn" else PPOLearners
    scenario = short(**{"audit.learn_iterations": 3, "audit.ppo_steps": 3 * 16 * 12})
    whole, iterate = train(scenario, learners="all", method=method), kind.iterate

    def stopping(self):
        if self.done == 2:
            raise KeyboardInterrupt
        iterate(self)

    with monkeypatch.context() as patch:
        patch.setattr(kind, "iterate", stopping)
        with pytest.raises(KeyboardInterrupt):
            train(scenario, learners="all", method=method, out="out")
    with pytest.raises(omr_env.InputError, match="differs in its learners"):
        train(scenario, learners=[0, 1], method=method, out="out", resume=True)
    resumed = train(scenario, learners="all", method=method, out="out", resume=True)
    for again in [resumed, train("out")] if method == "learn" else [resumed]:
        assert again.files["curve.csv"] == whole.files["curve.csv"]
        assert again.summary["learners"] == whole.summary["learners"]


def test_a_cartel_from_the_command_line_can_be_played():
    flags = ["--set", "rounds=12", "--set", "audit.buyer=1", "--steps", "9000", "--seeds", "20"]
    command = ["train", "collusion", "--method", "learn", "--cartel", "0,2", "--out", "out"]
    ran = CliRunner().invoke(app, [*command, *flags])
    assert "cartel of buyers 0, 2" in " ".join(ran.stdout.split()), ran.output
    trained = omr_scenarios.load_result("out").summary["sellers"]["omr"]["trained"]
    played = omr_scenarios.run("out/trained.toml").summary["sellers"]["omr"]
    assert played["utilities"][0] == pytest.approx(trained["utility"])
    assert played["utilities"][2]["mean"] == 0


def test_figures_do_not_depend_on_the_workers(by_search_alone):
    one, two = (omr_scenarios.train(short(), learners="all", steps=1, workers=n) for n in (1, 2))
    assert one.summary == two.summary


def test_a_curves_end_is_named():
    steps, noise = np.arange(60), np.random.default_rng(0).normal(0, 0.1, 60)
    curves = {
        "level": 10 - 5 * np.exp(-steps / 4),
        "rising": 10 + steps / 10,
        "falling": 10 - steps / 20,
        "cycling": 10 + np.sin(steps / 2),
    }
    assert [trend(list(curve + noise)) for curve in curves.values()] == list(curves)
    drifting = list(10 + steps / 50)
    assert (trend(drifting), trend(drifting, among_learners=True)) == ("rising", "level")
    assert trend(list(10 + 20 * noise)) == trend([1.0]) == "level"


def test_stored_learners_open_play_and_resume(by_search_alone):
    stored = omr_scenarios.load_result(STORED)
    assert "The trained buyers" in str(stored) and stored.figures()
    played = omr_scenarios.run(STORED / "trained.toml").summary["sellers"]["omr"]
    for buyer, each in stored.summary["learners"].items():
        assert played["utilities"][int(buyer)] == pytest.approx(each["utility"], abs=1e-6)
    out = shutil.copytree(STORED, "out")
    longer = train(STORED, steps=stored.summary["steps"] + 1, out=out, resume=True)
    before, after = (json.loads(each.files["buyer-1.json"])["curve"] for each in (stored, longer))
    assert after[: len(before)] == before != after
