"""The rivals in scenarios: their first prices, what they say of themselves, and the library."""

import numpy as np
import pytest

import omr_scenarios
from omr_agents import PRRFES, Truthful
from omr_env import Game, InputError, markets
from omr_scenarios.measures.sellers import describe_seller
from omr_scenarios.spec.kinds import RIVALS
from omr_scenarios.spec.library import library
from support.policies import Seasons, record

FIXED = {"kind": "uniform", "low": 0.7, "high": 0.7}


def scenario(sellers, market=FIXED, discounts=(0.8,), rounds=100):
    buyers = [{"kind": "truthful", "discount": discount} for discount in discounts]
    return omr_scenarios.load(
        {"rounds": rounds, "market": market, "sellers": sellers, "buyers": buyers}
    )


@pytest.mark.parametrize(
    ("kind", "repeats", "prices"),
    [
        ("fast-search", 1, [0.5, 1, 0.75, 0.5625, 0.625, 0.6875, 0.75, 0.69140625]),
        ("fast-search", 2, [0.5, 1, 1, 0.75, 0.75, 0.5625]),
        ("prrfes", 2, [0.5, 1, 1, 0.5, 0.5, 0.75, 0.75, 0.5, 0.5, 0.5, 0.5, 0.5625]),
    ],
)
def test_first_prices(kind, repeats, prices):
    built = scenario({"s": {"kind": kind, "repeats": repeats}})
    played = record(built.game, built.sellers["s"], Truthful(), until=len(prices))
    assert played["price"][0].tolist() == prices


def test_a_needed_discount_is_the_most_patient_buyers_and_is_saved():
    sellers = {kind: kind for kind in RIVALS} | {"late": {"kind": "delayed", "seller": "prrfes"}}
    built = scenario(sellers, discounts=[0.5, 0.95], rounds=10_000)
    saved = built.resolved()["sellers"]
    assert {kind for kind in RIVALS if "max_discount" in saved[kind]} == {"fast-search", "prrfes"}
    assert describe_seller(built.sellers["fast-search"], built.game)["repeats"] == 180
    assert built.sellers["prrfes"].repeats == built.sellers["late"].seller.repeats == 72
    with pytest.raises(InputError, match="needs max_discount"):
        PRRFES()


SEARCHES = {"monotone", "fast-search", "prrfes"}


@pytest.mark.parametrize(
    ("market", "buyers", "inside"),
    [
        (FIXED, 1, SEARCHES | {"leap", "ellipsoid", "private"}),
        (FIXED, 2, {"ellipsoid", "private"}),
        (
            {"kind": "sequence", "values": [0.4], "repeat": True},
            1,
            SEARCHES | {"leap", "ellipsoid", "private"},
        ),
        ({"kind": "sequence", "values": [0.4, 0.5], "repeat": True}, 1, {"private"}),
        ({"kind": "uniform"}, 1, {"phased", "ucb", "private"}),
        ({"kind": "uniform", "low": 0.7, "high": 0.9}, 1, {"phased", "private"}),
        ({"kind": "linear", "dim": 3, "noise": 0}, 1, {"leap", "ellipsoid"}),
        ({"kind": "linear", "dim": 3}, 1, set()),
        ({"kind": "drifting", "dim": 1, "period": 9, "noise": 0}, 1, {"private"}),
        ({"kind": "switching", "dim": 1, "period": 9, "noise": 0}, 1, {"private"}),
        (
            {"kind": "switching", "dim": 1, "period": 10**6, "noise": 0},
            1,
            SEARCHES | {"leap", "ellipsoid", "private"},
        ),
        ({"kind": "reactive", "base": "uniform"}, 1, {"private"}),
        (
            {
                "kind": "sequence",
                "values": [0.3, 0.5],
                "contexts": np.eye(2).tolist(),
                "repeat": True,
            },
            1,
            {"ellipsoid"},
        ),
        (
            {
                "kind": "sequence",
                "values": [0.8, 0.9],
                "contexts": np.eye(2).tolist(),
                "repeat": True,
            },
            1,
            set(),
        ),
    ],
)
def test_which_markets_meet_each_ones_assumptions(market, buyers, inside):
    built = scenario({kind: kind for kind in RIVALS}, market, [0.8] * buyers)
    said = {kind: describe_seller(seller, built.game) for kind, seller in built.sellers.items()}
    assert {kind for kind in said if "outside_assumptions" not in said[kind]} == inside
    bounded = {kind for kind in said if said[kind]["guarantees"]["regret_bound"] is not None}
    assert bounded == inside & {"monotone", "fast-search"}


@pytest.mark.parametrize("kind", ["monotone", "prrfes"])
def test_a_buyer_more_patient_than_it_was_told_is_outside(kind):
    built = scenario({"s": {"kind": kind, "max_discount": 0.5}})
    assert "0.8" in describe_seller(built.sellers["s"], built.game)["outside_assumptions"]


@pytest.mark.parametrize(
    ("market", "experts"),
    [
        (markets.Uniform(), "grid"),
        (markets.Linear(dim=3), "regression"),
        (markets.Sequence(values=[0.5], contexts=[[-1]]), "regression"),
        (Seasons(), "regression"),
    ],
)
def test_the_library_fits_its_experts_to_the_contexts(market, experts):
    tables = library(Game(market=market))
    assert list(tables) == ["omr", "sum", "delayed", *RIVALS]
    learners = tables["omr"], tables["sum"], tables["delayed"]["seller"]
    assert [each["experts"]["kind"] for each in learners] == [experts] * 3


def test_the_library_leaves_out_a_seller_that_cannot_fit_in_memory():
    tables = library(Game(rounds=10**10, dim=100, discount=1 - 1e-7))
    assert list(tables) == ["omr", "sum", *RIVALS]
