"""Equilibria of a menu, against known games, brute force and `run`."""

import itertools
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import omr_env
import omr_scenarios
from omr_agents import Truthful, Underbid
from omr_env import InputError, play
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios import load
from omr_scenarios.cli import app
from omr_scenarios.menus.equilibria import equilibria
from omr_scenarios.menus.stability import assess

MENU = {"truthful": {"kind": "truthful"}, "low": {"kind": "underbid", "cap": 0.25}}


def sampled(means, episodes=2, noise=0.0, seed=0):
    """`means` has an axis for each player's strategies, and then one of players."""
    samples = np.repeat(np.array(means, float)[..., None, :], episodes, axis=-2)
    return samples + noise * np.random.default_rng(seed).standard_normal(samples.shape)


def stable(found):
    return [index for index, each in enumerate(found) if each.status == "equilibrium"]


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ([[(3, 3), (0, 5)], [(5, 0), (1, 1)]], [3]),
        ([[(4, 4), (0, 3)], [(3, 0), (3, 3)]], [0, 3]),
        ([[(1, -1), (-1, 1)], [(-1, 1), (1, -1)]], []),
    ],
    ids=["prisoner's dilemma", "stag hunt", "matching pennies"],
)
def test_known_games(means, expected):
    assert stable(assess(sampled(means), 0)) == expected


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_brute_force(seed):
    sizes = (3, 1, 4, 2)
    means = np.random.default_rng(seed).integers(0, 5, (*sizes, len(sizes)))
    profiles = itertools.product(*map(range, sizes))
    for profile, found in zip(profiles, assess(sampled(means), 1), strict=True):
        gains = {
            (i, other): means[(*profile[:i], other, *profile[i + 1 :], i)] - means[(*profile, i)]
            for i, size in enumerate(sizes)
            for other in range(size)
        }
        largest = max(gains.values())
        assert found.gain == {"mean": largest, "low": largest, "high": largest}
        assert found.status == ("equilibrium" if largest <= 1 else "ruled out")
        assert gains.get(found.switch, 0) == largest


def test_noise_among_many_ties_seldom_decides_anything():
    # Every profile is an equilibrium on the very edge, so ruling any out is a mistake.
    trials = [assess(sampled(np.zeros((3, 3, 2)), 20, 1.0, seed), 0) for seed in range(200)]
    assert sum(any(each.status != "undecided" for each in found) for found in trials) <= 16


def two_bakeries(**overrides):
    settings = {"rounds": 60, "seeds": 100, "buyers.0.count": 2, "equilibria.menu": MENU}
    return load("collusion", settings | overrides)


@pytest.mark.parametrize("reactive", [False, True])
def test_payoffs_and_regret_agree_with_plain_runs(reactive):
    base = {"kind": "uniform", "low": 0.7, "high": 0.9}
    market = {"kind": "reactive", "base": base} if reactive else base
    scenario = two_bakeries(market=market, **{"equilibria.tolerance": 100}).with_sellers(["omr"])
    result = equilibria(scenario)
    policies = {"truthful": Truthful(), "low": Underbid(cap=0.25)}
    episodes = SELECTION_EPISODES + np.arange(100)
    found = result.summary["sellers"]["omr"]
    assert len(found["equilibria"]) == 4
    regrets = []
    for each in found["equilibria"]:
        buyers = [policies[name] for name in each["profile"]]
        totals = play(scenario.game, scenario.sellers["omr"], buyers, episodes=episodes)
        assert each["payoffs"] == pytest.approx(totals.utility.mean(axis=0) / [1, 0.99])
        ran = omr_scenarios.run(scenario.with_overrides({"buyers": buyers}))
        regrets.append(ran.summary["sellers"]["omr"]["regret"])
        assert each["regret"] == pytest.approx(regrets[-1])
    assert found["menu_regret"] == pytest.approx(max(regrets, key=lambda each: each["upper"]))


def test_a_late_buyer_still_cares_and_others_play_as_scripted():
    scenario = two_bakeries(
        rounds=3000,
        seeds=2,
        schedule="blocks",
        sellers={"fixed": {"kind": "fixed", "price": 0.5}},
        **{"buyers.0.discount": 0.5, "equilibria.choices": {"1": list(MENU)}},
    )
    (found,) = equilibria(scenario).summary["sellers"]["fixed"]["equilibria"]
    assert found["profile"] == ["truthful"]
    assert found["revenue"]["mean"] == 1500 * 0.5  # buyer 0 keeps its cap of 0.25


