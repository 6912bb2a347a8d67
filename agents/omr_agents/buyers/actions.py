"""The bids that a learning buyer chooses among, and how its network's outputs score them.

The network has an output for each action. A buyer with a memory has three more, the *heads*. Two
of them add to every action's score: one if its bid meets the forecast price, and one in proportion
to its bid. What is learnt about buying, or about bidding low, then carries over to every action at
once. The third is the critic's estimate, which only training reads.
"""

from dataclasses import dataclass

import numpy as np

from omr_agents.buyers.memory import FORECAST
from omr_env.arrays import Doubles, Floats
from omr_env.kernels.compiled import loop

VALUE = 2  # its place among the features
HEADS = 3
BUYING, HEIGHT, CRITIC = -3, -2, -1  # the heads' places among the outputs

# Of the forecast: just under it, exactly it, and three margins for a forecast that may be wrong.
_MULTIPLES = 0.94, 1.0, 1.02, 1.08, 1.2
_MOST_HEIGHT = 1.25  # of a bid as a share of the value, so that a bid of 1 is no outlier


@dataclass(frozen=True)
class ActionSet:
    """Action k bids min(shares[k] * value + amounts[k], caps[k] + multiples[k] * forecast).

    The first action is truthful. A buyer without a forecast has no `multiples`.
    """

    shares: Doubles
    amounts: Doubles
    caps: Doubles
    multiples: Doubles | None = None

    @staticmethod
    def of(
        bids: tuple[float, ...] | None, *, fine: bool = False, forecast: bool = False
    ) -> "ActionSet":
        """The value and `bids`; by default tenths of the value, the value under a cap, and 1.

        The caps are twentieths: ten of them, or all if `fine`. The ten lie closer together at
        low prices, where a buyer who has pushed the price down wants to bid just enough. With a
        `forecast`, a few multiples of it are caps too.
        """
        if bids is not None:
            rows = [(0.0, bid, 1.0, 0.0) for bid in bids]
        elif forecast:
            rows = [(0.0, twentieths / 20, 1.0, 0.0) for twentieths in range(21)]
            rows += [(share, 0.0, 1.0, 0.0) for share in (0.4, 0.6, 0.8, 0.9)]
            rows += [(1.0, 0.0, 0.0, multiple) for multiple in _MULTIPLES]
        else:
            rows = [(tenths / 10, 0.0, 1.0, 0.0) for tenths in range(10)]
            caps = range(1, 20) if fine else (1, 2, 3, 4, 5, 6, 8, 10, 12, 15)
            rows += [(1.0, 0.0, cap / 20, 0.0) for cap in caps]
            rows += [(0.0, 1.0, 1.0, 0.0)]
        shares, amounts, limits, multiples = np.array([(1.0, 0.0, 1.0, 0.0), *rows]).T
        return ActionSet(shares, amounts, limits, multiples if forecast else None)

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def outputs(self) -> int:
        """How many the network has."""
        return len(self) + (0 if self.multiples is None else HEADS)

    def table(self) -> Doubles:
        """The four columns, as `fill_bids` takes them."""
        multiples = np.zeros(len(self)) if self.multiples is None else self.multiples
        return np.array([self.shares, self.amounts, self.caps, multiples])


@loop
def fill_bids(table: Doubles, features: Floats, bids: Floats) -> None:
    """Each action's bid, in each row."""
    for row in range(len(bids)):
        value, forecast = features[row, VALUE], features[row, FORECAST]
        for k in range(table.shape[1]):
            cap = table[2, k] + table[3, k] * forecast
            bids[row, k] = min(cap, table[0, k] * value + table[1, k])


@loop
def fill_scores(
    outputs: Floats | Doubles, features: Floats, bids: Floats, scores: Floats | Doubles
) -> None:
    """Each action's score, in each row."""
    count = bids.shape[1]
    for row in range(len(bids)):
        for k in range(count):
            scores[row, k] = outputs[row, k]
        if outputs.shape[1] > count:
            buying, height = outputs[row, BUYING], outputs[row, HEIGHT]
            forecast, per_value = features[row, FORECAST], _per_value(features[row, VALUE])
            for k in range(count):
                share = min(bids[row, k] * per_value, np.float32(_MOST_HEIGHT))
                scores[row, k] += buying * np.float32(bids[row, k] >= forecast) + height * share


@loop
def fill_head_gradients(features: Floats, bids: Floats, by_output: Floats) -> None:
    """From the gradient by each action's score, that by the two heads which add to the scores."""
    for row in range(len(bids)):
        forecast, per_value = features[row, FORECAST], _per_value(features[row, VALUE])
        buying = height = np.float32(0)
        for k in range(bids.shape[1]):
            buying += by_output[row, k] * np.float32(bids[row, k] >= forecast)
            height += by_output[row, k] * min(bids[row, k] * per_value, np.float32(_MOST_HEIGHT))
        by_output[row, BUYING], by_output[row, HEIGHT] = buying, height


@loop
def _per_value(value: np.float32) -> np.float32:
    return np.float32(1) / max(value, np.float32(1e-9))
