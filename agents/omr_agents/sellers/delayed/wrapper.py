"""What `Delayed` and `Certified` share: random prices and a delay, around another seller."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Self, TypeGuard, cast

import numpy as np

from omr_agents.algorithms.hedge import Hedge
from omr_agents.experts.sketch import Sketch
from omr_agents.sellers.delay_buffer import (
    DelayBuffer,
    DelayedUpdate,
    overlay_random_prices,
    round_bids,
)
from omr_agents.sellers.delayed.late_game import LateGame
from omr_agents.sellers.expert import ExpertSeller, blank_offer
from omr_agents.sellers.inner import InnerGame
from omr_agents.sellers.omr import OMR
from omr_agents.sellers.pricing_loop import (
    EXPERT_DRAW,
    EXPERT_SET,
    STREAMS,
    commit_each,
    learn_each,
    play_each,
    seller_streams,
)
from omr_agents.sellers.sum import SUM
from omr_env.arrays import Floats, Ints, Keys
from omr_env.engine.players import AnySeller
from omr_env.errors import check_count
from omr_env.kernels.compiled import Call, specialised
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting
from omr_env.policies.adapters import batch_seller
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView
from omr_env.protocol.records import Offer


class DelayWrapper(BatchSeller):
    observes = False
    epsilon: float  # the share of random prices
    grain = 0.0  # the width of the grid that bids are rounded down on; 0 for none
    max_discount: float | None
    delay: int | None

    def __init__(self, seller: AnySeller) -> None:
        self.seller, self._template = seller, batch_seller(seller)

    @abstractmethod
    def _delay_in(self, setting: Setting) -> int:
        """The number of rounds for which each bid is held back in this setting."""

    @property
    def runs_in_python(self) -> bool:
        return self._template.runs_in_python

    @property
    def plays_ahead(self) -> bool:  # type: ignore[override]
        return self._template.plays_ahead and not self._template.observes

    def with_delay(self, delay: float) -> Self:
        varied, is_whole = copy.copy(self), isinstance(delay, float) and delay.is_integer()
        varied.delay = check_count("delay", int(delay) if is_whole else delay, 0, MAX_ROUNDS)
        return varied

    def inner(self, setting: Setting) -> AnySeller:
        """The seller inside, as it plays in this setting."""
        return self.seller

    def _inner_keys(self, keys: Keys) -> Keys:
        """The inner seller's random streams, from which it cannot derive this seller's coins."""
        if not (self.epsilon or self.grain):
            return keys
        streams = seller_streams(keys)
        return streams[:, EXPERT_DRAW] ^ streams[:, EXPERT_SET]

    def bytes_per_slot(self, setting: Setting) -> int:
        inner = InnerGame.bytes_per_slot(self._template, setting)
        length = DelayBuffer.length(self._delay_in(setting), setting)
        return inner + 4 * (setting.dim + 1) * length + 64

    def allocate(self, slots: int) -> None:
        setting = self.setting
        tuned = self.inner(setting)
        inner = self._template if tuned is self.seller else batch_seller(tuned)
        self._held = DelayBuffer.empty(self._delay_in(setting), setting, slots)
        self._streams = np.zeros((slots, STREAMS), np.uint64)
        self._player: ExpertSeller | LateGame
        if is_compiled(inner):
            self._player = inner.spawn(setting, slots)
        else:
            self._player = LateGame(inner, setting, slots, self._held)
            self._is_kernel = False

    def reset(self, slots: Ints) -> None:
        self._streams[slots] = seller_streams(self.keys[slots])
        self._player.begin(slots, self._inner_keys(self.keys[slots]))

    def commit(self, view: BatchView) -> Offer:
        if isinstance(self._player, LateGame):
            return self._with_random_prices(view, self._player.commit(view))
        offer = blank_offer(view)
        self._bound(commit_each, view)(*offer)
        return offer

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        if isinstance(self._player, LateGame):
            self._player.learn(view, self._rounded(view, outcome.bid))
        else:
            self._bound(learn_each, view)(outcome.bid)

    def play_ahead(self, view: BatchView, bids: Floats) -> Offer:
        if isinstance(self._player, LateGame):
            offer = self._player.play_ahead(view, self._rounded(view, bids))
            return self._with_random_prices(view, offer)
        offer = blank_offer(view)
        self._kernel_call(view, bids, offer)()
        return offer

    def updates(self) -> Ints | None:
        player = self._player
        return (player.learner if isinstance(player, LateGame) else player).updates()

    def _rounded(self, view: BatchView, bids: Floats) -> Floats:
        if not self.grain:
            return bids
        rounded = np.empty(len(bids), np.float32)
        round_bids(self.grain, self.keys, view.slots, view.round, bids, rounded)
        return rounded

    def _with_random_prices(self, view: BatchView, offer: Offer) -> Offer:
        rows = view.slots, view.round, view.context
        overlay_random_prices(self.epsilon, self._streams, *rows, *offer)
        return offer

    def _kernel_call(self, view: BatchView, bids: Floats, offer: Offer) -> Call:
        return partial(self._bound(play_each, view), bids, *offer)

    def _bound(self, each: Callable[..., None], view: BatchView) -> Call:
        assert isinstance(self._player, ExpertSeller)
        inner = self._player.mechanism()
        sees_late = isinstance(self._player.experts, Sketch)
        coins = self.epsilon, self.grain, self.keys, self._streams
        mechanism = DelayedUpdate(inner, self._held, *coins, sees_late, inner.rewards)
        run = specialised(each, DelayedUpdate, type(inner.experts), type(inner.algorithm))
        return partial(run, mechanism, view.slots, view.round, view.context)


def is_compiled(seller: AnySeller) -> TypeGuard[ExpertSeller]:
    """Whether it is the paper's own loop. A subclass may do more in `commit` or `learn`."""
    return (type(seller) is OMR or type(seller) is SUM) and not seller.runs_in_python


def uses_hedge(seller: AnySeller) -> TypeGuard[ExpertSeller]:
    return is_compiled(seller) and type(seller.algorithm) is Hedge


def hedge_of(seller: ExpertSeller) -> Hedge:
    return cast(Hedge, seller.algorithm)
