"""A buyer that follows the state of a finite model of the seller, and bids its best response."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from omr_agents.buyers.forecasts.base import ForecastBuyer, nearest_items, stored_items
from omr_agents.buyers.forecasts.forecaster import public_rounds
from omr_agents.buyers.saved import stored_array
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import inline, kernel
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView

_BELIEVED_STATES = 16  # a belief keeps the likeliest
_TIE = 1e-9  # among bids that are this close in utility, it takes the nearest to its value
_SAME_PRICE = 1e-6


class SellerModel(NamedTuple):
    """A seller as a Markov chain. An *event* is a round's item, and whether it is the buyer's.

    Event i is the buyer's own round with item i. If there are other buyers, the events after
    those are their rounds, whose bids are hidden and so have no bearing. The outcomes of a state,
    event and bid are the entries from `offsets[cell]` to `offsets[cell + 1]`, where
    cell = (state * events + event) * len(bids) + the bid's index.
    """

    bids: Floats  # rising
    prices: Floats  # rising
    offsets: Ints
    price_index: Ints  # of each entry, as are the next two
    following: Ints  # the next state
    chance: Doubles
    start: Doubles  # the chance of each state in round 1
    usual: Doubles  # the share of each state in play, which serves when the buyer has lost track


class ModelBuyer(ForecastBuyer):
    """Keeps a belief about the seller's state, from its own bids and the public prices.

    Args:
        rounds_left: Rising from 0.
        futures: For each of `rounds_left`, next state and event, the discounted utility to come.
    """

    def __init__(
        self, model: SellerModel, items: Floats, rounds_left: Ints, futures: Doubles
    ) -> None:
        self.model, self.items, self.rounds_left, self.futures = model, items, rounds_left, futures

    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        told = copy.copy(self)
        told.observes = buyers > 1
        return told

    def bytes_per_slot(self, setting: Setting) -> int:
        return 16 * (_BELIEVED_STATES + 2)

    def allocate(self, slots: int) -> None:
        self.check_fits(self.setting)
        self._states = np.zeros((slots, _BELIEVED_STATES), np.int64)
        self._beliefs = np.zeros((slots, _BELIEVED_STATES))  # falling
        self._last_rounds = np.zeros(slots, np.int64)
        self.surprises = np.zeros(slots, np.int64)  # prices that its belief had ruled out

    def reset(self, slots: Ints) -> None:
        self._believe(slots, self.model.start)
        self._last_rounds[slots] = self.surprises[slots] = 0

    def bid(self, view: BatchView) -> Floats:
        if (missed := view.round - 1 - self._last_rounds[view.slots]).any():
            self._catch_up(view, missed)
        self._last_rounds[view.slots] = view.round
        horizons = self.rounds_left.searchsorted(self.setting.rounds - view.round, side="right") - 1
        belief, items = (self._states, self._beliefs), nearest_items(self.items, view.context)
        return _best_bids(
            self.model, self.futures, *belief, view.slots, items, horizons, view.value
        )

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        levels = (self.model.bids.searchsorted(outcome.bid, side="right") - 1).clip(0)
        self._follow(view.slots, nearest_items(self.items, view.context), levels, outcome.price)

    def _catch_up(self, view: BatchView, missed: Ints) -> None:
        items = max(1, len(self.items))
        shown = self.setting.window * (self.futures.shape[2] > items)
        self._believe(view.slots[missed > shown], self.model.usual)
        for rows, _, contexts, prices, _ in public_rounds(view, np.minimum(missed, shown)):
            events = items + nearest_items(self.items, contexts)
            self._follow(view.slots[rows], events, np.zeros_like(events), prices)

    def _believe(self, slots: Ints, chances: Doubles) -> None:
        likeliest = np.argsort(-chances, kind="stable")[:_BELIEVED_STATES]
        self._beliefs[slots] = 0.0
        self._states[slots, : len(likeliest)] = likeliest
        self._beliefs[slots, : len(likeliest)] = chances[likeliest] / chances[likeliest].sum()

    def _follow(self, slots: Ints, events: Ints, levels: Ints, prices: Floats) -> None:
        belief, count = (self._states, self._beliefs, self.surprises), self.futures.shape[2]
        _filter(self.model, count, *belief, slots, events, levels, prices)

    def _document(self) -> dict[str, Any]:
        arrays = self.model._asdict() | {"rounds_left": self.rounds_left, "futures": self.futures}
        return {"strategy": "model", **{name: each.tolist() for name, each in arrays.items()}}

    @staticmethod
    def from_document(document: dict[str, Any]) -> "ModelBuyer":
        """Kernels index by these numbers unchecked, so every range is checked here."""

        def listed(name: str, high: float, length: int | None = None) -> Doubles:
            count = len(document[name]) if length is None else length
            if not count:
                raise ValueError(f"{name} is empty")
            return stored_array(document, name, (count,), 0, high)

        items, start = stored_items(document), listed("start", 1)
        bids, prices, chance = listed("bids", 1), listed("prices", 1), listed("chance", 1)
        rounds_left = listed("rounds_left", MAX_ROUNDS).astype(np.int64)
        events = max(1, len(items))
        events *= 2 if np.shape(document["futures"])[2:] == (2 * events,) else 1
        futures = stored_array(document, "futures", (len(rounds_left), len(start), events))
        model = SellerModel(
            bids.astype(np.float32),
            prices.astype(np.float32),
            listed("offsets", len(chance), len(start) * events * len(bids) + 1).astype(np.int64),
            listed("price_index", len(prices) - 1, len(chance)).astype(np.int64),
            listed("following", len(start) - 1, len(chance)).astype(np.int64),
            chance,
            start,
            listed("usual", 1, len(start)),
        )
        rising = bids, prices, model.offsets, rounds_left
        if rounds_left[0] or any((np.diff(each) < 0).any() for each in rising):
            raise ValueError("bids, prices and offsets must rise, and rounds_left must rise from 0")
        if not (start.any() and model.usual.any()):
            raise ValueError("start and usual must each give some state a chance")
        return ModelBuyer(model, items, rounds_left, futures)


@kernel
def _best_bids(
    model: SellerModel,
    futures: Doubles,
    states: Ints,
    beliefs: Doubles,
    slots: Ints,
    items: Ints,
    horizons: Ints,
    values: Floats,
) -> Floats:
    """Where the model knows nothing of any believed state, the bid is the value."""
    bids, levels = values.copy(), len(model.bids)
    utilities = np.empty(levels)
    for row in range(len(slots)):
        slot, item, value, is_known = slots[row], items[row], values[row], False
        utilities[:] = 0.0
        for place in range(states.shape[1]):
            if beliefs[slot, place] == 0:
                break
            first = (states[slot, place] * futures.shape[2] + item) * levels
            for level in range(levels):
                for entry in range(model.offsets[first + level], model.offsets[first + level + 1]):
                    price, is_known = model.prices[model.price_index[entry]], True
                    utility = futures[horizons[row], model.following[entry], item]
                    if price <= model.bids[level]:
                        utility += value - price
                    utilities[level] += beliefs[slot, place] * model.chance[entry] * utility
        if is_known:
            best, nearest = utilities.max(), 2.0
            for level in range(levels):
                distance = abs(model.bids[level] - value)
                if utilities[level] >= best - _TIE and distance < nearest:
                    bids[row], nearest = model.bids[level], distance
    return bids


@inline
def _add_outcomes(
    model: SellerModel,
    cell: int,
    price: int,
    weight: float,
    mass: Doubles,
    reached: Ints,
    count: int,
) -> int:
    """Add to `mass` the next states that go with this price, and list the new ones in `reached`."""
    for entry in range(model.offsets[cell], model.offsets[cell + 1]):
        share, state = weight * model.chance[entry], model.following[entry]
        if model.price_index[entry] == price and share > 0:
            if mass[state] == 0:
                reached[count] = state
                count += 1
            mass[state] += share
    return count


@kernel
def _filter(
    model: SellerModel,
    events: int,
    states: Ints,
    beliefs: Doubles,
    surprises: Ints,
    slots: Ints,
    event: Ints,
    level: Ints,
    prices: Floats,
) -> None:
    """Bayes' rule for one round. After a price that it had ruled out, it starts from `usual`."""
    mass, reached = np.zeros(len(model.start)), np.empty(len(model.start), np.int64)
    stride = events * len(model.bids)
    for row in range(len(slots)):
        slot, within, price, count = slots[row], event[row] * len(model.bids) + level[row], 0, 0
        for index in range(len(model.prices)):
            if abs(model.prices[index] - prices[row]) < abs(model.prices[price] - prices[row]):
                price = index
        for place in range(states.shape[1]):
            if beliefs[slot, place] > 0:
                cell = states[slot, place] * stride + within
                count = _add_outcomes(
                    model, cell, price, beliefs[slot, place], mass, reached, count
                )
        surprises[slot] += count == 0 or abs(model.prices[price] - prices[row]) > _SAME_PRICE
        if count == 0:
            for state in range(len(mass)):
                cell = state * stride + within
                count = _add_outcomes(model, cell, price, model.usual[state], mass, reached, count)
        if count == 0:
            continue
        total = 0.0
        for place in range(states.shape[1]):
            best = reached[0]
            for index in range(1, count):
                if mass[reached[index]] > mass[best]:
                    best = reached[index]
            states[slot, place], beliefs[slot, place] = best, mass[best]
            total += mass[best]
            mass[best] = 0.0
        for place in range(states.shape[1]):
            beliefs[slot, place] /= total
        for index in range(count):
            mass[reached[index]] = 0.0
