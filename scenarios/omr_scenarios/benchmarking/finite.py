"""Sellers with few states, and a market with few items: games whose optimum can be computed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from omr_env.arrays import Floats, Ints
from omr_env.errors import InputError, check_number
from omr_env.policies.batch import BatchMarket, BatchOutcome, BatchSeller, BatchView

# Prices, and bids as a seller reads them, are whole numbers of twentieths.
AMOUNTS = (np.arange(21) / 20).astype(np.float32)


def twentieths(amounts: Floats) -> Ints:
    """Rounded down by the comparison that decides a sale, so the two can never disagree."""
    return np.searchsorted(AMOUNTS, amounts, side="right") - 1


def item_of(view: BatchView) -> Ints:
    items: Ints = view.context.argmax(axis=1)
    return items


class FiniteSeller(BatchSeller, ABC):
    """Its state is a whole number. The two rules take arrays that broadcast together.

    The next state depends only on what the buyer has seen, so a buyer who knows the rules always
    knows the state. That makes the best response a finite dynamic program.
    """

    observes = False
    states: int
    start: int
    draws = 1  # each round it draws a whole number below this, uniformly

    @abstractmethod
    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints: ...

    @abstractmethod
    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints: ...

    def allocate(self, slots: int) -> None:
        self._state = np.zeros(slots, np.int64)

    def reset(self, slots: Ints) -> None:
        self._state[slots] = self.start

    def commit(self, view: BatchView) -> Floats:
        draw = (self.random(view.slots, view.round) * self.draws).astype(np.int64)
        return AMOUNTS[self.price(self._state[view.slots], item_of(view), draw, view.round)]

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        price, bid = twentieths(outcome.price), twentieths(outcome.bid)
        state = self._state[view.slots]
        self._state[view.slots] = self.after(state, item_of(view), price, bid, view.round)


class Items(BatchMarket):
    """Item i comes with chance `chances[i]`, and its context is its indicator vector.

    Values are uniform from `low` to `high`, whichever the item.
    """

    draws_ahead = True

    def __init__(self, *, chances: Sequence[float], low: float, high: float) -> None:
        self.chances = np.array([check_number("a chance", each, 0, 1) for each in chances])
        if abs(self.chances.sum() - 1) > 1e-9:
            raise InputError(f"chances must add up to 1, not {self.chances.sum():g}")
        self.dim = len(self.chances)
        self.low = check_number("low", low, 0, 1)
        self.high = check_number("high", high, self.low, 1)

    def draw(self, slots: Ints, rounds: Ints) -> tuple[Floats, Floats]:
        limits = self.chances.cumsum()[:-1]
        items = np.searchsorted(limits, self.random(slots, 2 * rounds), side="right")
        values = self.low + (self.high - self.low) * self.random(slots, 2 * rounds + 1)
        return np.eye(self.dim, dtype=np.float32)[items], values.astype(np.float32)
