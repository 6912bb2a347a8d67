"""Floors on revenue against plain versions, and the games in which there is none."""

import numpy as np
import pytest

from omr_agents import (
    OMR,
    SUM,
    AdaHedge,
    Certified,
    Delayed,
    Grid,
    Hedge,
    Listed,
    Regression,
    Sketch,
    Truthful,
    Underbid,
    guarantees,
)
from omr_agents.sellers import hedge_floor
from omr_agents.sellers.pricing_loop import UPDATE_COIN
from omr_env import Game, markets
from omr_env.kernels import streams
from omr_scenarios.spec.cartels import with_cartel
from support.floors import floor_of, least_mean_at_corners, plain_hedge_floor
from support.plain import seller_key
from support.policies import LastBid, record

WEIGHTS = np.array([[0.1, 0.2], [0.5, 0.3], [0.3, 0.6], [0.7, 0.7], [0.6, 0.0]], np.float32)
LEARNER = {"experts": Listed(weights=WEIGHTS), "algorithm": Hedge(eta=0.7)}
PRICES = Grid(step=0.05, nonnegative=True)
BAKERY = markets.Uniform(low=0.7, high=0.9)


@pytest.mark.parametrize("eta", [0.01, 1, 300])
def test_the_least_mean_over_a_box_is_that_of_its_worst_corner(eta):
    rng = np.random.default_rng(0)
    for _ in range(100):
        rewards = (rng.random(6) * (rng.random(6) < 0.7)).astype(np.float32)
        least = 5 * rng.random(6)
        most = least + 4 * rng.random(6) * (rng.random(6) < 0.7)
        expected = least_mean_at_corners(rewards, least, most, eta)
        assert expected - 1e-9 <= hedge_floor.least_mean(rewards, least, most, eta) <= expected


@pytest.mark.parametrize(
    ("seller", "epsilon", "delay", "rho"),
    [
        (Delayed(OMR(**LEARNER), epsilon=0.3, delay=9), 0.3, 9, 1),
        (Delayed(OMR(**LEARNER), epsilon=0.3, delay=99), 0.3, 99, 1),
        (SUM(epsilon=0.9, rho=0.2, **LEARNER), 0.9, 0, 0.2),
        (Delayed(SUM(epsilon=0.5, rho=1, **LEARNER), epsilon=0.2, delay=9), 0.6, 9, 1),
    ],
)
def test_the_floor_for_hedge_is_that_of_a_plain_version(seller, epsilon, delay, rho):
    game = Game(rounds=40, dim=2, discount=0.5 if delay else 0.01)
    floor, played = floor_of(game, seller, 2), record(game, seller, Truthful(), episodes=2)
    assert floor.delta == guarantees(seller, game).delta
    for episode in range(2):
        coin = np.uint64(streams.derive(seller_key(0, episode), UPDATE_COIN))
        expected = plain_hedge_floor(
            played["context"][episode] @ WEIGHTS.T,
            played["value"][episode],
            eta=0.7,
            delta=floor.delta,
            epsilon=epsilon,
            delay=delay,
            fed_back=[streams.uniform(coin, t) < rho for t in range(1, 41)],
        )
        assert floor.revenue[episode] == pytest.approx(expected, rel=1e-5)


def test_a_sample_of_rounds_gives_the_same_floor_on_average(monkeypatch):
    game = Game(rounds=1001, market=BAKERY)
    seller = Delayed(OMR(experts=PRICES), max_discount=0.9)
    whole = floor_of(game, seller, 40).revenue
    monkeypatch.setattr(hedge_floor, "_EVALUATIONS", 1)
    errors = floor_of(game, seller, 40).revenue - whole
    assert 0 < abs(errors.mean()) < 3 * errors.std() / np.sqrt(40) < 0.01 * whole.mean()


@pytest.mark.parametrize("market", [BAKERY, markets.Reactive(base=markets.Linear(dim=2))])
def test_the_certified_floor_is_that_of_a_plain_version(market):
    game = Game(rounds=50, market=market, discount=[0.3, 0.5])
    seller = Certified(LastBid(), max_discount=0.5, epsilon=0.2, grain=0.1, delay=20)
    played = record(game, seller, Truthful(), episodes=3)
    delta = 4 * 0.5**21 / 0.5 / (0.2 * 0.1)
    certain = played["price"] * (played["price"] <= played["value"].astype(float) - delta)
    floor = floor_of(game, seller, 3)
    assert floor.delta == pytest.approx(delta)
    np.testing.assert_allclose(floor.revenue, certain.sum(1) - delta / 0.1 * 30 * 29 / 2, 1e-6)


@pytest.mark.parametrize("wrapper", [Certified, Delayed])
def test_a_price_that_ties_with_the_value_is_never_counted(wrapper):
    inner = OMR(experts=Listed(weights=[[0.5]]))
    seller = wrapper(inner, max_discount=0.5, epsilon=0.1, delay=10**6)  # delta underflows
    game = Game(rounds=2000, market=markets.Uniform(low=0.5, high=0.5), discount=0.5)
    assert floor_of(game, seller).revenue.mean() / 2000 == pytest.approx(0.1 * 0.125, rel=0.3)


class Altered(Certified):
    pass


class Shifted(Grid):
    pass


def late(inner, **options):
    return Delayed(inner, **{"max_discount": 0.5} | options)


@pytest.mark.parametrize(
    ("seller", "changes", "reason"),
    [
        (OMR(experts=PRICES), {}, "no proof keeps bids near"),
        (Altered(LastBid(), max_discount=0.5), {}, "no proof keeps bids near"),
        (late(LastBid()), {}, "inside to be OMR or SUM"),
        (late(OMR(experts=Regression())), {}, "may change with the bids"),
        (late(OMR(experts=Sketch(particles=8))), {}, "may change with the bids"),
        (late(OMR(experts=Shifted())), {}, "may change with the bids"),
        (late(OMR(experts=PRICES, algorithm=AdaHedge())), {}, "uses AdaHedge"),
        (late(OMR(experts=PRICES), epsilon=0, delay=9), {}, "no random prices"),
        (late(OMR(experts=PRICES)), {"market": markets.Reactive(base=BAKERY)}, "reacts"),
        (SUM(experts=PRICES, rho=1), {}, "vacuous here (it allows optimal bids to be any distance"),
        (Certified(LastBid(), max_discount=0.5), {"discount": 0.99}, "above its max_discount"),
        (Certified(LastBid(), max_discount=0.5, delay=20), {}, "could leave no revenue"),
    ],
)
def test_it_says_why_there_is_no_floor(seller, changes, reason):
    assert reason in floor_of(Game(**{"market": BAKERY, "discount": 0.5} | changes), seller)


def test_another_buyer_who_is_scripted_voids_the_floor_unless_it_is_in_the_cartel():
    game, seller = Game(market=BAKERY, discount=[0.5] * 3), Certified(LastBid(), max_discount=0.5)
    others = [Underbid(factor=0.5), Truthful(), Underbid(factor=0.5)]
    assert "buyer 2 follows a script" in floor_of(game, seller, others=others)
    assert floor_of(with_cartel(game, [0, 2]), seller, others=others).revenue.mean() > 0
