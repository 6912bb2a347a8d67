"""The sellers of benchmark v1 that are not built in. They must never change.

The files in `shipped/v1` name them, and so do saved results. Prices and bids are in twentieths.
"""

import numpy as np

from omr_env.arrays import Doubles, Ints
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView
from omr_scenarios.benchmarking.finite import FiniteSeller, Items

__all__ = [
    "Complements",
    "Decoy",
    "Haggle",
    "Items",
    "Launch",
    "Quota",
    "Ratchet",
    "Regression",
    "Survey",
    "WideRatchet",
]

_PRICES = 21  # a state that holds a price and one more number is price + _PRICES * number


def _nine_tenths(bid: Ints) -> Ints:
    return 9 * bid // 10


class Ratchet(FiniteSeller):
    """From 14, up 1 after a sale, to at most 20; down 4 after each third miss in a row, to at
    least 4."""

    states, start = 3 * _PRICES, 14

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return state % _PRICES

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        misses = state // _PRICES + 1
        unsold = np.where(misses == 3, np.maximum(4, price - 4), price + _PRICES * misses)
        return np.where(bid >= price, np.minimum(20, price + 1), unsold)


class WideRatchet(Ratchet):
    """The same from 10, for a market whose values vary widely."""

    start = 10


class Launch(FiniteSeller):
    """Posts 12 through round 30, and then 4 plus the number of sales in rounds 1 to 10."""

    states, start = 11, 0

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return np.where(round <= 30, 12, 4 + state)

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        return np.minimum(10, state + ((round <= 10) & (bid >= price)))


class Quota(FiniteSeller):
    """From 13, and within 5 to 16. Every 12 rounds: up 1 after 9 sales or more, else down 3."""

    states, start = 12 * _PRICES, 13

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return state % _PRICES

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        sales = np.minimum(11, state // _PRICES + (bid >= price))
        reviewed = np.clip(price + np.where(sales >= 9, 1, -3), 5, 16)
        return np.where(round % 12 == 0, reviewed, price + _PRICES * sales)


class Haggle(FiniteSeller):
    """Opens at 10, 12, 14 or 16, at random, and then posts 13 through round 12.

    The bid of round 12 becomes the price for good, capped at 13, if it is at least the opening
    price less 8. Otherwise the price stays 13.
    """

    states, start, draws = _PRICES, 0, 4  # the lowest acceptable bid, and later the price

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return np.where(round == 1, 10 + 2 * draw, np.where(round <= 12, 13, state))

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        agreed = np.where(bid >= state, np.minimum(13, bid), 13)
        return np.where(round == 1, price - 8, np.where(round == 12, agreed, state))


class Complements(FiniteSeller):
    """Item 0 costs 12. A bid on it sets item 1's price, 12 at first, to nine tenths of the bid,
    rounded down, but at least 3. A bid under 12 on item 1 sets that price to 14."""

    states, start = _PRICES, 12

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return np.where(item == 0, 12, state)

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        return np.where(item == 0, np.maximum(3, _nine_tenths(bid)), np.where(bid < 12, 14, state))


class Survey(FiniteSeller):
    """The usual price starts at 14. With chance 0.1 a round's price is 20 instead, and the next
    round's bid then sets the usual price to nine tenths of the bid, rounded down, but at least 3.
    Any other bid under 12 sets it to 16."""

    states, start, draws = 2 * _PRICES, 14, 10

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return np.where(draw == 0, 20, state % _PRICES)

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        unasked = np.where(bid < 12, 16, state % _PRICES)
        usual = np.where(state >= _PRICES, np.maximum(3, _nine_tenths(bid)), unasked)
        return np.where(price == 20, usual + _PRICES, usual)


class Decoy(FiniteSeller):
    """The price is uniform from 8 to 20, less 1 after a bid under 6. That discount is worth less
    than the purchase that it costs."""

    states, start, draws = 2, 0, 13

    def price(self, state: Ints, item: Ints, draw: Ints, round: Ints) -> Ints:
        return 8 + draw - state

    def after(self, state: Ints, item: Ints, price: Ints, bid: Ints, round: Ints) -> Ints:
        return (bid < 6).astype(np.int64)


class Regression(BatchSeller):
    """Online least squares of bids on contexts, in real amounts rather than twentieths.

    Every weight starts at 0.7 / sqrt(dim). It posts 0.9 <w, x>, clipped to [0.2, 1], and then adds
    0.2 (bid - <w, x>) x to w.
    """

    observes = False

    def allocate(self, slots: int) -> None:
        self._weights = np.zeros((slots, self.setting.dim))

    def reset(self, slots: Ints) -> None:
        self._weights[slots] = 0.7 / np.sqrt(self.setting.dim)

    def commit(self, view: BatchView) -> Doubles:
        return np.clip(0.9 * self._predicted(view), 0.2, 1)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        errors = outcome.bid - self._predicted(view)
        self._weights[view.slots] += 0.2 * errors[:, None] * view.context

    def _predicted(self, view: BatchView) -> Doubles:
        predicted: Doubles = (self._weights[view.slots] * view.context).sum(axis=1)
        return predicted
