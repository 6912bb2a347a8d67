"""Any seller under a delay of D rounds, by letting it play a game of its own that far behind.

In round t the *learner* plays round t - D: it commits for that round's context, and learns what
that round's bid would have done at its own price. So it meets an ordinary game, with `commit` and
`learn` in turn, and a window of its own past rounds.

The posted price is what the learner would commit in that round of its game, were the context
today's. Where the two contexts are equal, that is what it does commit. Elsewhere a copy is asked,
and thrown away; a seller that cannot be copied is rebuilt by replaying its game. Up to round D its
game has not begun, and a new seller is asked for a first price.
"""

import contextlib
import math
from typing import Any

import numpy as np

from omr_agents.sellers.delay_buffer import DelayBuffer, exchange
from omr_agents.sellers.delayed.quoting import can_quote, quote_and_play
from omr_agents.sellers.delayed.transcript import Transcript
from omr_agents.sellers.expert import blank_offer
from omr_agents.sellers.inner import InnerGame, seller_deal
from omr_agents.sellers.terms import has_history
from omr_env.arrays import Floats, Ints, Keys
from omr_env.kernels.streams import uniforms
from omr_env.observations import Setting
from omr_env.policies.batch import BatchSeller, BatchView
from omr_env.policies.copying import fork
from omr_env.policies.references import functions_of
from omr_env.protocol.records import Deal, Offer

# A new Python seller costs several rounds of play. So while the context stays the same, its first
# price is drawn afresh only this many times in a game.
_MOST_OPENINGS = 64
_OPENING_BYTES = 2**26  # of the new sellers that exist at once


