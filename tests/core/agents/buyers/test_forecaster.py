import copy
import threading

import numpy as np
import pytest

import omr_agents
import omr_env
from omr_agents.buyers.forecasts.fit import Fit
from omr_agents.buyers.forecasts.forecaster import Forecaster
from omr_env import Game, play, schedules
from support.contextual_sellers import BatchGradient, Filtered, Gradient


class Watcher(omr_env.BatchBuyer):
    """Shades its bids, and logs the two forecasts and the price of each of its rounds."""

    def __init__(self):
        self.log = []

    def _against(self, seller, buyers):
        told = copy.copy(self)
        told.seller = seller
        return told

    def allocate(self, slots):
        self.forecaster = Forecaster(self.seller, self.setting, slots)

    def reset(self, slots):
        self.forecaster.begin(slots, self.keys[slots])

    def bid(self, view):
        self.forecast = self.forecaster.predict(view)
        return view.value * (0.7 + 0.3 * self.random(view.slots, view.round))

    def learn(self, view, outcome):
        self.forecaster.learn(view, outcome)
        self.log.append([self.forecast.replica, self.forecast.fit, outcome.price])


def watched(seller, rounds=60, **game):
    watcher, game = Watcher(), Game(rounds=rounds, dim=3, **game)
    play(game, seller, [watcher] + [omr_agents.Truthful()] * (game.buyers - 1), episodes=8)
    return np.concatenate(watcher.log, axis=1)


class Locked(Filtered):
    def reset(self):
        super().reset()
        self.lock, self.price = threading.Lock(), lambda view: Filtered.commit(self, view)

    def commit(self, view):
        return self.price(view)


class LooksBack(omr_env.Seller):
    def commit(self, view):
        return 0.1 + 0.4 * view.own_bids[1] + 0.3 * view.past_prices[0]


class Afresh(omr_env.Seller):
    def commit(self, view):
        return self.rng.random()


@pytest.mark.parametrize(
    "seller",
    [
        Gradient(),
        BatchGradient(filtered=True),
        Locked(),
        LooksBack(),
        omr_agents.Monotone(),
        omr_agents.Delayed(BatchGradient(), epsilon=0, delay=5),
    ],
    ids=lambda seller: type(seller).__name__,
)
def test_the_replica_of_a_deterministic_seller_is_exact(seller):
    replica, _, prices = watched(seller)
    assert np.ptp(prices) > 0.05
    np.testing.assert_array_equal(replica, prices)


class OwnGenerator(omr_env.BatchSeller):
    def __init__(self, made_in):
        self.made_in, self.generator = made_in, np.random.default_rng(0)

    def allocate(self, slots):
        if self.made_in == "allocate":
            self.generator = np.random.default_rng(0)

    def reset(self, slots):
        if self.made_in == "reset":
            self.generator = np.random.default_rng(0)

    def commit(self, view):
        return self.generator.random(len(view.slots))


class StateFromInit(BatchGradient):
    def __init__(self):
        super().__init__()
        self.weights = np.zeros((8, 3))

    def allocate(self, slots):
        pass


@pytest.mark.parametrize(
    "wrap", [lambda seller: seller, lambda seller: omr_agents.Delayed(seller, epsilon=0, delay=0)]
)
def test_the_replica_leaves_the_real_sellers_arrays_alone(wrap):
    np.testing.assert_array_equal(watched(wrap(StateFromInit())), watched(wrap(BatchGradient())))


def test_the_fit_stands_in_for_a_seller_that_cannot_be_copied():
    seller = StateFromInit()
    seller.unfinished = (each for each in range(3))
    replica, fit, prices = watched(seller)
    np.testing.assert_array_equal(replica, fit)
    np.testing.assert_array_equal(prices, watched(BatchGradient())[2])


@pytest.mark.parametrize("seller", [Afresh(), *map(OwnGenerator, ["init", "allocate", "reset"])])
def test_the_replica_has_coins_of_its_own(seller):
    replica, fit, prices = watched(seller, rounds=250)
    assert abs(np.corrcoef(replica, prices)[0, 1]) < 0.07
    assert abs(np.corrcoef(fit, prices)[0, 1]) < 0.07


@pytest.mark.parametrize(
    "game",
    [
        {"buyers": 2},
        {"buyers": 3, "schedule": schedules.Random()},
        {"buyers": 8},  # most rounds leave the window unseen
        {"buyers": 2, "window": 0},
    ],
)
def test_both_forecasts_follow_the_price_when_other_bids_are_hidden(game):
    replica, fit, prices = (each[-80:] for each in watched(BatchGradient(), rounds=240, **game))
    assert np.abs(replica - prices).mean() < 0.02
    assert np.abs(fit - prices).mean() < 0.02
    assert prices.std() > 0.08


def test_public_values_make_the_replica_exact_among_truthful_buyers():
    replica, _, prices = watched(Gradient(), buyers=3, public_values=True)
    np.testing.assert_array_equal(replica, prices)


@pytest.mark.parametrize("dim", [3, 20])
def test_the_fit_recovers_a_linear_price(dim):
    rng, slots = np.random.default_rng(0), np.arange(2)
    weights, fit = rng.random((2, dim)) / np.sqrt(dim), Fit(dim, 2, 0.5)
    fit.reset(slots)
    for _ in range(600):
        contexts = rng.normal(size=(2, dim)).astype(np.float32)
        contexts /= np.linalg.norm(contexts, axis=1, keepdims=True)
        prices = 0.2 + (weights * contexts).sum(axis=1)
        predicted = fit.predict(slots, contexts)
        fit.update(slots, contexts, prices.astype(np.float32))
    np.testing.assert_allclose(predicted, prices, atol=0.01)
