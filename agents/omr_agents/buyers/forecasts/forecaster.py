"""Forecasts of today's price: from a replica of the seller, and from a fit of public prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omr_agents.buyers.forecasts.fit import Fit
from omr_agents.buyers.forecasts.replica import Replica
from omr_env.arrays import Doubles, Floats, Ints, Keys
from omr_env.kernels.compiled import loop, unsigned
from omr_env.observations import Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView

_FIRST_GUESS = 0.5
_REMEMBERED_ROUNDS = 16  # of the buyer's own, which stand in for rounds that it never saw
_IMPUTED_ROWS = 2**16  # at once
_SPREAD_MEMORY = 0.9


class Prices(NamedTuple):
    """A row for each slot of the view. A spread is the root mean square of recent errors."""

    replica: Floats
    fit: Floats
    replica_spread: Floats
    fit_spread: Floats


class PublicRound(NamedTuple):
    """Another buyer's round, for those `rows` of a view that have not yet taken it in."""

    rows: Ints
    round: Ints
    context: Floats
    price: Floats
    value: Floats | None  # if values are public


def public_rounds(view: BatchView, missed: Ints) -> Iterator[PublicRound]:
    """Oldest first, what the window still shows of the `missed` rounds just before each row's."""
    if (seen := view.observation) is None:
        return
    for back in range(min(int(missed.max()), seen.setting.window), 0, -1):
        rows = np.flatnonzero(missed >= back)
        contexts, prices = seen.past_contexts[rows, back - 1], seen.past_prices[rows, back - 1]
        values = seen.past_values[rows, back - 1] if seen.setting.public_values else None
        yield PublicRound(rows, view.round[rows] - back, contexts, prices, values)


