"""Multiples of an online ridge fit of the bids that were fed back.

With A = ridge * I + sum x x' and theta = A^-1 sum bid * x, expert k prices at
multiple_k * theta, pulled into the ball. This goes beyond the paper. It has no guarantee
against an adversarial market, but it learns from fed-back rounds alone, so SUM's incentive
argument covers it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omr_agents.experts import robust
from omr_agents.experts.base import ExpertSet, revenues
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import check_count, check_number, unknown
from omr_env.kernels.compiled import method
from omr_env.kernels.lanes import (
    LANES,
    clip,
    doubles,
    load,
    multiply_add,
    padded_zeros,
    singles,
    store,
)
from omr_env.limits import MAX_EXPERTS
from omr_env.observations import Setting

_MAX_MULTIPLE = 1e9
_FITS = {
    "robust": "each of three forecasts (the mean bid, a linear fit and a log-linear fit)",
    "wide": "each of three forecasts of the bid, and 32 more prices that suit rare high bids",
    "flat": "the mean bid",
}


class RegressionState(NamedTuple):
    ridge: float
    multiples: Doubles
    inverses: Doubles  # A^-1, (slots, dim, dim)
    fits: Doubles  # theta, (slots, dim)
    ceilings: Doubles  # the largest multiple that stays in the ball
    direction: Doubles  # scratch

    def reset(self, slots: Ints) -> None:
        self.inverses[slots] = np.eye(self.fits.shape[1]) / self.ridge
        self.fits[slots] = 0.0
        self.ceilings[slots] = np.inf

    def per_slot(self) -> tuple[Doubles, ...]:
        return self.inverses, self.fits, self.ceilings

    @method
    def advance(self, slot: int, key: np.uint64, round: int, context: Floats) -> None:
        pass

    @method
    def weights(self, slot: int, expert: int, out: Floats) -> None:
        multiple = min(self.multiples[expert], self.ceilings[slot])
        for i in range(len(out)):
            out[i] = multiple * self.fits[slot, i]

    @method
    def rewards(self, slot: int, context: Floats, bid: np.float32, out: Floats) -> None:
        for k in range(0, len(out), LANES):
            multiples = clip(load(self.multiples, k), 0.0, self.ceilings[slot])
            inner_products = doubles(0.0)
            for i in range(len(context)):
                entries = singles(multiples * self.fits[slot, i])
                inner_products = multiply_add(doubles(context[i]), entries, inner_products)
            store(out, k, revenues(inner_products, bid))

    @method
    def absorb(
        self, slot: int, key: np.uint64, round: int, context: Floats, bid: np.float32, learner: Any
    ) -> None:
        # One step of recursive least squares, by the Sherman-Morrison formula.
        inverse, fit, direction = self.inverses[slot], self.fits[slot], self.direction
        dim = len(context)
        direction[:] = 0.0
        for i in range(dim):
            for j in range(dim):
                direction[j] += inverse[i, j] * context[i]
        spread, error = 1.0, np.float64(bid)
        for i in range(dim):
            spread += direction[i] * context[i]
            error -= fit[i] * context[i]
        shrink, squared = 1 / spread, 0.0
        for i in range(dim):
            fit[i] += direction[i] * error * shrink
            squared += fit[i] ** 2
            for j in range(dim):
                inverse[i, j] -= direction[i] * direction[j] * shrink
        self.ceilings[slot] = 1 / math.sqrt(squared) if squared > 0 else np.inf


class Regression(ExpertSet):
    """`multiples` multiples, up to `largest`, of a ridge fit of the bids.

    By default they are evenly spaced, and held in the unit ball. `fit="robust"` is for real
    tables: it takes as many multiples of each of three forecasts, which neither the ball nor the
    units of a context hold back. `fit="wide"` adds 32 prices for rare high bids. `fit="flat"` keeps
    only the mean bid, and so ignores the context.
    """

    fit: str | None = None

    def __init__(
        self,
        *,
        multiples: int = 64,
        largest: float = 1.6,
        ridge: float = 0.1,
        fit: str | None = None,
    ) -> None:
        if fit is not None and fit not in tuple(_FITS):
            raise unknown("fit", fit, _FITS)
        self.fit = fit
        self.multiples = check_count("multiples", multiples, 1, MAX_EXPERTS // self._forecasts)
        self.largest = check_number("largest", largest, 0, _MAX_MULTIPLE, open_low=True)
        self.ridge = check_number("ridge", ridge, 1e-9, math.inf)

    @property
    def _forecasts(self) -> int:
        return robust.FORECASTS if self.fit in ("robust", "wide") else 1

    def count(self, setting: Setting) -> int:
        return self.multiples * self._forecasts + robust.HIGH_EXPERTS * (self.fit == "wide")

    def bytes_per_slot(self, setting: Setting) -> int:
        if self.fit == "flat":
            return 4 * setting.dim + 32
        return 8 * (setting.dim + self._forecasts) ** 2

    def start(self, setting: Setting, slots: int) -> RegressionState | robust.RobustState:
        dim = setting.dim
        if self.fit is not None:
            crowded = robust.crowded_multiples(self.multiples, self.largest)
            return robust.start(
                self.ridge, crowded, slots, dim, flat=self.fit == "flat", high=self.fit == "wide"
            )
        count, multiples = self.multiples, padded_zeros((self.multiples,), np.float64)
        multiples[:count] = np.arange(1, count + 1) * self.largest / count
        return RegressionState(
            self.ridge,
            multiples,
            np.zeros((slots, dim, dim)),
            np.zeros((slots, dim)),
            np.zeros(slots),
            np.zeros(dim),
        )

    def describe(self, setting: Setting) -> str:
        return f"{self.multiples:,} multiples of {_FITS.get(self.fit or '', 'a ridge fit')}"
