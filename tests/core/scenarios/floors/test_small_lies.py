"""Lies within a seller's proven delta: their bids, their cost, and the revenue that they leave."""

import numpy as np
import pytest

from omr_agents import OMR, SUM, Certified, Delayed, FixedPrice, Grid, Truthful
from omr_env import Game, markets
from omr_scenarios.floors import small_lies as module
from omr_scenarios.floors.lies import FLOAT32_STEP, Shape, SmallLiar, SmallLie, lies_within
from support.floors import Fragile, problem_of
from support.policies import LastBid, record

FIXED = markets.Uniform(low=0.72, high=0.72)


def small_lies(game, seller, episodes=6, bids=None):
    problem = problem_of(game, seller, bids=bids)
    truthful = problem.play(Truthful(), episodes)
    return module.small_lies(problem, truthful.revenue, truthful.utility[:, 0])


@pytest.mark.parametrize("delta", [0.0625, 0.00997, 1e-6])
def test_every_shape_is_told_from_one_step_up_to_delta_and_never_beyond(delta):
    lies, game = lies_within(delta), Game(rounds=60, market=markets.Uniform())
    assert {lie.shape for lie in lies} == set(Shape)
    played = record(game, FixedPrice(price=0.5), SmallLiar(lies, 1), episodes=len(lies))
    sizes = np.abs(played["bid"].astype(float) - played["value"])
    assert (sizes[:, 0] > 0).all() and (sizes.max(axis=1) <= [lie.size for lie in lies]).all()
    assert sizes.max(axis=1).min() == FLOAT32_STEP
    assert delta - FLOAT32_STEP <= sizes.max() <= delta


def test_each_shape_is_what_its_words_say():
    lies = [SmallLie(shape, 0.01) for shape in Shape]
    game = Game(rounds=40, market=FIXED, buyers=2)
    played = record(game, FixedPrice(price=0.5), [SmallLiar(lies, 2), Truthful()], episodes=5)
    under, alternating, drifting, random, over = ((played["bid"] - 0.72) / 0.01)[:, ::2].round(3)
    assert set(under) == {-1} and set(over) == {1} and set(random) == {-1, 1}
    assert alternating.tolist() == [-1, 0] * 10
    np.testing.assert_allclose(drifting, -np.arange(1, 40, 2) / 40, atol=1e-3)


@pytest.mark.parametrize("size", [1e-5, 0.2])
def test_a_lie_is_charged_its_expected_cost_at_random_prices_and_only_once(size):
    game, seller = Game(rounds=30, market=FIXED), Delayed(FixedPrice(price=0), epsilon=0.5, delay=9)
    problem, episodes = problem_of(game, seller), np.arange(20)
    (score,) = module._play(problem, [SmallLie(Shape.UNDER, size)], episodes)
    cost = problem.play(Truthful(), episodes).utility[:, 0] - score.utility
    np.testing.assert_allclose(cost, 0.5 * size**2 / 2 * (1 - 0.9**30) / 0.1, rtol=0.02)


def test_a_tiny_lie_that_pays_ruins_a_fragile_seller_behind_a_delay():
    game, seller = (
        Game(rounds=300, market=FIXED, discount=0.5),
        Delayed(Fragile(), max_discount=0.5),
    )
    found = small_lies(game, seller)
    assert found.fragile and len(found.costless.revenue) == 6
    assert found.lowest.revenue.mean() <= found.costless.revenue.mean() < 0.12 * 300
    assert small_lies(game, seller, bids=[0, 0.5]).costless is None


def test_a_lie_that_costs_the_buyer_does_not_count():
    game = Game(rounds=200, market=FIXED, discount=0.5)
    found = small_lies(game, Delayed(FixedPrice(price=0.715), max_discount=0.5))
    assert found.fragile and found.lowest.lie.size == found.delta
    assert found.costless is None


def test_a_delta_under_one_step_gets_lies_of_one_step_that_never_count():
    game = Game(rounds=1000, market=FIXED, discount=0.5)
    found = small_lies(game, Certified(LastBid(), max_discount=0.5), episodes=2)
    assert found.delta < found.lowest.lie.size == FLOAT32_STEP
    assert not found.fragile and found.costless is None


@pytest.mark.parametrize("seller", [OMR(experts=Grid()), SUM(rho=1, experts=Grid())])
def test_there_are_none_without_a_delta_that_says_something(seller):
    assert small_lies(Game(rounds=10, market=FIXED), seller) is None
