"""Rebuilds the seller inside `Delayed` by replaying its game, where it cannot be copied."""

import warnings

import numpy as np

from omr_env.arrays import Floats, Ints, Keys
from omr_env.engine.players import ScriptedSeller
from omr_env.errors import InputError
from omr_env.game import Game
from omr_env.policies.batch import BatchSeller
from omr_env.protocol.history import History
from omr_env.protocol.records import Deal, Offer, Played

# Contexts and bids that are kept for one game: 4,096 rounds in 3 dimensions. A replay in every
# round of such a game already plays 8 million rounds.
_MOST_NUMBERS = 2**14


class Transcript:
    """The context and the bid of each round that the seller has learnt from, for each slot.

    It is kept from round 1, because a seller may stop being copyable in any round.
    """

    def __init__(self, template: BatchSeller, game: Game, slots: int, *, is_needed: bool) -> None:
        self._template, self._game = template, game
        self._most_rounds = _MOST_NUMBERS // (game.setting.dim + 1)
        self.is_kept = is_needed and game.rounds <= self._most_rounds
        shape = slots, game.rounds * self.is_kept
        self._contexts = np.zeros((*shape, game.setting.dim), np.float32)
        self._bids = np.zeros(shape, np.float32)

    def record(self, deal: Deal, bids: Floats) -> None:
        if self.is_kept:
            self._contexts[deal.slots, deal.round - 1] = deal.context
            self._bids[deal.slots, deal.round - 1] = bids

    def quote(self, deal: Deal, keys: Keys) -> Offer:
        """What new sellers with these keys commit in `deal`, after replaying the rounds before."""
        self._warn_or_refuse()
        size = len(deal.slots)
        seller, places = ScriptedSeller(self._game, size, self._template), np.arange(size)
        seller.policy.begin(places, keys)
        observes = self._template.observes
        history = History(self._game.setting, size, 1, for_seller=True) if observes else None
        for round_ in range(1, int(deal.round.max())):
            rows = np.flatnonzero(deal.round > round_)
            past = deal.slots[rows], round_ - 1
            earlier = seller_deal(rows, np.full(len(rows), round_), self._contexts[past])
            teach(seller, history, earlier, seller.commit(earlier, history), self._bids[past])
        return seller.commit(seller_deal(places, deal.round, deal.context), history)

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


def seller_deal(slots: Ints, rounds: Ints, contexts: Floats) -> Deal:
    """A seller is shown neither the buyer nor the value, so both are left at 0."""
    size = len(slots)
    return Deal(slots, rounds, np.zeros(size, np.int64), contexts, np.zeros(size, np.float32))


def teach(
    seller: ScriptedSeller, history: History | None, deal: Deal, own: Offer, bids: Floats
) -> None:
    """Tell a seller what these bids would have done at the prices that it has just committed."""
    if history is not None:
        history.record(deal, own, bids)
    revenue = (own.price * (own.price <= bids)).astype(np.float64)
    seller.learn(Played(deal, own, bids, revenue, np.zeros(len(bids))))
