"""Regression sellers in the linear market, as a user would write them."""

import numpy as np

import omr_env
import omr_scenarios


class Gradient(omr_env.Seller):
    """Posts 0.9 times a linear estimate of the bid, which it fits by gradient descent."""

    rate = 0.05

    def reset(self):
        self.weights = np.full(self.setting.dim, 0.7 / np.sqrt(self.setting.dim))

    def commit(self, view):
        return min(max(0.9 * float(self.weights @ view.context), 0.2), 1.0)

    def learn(self, view, outcome):
        context = view.context
        self.weights += self.rate * (outcome.bid - self.weights @ context) * context


class Filtered(Gradient):
    """Learns only from bids that bought."""

    rate = 0.2

    def learn(self, view, outcome):
        if outcome.sold:
            super().learn(view, outcome)


class BatchGradient(omr_env.BatchSeller):
    """`Gradient`, or with `filtered` `Filtered`, for many games at once."""

    observes = False

    def __init__(self, filtered=False):
        self.filtered, self.rate = filtered, 0.2 if filtered else 0.05

    def allocate(self, slots):
        self.weights = np.zeros((slots, self.setting.dim))

    def reset(self, slots):
        self.weights[slots] = 0.7 / np.sqrt(self.setting.dim)

    def estimate(self, view):
        return np.einsum("ij,ij->i", self.weights[view.slots], view.context)

    def commit(self, view):
        return np.clip(0.9 * self.estimate(view), 0.2, 1.0)

    def learn(self, view, outcome):
        step = self.rate * (outcome.bid - self.estimate(view))
        if self.filtered:
            step *= outcome.sold
        self.weights[view.slots] += step[:, None] * view.context


def in_the_linear_market(seller, buyers=1, discount=0.95, **more):
    return omr_scenarios.load(
        {
            "rounds": 600,
            "seeds": 200,
            "market": {"kind": "linear", "dim": 3, "noise": 0.05},
            "sellers": {"it": seller},
            "buyers": [{"kind": "truthful", "discount": discount, "count": buyers}],
            **more,
        }
    )
