"""What OMR and SUM share. Their arithmetic is in `pricing_loop`."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, Self, cast

import numpy as np

from omr_agents.algorithms.adahedge import AdaHedge
from omr_agents.algorithms.base import Algorithm, ExpertAlgorithm, InterpretedState, Task
from omr_agents.algorithms.hedge import Hedge, HedgeState
from omr_agents.experts.base import ExpertSet
from omr_agents.experts.regression import Regression
from omr_agents.experts.sketch import Sketch
from omr_agents.sellers.pricing_loop import (
    EXPERT_DRAW,
    STREAMS,
    InterpretedSparseUpdate,
    SparseUpdate,
    commit_each,
    learn_each,
    learn_past,
    play_each,
    seller_streams,
)
from omr_agents.sellers.terms import Terms
from omr_env.arrays import Floats, Ints
from omr_env.errors import InputError
from omr_env.kernels.compiled import Call, interpreted, specialised
from omr_env.kernels.lanes import padded, padded_zeros
from omr_env.observations import Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView
from omr_env.protocol.records import Offer


class PerSlot(Protocol):
    def per_slot(self) -> tuple[Any, ...]:
        """The arrays that hold what has been learnt, each with a row for each slot."""


def blank_offer(view: BatchView) -> Offer:
    rows, dim = view.context.shape
    return Offer(np.empty((rows, dim), np.float32), np.empty(rows, np.float32))


class ExpertSeller(BatchSeller):
    """An expert algorithm over an expert set, with a share `epsilon` of random prices and a
    share `rho` of bids fed back."""

    observes = False
    plays_ahead = True
    epsilon = 0.0
    rho = 1.0
    _forced_round = 0
    _terms: Terms | None = None
    _expert_count = 0  # only a minimum price needs it, so older pickles can go without

    def __init__(self, *, experts: ExpertSet | None = None, algorithm: Algorithm | None = None):
        self.experts = Sketch() if experts is None else experts
        self.algorithm = Hedge() if algorithm is None else algorithm
        if not isinstance(self.experts, ExpertSet):
            raise InputError(f"experts must be an expert set such as Grid(), not {experts!r:.80}")
        if not isinstance(self.algorithm, Algorithm):
            raise InputError(
                "algorithm must be an instance of Hedge, FTPL, AdaHedge or "
                f"omr_agents.ExpertAlgorithm, not {algorithm!r:.80}"
            )

    @property
    def runs_in_python(self) -> bool:
        return isinstance(self.algorithm, ExpertAlgorithm)

    def task(self, setting: Setting) -> Task:
        """Also refuses a set that cannot fit, and a pairing that has no meaning."""
        updates = max(1.0, self._past_rounds + self.rho * setting.rounds)
        setting = self._lengthened(setting)
        self.experts.check_pairing(self.algorithm, setting)
        return Task(self.experts.count(setting), self.experts.log_size(setting), updates)

    def describe(self, setting: Setting) -> str:
        experts = self.experts.describe(self._lengthened(setting))
        terms = "" if self._terms is None else self._terms.describe()
        return f"{type(self.algorithm).__name__} over {experts}{terms}"

    def _under(self, terms: Terms | None) -> Self:
        """A copy that is deployed on these terms."""
        seller = copy.copy(self)
        seller._terms = terms
        return seller

    @property
    def _past_rounds(self) -> int:
        return 0 if self._terms is None else self._terms.past_rounds

    def _lengthened(self, setting: Setting) -> Setting:
        return setting if self._terms is None else self._terms.lengthened(setting)

    def forcing_update(self, round: int) -> Self:
        """A copy whose update coin always comes up in `round`, to measure rare effects."""
        forced = copy.copy(self)
        forced._forced_round = round
        return forced

    def bytes_per_slot(self, setting: Setting) -> int:
        experts = self.experts.bytes_per_slot(self._lengthened(setting))
        return 16 * padded(self.task(setting).experts) + experts + 64

    def allocate(self, slots: int) -> None:
        task = self.task(self.setting)
        self.experts_state = self.experts.start(self._lengthened(self.setting), slots)
        self.algorithm_state = self.algorithm.start(task, slots)
        if isinstance(self.algorithm_state, InterpretedState):
            self._is_kernel = False
        self._streams = np.zeros((slots, STREAMS), np.uint64)
        self._rewards = padded_zeros((task.experts,), np.float32)
        self._updates = np.zeros(slots, np.int64)
        self._expert_count = task.experts

    def reset(self, slots: Ints) -> None:
        self._streams[slots] = seller_streams(self.keys[slots])
        self._updates[slots] = 0
        self.experts_state.reset(slots)
        self.algorithm_state.reset(slots, self._streams[slots, EXPERT_DRAW])
        if self._terms is not None and self._terms.past_rounds:
            self._learn_past(slots, self._terms)

    def _learn_past(self, slots: Ints, terms: Terms) -> None:
        learn = partial(self._compiled(learn_past), self.mechanism())
        if type(self.experts) is not Regression or type(self.algorithm) is not AdaHedge:
            learn(slots, terms.contexts, terms.bids)
            return
        # These learn without coins, so every game starts from the same state.
        learn(slots[:1], terms.contexts, terms.bids)
        for state in self.experts_state, self.algorithm_state:
            for array in cast(PerSlot, state).per_slot():
                array[slots] = array[slots[:1]]

    def commit(self, view: BatchView) -> Offer:
        offer = blank_offer(view)
        self._bound(commit_each, view)(*offer)
        return offer

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self._bound(learn_each, view)(outcome.bid)

    def play_ahead(self, view: BatchView, bids: Floats) -> Offer:
        offer = blank_offer(view)
        self._kernel_call(view, bids, offer)()
        return offer

    def updates(self) -> Ints:
        return self._updates.copy()

    def mechanism(self) -> SparseUpdate:
        """Algorithm 2 over this player's state."""
        state = self.algorithm_state
        kind = InterpretedSparseUpdate if isinstance(state, InterpretedState) else SparseUpdate
        return kind(
            experts=self.experts_state,
            algorithm=state,
            hedge=state if isinstance(state, HedgeState) else None,
            epsilon=self.epsilon,
            rho=self.rho,
            forced_round=self._forced_round,
            streams=self._streams,
            rewards=self._rewards,
            updates=self._updates,
            past_rounds=self._past_rounds,
            min_price=np.float32(0 if self._terms is None else self._terms.min_price),
            expert_count=self._expert_count,
        )

    def _kernel_call(self, view: BatchView, bids: Floats, offer: Offer) -> Call:
        return partial(self._bound(play_each, view), bids, *offer)

    def _bound(self, each: Callable[..., None], view: BatchView) -> Call:
        return partial(self._compiled(each), self.mechanism(), view.slots, view.round, view.context)

    def _compiled(self, each: Callable[..., None]) -> Callable[..., None]:
        if isinstance(self.algorithm_state, InterpretedState):
            return interpreted(each)
        kinds = type(self.experts_state), type(self.algorithm_state)
        compiled: Callable[..., None] = specialised(each, *kinds)
        return compiled
