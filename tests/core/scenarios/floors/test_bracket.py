"""Floors and small lies in audits, comparisons and frontiers."""

import numpy as np
import pytest

from omr_agents import OMR, Delayed, Grid
from omr_agents.sellers.delayed import bounds
from omr_scenarios import audit, compare, frontier, load
from omr_scenarios.auditing.bracket import Bracket
from omr_scenarios.auditing.hardening import with_twins
from omr_scenarios.floors.lies import Shape, SmallLie
from omr_scenarios.floors.proven import ProvenFloor
from omr_scenarios.floors.small_lies import LieScore, TriedLies
from support.floors import Fragile

HEDGE = {"kind": "omr", "experts": {"kind": "grid", "step": 0.05, "nonnegative": True}}
ROUNDS = 120


def scenario(sellers, **audit_keys):
    settings = {"methods": ["plan"], "plan_rounds": 10_000, "controls": False} | audit_keys
    market = {"kind": "uniform", "low": 0.72, "high": 0.72}
    data = {"rounds": ROUNDS, "seeds": 6, "market": market, "buyers": [{"discount": 0.3}]}
    return load(data | {"sellers": sellers, "audit": settings})


@pytest.fixture(scope="module")
def fragile():
    return audit(scenario({"mine": {"kind": "delayed", "seller": Fragile()}}), workers=1)


@pytest.fixture(scope="module")
def certified():
    sellers = {"omr": HEDGE, "late": {"kind": "delayed", "seller": HEDGE}}
    return compare(scenario(sellers), harden=True, certify=True, workers=1)


def test_a_costless_small_lie_sets_strategic_revenue(fragile):
    seller = fragile.summary["sellers"]["mine"]
    assert seller["small_lies"]["fragile"] and seller["floor"] is None
    assert seller["strategic"]["method"] == "small_lies"
    assert seller["strategic"]["revenue"] == seller["small_lies"]["costless"]["revenue"]
    assert seller["strategic"]["revenue"]["mean"] < 0.3 * seller["truthful"]["revenue"]["mean"]


def test_an_audit_saved_before_small_lies_counted_repeats_without_them():
    old = scenario({"mine": {"kind": "delayed", "seller": Fragile()}}, defaults=2)
    seller = audit(old, workers=1).summary["sellers"]["mine"]
    assert seller["strategic"]["revenue"] == seller["truthful"]["revenue"]


def test_certify_adds_a_twin_of_each_seller_and_says_what_it_costs(certified):
    summary = certified.summary
    sellers = summary["sellers"]
    assert list(sellers) == ["omr", "omr-delayed", "omr-certified", "late"]
    assert summary["certifying"]["late"]["twin"] == "omr-certified"
    plain, twin = (
        sellers[name]["truthful"]["revenue"]["mean"] for name in ("omr", "omr-certified")
    )
    assert summary["certifying"]["omr"]["cost"]["mean"] == pytest.approx(plain - twin)
    assert sellers["omr-certified"]["floor"]["revenue"]["mean"] == pytest.approx(twin, rel=0.01)
    assert certified.scenario["audit"]["certify"] is True


def test_only_a_comparison_shares_twins_and_only_equal_ones():
    sellers = {
        "late": {"kind": "delayed", "seller": {"kind": "omr"}},
        "omr": "omr",
        "other": {"kind": "delayed", "seller": HEDGE},
        "fixed": {"kind": "fixed", "price": 0.5},
        "safe": {"kind": "certified", "seller": {"kind": "fixed", "price": 0.5}},
    }
    asked = scenario(sellers).with_overrides({"audit.certify": True})
    played, _, twins = with_twins(asked, without_repeats=True)
    shared = {"late": "omr-certified", "fixed": "safe"}
    assert twins == {"omr": "omr-certified", "other": "other-certified", **shared}
    assert set(played.sellers) == {*sellers, "omr-certified", "other-certified"}
    assert with_twins(asked)[2] == {name: f"{name}-certified" for name in twins}


def test_each_seller_has_a_floor_or_a_reason(certified):
    omr, late = (certified.summary["sellers"][name] for name in ("omr", "late"))
    assert (omr["floor"], omr["small_lies"]) == (None, None) and omr["no_floor"]
    assert late["floor"]["delta"] == late["small_lies"]["delta"] == late["guarantees"]["delta"]
    assert late["no_floor"] is None and not late["small_lies"]["fragile"]


def test_a_delayed_object_is_certified_by_the_seller_inside_and_a_certified_one_is_left():
    late = Delayed(OMR(experts=Grid(step=0.5)), delay=3)
    sellers = {"late": late, "safe": {"kind": "certified", "seller": HEDGE}}
    summary = audit(scenario(sellers), certify=True, workers=1).summary
    assert list(summary["sellers"]) == ["late", "late-certified", "safe"]
    assert "Delayed" not in summary["sellers"]["late-certified"]["description"]


def test_a_frontier_has_a_floor_where_the_delay_proves_one():
    sellers = {"safe": {"kind": "certified", "seller": HEDGE}}
    traced = frontier(scenario(sellers), delays=[0, 30], workers=1)
    short, long = traced.summary["sellers"]["safe"]["points"]
    assert short["floor"] is None and "vacuous" in short["no_floor"]
    assert 0 < long["floor"]["revenue"]["mean"] <= long["best"]["revenue"]["mean"]


def test_only_a_clear_shortfall_by_a_covered_attack_beats_a_floor():
    noise = np.random.default_rng(0).normal(size=(2, 40))
    floor = ProvenFloor(100 + noise[0], 0.01, "a test")

    def lies(size):
        low = LieScore(SmallLie(Shape.UNDER, size), 90 + noise[1], noise[1], noise[1])
        return TriedLies(0.01, low, None, False)

    attacks = {"near": 99.9 + noise[1], "far": 95 + noise[1], "exact": np.array([95.0])}
    warnings = Bracket(floor, lies(0.01)).warnings(attacks)
    named = [each.removeprefix("Revenue under ").partition(" is ")[0] for each in warnings]
    assert named == ["far", "exact", "a small lie"]
    assert Bracket(floor, lies(0.02)).warnings({}) == []
    assert Bracket("there is none", lies(0.01)).warnings(attacks) == []


def test_a_wrong_floor_is_warned_of_but_a_script_under_a_right_one_is_not(monkeypatch):
    sellers = {"safe": {"kind": "certified", "seller": HEDGE}}
    lying = load(scenario(sellers, methods=["plan", "scripted"]), {"buyers.0.kind": "underbid"})
    lying = load(lying, {"buyers.0.factor": 0.3})
    seller = audit(lying, workers=1).summary["sellers"]["safe"]
    assert seller["methods"]["scripted"]["revenue"]["high"] < seller["floor"]["revenue"]["low"]
    assert not any("floor" in each for each in seller["warnings"])
    monkeypatch.setattr(bounds, "divergence_loss", lambda *_: -20.0)
    result = audit(lying, workers=1)
    assert "below the proven floor" in " ".join(str(result).split())
