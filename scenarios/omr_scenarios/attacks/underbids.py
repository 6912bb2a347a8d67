"""The family of strategies that `search` covers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Ints


class Rule(NamedTuple):
    """Bid min(cap, factor * value - offset) through round `until`, and then the value."""

    factor: float = 1.0
    offset: float = 0.0
    cap: float = 1.0
    until: int = 0


TRUTHFUL = Rule()


class Underbids(BatchBuyer):
    """`omr_agents.Underbid` with a rule for each game, so that one batch tries many.

    Games take the rules in turn, `repeats` games each. Given `bids`, a lie is rounded down to
    one of them, or up to the least if it is below them all.
    """

    observes = False
    open_loop = True

    def __init__(
        self, rules: Sequence[Rule], bids: Sequence[float] | None = None, repeats: int = 1
    ) -> None:
        self._rules = np.repeat(np.array(rules, np.float64), repeats, axis=0)
        self._allowed = None if bids is None else np.unique(np.array(bids, np.float32))
        self._games = np.zeros(1, np.int64)  # counted, and shared with every copy that is spawned

    def allocate(self, slots: int) -> None:
        self._columns = np.zeros((len(Rule._fields), slots))

    def reset(self, slots: Ints) -> None:
        games = self._games + np.arange(len(slots))
        self._games += len(slots)
        self._columns[:, slots] = self._rules[games % len(self._rules)].T

    def bid(self, view: BatchView) -> Doubles:
        factor, offset, cap, until = self._columns.take(view.slots, axis=1)
        lies = np.minimum(cap, factor * view.value - offset).astype(np.float32)
        lying = (view.round <= until) & (lies < view.value)
        if self._allowed is not None:
            below = np.searchsorted(self._allowed, lies, side="right") - 1
            lies = np.minimum(self._allowed[below.clip(0)], view.value)
        return np.where(lying, lies, view.value)
