"""The learning buyer's policy: observation -> features -> hidden layers -> a score for each bid.

BLAS adds in an order that depends on the batch's size, and one rounding can change a bid. So a
trained network holds its inputs, weights and hidden units to multiples of 2^-16. Every product is
then a multiple of 2^-32 and every sum is below 2^21: float64 holds both exactly, in any order.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omr_agents.buyers.actions import ActionSet
from omr_agents.buyers.memory import CODES, FIRST_CODE, Memory
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.game import Game
from omr_env.kernels.compiled import loop, unsigned
from omr_env.observations import Observation, Setting

UNIT = 2.0**-16
# Inputs are clipped at four standard deviations. The other two limits are far above what training
# reaches, and are there to bound the sums.
MAX_INPUT, MAX_HIDDEN, MAX_WEIGHT = 4.0, 16.0, 64.0
MAX_FAN_IN = 2**11  # times MAX_HIDDEN * MAX_WEIGHT is 2^21
_HISTORY = 4  # past rounds among the features, which is the game's default window


@dataclass(frozen=True)
class FeatureMap:
    """Turns an observation into the network's features.

    They are two clocks, the value, the context, and the last `window` prices, own bids and own
    sales. If the buyer `remembers`, the features of its `Memory` follow. Times are given as
    progress, t / T.
    """

    dim: int
    window: int
    start: float  # of the buyer's first round
    pace: float  # (1 - discount) * T
    remembers: bool = False
    replica: bool = False  # whether its memory runs a replica of the seller

    @staticmethod
    def of(game: Game, buyer: int, first: int, remembers: bool, replica: bool) -> "FeatureMap":
        window, pace = min(_HISTORY, game.setting.window), 1 - float(game.discounts[buyer])
        start = first / game.rounds
        return FeatureMap(game.dim, window, start, pace * game.rounds, remembers, replica)

    @property
    def size(self) -> int:
        return 3 + self.dim + 3 * self.window + self.remembers * Memory.size(self.dim)

    @property
    def embeddings(self) -> int:
        return self.remembers * Memory.embeddings(self.dim)

    def read(self, seen: Floats, setting: Setting, features: Floats) -> None:
        """Fill in a row of `features` for each observation, except for the memory's part."""
        _read(seen, _columns(setting, self.window), self.start, self.pace, features)


Senses, Menu = FeatureMap, ActionSet  # their names in pickles from earlier releases


class Layers(NamedTuple):
    hidden: NDArray[Any]  # (features, units)
    hidden_bias: NDArray[Any]
    output: NDArray[Any]  # (units, outputs)
    output_bias: NDArray[Any]
    second: NDArray[Any] | None = None  # between the two, if there is a second hidden layer
    second_bias: NDArray[Any] | None = None
    embeddings: NDArray[Any] | None = None  # (codes, units), added to the first hidden layer

    @staticmethod
    def of(
        pairs: Sequence[tuple[NDArray[Any], NDArray[Any]]], embeddings: NDArray[Any]
    ) -> "Layers":
        """Each layer's matrix and bias, first to last, rounded to the grid."""
        first, *middle, last = pairs
        layers = Layers(*(on_grid(array) for pair in (first, last, *middle) for array in pair))
        return layers._replace(embeddings=on_grid(embeddings) if len(embeddings) else None)

    def hidden_pairs(self) -> list[tuple[Doubles, Doubles]]:
        if self.second is None or self.second_bias is None:
            return [(self.hidden, self.hidden_bias)]
        return [(self.hidden, self.hidden_bias), (self.second, self.second_bias)]


def on_grid(numbers: NDArray[Any]) -> Doubles:
    rounded: Doubles = np.rint(np.asarray(numbers, np.float64) / UNIT) * UNIT
    return rounded


def exact_outputs(features: Floats, centre: Doubles, scale: Doubles, layers: Layers) -> Doubles:
    """The network's outputs, by layers that are on the grid."""
    units = features.astype(np.float64)
    _hold(units, -centre, scale, -MAX_INPUT, MAX_INPUT)
    for matrix, bias in layers.hidden_pairs():
        units = units @ matrix
        if matrix is layers.hidden and layers.embeddings is not None:
            add_embeddings(features, layers.embeddings, units)
        _hold(units, bias, np.ones(len(bias)), 0.0, MAX_HIDDEN)
    outputs: Doubles = units @ layers.output
    outputs += layers.output_bias
    return outputs


@loop
def add_embeddings(features: Floats, embeddings: NDArray[Any], units: NDArray[Any]) -> None:
    """Add to each row of `units` the embeddings that its codes pick."""
    for row in range(len(units)):
        for code in range(CODES):
            picked = embeddings[int(features[row, FIRST_CODE + code])]
            for index in range(len(picked)):
                units[row, index] += picked[index]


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
