"""A fast path for a Python `Seller` in a small batch, where draws and bids ignore its prices.

A round of `Match.play` costs as much as ten games of such a seller do. Here a span of rounds is
dealt, bid and settled at once, and in between the seller plays through each game in a plain loop.
"""

from typing import Any, cast

import numpy as np

from omr_env.arrays import Floats
from omr_env.engine.match import Lineup, Match
from omr_env.kernels.compiled import pinned
from omr_env.policies.adapters import FLOATS, EachSeller, make_outcome
from omr_env.policies.single import Seller, trusted_view
from omr_env.protocol.history import SELLER
from omr_env.protocol.moves import offer_weights
from omr_env.protocol.records import Deal, Offer, Played

_MOST_GAMES = 24


class GameByGame:
    def __init__(self, match: Match) -> None:
        assert match.seller is not None and match.history is not None
        self._match, self._adapter = match, cast(EachSeller, match.seller.policy)
        # The round in play. Only the seller observes, so its buyer and value are left at 0.
        slot, round_, buyer = np.zeros((3, 1), np.int64)
        value, price, self._bid = np.zeros((3, 1), np.float32)
        context, weights = np.zeros((2, 1, match.game.dim), np.float32)
        self._deal, self._offer = Deal(slot, round_, buyer, context, value), Offer(weights, price)
        observing = match.history.observing(self._deal, np.array([SELLER]))
        self._observe = pinned(observing, np.zeros((0, 0), np.float32))
        self._record = pinned(match.history.recording(self._deal, self._offer, self._bid))

    @staticmethod
    def suits(lineup: Lineup, games: int) -> bool:
        return type(lineup.seller) is EachSeller and lineup.bids_ahead and games <= _MOST_GAMES

    def play_ahead(self, first_round: int, count: int) -> Played:
        """As `Match.play_ahead`."""
        match = self._match
        assert match.buyers is not None
        deal = match.dealer.deal_ahead(match.slots, first_round, count)
        bids = match.buyers.bid(deal, None)
        offer = Offer(np.empty_like(deal.context), np.empty_like(bids))
        for slot, seller in enumerate(self._adapter.policies(match.slots)):
            rows, self._deal.slots[0] = slice(slot * count, (slot + 1) * count), slot
            offer.weights[rows], offer.price[rows] = self._play_game(
                seller, range(first_round, first_round + count), deal.context[rows], bids[rows]
            )
        return match.accounts.settle(deal, offer, bids)

    def _play_game(self, seller: Seller, rounds: range, contexts: Floats, bids: Floats) -> Offer:
        setting, now, offer = self._match.game.setting, self._deal, self._offer
        shape, observe, record = (1, setting.observation_size), self._observe, self._record
        # NumPy takes several times as long as a memoryview to set one number.
        cells: list[Any] = [now.round.data, self._bid.data, offer.price.data]
        round_cell, bid_cell, price_cell = cells
        varies, now.context[0] = (contexts != contexts[0]).any(), contexts[0]
        prices: list[float] = []
        weights = {}
        for round_, bid in zip(rounds, bids.tolist(), strict=True):
            round_cell[0] = round_
            if varies:
                now.context[0] = contexts[len(prices)]
            observe(seen := np.empty(shape, np.float32))
            view = trusted_view(seen[0], setting, round_)
            sent: Any = seller.commit(view)
            if type(sent) not in FLOATS or not 0.0 <= sent <= 1.0:
                sent = self._adapter.price_or_weights(sent, now.context)
            if type(sent) is np.ndarray:
                own = offer_weights(sent, now.context, self._adapter.what)
                weights[len(prices)] = offer.weights[0] = own.weights[0]
                price_cell[0] = own.price.item()
            else:
                price_cell[0] = sent
                if setting.reveal_weights:
                    np.multiply(offer.price, now.context, out=offer.weights)
            prices.append(price := price_cell[0])  # now rounded to float32
            sold, bid_cell[0] = price <= bid, bid
            seller.learn(view, make_outcome((bid, price, sold, price if sold else 0.0)))
            record()
        posted = np.array(prices, np.float32)
        committed = posted[:, None] * contexts
        if weights:
            committed[list(weights)] = list(weights.values())
        return Offer(committed, posted)
