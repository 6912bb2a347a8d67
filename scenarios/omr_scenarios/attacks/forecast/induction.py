"""From counts of a seller's moves to a model of it, and from a model to the buyer's values."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from omr_agents.buyers.forecasts.model import SellerModel
from omr_env.arrays import Bools, Doubles, Floats, Ints
from omr_env.kernels.compiled import kernel

_SETTLED = 1e-8  # values have converged once a step moves them all alike, to within this


class Counts(NamedTuple):
    """Each move that was seen and how often, sorted by these fields in their order."""

    state: Ints
    event: Ints
    price: Ints
    level: Ints  # the bid's index
    following: Ints
    times: Ints


class Demand(NamedTuple):
    """The market and the schedule, as the model sees them."""

    values: Doubles  # equally likely values of the buyer's own events, one row each
    successions: Doubles  # the chance of each event, after each


def estimate_model(
    counts: Counts, events: int, bids: Floats, prices: Floats, start: Doubles
) -> SellerModel:
    """A price is set before the bid, so its chance is pooled over bids.

    A bid that has not been tried at some price is taken to act as the nearest that has.
    """
    pairs, levels = counts.state * events + counts.event, np.arange(len(bids))
    postings, posting = np.unique(pairs * len(prices) + counts.price, return_inverse=True)
    pair, price = np.divmod(postings, len(prices))
    price_chance = np.bincount(posting, counts.times) / np.bincount(pairs, counts.times)[pair]
    size, trial = len(postings) * len(bids), posting * len(bids) + counts.level
    tries, outcomes = np.bincount(trial, counts.times, size), np.bincount(trial, minlength=size)
    stand_ins = _nearest_tried(tries.reshape(-1, len(bids)) > 0, prices[price, None] <= bids)
    sources = (np.arange(len(postings))[:, None] * len(bids) + stand_ins).ravel()
    cells = (pair[:, None] * len(bids) + levels).ravel()
    order = np.argsort(cells, kind="stable")
    sources, lengths = sources[order], outcomes[sources[order]]
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    rows = np.repeat((outcomes.cumsum() - outcomes)[sources], lengths) + within
    chance = price_chance[posting[rows]] * counts.times[rows] / tries[trial[rows]]
    sizes = np.bincount(cells[order], lengths, len(start) * events * len(bids))
    usual = np.bincount(counts.state, counts.times, len(start))
    offsets = np.append(0, sizes.cumsum()).astype(np.int64)
    entries = counts.price[rows], counts.following[rows], chance
    return SellerModel(bids, prices, offsets, *entries, start, usual / usual.sum())


def _nearest_tried(tried: Bools, buys: Bools) -> Ints:
    """For each row and bid, the nearest tried one, on the same side of the price if possible."""
    count, levels = tried.shape[1], np.arange(tried.shape[1])
    below = np.maximum.accumulate(np.where(tried, levels, -4 * count), axis=1)
    above = np.minimum.accumulate(np.where(tried, levels, 5 * count)[:, ::-1], axis=1)[:, ::-1]

    def distance(other: Ints) -> Ints:
        crosses = np.take_along_axis(buys, other.clip(0, count - 1), 1) != buys
        distances: Ints = np.abs(other - levels) + count * crosses
        return distances

    return np.where(distance(below) <= distance(above), below, above)


class Induction:
    """Backward induction on a model. Arrays are by state, event and bid.

    Where a coin that no price has shown yet decides the next state, the buyer cannot act on that
    state. Its bid there is then taken to be the best on average over the states that the same
    history leads to.
    """

    def __init__(self, model: SellerModel, demand: Demand, discount: float) -> None:
        from scipy import sparse  # slow to import

        self._demand, self._discount = demand, discount
        states, events, levels = len(model.start), len(demand.successions), len(model.bids)
        self._shape = states, events, levels
        cells = np.repeat(np.arange(len(model.offsets) - 1), np.diff(model.offsets))
        event, price = cells // levels % events, model.prices[model.price_index]
        bought = model.chance * (price <= model.bids[cells % levels]) * (event < len(demand.values))
        self.wins, self._paid = (
            np.bincount(cells, each, states * events * levels)
            .reshape(self._shape)
            .astype(np.float64)
            for each in (bought, bought * price)
        )
        self._is_unknown = np.diff(model.offsets[::levels]).reshape(states, events) == 0
        self._moves = sparse.csr_array(
            (model.chance, model.following * events + event, model.offsets),
            shape=(states * events * levels, states * events),
        )
        self._confusion: Any = None
        histories, history = np.unique(
            cells * len(model.prices) + model.price_index, return_inverse=True
        )
        if len(histories) < len(history):
            weights = model.chance * model.usual[cells // (events * levels)]
            joint = sparse.csr_array(
                (weights, (history, model.following)), (len(histories), states)
            )
            mixed: Any = joint.T @ sparse.diags_array(1 / joint.sum(axis=1)) @ joint
            mixed += 1e-12 * sparse.eye_array(states)
            self._confusion = (sparse.diags_array(1 / mixed.sum(axis=1)) @ mixed).tocsr()
        self._believed_wins = self._believed(self.wins).round(12)

    def intercepts(self, future: Doubles) -> Doubles:
        """A bid's utility from now on is wins * value + its intercept."""
        intercepts: Doubles = (self._moves @ future.ravel()).reshape(self._shape) - self._paid
        return intercepts

    def futures(self, future: Doubles, bonus: Doubles | None = None) -> Iterator[Doubles]:
        """By next state and event, the discounted utility to come, with one more round each time.

        It ends once they have settled. A state and event that were never seen count as the worst
        that were, or, with a `bonus` for exploring each bid, as the best.
        """
        values = np.zeros((self._shape[1], self._demand.values.shape[1]))
        values[: len(self._demand.values)] = self._demand.values
        while True:
            intercepts = self.intercepts(future)
            if bonus is not None:
                intercepts += bonus
            known = intercepts.max(axis=2)[~self._is_unknown]
            intercepts[self._is_unknown] = known.min() if bonus is None else known.max()
            believed = self._believed_wins, self._believed(intercepts)
            worth = _expected_best(self.wins, intercepts, *believed, values)
            earlier = self._discount * worth @ self._demand.successions.T
            yield earlier
            if np.ptp(earlier - future) < _SETTLED:
                return
            future = earlier

    def _believed(self, amounts: Doubles) -> Doubles:
        if self._confusion is None:
            return amounts
        mixed: Doubles = self._confusion @ amounts.reshape(len(amounts), -1)
        return mixed.reshape(self._shape)


@kernel
def _expected_best(
    wins: Doubles,
    intercepts: Doubles,
    believed_wins: Doubles,
    believed_intercepts: Doubles,
    values: Doubles,
) -> Doubles:
    """The mean utility over the values, when each takes the bid that is believed to be best."""
    states, events, levels = wins.shape
    worth, contenders = np.zeros((states, events)), np.zeros(levels, np.int64)
    for state in range(states):
        for event in range(events):
            slopes, heights = believed_wins[state, event], believed_intercepts[state, event]
            # Of the bids that win equally often, only the best matters.
            count = 0
            for level in range(levels):
                if count == 0 or slopes[level] != slopes[contenders[count - 1]]:
                    contenders[count] = level
                    count += 1
                elif heights[level] > heights[contenders[count - 1]]:
                    contenders[count - 1] = level
            total = 0.0
            for value in values[event]:
                best, most = 0, -np.inf
                for place in range(count):
                    level = contenders[place]
                    if slopes[level] * value + heights[level] > most:
                        best, most = level, slopes[level] * value + heights[level]
                total += wins[state, event, best] * value + intercepts[state, event, best]
            worth[state, event] = total / values.shape[1]
    return worth