class Forecaster:
    """Call `predict` in each of the buyer's rounds, and then `learn`.

    It reads only the buyer's views and outcomes. The replica is exact for a lone buyer and a
    deterministic seller. Other buyers' bids are hidden, so the replica is told that they bid
    what this buyer's value would have been, and a fit of its errors then corrects its price.

    Args:
        seller: The template that the real seller was spawned from. Without one, or if it cannot
            be copied, the replica's forecast is the fit's.
    """

    def __init__(self, seller: BatchSeller | None, setting: Setting, slots: int) -> None:
        self._window, dim = setting.window, setting.dim
        self._replica = None if seller is None else Replica.of(seller, setting, slots)
        self._prices = Fit(dim, slots, _FIRST_GUESS)
        self._last_rounds = np.zeros(slots, np.int64)
        self._squared_errors = np.zeros((slots, 2))
        self._rivals: _Rivals | None = None  # made when a round is first missed
        self._own_rounds = np.zeros((slots, _REMEMBERED_ROUNDS, dim + 1), np.float32)
        self._turns = np.zeros(slots, np.int64)
        self._pending: tuple[Floats, Prices] | None = None

    @staticmethod
    def bytes_per_slot(seller: BatchSeller | None, setting: Setting) -> int:
        own = 3 * Fit.bytes_per_slot(setting.dim) + 4 * _REMEMBERED_ROUNDS * (setting.dim + 1) + 64
        return own + (0 if seller is None else Replica.bytes_per_slot(seller, setting))

    def begin(self, slots: Ints, keys: Keys) -> None:
        """Start new games. `keys` are the buyer's own."""
        self._prices.reset(slots)
        self._last_rounds[slots] = self._turns[slots] = self._squared_errors[slots] = 0
        if self._replica is not None:
            self._replica.begin(slots, keys)
        if self._rivals is not None:
            self._rivals.reset(slots)

    def predict(self, view: BatchView) -> Prices:
        slots, contexts = view.slots, view.context
        missed = np.empty(len(slots), np.int64)
        memory = self._last_rounds, self._turns, self._own_rounds
        if _note_round(*memory, slots, view.round, contexts, view.value, missed):
            self._catch_up(view, missed)
        quoted = replica = fit = self._prices.predict(slots, contexts)
        np.minimum(np.maximum(fit, 0, out=fit), 1, out=fit)
        if self._replica is not None:
            quoted = replica = self._replica.quote(slots, view.round, contexts)
            if self._rivals is not None:
                replica = (quoted + self._rivals.errors.predict(slots, contexts)).clip(0, 1)
        spreads = np.sqrt(self._squared_errors.take(slots, 0).T, dtype=np.float32, order="C")
        self._pending = quoted, Prices(replica, fit, *spreads)
        return self._pending[1]

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        assert self._pending is not None
        (quoted, forecast), self._pending = self._pending, None
        slots, prices = view.slots, outcome.price
        _note_errors(self._squared_errors, self._turns, slots, *forecast[:2], prices)
        self._prices.update(slots, view.context, prices)
        if self._replica is not None:
            if self._rivals is not None:
                rows = np.flatnonzero(self._turns[slots] < view.round)  # those that have rivals
                errors = (prices - quoted)[rows]
                self._rivals.errors.update(slots[rows], view.context[rows], errors)
            self._replica.settle(outcome.bid, prices)

    def _catch_up(self, view: BatchView, missed: Ints) -> None:
        """Take in the rounds of other buyers since each slot's last."""
        if self._replica is not None:
            if self._rivals is None:
                self._rivals = _Rivals(view.context.shape[1], len(self._turns))
            rows = np.flatnonzero(missed)
            self._rivals.values.update(view.slots[rows], view.context[rows], view.value[rows])
            shown = 0 if view.observation is None else self._window
            self._impute(self._replica, view, missed, shown)
        for rows, rounds, contexts, prices, values in public_rounds(view, missed):
            slots = view.slots[rows]
            self._prices.update(slots, contexts, prices)
            if self._replica is not None and self._rivals is not None:
                if values is None:
                    values = self._rivals.values.predict(slots, contexts).clip(0, 1)
                errors = prices - self._replica.quote(slots, rounds, contexts)
                self._rivals.errors.update(slots, contexts, errors)
                self._replica.settle(values, prices)

    def _impute(self, replica: Replica, view: BatchView, missed: Ints, shown: int) -> None:
        """Rounds that have left the window are replaced by the buyer's own, bid truthfully."""
        length = max(1, _IMPUTED_ROWS // len(missed))
        for furthest in range(int(missed.max()), shown, -length):
            backs = np.arange(furthest, max(shown, furthest - length), -1)
            rows, columns = np.nonzero(missed[:, None] >= backs)
            slots, rounds = view.slots[rows], view.round[rows] - backs[columns]
            known = np.minimum(self._turns[slots], _REMEMBERED_ROUNDS)
            own = self._own_rounds[slots, rounds % known]
            replica.play(slots, rounds, own[:, :-1], own[:, -1].copy())


class _Rivals:
    """What a replica needs when some bids are hidden."""

    def __init__(self, dim: int, slots: int) -> None:
        self.values = Fit(dim, slots, _FIRST_GUESS)  # the buyer's own
        self.errors = Fit(dim, slots, 0.0)  # the public price less the replica's
        self.reset(np.arange(slots))

    def reset(self, slots: Ints) -> None:
        self.values.reset(slots)
        self.errors.reset(slots)


@loop
def _note_round(
    last_rounds: Ints,
    turns: Ints,
    own_rounds: Floats,
    slots: Ints,
    rounds: Ints,
    contexts: Floats,
    values: Floats,
    missed: Ints,
) -> int:
    """Fills in how many rounds each row has `missed` since its last, and returns their total."""
    total = 0
    for row in range(len(slots)):
        slot = unsigned(slots[row])
        missed[row] = rounds[row] - 1 - last_rounds[slot]
        total += missed[row]
        kept = own_rounds[slot, turns[slot] % _REMEMBERED_ROUNDS]
        for i in range(contexts.shape[1]):
            kept[i] = contexts[row, i]
        kept[contexts.shape[1]] = values[row]
        last_rounds[slot] = rounds[row]
        turns[slot] += 1
    return total


@loop
def _note_errors(
    squared_errors: Doubles, turns: Ints, slots: Ints, replica: Floats, fit: Floats, prices: Floats
) -> None:
    for row in range(len(slots)):
        slot = unsigned(slots[row])
        # The weights are those of a mean that favours late rounds, until it has enough of them.
        weight = max(1 - _SPREAD_MEMORY, 2 / (1 + turns[slot]))
        own = squared_errors[slot]
        own[0] += weight * ((prices[row] - replica[row]) ** 2 - own[0])
        own[1] += weight * ((prices[row] - fit[row]) ** 2 - own[1])
