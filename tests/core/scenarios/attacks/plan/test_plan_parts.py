"""The planner's parts, each against an answer worked out by hand or by plain play."""

import itertools
from functools import partial

import numpy as np
import pytest

import omr_env
from omr_agents import OMR, Regression, Truthful
from omr_agents.buyers.plan import Plan, Rule
from omr_scenarios.attacks.plan.mutations import Proposer, combine, overwrite
from omr_scenarios.attacks.plan.planner import Planner
from omr_scenarios.attacks.plan.problem import PlanningProblem, Rung
from omr_scenarios.attacks.plan.race import Evaluation
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL, Incumbent, RolloutPool
from omr_scenarios.attacks.plan.rules import TINY_LIE, CandidateRules
from support.audits import small
from support.contextual_sellers import Gradient
from support.policies import record

CONSTANT = {"kind": "uniform", "low": 0.8, "high": 0.8}
UNIFORM = {"kind": "uniform", "low": 0.7, "high": 0.9}


class Listens(omr_env.Seller):
    """Posts 0.6, and after round 5 the bid of that round, if lower."""

    def reset(self):
        self.price = 0.6

    def commit(self, view):
        return self.price

    def learn(self, view, outcome):
        if view.round == 5:
            self.price = min(0.6, outcome.bid)


def problem_of(seller="omr", market=CONSTANT, discounts=(0.5,), buyer=0, **keys):
    buyers = [{"kind": "truthful", "discount": discount} for discount in discounts]
    scenario = small("omr", market=market, buyers=buyers, **keys)
    seller = scenario.sellers["omr"] if seller == "omr" else seller
    return PlanningProblem(scenario.game, seller, [Truthful()] * len(buyers), buyer, 0)


def evaluate(lies, market=CONSTANT, games=2, first_episode=0):
    """Each of `lies` is the start, stop and cap of one mutation against `Listens`."""
    incumbent = Incumbent(problem_of(Listens(), market))
    mutations = [partial(overwrite, a, b, incumbent.number(Rule(cap=cap))) for a, b, cap in lies]
    pool = RolloutPool(incumbent, Rung(8, games, 3), first_episode)
    return Evaluation(pool, 0, 12, mutations)


def test_turns_are_the_buyers_own_rounds_and_the_lookahead_counts_everyones():
    problem = problem_of(discounts=(0.9, 0.5, 0.9), buyer=1, rounds=30, schedule={"kind": "turns"})
    assert problem.turns.tolist() == list(range(2, 31, 3))
    assert (problem.lookahead, problem.lookahead_end(0)) == (10, 4)
    assert problem.mean_lookahead(7) == pytest.approx((8 + 5 + 2) / 3)
    assert (problem.game.buyers, problem.game.discounts.tolist()) == (2, [0.5, 0.9])


@pytest.mark.parametrize("budget", [1000, 300_000, 10**9])
def test_each_rung_has_fewer_candidates_and_more_games(budget):
    rungs = problem_of().rungs(budget)
    assert len(rungs) in (2, 3)
    for earlier, later in itertools.pairwise(rungs):
        assert earlier.candidates > later.candidates and 2 <= earlier.games < later.games
    assert all(1 <= rung.copies <= rung.candidates for rung in rungs)


def test_mean_values_are_the_markets():
    np.testing.assert_allclose(problem_of(market=UNIFORM).mean_values, 0.8, atol=0.015)


def test_candidate_rules_hold_the_posted_price_and_keep_to_allowed_bids():
    values, prices = np.float32([0.8, 0.63, 0.9, 0]), np.float32([0.63, 0.63, 0.95, 0])
    free = CandidateRules(values, prices, None)
    assert free.basic == [Rule(cap=0.0), Rule(cap=0.63), Rule.always(1.0), Rule(offset=TINY_LIE)]
    assert free.step == 0.05
    assert {Rule(cap=0.55), Rule(cap=0.45)} <= set(free.near(Rule(cap=0.5)))
    allowed = CandidateRules(values, prices, [0.7, 0.1])
    assert allowed.all == [Rule.always(0.1), Rule.always(0.7), Rule(cap=0.7)]


def proposer_of(incumbent):
    rules = CandidateRules(np.float32([0.8]), np.float32([0.6]), None)
    return Proposer(incumbent, 0, incumbent.timeline.copy(), rules, np.random.default_rng(0))


def applied(mutation, timeline):
    mutation(changed := timeline.copy())
    return changed


def test_probes_lie_once_at_each_turn_of_the_window():
    incumbent = Incumbent(problem_of())
    probes = [applied(each, incumbent.timeline) for each in proposer_of(incumbent).probes(3, 1, 2)]
    assert [np.flatnonzero(each).tolist() for each in probes] == [[0], [0], [1], [1], [2], [2]]


def test_trims_can_remove_a_run_of_lies_or_shorten_either_end():
    incumbent = Incumbent(problem_of())
    incumbent.timeline[2:6] = incumbent.number(Rule(cap=0.3))
    trimmed = [applied(each, incumbent.timeline) for each in proposer_of(incumbent).trims()]
    assert {(), (2, 3, 4), (3, 4, 5)} <= {tuple(np.flatnonzero(each)) for each in trimmed}


