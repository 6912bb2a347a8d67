"""What OMR and SUM need of an online expert algorithm, the paper's L."""

from abc import ABC, abstractmethod
from numbers import Integral
from typing import NamedTuple, Protocol

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints, Keys
from omr_env.errors import InputError
from omr_env.policies.checks import check_methods, copy_for_a_game


class Task(NamedTuple):
    """What an algorithm may tune itself to."""

    experts: int  # how many it keeps weights for
    log_experts: float  # ln K; for particles, of the whole set that they stand for
    updates: float  # how many are expected: max(1, rho * T)


class AlgorithmState(Protocol):
    """An algorithm at work in a batch. Built-in ones are NamedTuples with compiled methods."""

    def reset(self, slots: Ints, keys: Keys) -> None: ...

    def draw(self, slot: int, key: np.uint64, round: int) -> int: ...

    def update(self, slot: int, rewards: Floats) -> None:
        """`rewards` has an entry for each expert, and then zeros up to whole lanes."""


class Algorithm(ABC):
    @abstractmethod
    def start(self, task: Task, slots: int) -> AlgorithmState: ...

    def regret_bound(self, log_experts: float, updates: float) -> float | None:
        """A proven bound on the expected regret over a random number of rounds with mean
        `updates`, when tuned for that many. None if there is no proof."""
        return None


class ExpertAlgorithm(Algorithm):
    """Subclass this to write your own. It runs in Python, one deep copy a game.

    `experts` (how many), `updates` (how many are expected) and `rng` are set before `reset`.
    """

    experts: int
    updates: float
    rng: np.random.Generator

    def reset(self) -> None:
        """Get ready for a new game."""

    @abstractmethod
    def choose(self) -> int:
        """Return the expert that sets this round's price."""

    @abstractmethod
    def update(self, rewards: Doubles) -> None:
        """See each expert's revenue, in [0, 1], in a round that is fed back."""

    def start(self, task: Task, slots: int) -> AlgorithmState:
        check_methods(self, ExpertAlgorithm)
        return InterpretedState(self, task)


class InterpretedState:
    def __init__(self, template: ExpertAlgorithm, task: Task) -> None:
        self._template = template
        self._task = task
        self._copies: dict[int, ExpertAlgorithm] = {}

    def reset(self, slots: Ints, keys: Keys) -> None:
        for slot, key in zip(slots.tolist(), keys.tolist(), strict=True):
            algorithm = self._copies[slot] = copy_for_a_game(self._template, key)
            algorithm.experts, algorithm.updates = self._task.experts, self._task.updates
            algorithm.rng = np.random.default_rng(key)
            algorithm.reset()

    def draw(self, slot: int, key: np.uint64, round: int) -> int:
        expert = self._copies[slot].choose()
        if not isinstance(expert, Integral) or not 0 <= expert < self._task.experts:
            raise InputError(
                f"{type(self._template).__name__}.choose must return a whole number from 0 to "
                f"{self._task.experts - 1}, not {expert!r:.80}"
            )
        return int(expert)

    def update(self, slot: int, rewards: Floats) -> None:
        self._copies[slot].update(rewards[: self._task.experts].astype(np.float64))
