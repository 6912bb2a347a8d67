"""Advice on a table whose sellers start from history, and the parts of advice that must agree."""

import numpy as np
import pandas as pd
import pytest

from omr_agents import Delayed, Truthful
from omr_env import Seller, play
from omr_scenarios import compare, load
from omr_scenarios.auditing import buyers
from omr_scenarios.auditing.hardening import with_twins
from support.audits import prose

ROWS = 500
LEVELS = {"tea": 10, "jug": 40, "rug": 100}


@pytest.fixture(scope="module")
def advice():
    """`planted` buys all the rugs. Only one buyer is tried alone, as on a long table."""
    rng = np.random.default_rng(0)
    items = rng.choice(list(LEVELS), ROWS, p=[0.5, 0.4, 0.1])
    bids = pd.Series(items).map(LEVELS) * rng.uniform(0.95, 1.05, ROWS)
    who = np.where(items == "rug", "planted", [f"b{n}" for n in range(ROWS)])
    who[(items == "tea") & (np.arange(ROWS) % 20 == 0)] = "other"
    frame = pd.DataFrame({"who": who, "item": items, "bid": bids.round(2)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(buyers, "_LEAST_TRIED", 1)
        patch.setattr(buyers, "_ROWS_TRIED", 0)
        return compare(
            frame,
            value="bid",
            buyer="who",
            features=["item"],
            history=0.2,
            half_life=40,
            methods=["plan"],
            overrides={"seeds": 10, "audit.plan_rounds": 200_000},
            workers=1,
        )


def test_a_proven_seller_earns_nearly_what_omr_does(advice):
    omr, delayed = (advice.summary["sellers"][name] for name in ("omr", "delayed"))
    assert delayed["delay"] > ROWS and not delayed["bound"]["vacuous"]
    assert delayed["strategic"]["revenue"]["mean"] >= 0.9 * omr["truthful"]["revenue"]["mean"]
    assert "--history" not in prose(advice)


def test_final_prices_lie_just_below_each_goods_bids(advice):
    goods = advice.summary["final_prices"]
    assert [each["good"] for each in goods] == list(LEVELS)
    for each in goods:
        price = each["prices"]["delayed"] * advice.summary["value_scale"]
        assert 0.8 < price / LEVELS[each["good"]] < 1


def test_buyers_are_tried_alone_where_their_cartel_gains(advice):
    tried = {
        (each["id"], name)
        for each in advice.summary["repeat_buyers"]
        for name, figures in each["sellers"].items()
        if figures.get("searched", True)
    }
    assert ("planted", "omr") in tried
    assert not tried & {("other", "omr"), ("planted", "delayed"), ("planted", "sum")}


def test_the_risk_described_is_that_of_the_recommended_seller(advice):
    text, leader = prose(advice), advice.summary["ranking"][0]
    assert f"deploy {leader} (" in text
    risk = text[text.index("What buyers could take") :].split(". ")[1]
    assert [name for name in advice.summary["sellers"] if f"lying to {name}" in risk] == [leader]


def test_the_certified_twin_of_a_python_object_learns_the_history_once(tmp_path):
    class Counting(Seller):
        """Its price tells how many bids it has seen."""

        def reset(self):
            self.seen = 0

        def commit(self, view):
            return [self.seen / 100]

        def learn(self, view, outcome):
            self.seen += 1

    (tmp_path / "bids.csv").write_text("bid\n" + "1\n" * 40)
    market = {"kind": "table", "path": tmp_path / "bids.csv", "value": "bid", "history": 0.5}
    sellers = {"mine": Delayed(Counting(), delay=2, max_discount=0.9)}
    scenario = with_twins(load({"market": market, "sellers": sellers, "audit": {"certify": True}}))[
        0
    ]
    prices = []
    twin = scenario.sellers["mine-certified"]
    play(
        scenario.game, twin, Truthful(), episodes=9, watch=lambda block: prices.append(block.price)
    )
    assert np.median(prices[0][:, 0]) == pytest.approx(0.2)