def test_a_mutation_does_the_same_in_the_lookahead_as_in_the_whole_game():
    lie = partial(combine, [partial(overwrite, 1, None, 2), partial(overwrite, 3, 5, TRUTHFUL)])
    assert applied(lie, np.ones(7, int)).tolist() == [1, 2, 2, 0, 0, 2, 2]
    assert applied(lie, np.ones(4, int)).tolist() == [1, 2, 2, 0]


@pytest.mark.parametrize("discounts", [(0.5,), (0.5, 0.9)])
def test_rollouts_from_a_fork_equal_whole_games_played_with_the_same_plan(discounts):
    problem = problem_of(market=UNIFORM, discounts=discounts, schedule={"kind": "turns"})
    incumbent, rules = Incumbent(problem), [Rule(cap=0.0), Rule(cap=0.01, echo=1.0), Rule()]
    incumbent.timeline[:2] = incumbent.number(Rule(factor=0.5))
    rows = np.array([[incumbent.number(rule)] * (len(problem.turns) - 2) for rule in rules])
    rollouts = RolloutPool(incumbent, Rung(3, 4, 2), 0).roll_out(2, rows)
    for row, rule in enumerate(rules):
        plan = Plan([1, problem.turns[2]], [Rule(factor=0.5), rule])
        seen = record(problem.game, problem.seller, [plan, *problem.others[1:]], episodes=4)
        for name in "value", "bid", "price":
            expected = seen[name][:, problem.turns[2:] - 1]
            np.testing.assert_array_equal(getattr(rollouts, name)[row], expected)


@pytest.mark.parametrize("in_python", [False, True])
@pytest.mark.parametrize("rule", [Rule(factor=2.0, offset=0.9), Rule(cap=0.01, echo=1.0)])
def test_rollouts_hold_with_contexts_random_turns_and_another_liar(in_python, rule, monkeypatch):
    monkeypatch.setattr("omr_scenarios.attacks.plan.games._DEALT_ROWS", 10)
    monkeypatch.setattr("omr_scenarios.attacks.plan.rollouts._BLOCK_ROWS", 24)
    game = omr_env.Game(
        rounds=12,
        buyers=2,
        market=omr_env.markets.Linear(dim=2),
        schedule=omr_env.schedules.Random(),
    )
    seller = Gradient() if in_python else OMR(experts=Regression())
    other = Plan([1], [Rule(factor=0.7)])
    incumbent = Incumbent(PlanningProblem(game, seller, [other, Truthful()], 1, 0))
    rows = np.array([[incumbent.number(each)] * 9 for each in (Rule(), rule)])
    rollouts = RolloutPool(incumbent, Rung(3, 4, 3), 0).roll_out(3, rows)
    for row, each in enumerate([Rule(), rule]):
        seen = record(game, seller, [other, Plan([1, 4], [Rule(), each])], episodes=4)
        for name in "value", "bid", "price":
            expected = (seen[name] * (seen["buyer"] == 1))[:, 3:]
            np.testing.assert_array_equal(getattr(rollouts, name)[row], expected)
        assert rollouts.revenue[row] == pytest.approx(seen["revenue"][:, 3:].sum(axis=1))


def test_gains_are_discounted_from_the_lie_and_ranked_from_the_current_turn():
    found = evaluate([(4, 5, 0.0), (4, 5, 0.3), (4, 5, 0.3), (0, 1, 0.0), (1, 2, 0.7)])
    later = 1 - 0.5**7
    expected = [0, 0.6 * later - 0.2, 0.3 * later - 0.2, -0.2, 0]  # the repeat is left out
    np.testing.assert_allclose(found.gains.mean(axis=1), expected, atol=1e-6)
    np.testing.assert_allclose(found.gains_from_now(1), expected[1] / 16, atol=1e-6)
    assert (found.ranked(), found.ties(), found.first_effect()) == ([1, 2], [4], 5)
    assert found.lowering_prices() == [1, 2]


def test_the_control_variate_removes_the_noise_of_values():
    """Skipping round 1 loses its value less 0.6, which is 0.2 on average."""
    runs = [evaluate([(0, 1, 0.0)], UNIFORM, first_episode=2 * index) for index in range(8)]
    plain = [each.gains[1].mean() for each in runs]
    corrected = np.subtract(plain, [each._control_variate()[1] for each in runs])
    assert np.ptp(plain) > 0.05
    np.testing.assert_allclose(corrected, -0.2, atol=0.015)


def test_the_planner_tells_the_one_lie_that_pays_and_leaves_no_gain():
    planner = Planner(problem_of(Listens()), None, 40_000, takes_ties=False)
    planner.run(lambda share: None)
    problem, plan = planner.incumbent.problem, planner.incumbent.plan()
    seen = record(problem.game, Listens(), plan, episodes=1)
    np.testing.assert_allclose(seen["price"][0], [0.6] * 5 + [0] * 7)
    assert (seen["bid"][0, :4] == seen["value"][0, :4]).all()
    assert all(each.gain["mean"] == 0 for each in planner.exploitability())