class Pennies(omr_env.Seller):
    """After two bids, favours buyer 0 if they were alike, and otherwise buyer 1."""

    def commit(self, view):
        if view.round <= 2:
            return 1.0
        first, second = view.own_bids[view.round - 3 : view.round - 1] > 0.5
        return float((first == second) != (view.round == 3))


def test_says_so_when_there_is_none():
    menu = {"truthful": "truthful", "low": {"kind": "underbid", "cap": 0.25, "until": 2}}
    scenario = two_bakeries(rounds=4, sellers={"pennies": Pennies()}, **{"equilibria.menu": menu})
    result = equilibria(scenario)
    found = result.summary["sellers"]["pennies"]
    assert (found["equilibria"], found["undecided"], found["menu_regret"]) == ([], [], None)
    assert found["closest"]["gain"]["mean"] == pytest.approx(0.8 * 0.99**2, abs=0.02)
    assert "no pure equilibrium among the 4 strategy profiles" in str(result)


def test_too_few_episodes_leave_it_open():
    result = equilibria(two_bakeries(seeds=2).with_sellers(["omr"]))
    found = result.summary["sellers"]["omr"]
    assert found["undecided"]
    assert found["menu_regret"]["lower"] is None
    assert "no pure equilibrium is confirmed" in str(result)


def test_a_learning_buyer_is_trained_for_the_menu():
    menu = {"truthful": "truthful", "trained": {"kind": "learning", "iterations": 30}}
    scenario = load("small", {"seeds": 300, "equilibria.menu": menu}).with_sellers(["omr"])
    (found,) = equilibria(scenario).summary["sellers"]["omr"]["equilibria"]
    assert found["profile"] == ["trained"]


def test_command_with_the_default_menu_is_reproduced_from_its_folder(tmp_path):
    out, runner = str(tmp_path / "out"), CliRunner()
    arguments = ["equilibria", "small", "--seeds", "200", "--tolerance", "0.02", "--out", out]
    first = json.loads(runner.invoke(app, [*arguments, "--json"]).stdout)
    again = json.loads(runner.invoke(app, ["equilibria", out, "--json"]).stdout)
    assert first == again
    assert (first["profiles"], first["tolerance"]) == (5, 0.02)
    assert first["sellers"]["omr"]["equilibria"][0]["profile"] == ["cap-0.25"]
    assert "Strategy profiles against each seller" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"buyers.0.count": 6}, "15,625 profiles"),
        ({"buyers.0.count": 5, "seeds": 10**6}, "do not fit in memory"),
        ({"seeds": 1}, "at least 2 seeds"),
        ({"equilibria.menu": {}}, "equilibria.menu"),
        ({"equilibria.menu.x": {"kind": "underbid", "cup": 1}}, "equilibria.menu.x.*'cap'"),
        ({"equilibria.choices.0": ["truthfull"]}, "Did you mean 'truthful'"),
        ({"equilibria.choices.3": ["truthful"]}, "choices.3: buyer must be"),
        ({"equilibria.choices.2": ["truthful"], "rounds": 2}, "buyer 2 has no round"),
        ({"equilibria.tolerance": -1}, "equilibria.tolerance"),
    ],
)
def test_bad_input(overrides, reason):
    with pytest.raises(InputError, match=reason):
        equilibria(load("collusion", overrides))


def test_rare_updates_confirm_no_false_equilibrium():
    # Underbidding by 0.001 gains about 0.013 here, which is over the tolerance.
    menu = {"honest": {"kind": "truthful"}, "liar": {"kind": "underbid", "offset": 0.001}}
    changes = {"sellers.sum-fast.rho": 0.012, "seeds": 20, "equilibria.menu": menu}
    for seed in range(20):
        scenario = load("small", changes | {"seed": seed}).with_sellers(["sum-fast"])
        found = equilibria(scenario).summary["sellers"]["sum-fast"]["equilibria"]
        assert ["honest"] not in [each["profile"] for each in found]
