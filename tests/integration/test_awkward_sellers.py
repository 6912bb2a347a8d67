"""However a player keeps its state, the attacks find what they find against a plain one."""

import functools

import numpy as np
import pytest

import omr_env
from omr_agents import Truthful
from omr_agents.buyers.plan import Rule
from omr_env import Game, InputError, markets, schedules
from omr_scenarios import audit, deviations, load
from omr_scenarios.attacks.exact import best_response
from omr_scenarios.attacks.plan.planner import Planner
from omr_scenarios.attacks.plan.problem import PlanningProblem, Rung
from omr_scenarios.attacks.plan.rollouts import Incumbent, RolloutPool
from support import awkward_sellers as awkward

VALUES = markets.Uniform(low=0.7, high=0.9)


def planned(seller, others=(), budget=15_000):
    buyers = [Truthful(), *others]
    game = Game(
        rounds=40, market=VALUES, buyers=len(buyers), schedule=schedules.Turns(), discount=0.8
    )
    planner = Planner(PlanningProblem(game, seller, buyers, 0, 0), None, budget, takes_ties=True)
    planner.run(lambda share: None)
    return planner.incumbent


@functools.cache
def plain_plan():
    plan = planned(awkward.Plain(every=4)).plan()
    assert plan.lies
    return plan.to_bytes()


@pytest.mark.parametrize("since", [0, 25])
@pytest.mark.parametrize("kind", awkward.ALL)
def test_the_plan_is_the_same(kind, since):
    found = planned(kind(every=4, since=since))
    assert found.plan().to_bytes() == plain_plan()
    assert found.can_copy == (kind in awkward.COPIED)


def test_rollouts_turn_to_replays_in_the_round_in_which_copying_fails():
    def prices_from(turns, seller):
        problem = PlanningProblem(Game(rounds=40, market=VALUES), seller, [Truthful()], 0, 0)
        incumbent = Incumbent(problem)
        rows = np.c_[[0, incumbent.number(Rule(cap=0.3))]].repeat(10, axis=1)
        pool = RolloutPool(incumbent, Rung(2, 2, 1), 0)
        return [(pool.roll_out(turn, rows).price.tolist(), incumbent.can_copy) for turn in turns]

    found = prices_from([5, 24, 25, 30], awkward.Generator(every=4, since=25))
    plain = prices_from([5, 24, 25, 30], awkward.Plain(every=4))
    assert [prices for prices, _ in found] == [prices for prices, _ in plain]
    assert [can_copy for _, can_copy in found] == [True, True, False, False]


@pytest.mark.parametrize("kind", [awkward.LambdaOverSelf, awkward.Pointer])
def test_a_late_buyer_trains_on_the_same_games(kind):
    """Its games are played up to its first round once, and copied for several iterations."""

    def gain(seller):
        keys = {
            "rounds": 510,
            "seeds": 4,
            "sellers": {"it": seller},
            "buyers": [{"kind": "truthful", "discount": 0.5}] * 2,
            "schedule": {"kind": "explicit", "order": [1] * 500 + [0] * 10},
            "audit.learn_iterations": 3,
        }
        found = audit(load("bakery", overrides=keys), buyer=0, methods=["learn"], workers=1)
        return found.summary["sellers"]["it"]["methods"]["learn"]["gain"]

    assert gain(kind(every=4)) == gain(awkward.Plain(every=4))


class Rival(omr_env.Buyer):
    """Bids what the seller `mind` would post after the prices that this buyer has seen."""

    def __init__(self, mind):
        self.mind = mind

    def reset(self):
        self.mind.reset()

    def bid(self, view):
        return self.mind.commit(view)

    def learn(self, view, outcome):
        self.mind.learn(view, outcome._replace(bid=outcome.price))


@pytest.mark.parametrize("kind", [awkward.LambdaOverSelf, awkward.Generator, awkward.Handle])
def test_another_buyer_may_be_the_awkward_one(kind):
    found, plain = (planned(awkward.Plain(every=4), [Rival(k(4))]) for k in (kind, awkward.Plain))
    assert found.plan().to_bytes() == plain.plan().to_bytes()


def solved(seller, rounds):
    game = Game(rounds=rounds, market=markets.Uniform(low=0.75, high=0.75), discount=0.9)
    return best_response(game, seller, Truthful(), buyer=0, bids=[0.125])


@pytest.mark.parametrize("since", [0, 4])
@pytest.mark.parametrize("kind", awkward.ALL)
def test_the_exact_answer_is_the_same(kind, since):
    found, plain = solved(kind(every=2, since=since), 8), solved(awkward.Plain(every=2), 8)
    assert (found.utility, found.revenue) == (plain.utility, plain.revenue)
    assert plain.utility > plain.truthful_utility
    assert (found.states == 2**8 - 1) == (kind not in awkward.COPIED)


def test_exact_solves_a_long_game_with_closures_and_explains_one_that_it_cannot():
    found, plain = solved(awkward.Nonlocal(every=2), 40), solved(awkward.Plain(every=2), 40)
    assert (found.utility, found.revenue) == (plain.utility, plain.revenue)
    with pytest.raises(InputError, match=r"too large.*cannot be copied"):
        solved(awkward.Pointer(every=2), 40)


@pytest.mark.parametrize("kind", [awkward.LambdaOverSelf, awkward.LambdaFromInit, awkward.Pointer])
def test_an_audit_and_single_lies_give_the_same_figures(kind):
    def figures(seller):
        keys = {"rounds": 40, "seeds": 10, "sellers": {"it": seller}, "audit.plan_rounds": 20_000}
        scenario = load("bakery", overrides=keys)
        found = audit(scenario, methods=["plan"], workers=1).summary["sellers"]["it"]
        lies = deviations(scenario, round=10).summary["sellers"]["it"]["deviations"]
        return found["verdict"], found["strategic"], lies

    plain = figures(awkward.Plain())
    assert plain[0]["kind"] == "manipulable"
    assert figures(kind()) == plain
