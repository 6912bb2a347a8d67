"""Puts any seller under `Terms`, in a way that keeps what is proven of it.

The proofs for SUM, `Delayed` and `Certified` hold over any learner. So the terms go to the learner
inside, and the random prices, the delay and the update coin stay as they are.
"""

import copy
from typing import Any

import numpy as np

from omr_agents.sellers.analysis import Analysis, analyses, control_of, facts_of
from omr_agents.sellers.delayed.wrapper import DelayWrapper
from omr_agents.sellers.fixed import FixedPrice
from omr_agents.sellers.inner import InnerGame, seller_deal
from omr_agents.sellers.omr import OMR
from omr_agents.sellers.sum import SUM
from omr_agents.sellers.terms import Terms, raise_each
from omr_env.arrays import Floats, Ints
from omr_env.engine.players import AnySeller
from omr_env.observations import Setting
from omr_env.policies.adapters import batch_seller
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView
from omr_env.protocol.records import Deal, Offer

_ROWS_AT_ONCE = 2**16


def deployed(seller: AnySeller, terms: Terms) -> AnySeller:
    """A seller like this one, which first learns from the past bids and keeps to the minimum."""
    if isinstance(seller, DelayWrapper):
        wrapper = copy.copy(seller)
        DelayWrapper.__init__(wrapper, deployed(seller.seller, terms))
        return wrapper
    if type(seller) is OMR or type(seller) is SUM:  # their compiled loop takes the terms itself
        return seller._under(terms)
    return seller if type(seller) is FixedPrice else Deployed(seller, terms)


class Deployed(BatchSeller):
    """The seller inside plays one longer game, of which the past rounds are the start."""

    observes = False

    def __init__(self, seller: AnySeller, terms: Terms) -> None:
        self.seller, self._template, self._terms = seller, batch_seller(seller), terms

    @property
    def runs_in_python(self) -> bool:
        return self._template.runs_in_python

    @property
    def plays_ahead(self) -> bool:  # type: ignore[override]
        return self._template.plays_ahead and not self._template.observes

    def bytes_per_slot(self, setting: Setting) -> int:
        return InnerGame.bytes_per_slot(self._template, self._terms.lengthened(setting))

    def allocate(self, slots: int) -> None:
        self._inner = InnerGame.of(self._template, self._terms.lengthened(self.setting), slots)

    def reset(self, slots: Ints) -> None:
        self._inner.begin(slots, self.keys[slots])
        terms = self._terms
        step = max(1, _ROWS_AT_ONCE // max(1, len(slots))) if self.plays_ahead else 1
        for start in range(0, terms.past_rounds, step):
            past = np.arange(start, min(start + step, terms.past_rounds))
            rows = np.tile(past, len(slots))
            deal = seller_deal(np.repeat(slots, len(past)), rows + 1, terms.contexts[rows])
            if self.plays_ahead:
                self._inner.seller.play_ahead(deal, terms.bids[rows])
            else:
                self._inner.learn(deal, self._inner.commit(deal), terms.bids[rows])

    def commit(self, view: BatchView) -> Offer:
        deal = self._later(view)
        self._pending = deal, self._inner.commit(deal)
        return self._at_least_the_minimum(view, self._pending[1])

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        """It learns what the bid would have done at its own price, as it does under a delay."""
        self._inner.learn(*self._pending, outcome.bid)

    def play_ahead(self, view: BatchView, bids: Floats) -> Offer:
        own = self._inner.seller.play_ahead(self._later(view), bids)
        return self._at_least_the_minimum(view, own)

    def _later(self, view: BatchView) -> Deal:
        return seller_deal(view.slots, view.round + self._terms.past_rounds, view.context)

    def _at_least_the_minimum(self, view: BatchView, own: Offer) -> Offer:
        offer = Offer(own.weights.copy(), own.price.copy())
        raise_each(np.float32(self._terms.min_price), view.context, *offer)
        return offer


@analyses(Deployed)
class DeployedAnalysis(Analysis[Deployed]):
    def facts(self, setting: Setting) -> dict[str, Any]:
        terms = self.seller._terms
        inner = facts_of(self.seller.seller, terms.lengthened(setting))
        return {"description": inner["description"] + terms.describe()}

    def control(self) -> AnySeller | None:
        control = control_of(self.seller.seller)
        return None if control is None else deployed(control, self.seller._terms)
