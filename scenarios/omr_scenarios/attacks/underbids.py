"""The family of strategies that `search` covers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from omr_agents.buyers.plan import Rule, bids_by
from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Ints


class Candidate(NamedTuple):
    """Bids by `rule` through round `until`, and then the value."""

    rule: Rule = Rule()
    until: int = 0

    def changed(self, **parameters: float) -> "Candidate":
        return self._replace(rule=self.rule._replace(**parameters))


TRUTHFUL = Candidate()


class Underbids(BatchBuyer):
    """`omr_agents.Underbid` with a candidate for each game, so that one batch tries many.

    Games take the candidates in turn, `repeats` games each. Given `bids`, a lie is rounded down to
    one of them, or up to the least if it is below them all.
    """

    observes = False
    open_loop = True

    def __init__(
        self, candidates: Sequence[Candidate], bids: Sequence[float] | None = None, repeats: int = 1
    ) -> None:
        self._rules = np.array([each.rule for each in candidates], np.float64)
        self._untils, self._repeats = np.array([each.until for each in candidates]), repeats
        self._allowed = None if bids is None else np.unique(np.array(bids, np.float32))
        self._games = np.zeros(1, np.int64)  # counted, and shared with every copy that is spawned

    def allocate(self, slots: int) -> None:
        self._chosen, self._last_prices = np.zeros(slots, np.int64), np.ones(slots, np.float32)

    def reset(self, slots: Ints) -> None:
        games = self._games + np.arange(len(slots))
        self._games += len(slots)
        self._chosen[slots] = games // self._repeats % len(self._rules)

    def bid(self, view: BatchView) -> Doubles:
        chosen = self._chosen[view.slots]
        lies = bids_by(self._rules, chosen, view, self._last_prices)
        lying = (view.round <= self._untils[chosen]) & (lies < view.value)
        if self._allowed is not None:
            below = np.searchsorted(self._allowed, lies, side="right") - 1
            lies = np.minimum(self._allowed[below.clip(0)], view.value)
        return np.where(lying, lies, view.value)
