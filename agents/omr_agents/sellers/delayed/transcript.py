"""Rebuilds the seller inside `Delayed` by replaying its game, where it cannot be copied."""

import warnings

import numpy as np

from omr_agents.sellers.inner import InnerGame, seller_deal
from omr_env.arrays import Floats, Keys
from omr_env.errors import InputError
from omr_env.observations import Setting
from omr_env.policies.batch import BatchSeller
from omr_env.protocol.records import Deal, Offer

# Contexts and bids that are kept for one game: 4,096 rounds in 3 dimensions. A replay in every
# round of such a game already plays 8 million rounds.
_MOST_NUMBERS = 2**14


class Transcript:
    """The context and the bid of each round that the seller has learnt from, for each slot.

    It is kept from round 1, because a seller may stop being copyable in any round.
    """

    def __init__(
        self, template: BatchSeller, setting: Setting, slots: int, *, is_needed: bool
    ) -> None:
        self._template, self._setting = template, setting
        self._most_rounds = _MOST_NUMBERS // (setting.dim + 1)
        self.is_kept = is_needed and setting.rounds <= self._most_rounds
        shape = slots, setting.rounds * self.is_kept
        self._contexts = np.zeros((*shape, setting.dim), np.float32)
        self._bids = np.zeros(shape, np.float32)

    def record(self, deal: Deal, bids: Floats) -> None:
        if self.is_kept:
            self._contexts[deal.slots, deal.round - 1] = deal.context
            self._bids[deal.slots, deal.round - 1] = bids

    def quote(self, deal: Deal, keys: Keys) -> Offer:
        """What new sellers with these keys commit in `deal`, after replaying the rounds before."""
        self._warn_or_refuse()
        size = len(deal.slots)
        game, places = InnerGame.of(self._template, self._setting, size), np.arange(size)
        game.begin(places, keys)
        for round_ in range(1, int(deal.round.max())):
            rows = np.flatnonzero(deal.round > round_)
            past = deal.slots[rows], round_ - 1
            earlier = seller_deal(rows, np.full(len(rows), round_), self._contexts[past])
            game.learn(earlier, game.commit(earlier), self._bids[past])
        return game.commit(seller_deal(places, deal.round, deal.context))

    def _warn_or_refuse(self) -> None:
        name = getattr(self._template, "name", type(self._template).__name__)
        cause = (
            f"where contexts vary, Delayed prices each round by a deep copy of {name}, which "
            "holds something that cannot be copied, such as an open file, a generator or a pointer"
        )
        if not self.is_kept:
            raise InputError(
                f"{cause}. This game cannot be replayed in place of that, as one of up to "
                f"{self._most_rounds:,} rounds can: keep such things outside the seller"
            )
        warnings.warn(
            f"{cause}. Its game is replayed in every round instead. That gives the same prices, "
            "in a time that grows with the square of the rounds",
            stacklevel=1,
        )
