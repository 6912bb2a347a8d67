"""A seller that another player keeps, and that plays a game of its own.

Its owner tells it the contexts and the bids. `Delayed` and `Deployed` run the seller inside them
in this way, and a buyer runs its replica of the seller.
"""

from typing import NamedTuple

import numpy as np

from omr_env.arrays import Floats, Ints, Keys
from omr_env.engine.players import ScriptedSeller
from omr_env.observations import Setting
from omr_env.policies.batch import BatchSeller
from omr_env.protocol.history import History
from omr_env.protocol.records import Deal, Offer, Played


class InnerGame(NamedTuple):
    seller: ScriptedSeller
    history: History | None  # of its own rounds, if it observes them

    @staticmethod
    def of(template: BatchSeller, setting: Setting, slots: int) -> "InnerGame":
        history = History(setting, slots, 1, for_seller=True) if template.observes else None
        return InnerGame(ScriptedSeller(setting, slots, template), history)

    @staticmethod
    def bytes_per_slot(template: BatchSeller, setting: Setting) -> int:
        history = History.bytes_per_game(setting, 1) if template.observes else 0
        return template.bytes_per_slot(setting) + history

    def begin(self, slots: Ints, keys: Keys) -> None:
        self.seller.policy.begin(slots, keys)
        if self.history is not None:
            self.history.reset(slots)

    def commit(self, deal: Deal) -> Offer:
        return self.seller.commit(deal, self.history)

    def learn(self, deal: Deal, offer: Offer, bids: Floats) -> None:
        """End the rounds that it has just committed in, with what these bids do at `offer`."""
        if self.history is not None:
            self.history.record(deal, offer, bids)
        revenue = (offer.price * (offer.price <= bids)).astype(np.float64)
        self.seller.learn(Played(deal, offer, bids, revenue, np.zeros(len(bids))))


def seller_deal(slots: Ints, rounds: Ints, contexts: Floats) -> Deal:
    """A seller is shown neither the buyer nor the value, so both are left at 0."""
    size = len(slots)
    return Deal(slots, rounds, np.zeros(size, np.int64), contexts, np.zeros(size, np.float32))
