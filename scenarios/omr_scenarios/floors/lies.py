"""Bids that stay very near the value for a whole game."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Floats, Ints, Keys
from omr_env.kernels.compiled import loop
from omr_env.kernels.streams import uniform

FLOAT32_STEP = 2.0**-24  # between neighbouring values from 0.5 to 1

_SIZE_RATIO = 32  # at most, from one size of lie to the next


class Shape(IntEnum):
    UNDER, ALTERNATING, DRIFTING, RANDOM, OVER = range(5)


_WORDS = {
    Shape.UNDER: "bidding {} under the value in every round",
    Shape.ALTERNATING: "bidding {} under the value in every second round",
    Shape.DRIFTING: "drifting to {} under the value over the game",
    Shape.RANDOM: "bidding {} over or under the value at random",
    Shape.OVER: "bidding {} over the value in every round",
}


class SmallLie(NamedTuple):
    shape: Shape
    size: float  # no bid is further than this from the value

    def describe(self) -> str:
        return _WORDS[self.shape].format(f"{self.size:.3g}")


def lies_within(delta: float) -> list[SmallLie]:
    """Every shape in sizes from one float32 step up to `delta`, with the four main ones first.

    If `delta` is under one step, no float32 lie is within it, and the lies are of one step.
    """
    largest = max(delta, FLOAT32_STEP)
    count = 1 + math.ceil(math.log(largest / FLOAT32_STEP, _SIZE_RATIO))
    sizes = np.geomspace(largest, FLOAT32_STEP, count).tolist()
    main = [
        SmallLie(Shape.UNDER, largest),
        SmallLie(Shape.ALTERNATING, FLOAT32_STEP),
        SmallLie(Shape.DRIFTING, largest),
        SmallLie(Shape.RANDOM, largest),
    ]
    every = [SmallLie(shape, size) for shape in Shape for size in sizes]
    # A drift of one step has nowhere to go.
    return [lie for lie in dict.fromkeys(main + every) if lie != (Shape.DRIFTING, FLOAT32_STEP)]


class SmallLiar(BatchBuyer):
    """Tells one of `lies` in each slot, or a lone lie in all. Each starts in the first round.

    With several `buyers`, it alternates every so many rounds, which is once a turn.
    """

    observes = False
    open_loop = True

    def __init__(self, lies: Sequence[SmallLie], buyers: int) -> None:
        self._shapes = np.array([lie.shape for lie in lies], np.int64)
        self._sizes = np.array([lie.size for lie in lies])
        self._buyers = buyers

    def allocate(self, slots: int) -> None:
        self._shapes, self._sizes = np.resize(self._shapes, slots), np.resize(self._sizes, slots)

    def bid(self, view: BatchView) -> Floats:
        bids = np.empty(len(view.slots), np.float32)
        lies = self._shapes, self._sizes, self.keys
        game = self._buyers, self.setting.rounds
        _fill_bids(lies, game, view.slots, view.round, view.value, bids)
        return bids


@loop
def _fill_bids(
    lies: tuple[Ints, Doubles, Keys],
    game: tuple[int, int],
    slots: Ints,
    rounds: Ints,
    values: Floats,
    bids: Floats,
) -> None:
    (shapes, sizes, keys), (buyers, horizon) = lies, game
    for row in range(len(slots)):
        slot, t, value = slots[row], rounds[row], np.float64(values[row])
        shape, size = shapes[slot], sizes[slot]
        lie = -size
        if shape == Shape.ALTERNATING and (t - 1) // buyers % 2:
            lie = 0.0
        elif shape == Shape.DRIFTING:
            lie = -max(FLOAT32_STEP, size * t / horizon)
        elif shape == Shape.OVER or (shape == Shape.RANDOM and uniform(keys[slot], t) < 0.5):
            lie = size
        bid = np.float32(value + lie)
        if abs(np.float64(bid) - value) > size:  # rounding took it too far
            bid = np.nextafter(bid, values[row])
        bids[row] = bid
