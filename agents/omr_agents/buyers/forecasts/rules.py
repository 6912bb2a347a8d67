"""A buyer that bids by a forecast of today's price, with a rule for each stretch and item."""

import copy
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np

from omr_agents.buyers.forecasts.base import ForecastBuyer, nearest_items, stored_items
from omr_agents.buyers.forecasts.forecaster import Forecaster, Prices
from omr_agents.buyers.saved import stored_array
from omr_env.arrays import Bools, Doubles, Floats, Ints
from omr_env.kernels.compiled import loop
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView


class Source(IntEnum):
    """Where a rule's forecast comes from. With none, it bids as much as the rule allows."""

    NONE = 0
    REPLICA = 1
    FIT = 2


class ForecastRule(NamedTuple):
    """With a forecast p, it tries to buy if value - p > max(0, margin * p + offset).

    To buy it bids factor * p + spreads * (the forecast's spread), and otherwise low * p. No bid
    is above share * value, or above cap.
    """

    source: int = Source.NONE
    factor: float = 1.0
    spreads: float = 0.0
    margin: float = 0.0
    offset: float = 0.0
    low: float = 0.0
    share: float = 1.0
    cap: float = 1.0


def is_lie(rules: Doubles) -> Bools:
    """For each rule along the last axis, whether it ever bids other than the value."""
    lies: Bools = (rules[..., 0] != Source.NONE) | (rules[..., -2:] < 1).any(axis=-1)
    return lies


class RuleBuyer(ForecastBuyer):
    """`rules[i, item]` holds from round `starts[i]` until the next starts, and the last for ever.

    Args:
        bids: If given, a bid that is not the value is one of these.
    """

    _seller: BatchSeller | None = None

    def __init__(
        self, starts: Sequence[int], rules: Doubles, items: Floats, bids: Sequence[float] | None
    ) -> None:
        self.starts, self.rules, self.items = np.array(starts, np.int64), rules, items
        self._allowed = np.unique(np.array(bids or [], np.float32))
        self.uses_replica = bool((rules[..., 0] == Source.REPLICA).any())

    @property
    def lies(self) -> bool:
        return bool(is_lie(self.rules).any())

    @property
    def runs_in_python(self) -> bool:
        return self._seller is not None and self._seller.runs_in_python

    def truthful_before(self, round: int) -> Self:
        """The same buyer from `round` on, which must start a stretch."""
        later = copy.copy(self)
        later.rules = self.rules.copy()
        later.rules[self.starts < round] = ForecastRule()
        return later

    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        told = copy.copy(self)
        told._seller, told.observes = seller if self.uses_replica else None, buyers > 1
        return told

    def bytes_per_slot(self, setting: Setting) -> int:
        return Forecaster.bytes_per_slot(self._seller, setting)

    def allocate(self, slots: int) -> None:
        self.check_fits(self.setting)
        self._forecaster = Forecaster(self._seller, self.setting, slots)

    def reset(self, slots: Ints) -> None:
        self._forecaster.begin(slots, self.keys[slots])

    def bid(self, view: BatchView) -> Floats:
        forecasts, bids = self._forecast(view), np.empty(len(view.slots), np.float32)
        rules = self.rules.reshape(-1, len(ForecastRule._fields))
        _fill_bids(rules, self._rule_rows(view), view.value, *forecasts, self._allowed, bids)
        return bids

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self._forecaster.learn(view, outcome)

    def _forecast(self, view: BatchView) -> Prices:
        return self._forecaster.predict(view)

    def _rule_rows(self, view: BatchView) -> Ints:
        stretches: Ints = self.starts.searchsorted(view.round, side="right") - 1
        if len(self.items) < 2:
            return stretches
        return stretches * len(self.items) + nearest_items(self.items, view.context)

    def _document(self) -> dict[str, Any]:
        columns = zip(ForecastRule._fields, np.moveaxis(self.rules, -1, 0).tolist(), strict=True)
        head = {"starts": self.starts.tolist(), "bids": self._allowed.tolist()}
        return {"strategy": "rules", **head, **dict(columns)}

    @staticmethod
    def from_document(document: dict[str, Any]) -> "RuleBuyer":
        items, count = stored_items(document), len(document["starts"])
        starts = stored_array(document, "starts", (count,), 1, MAX_ROUNDS).astype(np.int64)
        if starts[:1].tolist() != [1] or (np.diff(starts) <= 0).any():
            raise ValueError("starts must rise from 1")
        shape = count, max(1, len(items))
        rules = np.stack([stored_array(document, name, shape) for name in ForecastRule._fields], -1)
        if not np.isin(rules[..., 0], list(Source)).all():
            raise ValueError("each source must be 0, 1 or 2")
        bids = stored_array(document, "bids", (len(document["bids"]),), 0, 1)
        return RuleBuyer(starts.tolist(), rules, items, bids.tolist())


@loop
def _fill_bids(
    rules: Doubles,
    chosen: Ints,
    values: Floats,
    replica: Floats,
    fit: Floats,
    replica_spread: Floats,
    fit_spread: Floats,
    allowed: Floats,
    bids: Floats,
) -> None:
    for row in range(len(bids)):
        rule, value = rules[chosen[row]], values[row]
        wanted, buys = 1.0, False
        if rule[0] != Source.NONE.value:
            is_replica = rule[0] == Source.REPLICA.value
            price = replica[row] if is_replica else fit[row]
            spread = replica_spread[row] if is_replica else fit_spread[row]
            buys = value - price > max(0.0, rule[3] * price + rule[4])
            wanted = rule[1] * price + rule[2] * spread if buys else rule[5] * price
        bid = np.float32(max(0.0, min(wanted, rule[6] * value, rule[7])))
        if len(allowed) and bid < value:  # up if it means to meet a forecast, and otherwise down
            index = 0
            while index < len(allowed) and allowed[index] < bid:
                index += 1
            if buys:
                bid = allowed[index] if index < len(allowed) else value
            elif index == len(allowed) or allowed[index] > bid:
                bid = allowed[max(0, index - 1)]
        bids[row] = min(value, bid)