class LateGame:
    def __init__(
        self, template: BatchSeller, setting: Setting, slots: int, held: DelayBuffer
    ) -> None:
        self._template, self._held = template, held
        self._inner = InnerGame.of(template, setting, slots)
        self._can_quote = can_quote(self.learner)
        may_copy = setting.dim > 1 and not self._can_quote
        self._transcript = Transcript(template, setting, slots, is_needed=may_copy)
        self._keys = np.zeros(slots, np.uint64)
        self._pending: tuple[Ints | slice, Deal, Offer] | None = None
        self._stride = max(1, math.ceil(held.delay / _MOST_OPENINGS) * template.runs_in_python)
        self._openers = max(1, _OPENING_BYTES // template.bytes_per_slot(setting))
        self._opened_at = np.zeros((slots, setting.dim), np.float32)
        self._opening = Offer(np.zeros_like(self._opened_at), np.zeros(slots, np.float32))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_inner" not in state:  # pickled by version 0.2, which kept no transcript
            self._inner = InnerGame(vars(self).pop("_learner"), vars(self).pop("_history"))
            self._transcript = Transcript(self._template, self.learner.setting, 0, is_needed=False)

    @property
    def learner(self) -> BatchSeller:
        return self._inner.seller.policy

    def begin(self, slots: Ints, keys: Keys) -> None:
        self._keys[slots] = keys
        self._inner.begin(slots, keys)

    def commit(self, view: BatchView) -> Offer:
        return self._commit(view, self._due(self._held.contexts, view, view.context))

    def learn(self, view: BatchView, bids: Floats) -> None:
        self._learn(self._due(self._held.bids, view, bids[:, None])[:, 0])

    def play_ahead(self, view: BatchView, bids: Floats) -> Offer:
        contexts = self._due(self._held.contexts, view, view.context)
        bids = self._due(self._held.bids, view, bids[:, None])[:, 0]
        rows = np.flatnonzero(view.round > self._held.delay)
        deal, today = self._late(view, contexts, rows), view.context[rows]
        is_alike = np.array_equal(deal.context, today)
        if self._stride == 1 and (is_alike or self._can_quote):
            offer = self._opening_offer(view)
            if not is_alike:
                _put(offer, rows, quote_and_play(self.learner, deal, bids[rows], today))
            elif len(rows):
                self._transcript.record(deal, bids[rows])
                _put(offer, rows, self._inner.seller.play_ahead(deal, bids[rows]))
            return offer
        # A copy is needed in every round, so the rounds cannot be played at once.
        offer, order = blank_offer(view), np.argsort(view.round, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(view.round[order])) + 1):
            slots, rounds, today = view.slots[rows], view.round[rows], view.context[rows]
            one_round = BatchView(slots, rounds, today, view.value[rows], None)
            _put(offer, rows, self._commit(one_round, contexts[rows]))
            self._learn(bids[rows])
        return offer

    def _due(self, ring: Floats, view: BatchView, fresh: Floats) -> Floats:
        due = np.empty(fresh.shape, np.float32)
        exchange(ring, view.slots, view.round, np.ascontiguousarray(fresh), due)
        return due

    def _late(self, view: BatchView, contexts: Floats, rows: Ints | slice) -> Deal:
        return seller_deal(view.slots[rows], view.round[rows] - self._held.delay, contexts[rows])

    def _commit(self, view: BatchView, contexts: Floats) -> Offer:
        """`contexts` are those of D rounds ago."""
        self._pending, begun = None, np.flatnonzero(view.round > self._held.delay)
        all_begun = len(begun) == len(view.slots)
        offer = blank_offer(view) if all_begun else self._opening_offer(view)
        if not len(begun):
            return offer
        rows = slice(None) if all_begun else begun  # a slice is quicker
        deal = self._late(view, contexts, rows)
        differs = deal.context != view.context[rows]
        moved = begun[differs.any(axis=1)] if np.count_nonzero(differs) else begun[:0]
        if len(moved):
            quoted = self._quote(self._late(view, view.context, moved))
        own = self._inner.commit(deal)
        self._pending = rows, deal, own
        _put(offer, rows, own)
        if len(moved):
            _put(offer, moved, quoted)
        return offer

    def _learn(self, bids: Floats) -> None:
        if self._pending is None:
            return
        (rows, deal, own), self._pending = self._pending, None
        self._transcript.record(deal, bids[rows])
        self._inner.learn(deal, own, bids[rows])

    def _quote(self, deal: Deal) -> Offer:
        """What the learner would commit in `deal`. Asking must not change it."""
        if self._can_quote:
            return self._inner.commit(deal)
        # If a copy fails to answer, copying may be the cause. If not, the replay fails too.
        with contextlib.suppress(Exception):
            if stand_in := fork(
                self._inner.seller, self._shared(), borrows=not self._transcript.is_kept
            ):
                return stand_in.commit(deal, self._inner.history)
        return self._transcript.quote(deal, self._keys[deal.slots])

    def _shared(self) -> list[object]:
        """What the template holds, such as a trained model, is shared by all its players anyway."""
        template = self._template
        return [self.learner.setting, *vars(template).values(), *functions_of(vars(template))]

    def _opening_offer(self, view: BatchView) -> Offer:
        """An offer with the rows up to round D filled in."""
        offer = blank_offer(view)
        early = np.flatnonzero(view.round <= self._held.delay)
        slots, rounds, contexts = view.slots[early], view.round[early], view.context[early]
        _put(offer, early, Offer(*(column[slots] for column in self._opening)))
        draws, since = np.divmod(rounds - 1, self._stride)
        stale = np.flatnonzero((since == 0) | (contexts != self._opened_at[slots]).any(axis=1))
        for start in range(0, len(stale), self._openers):
            some = stale[start : start + self._openers]
            first = self._first_offer(slots[some], draws[some], contexts[some])
            _put(offer, early[some], first)
            _put(self._opening, slots[some], first)
            self._opened_at[slots[some]] = contexts[some]
        return offer

    def _first_offer(self, slots: Ints, draws: Ints, contexts: Floats) -> Offer:
        size, setting = len(slots), self.learner.setting
        if has_history(self._template):  # a new seller would have to learn it all again
            return self._quote(seller_deal(slots, np.ones(size, np.int64), contexts))
        opener, places = InnerGame.of(self._template, setting, size), np.arange(size)
        # Counters below 0 are ones that the learner has no round for.
        opener.begin(places, uniforms(self._keys[slots], -1 - draws).view(np.uint64))
        return opener.commit(seller_deal(places, np.ones(size, np.int64), contexts))


def _put(offer: Offer, rows: Ints | slice, part: Offer) -> None:
    offer.weights[rows], offer.price[rows] = part
