"""Exact best responses to a user's own seller, and the games that are refused."""

import itertools
import random

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import OMR, SUM, Grid, Hedge, Truthful, Underbid
from omr_agents.sellers import hedge_model
from omr_env import Game, InputError, markets, play
from omr_scenarios.attacks.exact import best_response, check_solvable
from support.policies import LastBid


class Remembers(omr_env.Seller):
    """Keeps nothing itself, and prices by its observation."""

    def commit(self, view):
        try:
            return [0.2 + 0.7 * view.own_bids[:2].mean()]
        except Exception:
            return 0.0


class BatchMean(omr_env.BatchSeller):
    observes = False

    def allocate(self, slots):
        self.total = np.zeros(slots)

    def reset(self, slots):
        self.total[slots] = 0.5

    def commit(self, view):
        return self.total[view.slots] / view.round

    def learn(self, view, outcome):
        self.total[view.slots] += outcome.reward + 0.5 * outcome.bid


class Plan(omr_env.Buyer):
    def __init__(self, bids):
        self.bids = bids

    def bid(self, view):
        return self.bids[view.round]


@pytest.mark.parametrize("seller", [LastBid(), Remembers(), BatchMean()], ids=type)
def test_own_seller_agrees_with_playing_every_plan(seller):
    values, bids, rounds = [0.9, 0.6, 0.8, 0.7, 0.9, 0.95], [0.1, 0.5], (1, 3, 4, 6)
    schedule = omr_env.schedules.Explicit(order=[0, 1, 0, 0, 1, 0])
    game = Game(market=markets.Sequence(values=values), schedule=schedule)
    other, totals = Underbid(factor=0.8), []
    for plan in itertools.product(*([values[t - 1], *bids] for t in rounds)):
        played = play(game, seller, [Plan(dict(zip(rounds, plan, strict=True))), other])
        totals.append((played.utility[0, 0], played.revenue[0]))
    best = max(utility for utility, _ in totals)
    least = min(revenue for utility, revenue in totals if utility > best - 1e-12)

    found = best_response(game, seller, [Truthful(), other], buyer=0, bids=bids)
    assert (found.truthful_utility, found.truthful_revenue) == pytest.approx(totals[0], abs=1e-12)
    assert (found.utility, found.revenue) == pytest.approx((best, least), abs=1e-12)
    assert found.utility > found.truthful_utility
    assert not found.upper_bound


def constant_game(rounds):
    return Game(rounds=rounds, market=markets.Uniform(low=0.75, high=0.75))


def test_own_states_merge_when_the_past_is_not_looked_at():
    found = best_response(constant_game(50), LastBid(), Truthful(), buyer=0, bids=[0.1, 0.5])
    assert found.states == 1 + 49 * 3


ELSEWHERE = random.Random(0)


class Drawing(omr_env.Seller):
    def __init__(self, draw):
        self.draw = draw

    def commit(self, view):
        return self.draw(self) if view.round == 3 else 0.5


class KeepsGenerator(LastBid):
    def reset(self):
        self.price, self.generator = 0.5, np.random.default_rng(0)


class Subclassed(OMR):
    pass


class BatchDrawing(BatchMean):
    def commit(self, view):
        return self.random(view.slots, view.round)


@pytest.mark.parametrize(
    "seller",
    [
        Drawing(lambda self: self.rng.random()),
        Drawing(lambda self: min(0.5, 1 + random.random())),
        Drawing(lambda self: ELSEWHERE.random()),
        KeepsGenerator(),
        Subclassed(experts=Grid()),
        BatchDrawing(),
    ],
)
def test_a_random_seller_is_refused(seller):
    with pytest.raises(InputError, match=f"{type(seller).__name__} .* random"):
        check_solvable(constant_game(4), seller, Truthful(), buyer=0, bids=[0.5])


def test_a_random_rival_is_refused():
    class Noisy(Truthful):
        observes, open_loop = False, True

        def bid(self, view):
            return self.random(view.slots, view.round)

    game = Game(rounds=4, buyers=2, market=markets.Uniform(low=0.5, high=0.5))
    with pytest.raises(InputError, match=r"buyer 1 \(Noisy\) draws random"):
        check_solvable(game, OMR(experts=Grid()), Noisy(), buyer=0)


@pytest.mark.parametrize(
    ("overrides", "bids", "reason"),
    [
        ({"market.low": 0.7}, None, "values are not known"),
        ({"buyers.0.count": 2, "schedule": "random"}, None, "turns are not known"),
        ({"buyers": [{}, {"kind": "bandit"}]}, None, r"buyer 1 \(Bandit\) may react"),
        ({"sellers.omr.algorithm": "ftpl"}, None, "FTPL over a grid"),
        ({"sellers.omr.experts": {"kind": "sketch", "particles": 8}}, None, "8 particles"),
        ({"rounds": 200}, None, r"too large.* of its 200 rounds"),
        ({"rounds": 10**9}, None, "1,000,000,000 rounds"),
        ({"sellers.omr.experts.step": 1e-5}, None, "too large"),
        ({"sellers.omr": LastBid()}, None, "audit.bids"),
        ({"sellers.omr": Remembers(), "rounds": 2000}, [0, 0.25, 0.5, 1], "too large"),
        ({}, [1.5], "a bid must be"),
    ],
)
@pytest.mark.parametrize("call", [check_solvable, best_response])
def test_refusals_give_the_reason(call, overrides, bids, reason):
    small = omr_scenarios.load("small", overrides)
    with pytest.raises(InputError, match=reason):
        call(small.game, small.sellers["omr"], small.buyers(), buyer=0, bids=bids)


@pytest.mark.parametrize("rho", [0.5, 1])
@pytest.mark.parametrize("bids", [None, [0.3]])
def test_the_count_that_refuses_is_never_too_low(monkeypatch, rho, bids):
    contexts = [[1, 0], [0.6, 0.8]] * 3
    market = markets.Sequence(contexts=contexts, values=[0.9, 0.5, 0.6, 0.75, 0.9, 0.4])
    game, others = Game(market=market, buyers=3), Truthful()
    seller = SUM(rho=rho, experts=Grid(step=0.5, nonnegative=True), algorithm=Hedge(eta=1))
    states = best_response(game, seller, others, buyer=0, bids=bids).states
    monkeypatch.setattr(hedge_model, "_MAX_SCORES", 6 * states - 1)  # there are 6 experts
    with pytest.raises(InputError, match="too large"):
        check_solvable(game, seller, others, buyer=0, bids=bids)
