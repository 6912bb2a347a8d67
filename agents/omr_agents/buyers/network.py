"""The learning buyer's policy: observation -> features -> one hidden layer -> a score a bid.

BLAS adds in an order that depends on the batch's size, and one rounding can change a bid. So a
trained network holds its inputs, weights and hidden units to multiples of 2^-16. Every product is
then a multiple of 2^-32 and every sum is below 2^21: float64 holds both exactly, in any order.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import loop, unsigned
from omr_env.observations import Observation, Setting

UNIT = 2.0**-16
# Inputs are clipped at four standard deviations. The other two limits are far above what training
# reaches, and are there to bound the sums.
MAX_INPUT, MAX_HIDDEN, MAX_WEIGHT = 4.0, 16.0, 64.0
MAX_FAN_IN = 2**11  # times MAX_HIDDEN * MAX_WEIGHT is 2^21
VALUE = 2  # its place among the features


@dataclass(frozen=True)
class ActionSet:
    """The discrete actions.

    Action k bids min(caps[k], shares[k] * value + amounts[k]). The first is truthful.
    """

    shares: Doubles
    amounts: Doubles
    caps: Doubles

    @staticmethod
    def of(bids: tuple[float, ...] | None, *, fine: bool = False) -> "ActionSet":
        """The value and `bids`; by default tenths of the value, the value under a cap, and 1.

        The caps are twentieths: ten of them, or all if `fine`. The ten lie closer together at
        low prices, where a buyer who has pushed the price down wants to bid just enough.
        """
        if bids is not None:
            rows = [(0.0, bid, 1.0) for bid in bids]
        else:
            rows = [(tenths / 10, 0.0, 1.0) for tenths in range(10)]
            caps = range(1, 20) if fine else (1, 2, 3, 4, 5, 6, 8, 10, 12, 15)
            rows += [(1.0, 0.0, cap / 20) for cap in caps]
            rows += [(0.0, 1.0, 1.0)]
        return ActionSet(*np.array([(1.0, 0.0, 1.0), *rows]).T)

    def __len__(self) -> int:
        return len(self.shares)

    def bids(self, values: Floats, choices: Ints) -> Floats:
        uncapped = self.shares[choices] * values + self.amounts[choices]
        bids: Doubles = np.minimum(self.caps[choices], uncapped)
        return bids.astype(np.float32)


@dataclass(frozen=True)
class FeatureMap:
    """Turns an observation into the network's features.

    They are two clocks, the value, the context, and the last `window` prices, own bids and own
    sales. Times are given as progress, t / T.
    """

    dim: int
    window: int
    start: float  # of the buyer's first round
    pace: float  # (1 - discount) * T

    @property
    def size(self) -> int:
        return 3 + self.dim + 3 * self.window

    def read(self, seen: Floats, setting: Setting, features: Floats) -> None:
        """Fill in a row of `features` for each observation."""
        _read(seen, _columns(setting, self.window), self.start, self.pace, features)


Senses, Menu = FeatureMap, ActionSet  # their names in pickles from earlier releases


class Layers(NamedTuple):
    hidden: NDArray[Any]  # (features, units)
    hidden_bias: NDArray[Any]
    output: NDArray[Any]  # (units, choices)
    output_bias: NDArray[Any]


def on_grid(numbers: NDArray[Any]) -> Doubles:
    rounded: Doubles = np.rint(np.asarray(numbers, np.float64) / UNIT) * UNIT
    return rounded


def exact_scores(features: Floats, centre: Doubles, scale: Doubles, layers: Layers) -> Doubles:
    """Each choice's score, by layers that are on the grid."""
    inputs = features.astype(np.float64)
    _hold(inputs, -centre, scale, -MAX_INPUT, MAX_INPUT)
    units = inputs @ layers.hidden
    _hold(units, layers.hidden_bias, np.ones(units.shape[1]), 0.0, MAX_HIDDEN)
    scores: Doubles = units @ layers.output
    scores += layers.output_bias
    return scores


@functools.lru_cache(64)
def _columns(setting: Setting, window: int) -> Ints:
    """Where in an observation each feature is. Both clocks come from its progress."""
    places = Observation(np.arange(setting.observation_size), setting)
    pasts = (past[:window] for past in (places.past_prices, places.own_bids, places.own_sold))
    head = places.progress, places.progress, places.value
    return np.concatenate([head, places.context, *pasts]).astype(np.int64)


@loop
def _read(seen: Floats, columns: Ints, start: float, pace: float, features: Floats) -> None:
    for row in range(len(seen)):
        for index in range(len(columns)):
            features[row, index] = seen[row, unsigned(columns[index])]
        # A second clock, which runs fastest over the rounds that weigh most.
        features[row, 1] = 1 / (1 + pace * max(0.0, np.float64(features[row, 0]) - start))


@loop
def _hold(numbers: Doubles, shift: Doubles, scale: Doubles, low: float, high: float) -> None:
    """Shift and scale each column, and hold it to the range and to the grid."""
    for row in range(len(numbers)):
        for index in range(len(shift)):
            number = (numbers[row, index] + shift[index]) * scale[index]
            numbers[row, index] = np.rint(min(max(number, low), high) / UNIT) * UNIT
