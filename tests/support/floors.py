"""Sellers, problems and plain versions for the tests of floors and small lies."""

import itertools

import numpy as np

import omr_env
from omr_agents import Truthful
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.floors.proven import proven_floor


class Fragile(omr_env.Seller):
    """Posts a share of the last bid, which shrinks whenever a bid is below the one before."""

    def reset(self):
        self.share, self.last = 0.95, None

    def commit(self, view):
        return 0.5 if self.last is None else self.share * self.last

    def learn(self, view, outcome):
        if self.last is not None and outcome.bid < self.last:
            self.share *= 0.9
        self.last = outcome.bid


def problem_of(game, seller, others=None, bids=None):
    return Problem(game, seller, others or [Truthful()] * game.buyers, 0, 0, bids, 1)


def floor_of(game, seller, episodes=1, others=None):
    return proven_floor(problem_of(game, seller, others), episodes)


def least_mean_at_corners(rewards, least, most, eta):
    """A ratio of linear functions has its minimum over a box at a corner."""
    corners = np.array(list(itertools.product(*zip(least, most, strict=True))))
    weights = np.exp(eta * (corners - corners.max(axis=1, keepdims=True)))
    return float((weights @ rewards / weights.sum(axis=1)).min())


def plain_hedge_floor(prices, values, *, eta, delta, epsilon, delay=0, fed_back=None):
    """`prices` has a row for each round, and a column for each expert."""
    prices, values = np.asarray(prices, float), np.asarray(values, float)[:, None]
    low, high = prices * (prices <= values - delta), prices * (prices <= values + delta)
    fed_back = np.ones(len(values)) if fed_back is None else np.asarray(fed_back, float)
    total = 0.0
    for t, value in enumerate(values[:, 0]):
        known = max(0, t - delay)
        box = fed_back[:known] @ low[:known], fed_back[:known] @ high[:known]
        total += (1 - epsilon) * least_mean_at_corners(low[t], *box, eta)
        total += epsilon * max(0, value - delta) ** 2 / 2
    return total
