"""One-round deviations, against closed forms and plain unforced runs."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import omr_env
import omr_scenarios
from omr_agents import one_round_gain_bound
from omr_env import InputError, play
from omr_scenarios import load
from omr_scenarios.auditing.deviations import deviations
from omr_scenarios.cli import app
from support.policies import LastBid, record


def only(result, seller):
    (found,) = result.summary["sellers"][seller]["deviations"]
    return found


def margin(figure):
    return figure["high"] - figure["mean"]


class LiesOnce(omr_env.BatchBuyer):
    observes = False
    open_loop = True

    def __init__(self, round, lie):
        self.round, self.lie = round, lie

    def bid(self, view):
        return view.value + self.lie * (view.round == self.round)


@pytest.mark.parametrize("name", ["omr", "sum-fast", "sum"])
def test_two_rounds_agree_with_the_closed_form(name):
    small = load("small", {"rounds": 2, "seeds": 40_000}).with_sellers([name])
    epsilon, rho = small.sellers[name].epsilon, small.sellers[name].rho
    prices = np.linspace(0, 1, 5)

    def next_utility(bid):
        weights = np.exp(prices * (prices <= bid))
        return (1 - epsilon) * weights @ np.maximum(0.75 - prices, 0) / weights.sum()

    immediate = -(1 - epsilon) * 0.25 / 5 - epsilon * 0.375**2 / 2  # the price 0.5 is lost
    later = 0.9 * rho * (next_utility(0.375) - next_utility(0.75))
    found = only(deviations(small, lies=[-0.375]), name)
    for part, expected in ("immediate", immediate), ("later", later), ("gain", immediate + later):
        assert abs(found[part]["mean"] - expected) < 2 * margin(found[part])
    assert margin(found["later"]) < later / 10
    bound = None if name == "omr" else one_round_gain_bound(epsilon, rho, 0.9, 0.375)
    assert found["bound"] == bound


def test_the_forced_coin_agrees_with_waiting_for_it():
    small = load("small", {"seeds": 40_000}).with_sellers(["sum-fast"])
    lying, truthful = (
        play(small.game, small.sellers["sum-fast"], buyer, seed=1, episodes=40_000, discount_from=3)
        for buyer in (LiesOnce(3, -0.125), small.buyers())
    )
    waited = (lying.utility - truthful.utility)[:, 0]
    found = only(deviations(small, round=3, lies=[-0.125]), "sum-fast")["gain"]
    error = np.hypot(margin(found) / 2, waited.std() / 200)
    assert abs(found["mean"] - waited.mean()) < 4 * error < waited.mean() / 4


def test_own_seller_late_in_a_long_game_with_the_lie_clipped():
    scenario = load("small", {"rounds": 10**9, "seeds": 2, "buyers.0.discount": 0.25})
    scenario = scenario.with_overrides({"sellers": {"last": LastBid(0.5)}})
    result = deviations(scenario, round=600, lies=[-1])  # 0.25 ** 600 underflows
    found = only(result, "last")
    assert found["lie"] == -0.75
    assert found["immediate"]["mean"] == pytest.approx(-0.375)
    assert found["later"]["mean"] == pytest.approx(0.25 * 0.375)
    assert result.summary["last_round"] < 620


def test_stopping_early_changes_neither_the_rate_nor_the_turns():
    overrides = {"rounds": 400, "seeds": 50, "schedule": "blocks", "sellers.omr.algorithm": "hedge"}
    overrides["buyers"] = [{"kind": "underbid", "cap": 0.5}, {"discount": 0.6}]
    scenario = load("bakery", overrides).with_sellers(["omr"])
    result = deviations(scenario, buyer=1, lies=[-0.5])
    assert result.summary["round"] == 201
    assert result.summary["last_round"] < 300
    rival, honest = scenario.buyers()
    lying, truthful = (
        play(scenario.game, scenario.sellers["omr"], [rival, each], episodes=50, discount_from=201)
        for each in (LiesOnce(201, -0.5), honest)
    )
    expected = (lying.utility - truthful.utility)[:, 1].mean()
    assert only(result, "omr")["gain"]["mean"] == pytest.approx(expected, abs=1e-8)


def test_a_random_schedule_counts_only_the_buyers_own_turns():
    overrides = {"seeds": 60, "schedule": "random", "buyers.0.count": 3}
    small = load("small", overrides | {"sellers": {"fixed": {"kind": "fixed", "price": 0.5}}})
    turns = record(small.game, small.sellers["fixed"], small.buyers(), episodes=60)["buyer"]
    result = deviations(small, buyer=2, round=4, lies=[-0.5])
    assert result.summary["episodes"] == (turns[:, 3] == 2).sum()
    assert only(result, "fixed")["gain"]["mean"] == -0.25


def test_a_loss_too_rare_to_be_sampled_is_not_taken_for_a_gain():
    # The lie loses 0.25 * 0.01^2 / 2 to random prices, in one episode of 400.
    small = load("small", {"seeds": 100}).with_sellers(["sum"])
    found = only(deviations(small, lies=[-0.01]), "sum")
    assert found["immediate"]["mean"] == 0
    assert found["later"]["low"] > 0
    assert found["at_least"] <= found["gain"]["low"] < found["later"]["mean"] - 0.25 * 0.01**2 / 2


def test_command_saves_a_report(tmp_path):
    arguments = ["deviations", "small", "--seeds", "300", "--round", "2", "--lies", "-0.1,0.2"]
    ran = CliRunner().invoke(app, [*arguments, "--json", "--out", str(tmp_path / "out")])
    summary = json.loads(ran.stdout)
    assert (summary["round"], summary["lies"]) == (2, [-0.1, 0.2])
    result = omr_scenarios.load_result(tmp_path / "out")
    assert "omr: manipulable" in str(result)
    assert "sum: no lie tried" in str(result)
    assert [
        len(axes.get_legend_handles_labels()[1]) for axes in result.figures()["deviations"].axes
    ] == [1, 2, 2]


def test_one_episode_gives_no_verdict():
    assert "no verdict" in str(deviations(load("small", {"seeds": 1}), lies=[-0.1]))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"buyer": 3}, "buyer must be"),
        ({"round": 301}, "round must be"),
        ({"round": 2}, "it is buyer 1's"),
        ({"lies": []}, "lies: list should have at least 1"),
        ({"lies": [2]}, r"lies.0 must be a number in \[-1, 1\]"),
        ({"lies": 0.1}, "lies: should be a valid list"),
    ],
)
def test_bad_input(options, reason):
    with pytest.raises(InputError, match=reason):
        deviations("collusion", **options)


def test_command_refuses_words_for_lies():
    ran = CliRunner().invoke(app, ["deviations", "small", "--lies", "big"])
    assert ran.exit_code == 2
    assert "--lies takes numbers" in ran.stderr
