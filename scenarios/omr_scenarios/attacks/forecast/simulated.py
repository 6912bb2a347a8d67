"""Simulated games whose seller can be read, with the audited buyer's bids chosen from outside."""

from typing import Self

import numpy as np

from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Bools, Floats, Ints
from omr_env.engine.match import Lineup, Match
from omr_env.engine.players import AnyBuyer, seated
from omr_env.observations import Setting
from omr_env.policies.adapters import EachSeller
from omr_env.policies.single import seed_policy
from omr_env.protocol.records import Played
from omr_scenarios.attacks.forecast.attributes import Column, Wanted, read_attributes
from omr_scenarios.attacks.forecast.states import LAGS, RECENT, ROUND
from omr_scenarios.attacks.plan.problem import PlanningProblem

_MOST_ITEMS = 16


def start_games(planning: PlanningProblem, buyer: AnyBuyer, episodes: Ints) -> Match:
    buyers = seated(planning.game, planning.others, planning.buyer, buyer)
    match = Match(Lineup(planning.game, planning.seller, buyers), len(episodes))
    match.reset(match.slots, np.full(len(episodes), planning.seed), episodes)
    return match


def items_among(contexts: Floats) -> Floats:
    """The distinct contexts, if there are several and not many. Otherwise no rows."""
    items: Floats = np.unique(contexts[: 20 * _MOST_ITEMS], axis=0)
    if len(items) <= _MOST_ITEMS and contexts.shape[1] > 1:
        items = np.unique(contexts, axis=0)
    return items[::-1].copy() if 1 < len(items) <= _MOST_ITEMS else NO_ITEMS


def twentieths(bids: Floats) -> Ints:
    """Other buyers' bids are told apart only this far."""
    return np.floor(20 * bids.astype(np.float64) + 1e-5).astype(np.int64)


class _Given(BatchBuyer):
    observes = False
    bids: Floats

    def spawn(self, setting: Setting, slots: int) -> Self:
        self.setting, self.keys = setting, np.zeros(slots, np.uint64)
        return self

    def bid(self, view: BatchView) -> Floats:
        return self.bids[view.slots]


class OpenGames:
    def __init__(self, planning: PlanningProblem, episodes: Ints) -> None:
        self._buyer, self._number = _Given(), planning.buyer
        self.match = start_games(planning, self._buyer, episodes)
        self._round, self._size = 1, len(episodes)
        self._recent = np.zeros((LAGS, 3, len(episodes)))  # as `RECENT` names them

    @property
    def is_own(self) -> Bools:
        """Whether the round that waits in each game is the audited buyer's."""
        own: Bools = self.match.current.buyer == self._number
        return own

    def read(self, wanted: Wanted) -> dict[str, Column]:
        """The seller's attributes, and what else it may read, before it commits."""
        assert self.match.seller is not None
        columns = read_attributes(self.match.seller.policy, self._size, wanted)
        rows = zip(RECENT, self._recent.reshape(-1, self._size), strict=True)
        columns |= {name: row.tolist() for name, row in rows if wanted(name)}
        return columns | {ROUND: [self._round] * self._size}

    def align_coins(self) -> None:
        """Give a Python seller the same coins in games of one episode, however many it has used."""
        assert self.match.seller is not None
        if isinstance(seller := self.match.seller.policy, EachSeller):
            slots = self.match.slots
            keys = seller.random(slots, self.match.current.round).view(np.uint64).tolist()
            for each, key in zip(seller.policies(slots), keys, strict=True):
                seed_policy(each, key)

    def play(self, bids: Floats) -> Played:
        self._buyer.bids = bids
        played = self.match.play(self.match.current)
        seen = np.where(
            played.deal.buyer == self._number,
            played.bid,
            (twentieths(played.bid) / 20).astype(np.float32),
        )
        self._recent[1:] = self._recent[:-1]
        self._recent[0] = seen, played.offer.price, played.deal.context.argmax(axis=1)
        self._round += 1
        return played
