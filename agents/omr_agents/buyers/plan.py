"""A buyer with a bidding rule for each stretch of rounds, and the file that it is kept in."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from omr_agents.buyers.saved import load_json, stored_array
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import inline, loop
from omr_env.limits import MAX_ROUNDS
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchView
from omr_env.storage import write_file

FORMAT = 1
_KIND = "omr-env plan"


class Rule(NamedTuple):
    """Bid min(factor * value - offset, cap + echo * last price).

    The last price is that of the buyer's own last round, and 1 before its first. The rule gives
    way to the value when that price is under `least_price`, or the value is over `most_value`.
    """

    factor: float = 1.0
    offset: float = 0.0
    cap: float = 1.0
    echo: float = 0.0
    least_price: float = 0.0
    most_value: float = 1.0

    @staticmethod
    def always(bid: float) -> "Rule":
        return Rule(factor=0.0, offset=-bid)

    @property
    def reads_prices(self) -> bool:
        return self.echo != 0 or self.least_price > 0


def bids_by(rules: Doubles, chosen: Ints, view: BatchView, last_prices: Floats) -> Floats:
    """Each row of `view` bids by the row of `rules` that is `chosen` for it."""
    bids = np.empty(len(chosen), np.float32)
    _fill_bids(rules, chosen, view.slots, view.value, last_prices, bids)
    return bids


@inline
def bid_by(rule: Doubles, value: np.float32, last_price: np.float32) -> float:
    """`rule` holds the fields of a `Rule`. The bid may still have to be clipped to [0, 1]."""
    if last_price < np.float32(rule[4]) or value > np.float32(rule[5]):
        return np.float64(value)
    bid: float = min(rule[0] * value - rule[1], rule[2] + rule[3] * last_price)
    return bid


@loop
def _fill_bids(
    rules: Doubles, chosen: Ints, slots: Ints, values: Floats, last_prices: Floats, bids: Floats
) -> None:
    for row in range(len(bids)):
        bids[row] = bid_by(rules[chosen[row]], values[row], last_prices[slots[row]])


class Plan(BatchBuyer):
    """Made by the audit's `plan` method, or by `Plan.load`.

    `rules[i]` holds from round `starts[i]` until the next starts, and the last one for ever.
    """

    observes = False

    def __init__(self, starts: Sequence[int], rules: Sequence[Rule]) -> None:
        self.starts, self.rules = list(starts), list(rules)
        self.open_loop = not any(rule.reads_prices for rule in rules)
        self._starts, self._table = np.array(starts, np.int64), np.array(rules, np.float64)

    def allocate(self, slots: int) -> None:
        self._last_prices = np.ones(slots, np.float32)

    def reset(self, slots: Ints) -> None:
        self._last_prices[slots] = 1.0

    def bid(self, view: BatchView) -> Floats:
        chosen = np.searchsorted(self._starts, view.round, side="right") - 1
        return bids_by(self._table, chosen, view, self._last_prices)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self._last_prices[view.slots] = outcome.price

    @property
    def lies(self) -> bool:
        return any(rule != Rule() for rule in self.rules)

    def truthful_before(self, round: int) -> "Plan":
        """The same plan from `round` on."""
        if round <= 1:
            return self
        kept = int(np.searchsorted(self._starts, round, side="right")) - 1
        return Plan([1, round, *self.starts[kept + 1 :]], [Rule(), *self.rules[kept:]])

    def to_bytes(self) -> bytes:
        """JSON that holds numbers only."""
        columns = dict(zip(Rule._fields, self._table.T.tolist(), strict=True))
        document = {"kind": _KIND, "format": FORMAT, "starts": self.starts, **columns}
        return (json.dumps(document, allow_nan=False) + "\n").encode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Create or replace the file, whole or not at all."""
        write_file(Path(path), self.to_bytes())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Plan":
        """Open a saved plan. This runs no code from the file."""
        return load_json(path, "plan", FORMAT, _from_document)


def _from_document(document: dict[str, Any]) -> Plan:
    shape = (len(document["starts"]),)
    starts = stored_array(document, "starts", shape, 1, MAX_ROUNDS).astype(np.int64)
    columns = [stored_array(document, name, shape).tolist() for name in Rule._fields]
    if starts[:1].tolist() != [1] or (np.diff(starts) <= 0).any():
        raise ValueError("starts must rise from 1")
    return Plan(starts.tolist(), list(map(Rule, *columns)))
