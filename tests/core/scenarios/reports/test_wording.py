"""Sentences that a reader would otherwise take the wrong way."""

import copy
import dataclasses
import re

import pandas as pd
import pytest

from omr_agents import OMR, SUM, Certified, Delayed, Grid, Listed, Regression, Sketch
from omr_agents.sellers.analysis import facts_of
from omr_env import Game
from omr_scenarios import audit, compare, load_result
from omr_scenarios.phrases import Precision
from omr_scenarios.reports.descriptions import explained
from omr_scenarios.reports.floors import bracket
from omr_scenarios.summaries.audit import Floor
from support.audits import prose, small
from support.stored import FIXTURES

RESULTS = FIXTURES / "results-f334dbe"


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        (
            "Delayed (epsilon 0.05, delay 1,782) around Mine",
            "the wrapper Delayed, which posts a random price with probability epsilon = 0.05 and "
            "waits 1,782 rounds before it passes a bid on. The seller inside it is Mine",
        ),
        (
            "SUM (epsilon 0.25, rho 3.29e-06)",
            "SUM, which posts a random price with probability epsilon = 0.25 and learns from each "
            "bid with probability rho = 0.00000329",
        ),
        ("Mine, with a delay 3 days long", "Mine, with a delay 3 days long"),
    ],
)
def test_a_sellers_settings_are_put_into_words(description, expected):
    assert explained(description) == expected


@pytest.mark.parametrize(
    "seller",
    [
        OMR(experts=Grid()),
        OMR(experts=Listed(weights=[[0.5]])),
        OMR(experts=Sketch(particles=8)),
        SUM(experts=Regression(), max_discount=0.9),
        Delayed(OMR(experts=Regression(fit="flat")), max_discount=0.9),
        Delayed(OMR(experts=Regression(fit="robust")), delay=9),
        Certified(OMR(experts=Regression(fit="wide")), max_discount=0.9),
    ],
)
def test_nothing_of_a_terse_description_is_left(seller):
    text = explained(facts_of(seller, Game(rounds=10).setting)["description"])
    assert "(candidate pricing rules)" in text
    assert not re.search(r" over | around |;|\(epsilon|\. [a-z\d]|more prices", text), text


def test_a_menu_and_the_scope_of_its_regret_are_put_into_words():
    text = prose(load_result(RESULTS / "equilibria"))
    assert "With 'boycott', the buyer bids 0 through round 1, and its value after that." in text
    assert "undecided profiles, the seller's total regret over an episode is at most 4.38" in text


@pytest.mark.parametrize(
    ("low", "high", "opening", "is_wide"),
    [
        (0.44, 0.56, "With 95% confidence, expected revenue per round is proven at least 0.44", 1),
        (
            0.495,
            0.505,
            "With 95% confidence, expected revenue per round is proven at least 0.49",
            0,
        ),
        (None, None, "Judging by one episode", 0),
    ],
)
def test_a_floor_says_that_it_is_estimated(low, high, opening, is_wide):
    floor = Floor(revenue={"mean": 0.5, "low": low, "high": high}, delta=0.01, by="Hedge")
    text = bracket(floor, 0.6, Precision(1.0, 2), 1.0, "per round")
    assert text.startswith(opening) and "best attack leaves 0.60" in text
    assert ("--seeds" in text) == is_wide


@pytest.fixture(scope="module")
def advice_on_lots():
    """There are 22 goods. `low` bids on all 48 lots, and is never the top bidder."""
    rows = [
        (lot, f"good {lot % 22}", who, bid)
        for lot in range(48)
        for who, bid in (("ab"[lot % 2], 20 + lot % 22), ("low", 5))
    ]
    return compare(
        pd.DataFrame(rows, columns=["lot", "good", "who", "bid"]),
        value="bid",
        buyer="who",
        features=["good"],
        lot="lot",
        history=0.25,
        half_life=2,
        methods=["plan"],
        overrides={"seeds": 4, "audit.plan_rounds": 10_000, "market.categorical": ["good"]},
        workers=1,
    )


def test_advice_on_lots_counts_lots_and_leaves_the_auction_out(advice_on_lots):
    text = prose(advice_on_lots)
    assert "36 lots replayed" in text and "12 earlier lots" in text
    assert "2 buyers had the top bid for some lot" in text
    assert text.count("Your own auction is not among the sellers compared") == 1
    assert "auction" not in prose(load_result(RESULTS / "replay"))


def test_advice_says_what_is_not_guaranteed_or_listed(advice_on_lots):
    text, goods = prose(advice_on_lots), advice_on_lots.summary["final_prices"]
    assert "The proof limits the buyers' gain, and does not guarantee any revenue." in text
    assert "The variants may earn more or less than delayed does" in text
    assert re.search(r"leaves it a revenue of [\d.,]+ in total", text)
    assert len(goods) == 20 and "Less common goods, with 4 rows in all, are not listed." in text


@pytest.mark.parametrize(("gain", "is_explained"), [(3.0, True), (0.5, False)])
def test_advice_explains_a_gain_that_exceeds_the_sellers_loss(advice_on_lots, gain, is_explained):
    summary = copy.deepcopy(advice_on_lots.summary)
    for seller in summary["sellers"].values():
        seller["verdict"]["kind"] = "manipulable"
        for figure, change in ("surplus", gain), ("revenue", -1.0):
            seller["strategic"][figure] = {
                end: amount + change for end, amount in seller["truthful"][figure].items()
            }
    text = prose(dataclasses.replace(advice_on_lots, summary=summary))
    assert "of surplus in total by lying to" in text
    assert ("goods that would have gone unsold" in text) == is_explained


def test_advice_names_a_top_seller_that_it_passes_over():
    result = load_result(FIXTURES / "comparisons-format-1" / "advice")
    summary = copy.deepcopy(result.summary)
    behind = {"sum": [3, 3], "flat": [4, 4]}
    summary["ranking"] = ["delayed", "omr", *behind]
    summary["places"] = {"delayed": [1, 2], "omr": [1, 2], **behind}
    summary["impatient"]["ranking"] = ["omr", "delayed", *behind]
    summary["impatient"]["places"] = {"omr": [1, 1], "delayed": [2, 2], **behind}
    text = prose(dataclasses.replace(result, summary=summary))
    assert "deploy omr" in text
    assert "If patient buyers lie, delayed earns about as much as omr, but it ranks lower" in text


def test_a_plot_marks_the_floor_that_the_verdict_states():
    uniform = {"kind": "uniform", "low": 0.7, "high": 0.9}
    keys = {"seeds": 5, "audit__search_episodes": 100, "audit__controls": False}
    result = audit(small("sum", market=uniform, **keys), workers=1)
    floor = result.summary["sellers"]["sum"]["floor"]["revenue"]
    (marked,) = (
        lines.get_segments()[0][0, 0]
        for figure in result.figures().values()
        for axes in figure.axes
        for lines in axes.collections
        if lines.get_label() == "proven floor"
    )
    assert marked == pytest.approx(floor["low"] / 12) and floor["low"] < 0.99 * floor["mean"]
