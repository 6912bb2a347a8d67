"""`plan` on its default budget, against best responses that are known."""

import pytest

import omr_env
from omr_agents import Truthful
from omr_agents.buyers.plan import Plan
from omr_scenarios import audit
from support.audits import prose
from support.finite_sellers import (
    MACHINES,
    BatchMachine,
    LateAverage,
    PlainLaunch,
    on_the_bakery,
    solve,
)

ALONE = {"audit.methods": ["plan"], "audit.controls": False}


def test_the_induction_gives_the_reference_values():
    reference = {
        "launch": (0.664, 0.0, 0.500),
        "guarded": (0.637, 43.28, 0.084),
        "ratchet": (0.363, 3.515, 0.157),
    }
    for name, figures in reference.items():
        exact = solve(name)
        found = exact.truthful_revenue, exact.gains[0], exact.revenue
        assert found == pytest.approx(figures, abs=1e-3)


@pytest.mark.parametrize("name", [*MACHINES, "plain launch"])
def test_a_plan_is_near_the_exact_best_response(name, tmp_path):
    seller = PlainLaunch() if name == "plain launch" else BatchMachine(name)
    machine, exact = MACHINES[name := name.removeprefix("plain ")], solve(name)
    scenario = on_the_bakery(seller, machine.rounds, machine.discount, **ALONE)
    result = audit(scenario)
    found = result.summary["sellers"]["it"]
    (tmp_path / "plan.json").write_bytes(result.files[found["methods"]["plan"]["file"]])
    plan, revenue = Plan.load(tmp_path / "plan.json"), found["strategic"]["revenue"]["mean"]
    print(f"\n{name}: revenue {revenue / machine.rounds:.3f}, exactly {exact.revenue:.3f}", end="")
    assert revenue / machine.rounds == pytest.approx(exact.revenue, abs=0.02)
    # A free lie may pay too far ahead for the induction's floats. It then shows in revenue.
    pays = exact.gains.max() > 1e-6 or exact.revenue < exact.truthful_revenue - 1e-6
    assert (found["verdict"]["kind"] == "manipulable") == pays
    for start in {1, exact.first_lie or 1}:
        lying, honest = (
            omr_env.play(
                scenario.game, BatchMachine(name), buyer, episodes=2000, discount_from=start
            ).utility.mean()
            for buyer in (plan, Truthful())
        )
        print(f"; from {start}, gain {lying - honest:.3f} of {exact.gains[start - 1]:.3f}", end="")
        assert lying - honest >= 0.95 * exact.gains[start - 1] - 1e-6


def test_a_lie_that_is_free_is_told():
    result = audit(on_the_bakery(LateAverage(), 5000, 0.9, **ALONE))
    found = result.summary["sellers"]["it"]
    assert found["truthful"]["revenue"]["mean"] / 5000 == pytest.approx(0.65, abs=0.005)
    assert found["strategic"]["revenue"]["mean"] / 5000 <= 0.35
    assert found["verdict"]["kind"] == "manipulable"
    assert "cost the buyer nothing" in prose(result)


@pytest.mark.parametrize(("rounds", "discount"), [(200, 0.99), (5000, 0.9), (10_000, 0.99)])
def test_no_loss_is_invented(rounds, discount):
    experts = {"kind": "grid", "step": 0.05, "nonnegative": True}
    sellers = {f"at {price}": {"kind": "fixed", "price": price} for price in (0.3, 0.7, 0.8)}
    sellers["sum"] = {"kind": "sum", "experts": experts}
    scenario = on_the_bakery("omr", rounds, discount, sellers=sellers, seeds=40, **ALONE)
    for found in audit(scenario).summary["sellers"].values():
        truthful = found["truthful"]["revenue"]["mean"]
        assert found["strategic"]["revenue"]["mean"] == pytest.approx(truthful, rel=0.02)
        assert found["verdict"]["kind"] == "no gain found"
