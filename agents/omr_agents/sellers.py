"""The built-in sellers. The arithmetic of OMR and SUM is in `pricing_loop`."""

import copy
from functools import partial
from typing import Self

import numpy as np

from omr_agents.algorithms.base import Algorithm, InterpretedState, Task
from omr_agents.algorithms.hedge import Hedge, HedgeState
from omr_agents.experts.base import ExpertSet
from omr_agents.experts.sketch import Sketch
from omr_agents.paper import paper_rho
from omr_agents.pricing_loop import (
    EXPERT_DRAW,
    STREAMS,
    compiled_price_and_learn,
    price_and_learn,
    seller_streams,
)
from omr_env.arrays import Floats, Ints
from omr_env.batch_policies import BatchOutcome, BatchSeller, BatchView
from omr_env.compiled import Call, interpreted, specialised
from omr_env.errors import InputError, check_number
from omr_env.lanes import padded, padded_zeros
from omr_env.observations import Setting
from omr_env.records import Offer

_NOTHING = np.empty(0, np.float32)
_NO_OFFER = Offer(np.empty((0, 0), np.float32), _NOTHING)


class ExpertSeller(BatchSeller):
    """An expert algorithm over an expert set, with a share `epsilon` of random prices and a
    share `rho` of bids fed back."""

    observes = False
    plays_ahead = True
    epsilon = 0.0
    rho = 1.0
    _forced_round = 0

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

    def task(self, setting: Setting) -> Task:
        """Also refuses a set that cannot fit, and a pairing that has no meaning."""
        self.experts.check_pairing(self.algorithm, setting)
        updates = max(1.0, self.rho * setting.rounds)
        return Task(self.experts.count(setting), self.experts.log_size(setting), updates)

    def describe(self, setting: Setting) -> str:
        return f"{type(self.algorithm).__name__} over {self.experts.describe(setting)}"

    def forcing_update(self, round: int) -> Self:
        """A copy whose update coin always comes up in `round`, to measure rare effects."""
        forced = copy.copy(self)
        forced._forced_round = round
        return forced

    def bytes_per_slot(self, setting: Setting) -> int:
        return 16 * padded(self.task(setting).experts) + self.experts.bytes_per_slot(setting) + 64

    def allocate(self, slots: int) -> None:
        task = self.task(self.setting)
        self.experts_state = self.experts.start(self.setting, slots)
        self.algorithm_state = self.algorithm.start(task, slots)
        if isinstance(self.algorithm_state, InterpretedState):
            self._is_kernel = False
        self._streams = np.zeros((slots, STREAMS), np.uint64)
        self._rewards = padded_zeros((task.experts,), np.float32)
        self._updates = np.zeros(slots, np.int64)

    def reset(self, slots: Ints) -> None:
        self._streams[slots] = seller_streams(self.keys[slots])
        self._updates[slots] = 0
        self.experts_state.reset(slots)
        self.algorithm_state.reset(slots, self._streams[slots, EXPERT_DRAW])

    def commit(self, view: BatchView) -> Offer:
        return self.play_ahead(view, _NOTHING)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self._kernel_call(view, outcome.bid, _NO_OFFER)()

    def play_ahead(self, view: BatchView, bids: Floats) -> Offer:
        rows, dim = view.context.shape
        offer = Offer(np.empty((rows, dim), np.float32), np.empty(rows, np.float32))
        self._kernel_call(view, bids, offer)()
        return offer

    def updates(self) -> Ints:
        return self._updates.copy()

    def _kernel_call(self, view: BatchView, bids: Floats, offer: Offer) -> Call:
        state = self.algorithm_state
        if isinstance(state, InterpretedState):
            run = interpreted(price_and_learn)
        else:
            run = specialised(compiled_price_and_learn, type(self.experts_state), type(state))
        return partial(
            run, self.experts_state, state, state if isinstance(state, HedgeState) else None,
            self.epsilon, self.rho, self._forced_round, self._streams, self._rewards, self._updates,
            view.slots, view.round, view.context, offer.weights, offer.price, bids,
        )  # fmt: skip


class OMR(ExpertSeller):
    """Algorithm 1: price by a drawn expert, and learn from every bid.

    The defaults are the paper's: sketch experts and Hedge.
    """

    _is_kernel = True


class SUM(ExpertSeller):
    """Algorithm 2, the Sparse Update Mechanism.

    With probability `epsilon` the price is uniform on [0, 1], which makes a lie cost something.
    A bid is fed back only with probability `rho`, which makes it gain little. `rho` defaults to
    the paper's, for buyers whose discount is at most `max_discount`.
    """

    _is_kernel = True

    def __init__(
        self,
        *,
        epsilon: float = 0.25,
        max_discount: float | None = None,
        rho: float | None = None,
        experts: ExpertSet | None = None,
        algorithm: Algorithm | None = None,
    ) -> None:
        self.epsilon = check_number("epsilon", epsilon, 0, 1)
        if experts is None:
            try:
                experts = Sketch(epsilon=epsilon)
            except InputError as error:
                raise InputError(f"for the default sketch experts, {error}") from None
        super().__init__(experts=experts, algorithm=algorithm)
        self.max_discount = max_discount
        if max_discount is not None:
            self.rho = paper_rho(epsilon, max_discount)
        if rho is not None:
            self.rho = check_number("rho", rho, 0, 1)
        elif max_discount is None:
            raise InputError("SUM needs max_discount, which gives the paper's rho, or rho itself")


class FixedPrice(BatchSeller):
    """Posts the same price in every round, so that lying cannot pay."""

    observes = False
    plays_ahead = True

    def __init__(self, *, price: float) -> None:
        self.price = check_number("price", price, 0, 1)

    def commit(self, view: BatchView) -> Floats:
        return np.full(len(view.slots), self.price, np.float32)

    def play_ahead(self, view: BatchView, bids: Floats) -> Floats:
        return self.commit(view)

    def updates(self) -> Ints:
        return np.zeros(len(self.keys), np.int64)
