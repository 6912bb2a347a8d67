"""Stored comparisons, hardened audits and plans open and repeat. Never edit the fixtures.

What `plan` finds is not pinned: only truthful figures, budgets and how a saved plan plays.
"""

import numpy as np
import pytest

import omr_scenarios
from omr_scenarios.training.seating import reseated
from support.policies import record
from support.stored import FIXTURES, assert_opens_whole

STORED = FIXTURES / "comparisons-format-1"
samples = pytest.mark.parametrize("sample", ["ranking", "advice", "hardened"])


def settled(case):
    """Who lies to whom on what budget, and what truthful bids earn."""
    figures = {key: str(case[key]) for key in ("buyer", "buyer_id", "cartel", "defaults")}
    figures["discount"] = case["discount"]
    figures["alone"] = str([each["id"] for each in case.get("repeat_buyers", ())])
    for name, seller in case["sellers"].items():
        for key in "revenue", "surplus", "utility", "updates":
            figures[name, key] = seller["truthful"][key]["mean"]
        for method, found in seller["methods"].items():
            figures[name, method] = str(found["budget"])
        figures |= {(name, key): seller.get(key) for key in ("delay", "rho", "epsilon")}
    for name, each in case.get("hardening", {}).items():
        figures[name, each["twin"]] = each["cost"]["mean"]
    return figures


@samples
def test_it_opens_whole(sample):
    assert_opens_whole(STORED / sample, "audit" if sample == "hardened" else "compare")


@samples
def test_it_repeats_with_its_buyers_sellers_and_budgets(sample):
    stored = omr_scenarios.load_result(STORED / sample).summary
    again = getattr(omr_scenarios, stored["command"])(STORED / sample, workers=1).summary
    assert settled(again) == pytest.approx(settled(stored), abs=1e-6)
    if sample == "advice":
        assert settled(again["impatient"]) == pytest.approx(settled(stored["impatient"]), abs=1e-6)
        assert again["best_flat"] == pytest.approx(stored["best_flat"])


@samples
def test_its_plan_earns_the_seller_what_was_stored(sample):
    stored = omr_scenarios.load_result(STORED / sample).summary
    found = stored["sellers"]["omr"]["methods"]["plan"]
    scenario = omr_scenarios.load(STORED / sample, {"optimum.nodes": 0}).with_sellers(["omr"])
    plan = {"kind": "plan", "path": STORED / sample / found["file"]}
    seated = scenario.with_overrides({"buyers": reseated(scenario, {stored["buyer"]: plan})})
    played = omr_scenarios.run(seated, workers=1).summary["sellers"]["omr"]
    assert played["revenue"] == pytest.approx(found["revenue"], abs=1e-6)


def test_each_column_of_a_stored_plan_means_what_it_did():
    values = [0.75, 0.5, 0.25, 0.75, 0.75, 0.5, 0.75]
    scenario = omr_scenarios.load(
        {
            "market": {"kind": "sequence", "values": values},
            "sellers": {price: {"kind": "fixed", "price": float(price)} for price in ("0.5", "0")},
            "buyers": [{"kind": "plan", "path": FIXTURES / "plan-format-1.json"}],
        }
    )
    # Rounds 4 and 5 follow the last price, unless that is low.
    for price, following in ("0.5", 0.3125), ("0", 0.75):
        bids = record(scenario.game, scenario.sellers[price], scenario.buyers())["bid"][0]
        np.testing.assert_array_equal(bids, [0.25, 0.125, 1, following, following, 0.25, 0.75])
