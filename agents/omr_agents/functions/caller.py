"""Calls a user's function for a batch of games, in whichever of the three forms it has."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from omr_agents.functions.memory import Memory
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError
from omr_env.protocol.moves import as_column, as_numbers

ACTION = "the action that the function returns"


def check_function(function: Any, recurrent: bool) -> None:
    if not callable(function):
        raise InputError(f"function must be callable, not {function!r:.80}")
    if _takes(function, 3 if recurrent else 1):
        return
    if recurrent:
        raise InputError(
            "with recurrent=True the function must take (observations, state, episode_start)"
        )
    if _takes(function, 3):
        raise InputError("the function takes a state as well as observations: pass recurrent=True")


def _takes(function: Callable[..., Any], arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:  # a built-in need not have a signature
        pass
    return True


class Caller:
    """`width` is how many numbers an action has."""

    def __init__(
        self, function: Callable[..., Any], width: int, *, batched: bool, recurrent: bool
    ) -> None:
        self._function, self._width, self._batched = function, width, batched
        self._memory = Memory(function) if recurrent else None

    def reset(self, slots: Ints) -> None:
        if self._memory is not None:
            self._memory.forget(slots)

    def __call__(self, slots: Ints, observations: Floats) -> Doubles:
        """A row of actions for each slot."""
        if self._memory is not None:
            actions = np.empty((len(slots), self._width))
            for rows, sent in self._memory.act(slots, observations):
                actions[rows] = self._as_rows(sent, len(rows))
            return actions
        if self._batched:
            return self._as_rows(self._function(observations), len(slots))
        return np.concatenate([self._as_rows(self._function(seen), 1) for seen in observations])

    def _as_rows(self, sent: Any, rows: int) -> Doubles:
        if self._width == 1:
            return as_column(sent, rows, ACTION)[:, None]
        numbers, shape = as_numbers(sent, ACTION), (rows, self._width)
        if numbers.shape != shape and (rows, *numbers.shape) != (1, self._width):
            expected = shape[1:] if rows == 1 else shape
            raise InputError(f"{ACTION} must have shape {expected}, not {numbers.shape}")
        return numbers.reshape(shape)
