"""Every default attack runs against every form of seller, wrapped or not, in every kind of game.

The budgets are the least allowed, so this checks only what must hold however weak the attacks are.
"""

import numpy as np
import pytest

import omr_env
from omr_agents import FunctionSeller
from omr_scenarios import audit, compare
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.editions import LATEST
from support.contextual_sellers import BatchGradient, Gradient
from support.policies import LastBid


class RoundedLastBid(LastBid):
    def learn(self, view, outcome):
        self.price = round(self.share * outcome.bid, 1)


class Waves(omr_env.Market):
    dim = 2

    def draw(self, round):
        return np.eye(2)[round % 2], self.rng.uniform(0.5, 0.9)


SELLERS = {
    "few-states": RoundedLastBid(),
    "regression": Gradient(),
    "batch": BatchGradient(),
    "function": FunctionSeller(lambda seen: [0.3 + 0.2 * seen[-1]], action="price"),
    "rival": {"kind": "phased"},
}
BUYER = {"kind": "truthful", "discount": 0.3}
GAMES = {
    "no-contexts": {"market": {"kind": "uniform", "low": 0.7, "high": 0.9}},
    "python-market": {"market": {"kind": Waves()}, "buyers": [BUYER | {"count": 2}]},
    "cartel": {
        "market": {"kind": "linear", "dim": 2},
        "buyers": [BUYER | {"count": 2}, BUYER | {"kind": "bandit"}],
        "schedule": {"kind": "random"},
        "cartel": [0, 1],
    },
    "reacting-market": {"market": {"kind": "reactive", "base": {"kind": "uniform"}}},
}
LEAST = {
    f"audit.{key.name}": key.least
    for key in (ATTACKS[name].budget_key for name in LATEST.audit_methods)
} | {"seeds": 6, "audit.controls": False}


def check(result, wrapped):
    sellers = result.summary["sellers"]
    assert result.summary["left_out"] == {}
    assert all(list(each["methods"]) == list(LATEST.audit_methods) for each in sellers.values())
    for name in wrapped:
        proven = sellers[name]["bound"]["gain"]
        assert all((each["at_least"] or 0) <= proven for each in sellers[name]["methods"].values())
        assert name in str(result)


@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("seller", SELLERS)
def test_an_audit_with_both_twins(seller, game):
    scenario = {"rounds": 30, "buyers": [BUYER], "sellers": {"it": SELLERS[seller]}} | GAMES[game]
    result = audit(scenario, harden=True, certify=True, overrides=LEAST, workers=1)
    check(result, ["it-delayed", "it-certified"])
    has_a_scripted_liar = game == "cartel"  # which no floor covers
    assert (result.summary["sellers"]["it-certified"]["floor"] is None) == has_a_scripted_liar


@pytest.mark.parametrize("seller", SELLERS)
def test_advice_with_a_history_and_a_minimum_price(seller, tmp_path):
    rows = [f"b{row % 3},{'ab'[row % 2]},{10 + row % 7 + 20 * (row % 2)}\n" for row in range(40)]
    (path := tmp_path / "bids.csv").write_text("who,good,bid\n" + "".join(rows))
    table = {"value": "bid", "buyer": "who", "features": ["good"], "history": 0.25, "min_price": 5}
    keys = LEAST | {"sellers": {"it": SELLERS[seller]}, "audit.repeat_buyers": 1}
    result = compare(path, **table, half_life=0.5, certify=True, overrides=keys, workers=1)
    check(result, ["it-certified"])
