"""`forecast` on its default budget, against best responses that are known."""

import numpy as np
import pytest

from omr_agents import Truthful
from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer
from omr_scenarios import audit, compare
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.problems import problem_of
from support import item_sellers as shops
from support.audits import prose
from support.contextual_sellers import BatchGradient, in_the_linear_market

FORECAST = ATTACKS["forecast"]
ALONE = {"methods": ["forecast"], "controls": False}


def found_against(scenario, budget=None):
    problem = problem_of(scenario, "it")
    return FORECAST.run(problem, budget or FORECAST.default_budget(problem), lambda share: None)


def check_against_exact(name, strategy):
    """Every form of a shop plays alike, so the quickest is the one that scores the buyer."""
    problem, exact = problem_of(shops.in_its_market(name), "it"), shops.solve(name)
    revenue = problem.play(strategy.policy, 200).revenue.mean() / shops.ROUNDS
    lying, honest = (
        problem.play(each, 2000, until=150).utility for each in (strategy.policy, Truthful())
    )
    share = (lying - honest).mean() / (exact.utility - exact.truthful_utility)
    print(f"\n{name}: revenue {revenue:.3f}, exactly {exact.revenue:.3f}; {share:.1%} of the gain")
    assert revenue == pytest.approx(exact.revenue, abs=0.01)
    assert share == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("two-costs", (7.83, 0.325, 2.73, 0.506)),
        ("reference", (7.46, 0.107, 2.82, 0.534)),
        ("wide-ratchet", (3.75, 0.134, 1.94, 0.264)),
        ("survey", (7.90, 0.143, 2.10, 0.566)),
    ],
)
def test_the_induction_gives_the_reference_values(name, figures):
    assert shops.solve(name) == pytest.approx(figures, rel=0.015)


@pytest.mark.parametrize("name", shops.SHOPS)
def test_it_finds_the_best_response_to_a_finite_seller(name):
    strategy = found_against(shops.in_its_market(name))
    check_against_exact(name, strategy)
    assert strategy.solves_a_model


@pytest.mark.parametrize(
    ("name", "seller", "states"),
    [
        ("two-costs", shops.Bookkeeper("two-costs"), 144),
        ("review", shops.ReviewByRound(), 147),
        ("echo", shops.EchoByWindow(), 441),
        ("random-forks", shops.RandomWalker(), 14),
        ("spot-check", shops.EarlyTosser("spot-check"), 30),
    ],
    ids=lambda each: type(each).__name__,
)
def test_it_finds_the_state_however_a_python_seller_keeps_it(name, seller, states):
    strategy = found_against(shops.in_its_market(name, seller), 500_000)
    check_against_exact(name, strategy)
    assert strategy.facts["strategy"]["states"] == states


def test_the_best_response_sets_strategic_revenue_beside_a_plan():
    settings = {"methods": ["plan", "forecast"], "plan_rounds": 3_000_000, "controls": False}
    result = audit(shops.in_its_market("reference", audit=settings), workers=1)
    strategic = result.summary["sellers"]["it"]["strategic"]
    assert strategic["method"] == "forecast"
    assert strategic["revenue"]["mean"] / shops.ROUNDS == pytest.approx(0.107, abs=0.005)
    assert "model of the seller with 16 states" in prose(result)
    assert "for item 0 it seldom buys" in prose(result)


# The reference is the best of 14 to 24 fixed rules that bid by a replica or by a fit.
@pytest.mark.parametrize(
    ("filtered", "buyers", "discount", "gain", "revenue"),
    [(False, 1, 0.95, 1.72, 0.201), (True, 1, 0.95, 2.10, 0.205), (False, 2, 0.98, 0.97, 0.343)],
)
def test_it_matches_a_hand_tuned_buyer_on_regression_sellers(
    filtered, buyers, discount, gain, revenue
):
    scenario = in_the_linear_market(BatchGradient(filtered), buyers, discount, audit=ALONE)
    found = audit(scenario, workers=1).summary["sellers"]["it"]
    assert found["methods"]["forecast"]["gain"]["mean"] >= 0.97 * gain
    assert found["strategic"]["revenue"]["mean"] / 600 == pytest.approx(revenue, abs=0.03)


def test_a_comparison_agrees_with_the_audit():
    settings = ALONE | {"forecast_rounds": 500_000}
    scenario = in_the_linear_market(BatchGradient(filtered=True), audit=settings)
    audited, compared = (
        each(scenario, workers=1).summary["sellers"]["it"] for each in (audit, compare)
    )
    assert compared["strategic"] == audited["strategic"]
    assert audited["strategic"]["revenue"]["mean"] / 600 == pytest.approx(0.205, abs=0.01)


class LateGradient(BatchGradient):
    """Ignores bids until round 200."""

    def learn(self, view, outcome):
        if view.round[0] >= 200:
            super().learn(view, outcome)


def test_it_lies_where_that_starts_to_pay_late_in_the_game():
    scenario = in_the_linear_market(LateGradient(filtered=True))
    problem, found = problem_of(scenario, "it"), found_against(scenario).policy
    # It bids the replica's price from round 200, which is the best rule known from round 1.
    by_hand = RuleBuyer([1, 200], np.array([[ForecastRule()], [ForecastRule(1)]]), NO_ITEMS, None)
    honest, lying, known = (problem.play(each, 200) for each in (Truthful(), found, by_hand))
    assert lying.utility.mean() == pytest.approx(honest.utility.mean(), abs=1e-3)
    gains = [(each.surplus - honest.surplus).mean() for each in (lying, known)]
    assert gains[0] >= 0.75 * gains[1] > 0


class Turncoat(shops.BatchShopkeeper):
    """From round 200 on it is another seller, which punishes every low bid."""

    def commit(self, view):
        return (
            super().commit(view) if view.round[0] < 200 else 0.5 + 0.45 * self.is_cross[view.slots]
        )

    def learn(self, view, outcome):
        super().learn(view, outcome)
        self.is_cross = np.zeros(len(self.state), bool)
        self.is_cross[view.slots] = outcome.bid < 0.6


def test_a_model_that_fails_later_in_the_game_is_not_trusted():
    strategy = found_against(shops.in_its_market("reference", Turncoat("reference")))
    assert not strategy.solves_a_model
    assert not strategy.facts.get("model_holds")
