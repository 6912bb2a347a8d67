"""Base classes for a policy that plays many games at once, as all built-in ones do.

A policy keeps its state in arrays with one row a *slot*: one player in one game. Each call
names the slots that it concerns, and these may be at different rounds.
"""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from omr_env.arrays import Bools, Doubles, Floats, Ints, Keys
from omr_env.kernels.compiled import Call
from omr_env.kernels.streams import uniforms
from omr_env.observations import Observation, Setting
from omr_env.policies.copying import rebind
from omr_env.protocol.draws import valid_draw
from omr_env.protocol.records import Offer


class BatchView(NamedTuple):
    """What the acting players see, one row each. A seller's `value` is 0."""

    slots: Ints
    round: Ints
    context: Floats
    value: Floats
    observation: Observation | None  # None for a policy that sets `observes = False`


class BatchOutcome(NamedTuple):
    """How a round ended, with a row for each of the view's slots."""

    bid: Floats
    price: Floats
    sold: Bools
    reward: Doubles


# Each flag that enables a fast path, with its safe value and the methods that it describes.
_SHORTCUTS = {
    "observes": (True, ("commit", "bid", "learn")),
    "plays_ahead": (False, ("commit", "learn")),
    "open_loop": (False, ("bid", "learn")),
    "draws_ahead": (False, ("draw", "observe")),
}


class BatchPolicy:
    setting: Setting
    keys: Keys  # each slot's own random stream
    # True of a built-in seller or market whose `_kernel_call` does all its work in a round.
    _is_kernel: bool = False

    def __init_subclass__(cls) -> None:
        # A fast path would skip a method that a subclass overrides, so its flag is not inherited.
        super().__init_subclass__()
        cls._is_kernel = vars(cls).get("_is_kernel", False)
        for flag, (safe, methods) in _SHORTCUTS.items():
            owner = next((base for base in cls.__mro__ if flag in vars(base)), cls)
            if any(getattr(cls, name, None) is not getattr(owner, name, None) for name in methods):
                setattr(cls, flag, safe)

    @property
    def runs_in_python(self) -> bool:
        """Whether each game costs a Python call a round, so that budgets must be smaller."""
        return False

    def spawn(self, setting: Setting, slots: int) -> Self:
        """A copy of this template that is ready to play."""
        player = copy.copy(self)
        rebind(player, self)
        player.setting = setting
        player.keys = np.zeros(slots, np.uint64)
        player.allocate(slots)
        return player

    def begin(self, slots: Ints, keys: Keys) -> None:
        self.keys[slots] = keys
        self.reset(slots)

    def allocate(self, slots: int) -> None:
        """Create all state that play changes, for this many slots."""

    def reset(self, slots: Ints) -> None:
        """Get these slots ready for new games."""

    def bytes_per_slot(self, setting: Setting) -> int:
        """Roughly what `allocate` takes, so that batches can be sized before it is called."""
        return 64

    def random(self, slots: Ints, counters: Ints) -> Doubles:
        """A uniform draw for each slot. The same counter, usually the round, repeats it."""
        return uniforms(self.keys[slots], counters)


class BatchPlayer(BatchPolicy):
    # False saves building observations. The view's arrays are then the game's: leave them alone.
    observes: bool = True

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        """See how the round that `view` opened ended."""


class BatchSeller(BatchPlayer, ABC):
    """A seller for many games. Make its state in `allocate(slots)`, with a row for each slot."""

    plays_ahead: bool = False  # True if `play_ahead` is defined

    @abstractmethod
    def commit(self, view: BatchView) -> ArrayLike | Offer:
        """Return prices, shape (rows,), or weights, shape (rows, dim)."""

    def play_ahead(self, view: BatchView, bids: Floats) -> ArrayLike | Offer:
        """`commit` and `learn` for each row in order, a slot's successive rounds among them."""
        raise NotImplementedError

    def _kernel_call(self, view: BatchView, bids: Floats, offer: Offer) -> Call:
        """`play_ahead` into `offer`, as a call that can be repeated on these same arrays."""
        raise NotImplementedError

    def updates(self) -> Ints | None:
        """How many bids each slot has learnt from in this game, if the seller counts them."""
        return None


class BatchBuyer(BatchPlayer, ABC):
    """A buyer for many games. Make its state in `allocate(slots)`, with a row for each slot."""

    # True if bids depend on the round, context, value and `random` alone, and `observes` is
    # False. Many rounds of a game can then be bid in one call.
    open_loop: bool = False
    discounts: Doubles  # one a slot, set before the first `reset`

    @abstractmethod
    def bid(self, view: BatchView) -> ArrayLike:
        """Return bids, shape (rows,)."""

    def _against(self, seller: BatchSeller | None, buyers: int) -> "BatchBuyer":
        """The template that plays in a game of so many buyers against this seller.

        Buyers know the seller's algorithm, so they are shown its template, which holds no state
        of play and no coins. It is None when the seller is an outside agent.
        """
        return self


class BatchMarket(BatchPolicy, ABC):
    """A market for many games. Make its state in `allocate(slots)`, with a row for each slot."""

    dim: int = 1
    length: int | None = None  # the most rounds that it can supply
    # True if draws are always valid, and one call may hold many successive rounds of a slot.
    draws_ahead: bool = False

    @property
    def reacts(self) -> bool:
        return type(self).observe is not BatchMarket.observe

    @abstractmethod
    def draw(self, slots: Ints, rounds: Ints) -> tuple[ArrayLike, ArrayLike]:
        """Return unit contexts, shape (rows, dim), and values in [0, 1], shape (rows,)."""

    def observe(self, slots: Ints, prices: Floats) -> None:
        """See the posted prices. Define this only in a market that reacts to them."""

    def _kernel_call(self, slots: Ints, rounds: Ints, contexts: Floats, values: Floats) -> Call:
        """`draw` into the last two, as a call that can be repeated on these same arrays."""
        raise NotImplementedError

    def checked_draw(self, slots: Ints, rounds: Ints) -> tuple[Floats, Floats]:
        if self.draws_ahead:
            contexts, values = self.draw(slots, rounds)
            return np.ascontiguousarray(contexts, np.float32), np.ascontiguousarray(
                values, np.float32
            )
        drawn = self.draw(slots.copy(), rounds.copy())
        return valid_draw(drawn, self.dim, f"{type(self).__name__}.draw", rounds)
