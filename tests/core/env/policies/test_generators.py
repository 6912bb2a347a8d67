"""Generators that a one-game policy holds, which each game gets a copy of."""

import random
import warnings

import numpy as np
import pytest
import scipy.stats

import omr_env
from omr_agents import Truthful

GAME = omr_env.Game(market=omr_env.markets.Sequence(values=[1.0]))
SOURCES = {
    "seeded": lambda: np.random.default_rng(0).random,
    "unseeded": lambda: np.random.default_rng().random,
    "philox": lambda: np.random.Generator(np.random.Philox(1)).random,
    "legacy": lambda: np.random.RandomState(0).rand,
    "standard": lambda: random.Random(0).betavariate,
    "frozen": lambda: scipy.stats.uniform().rvs,
}


class Drawing(omr_env.Seller):
    def __init__(self, draw, *arguments):
        self.parts = {"draw": [draw, arguments]}

    def commit(self, view):
        draw, arguments = self.parts["draw"]
        return float(draw(*arguments))


def prices(seller, episodes=40, **options):
    return omr_env.play(GAME, seller, Truthful(), episodes=episodes, **options).revenue.tolist()


@pytest.mark.parametrize("source", SOURCES)
def test_each_episode_has_draws_of_its_own_that_the_seed_fixes(source):
    def seller():
        return Drawing(SOURCES[source](), *[1, 1] * (source == "standard"))

    drawn = prices(seller())
    assert len(set(drawn + prices(seller(), seed=1))) == 80
    assert scipy.stats.kstest(drawn, "uniform").pvalue > 0.001
    assert prices(seller(), [7, 3], batch_size=1) == [drawn[7], drawn[3]]


def test_the_template_is_left_alone_and_its_seed_still_matters():
    first, second = np.random.default_rng(1), np.random.default_rng(2)
    assert not set(prices(Drawing(first.random))) & set(prices(Drawing(second.random)))
    assert first.random() == np.random.default_rng(1).random()


def test_a_generator_that_reset_seeds_alike_in_every_game_is_warned_of():
    class Reseeding(omr_env.Seller):
        def __init__(self, seed):
            self.seed = seed

        def reset(self):
            self.coins = np.random.default_rng(self.seed or self.rng.integers(2**32))

        def commit(self, view):
            return self.coins.random()

    with pytest.warns(UserWarning, match="Reseeding.coins makes the same draws in every game"):
        assert set(prices(Reseeding(5))) == {np.float32(np.random.default_rng(5).random())}
    with warnings.catch_warnings(action="error"):
        assert len(set(prices(Reseeding(None)))) == 40
