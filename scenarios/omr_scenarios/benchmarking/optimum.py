"""The exact best response to a `FiniteSeller`, by backward induction.

Given the state and the item, each bid's worth is a straight line in the value. The best bid
follows their upper envelope, whose mean over uniform values is integrated exactly.
"""

from typing import cast

import numpy as np

from omr_env import Game
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.markets import Uniform
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchView
from omr_scenarios.benchmarking.finite import AMOUNTS, FiniteSeller, Items, item_of, twentieths

_BIDS = np.arange(len(AMOUNTS))
_TIE = 1e-9


def solve(game: Game, seller: FiniteSeller) -> Doubles:
    """Row t is the best expected utility from round t + 1 on, in each state. The last row is 0."""
    market = cast(Uniform | Items, game.market)
    chances = market.chances if isinstance(market, Items) else np.ones(1)
    states = np.arange(seller.states)
    best = np.zeros((game.rounds + 1, seller.states))
    for round in range(game.rounds, 0, -1):
        for item, chance in enumerate(chances):
            items, rounds = np.full_like(states, item), np.full_like(states, round)
            lines = _bid_lines(seller, game.discounts[0], best, states, items, rounds)
            best[round - 1] += chance * _mean_of_highest(*lines, market.low, market.high)
    return best


class OptimalBuyer(BatchBuyer):
    """Follows the seller's state from prices and its own bids, and bids by `solve`'s table.

    It bids its value whenever that is among the best bids, and otherwise the nearest best one.
    """

    observes = False

    def __init__(self, seller: FiniteSeller, table: Doubles | Floats) -> None:
        self._rules, self._table = seller, table.astype(np.float64)

    def allocate(self, slots: int) -> None:
        self._state = np.zeros(slots, np.int64)

    def reset(self, slots: Ints) -> None:
        self._state[slots] = self._rules.start

    def bid(self, view: BatchView) -> Floats:
        state, discount = self._state[view.slots], self.discounts[0]
        slopes, offsets = _bid_lines(
            self._rules, discount, self._table, state, item_of(view), view.round
        )
        worth = slopes * view.value[:, None] + offsets
        truthful = twentieths(view.value)
        is_best = worth >= worth.max(axis=1, keepdims=True) - _TIE
        chosen = np.where(is_best, np.abs(_BIDS - truthful[:, None]), np.inf).argmin(axis=1)
        return np.where(chosen == truthful, view.value, AMOUNTS[chosen])

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        price, bid = twentieths(outcome.price), twentieths(outcome.bid)
        state = self._state[view.slots]
        self._state[view.slots] = self._rules.after(state, item_of(view), price, bid, view.round)


def _bid_lines(
    seller: FiniteSeller, discount: float, best: Doubles, state: Ints, item: Ints, round: Ints
) -> tuple[Doubles, Doubles]:
    """For each row and bid, the expected worth is slope * value + offset."""
    state, item, round, draw, bid = np.broadcast_arrays(
        state[:, None, None],
        item[:, None, None],
        round[:, None, None],
        np.arange(seller.draws)[:, None],
        _BIDS,
    )
    price = seller.price(state, item, draw, round)
    sold = price <= bid
    later = discount * best[round, seller.after(state, item, price, bid, round)]
    return sold.mean(axis=1), (later - sold * AMOUNTS[price]).mean(axis=1)


def _mean_of_highest(slopes: Doubles, offsets: Doubles, low: float, high: float) -> Doubles:
    """The envelope is straight between crossings, so the trapezoid rule over them is exact."""
    first, second = np.triu_indices(slopes.shape[1], 1)
    gaps = slopes[:, first] - slopes[:, second]
    rises = offsets[:, second] - offsets[:, first]
    crossings = np.divide(rises, gaps, out=np.full_like(gaps, low), where=gaps != 0)
    ends = np.broadcast_to([low, high], (len(slopes), 2))
    points = np.sort(np.hstack([ends, crossings.clip(low, high)]))
    heights = (slopes[:, None] * points[..., None] + offsets[:, None]).max(axis=2)
    areas: Doubles = (np.diff(points) * (heights[:, 1:] + heights[:, :-1]) / 2).sum(axis=1)
    return areas / (high - low)
