"""Sellers that start from past bids, or keep to a minimum price."""

import numpy as np
import pytest

from omr_agents import (
    OMR,
    SUM,
    AdaHedge,
    Certified,
    Delayed,
    Grid,
    Monotone,
    Regression,
    Sketch,
    Truthful,
    Underbid,
)
from omr_agents.sellers.analysis import analysis_of, control_of
from omr_agents.sellers.deployment import deployed
from omr_agents.sellers.terms import Terms
from omr_env import Game, InputError, Seller, markets, play
from omr_env.policies.batch import BatchView
from support.stepping import unit_vectors

PAST, ROUNDS = 30, 40
RANDOM = np.random.default_rng(0)
CONTEXTS = np.abs(unit_vectors(RANDOM, PAST + ROUNDS, 2)).astype(np.float32)
VALUES = np.float32(0.2 + 0.4 * CONTEXTS[:, 0] + RANDOM.uniform(0, 0.1, PAST + ROUNDS))
HISTORY = Terms(CONTEXTS[:PAST], VALUES[:PAST])
WHOLE = Game(market=markets.Sequence(values=VALUES, contexts=CONTEXTS))
LATER = Game(market=markets.Sequence(values=VALUES[PAST:], contexts=CONTEXTS[PAST:]))
LEARNER = {"experts": Regression(fit="wide", multiples=32, largest=6), "algorithm": AdaHedge()}


class MeanBid(Seller):
    def reset(self):
        self.total = 0.0

    def commit(self, view):
        return 0.8 * self.total / view.round

    def learn(self, view, outcome):
        self.total += outcome.bid


def prices(game, seller, buyer=None, episodes=3):
    blocks = []
    play(
        game,
        seller,
        buyer or Truthful(),
        episodes=episodes,
        watch=lambda b: blocks.append(b.price.copy()),
    )
    return np.concatenate(blocks, axis=1)


def only_a_minimum(price):
    return Terms(CONTEXTS[:0], VALUES[:0], price)


@pytest.mark.parametrize("seller", [MeanBid(), Monotone()], ids=["Python", "compiled"])
def test_history_is_the_start_of_a_longer_game(seller):
    expected = prices(WHOLE, seller)[:, PAST:]
    np.testing.assert_array_equal(prices(LATER, deployed(seller, HISTORY)), expected)


@pytest.mark.parametrize(
    "learner", [LEARNER, {"experts": Sketch(particles=32)}], ids=["regression", "sketch"]
)
def test_omr_and_sum_start_where_omr_stood_after_the_past_rounds(learner):
    slots, keys = np.arange(2), np.array([5, 6], np.uint64)
    plain = OMR(**learner).spawn(WHOLE.setting, 2)
    plain.begin(slots, keys)
    for t in range(PAST):
        view = BatchView(slots, np.full(2, t + 1), CONTEXTS[[t, t]], np.zeros(2, np.float32), None)
        plain.play_ahead(view, VALUES[[t, t]])
    sparse = [SUM(rho=0, **learner)] if learner is LEARNER else []
    for seller in OMR(**learner), *sparse:
        player = deployed(seller, HISTORY).spawn(LATER.setting, 2)
        player.begin(slots, keys)
        names = ("slopes", "levels", "moments") if learner is LEARNER else ("columns", "budgets")
        for name in names:
            ours, theirs = (getattr(each.experts_state, name) for each in (player, plain))
            np.testing.assert_array_equal(ours, theirs)
        if learner is LEARNER:
            np.testing.assert_array_equal(
                player.algorithm_state.scores, plain.algorithm_state.scores
            )


@pytest.mark.parametrize("wrapper", [Delayed, Certified])
@pytest.mark.parametrize("inner", [OMR(**LEARNER), MeanBid()], ids=["compiled", "Python"])
def test_a_delay_holds_back_later_bids_and_not_past_ones(wrapper, inner):
    plain = wrapper(inner, max_discount=0.5, epsilon=0.01, delay=25)
    seller = deployed(plain, HISTORY)
    honest, lying = (prices(LATER, seller, each) for each in (None, Underbid(factor=0.3)))
    np.testing.assert_array_equal(honest[:, :26], lying[:, :26])
    assert lying[:, 26:].mean() < honest[:, 26:].mean()
    assert np.median(honest[:, :26]) > 0.3 > np.median(prices(LATER, plain)[:, :26])
    proofs = [analysis_of(each).guarantees(LATER).delta for each in (seller, plain)]
    assert proofs[0] == proofs[1]
    assert seller.spawn(LATER.setting, 1)._is_kernel == isinstance(inner, OMR)


@pytest.mark.parametrize("seller", [OMR(**LEARNER), MeanBid()], ids=["compiled", "Python"])
def test_a_bid_of_the_minimum_price_buys(seller):
    values = np.full(PAST + ROUNDS, 0.37, np.float32)
    game = Game(market=markets.Sequence(values=values, contexts=CONTEXTS))
    posted = prices(game, deployed(seller, only_a_minimum(0.37)))
    assert posted.min() == posted[0, 0] == np.float32(0.37)
    assert np.mean(posted == np.float32(0.37)) > 0.9


def test_random_prices_go_below_the_minimum():
    seller = deployed(Delayed(OMR(**LEARNER), epsilon=0.5, delay=3), only_a_minimum(0.8))
    assert np.mean(prices(LATER, seller, episodes=50) < 0.8) == pytest.approx(0.4, abs=0.04)


def test_what_rests_on_equal_first_weights_is_not_claimed():
    plain = SUM(experts=Grid(step=0.5), max_discount=0.5)
    before, after = analysis_of(plain), analysis_of(deployed(plain, HISTORY))
    assert before.guarantees(LATER).regret_bound is not None
    assert after.guarantees(LATER).regret_bound is None
    assert "past bids" in after.floor(LATER)
    with pytest.raises(InputError, match="past bids"):
        after.model(LATER, CONTEXTS[PAST:])
    assert "after learning from 30 past bids" in control_of(after.seller).describe(LATER.setting)
