"""Warns, after a play, of mistakes that would give a function a wrong score without any error."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from omr_agents.functions.caller import Caller
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.policies.generators import get_state, global_generators, next_draw, restored

_MOST_TURNS = 1000  # of a game that are recorded
_ROUNDING = 1e-4  # float32 networks round differently in batches of different sizes
_OFTEN, _LEAST_OUTSIDE = 0.1, 10
_ALONE = np.zeros(1, np.int64)
_CURE = (
    "pass recurrent=True, and write it as function(observations, state, episode_start), "
    "returning (actions, state)"
)


class Review:
    """Records the first and the last of a batch of games, and counts actions that are clipped."""

    def __init__(self, name: str, encoding: str, space: Space[Any], slots: int) -> None:
        self._name, self._encoding = name, encoding
        # A discrete action that is out of range is an error already.
        self._low = float(space.low.min()) if isinstance(space, Box) else None
        self._actions = self._outside = 0
        self._least, self._most, self._all_whole = np.inf, -np.inf, True
        self._turns: dict[int, list[tuple[Floats, Doubles]]] = {0: [], slots - 1: []}

    def __deepcopy__(self, memo: dict[int, Any]) -> None:
        """A copy of a player explores another future, so it goes without a review."""

    def restart(self, slots: Ints) -> None:
        for slot, turns in self._turns.items():
            if slot in slots:
                turns.clear()

    def act(self, caller: Caller, slots: Ints, observations: Floats) -> Doubles:
        recorded = [
            (turns, row, observations[row].copy())  # the function may change its input
            for slot, turns in self._turns.items()
            if len(turns) < _MOST_TURNS
            for row in np.flatnonzero(slots == slot)
        ]
        actions = caller(slots, observations)
        for turns, row, seen in recorded:
            turns.append((seen, actions[row].copy()))
        if self._low is not None:
            outside = (actions < self._low - _ROUNDING) | (actions > 1 + _ROUNDING)
            self._actions += len(actions)
            self._outside += int(outside.any(axis=1).sum())
            self._least = min(self._least, actions.min())
            self._most = max(self._most, actions.max())
            self._all_whole &= bool((actions == actions.round()).all())
        return actions

    def warn_of_clipping(self) -> None:
        if self._outside < max(_LEAST_OUTSIDE, _OFTEN * self._actions):
            return
        cure = "pass the action that it was trained with, or clip its actions yourself"
        if self._all_whole and self._least >= 0:
            cure = 'if it was trained with action="discrete", pass that'
        elif self._low == 0 and self._least < 0:
            cure = 'if it was trained with action="centred", pass that'
        warnings.warn(
            f"{self._outside / self._actions:.0%} of the actions of {self._name} were outside "
            f'[{self._low:g}, 1], the range of action="{self._encoding}", and were clipped. They '
            f"ran from {self._least:.3g} to {self._most:.3g}: {cure}",
            stacklevel=2,
        )

    def warn_of_shared_state(self, new_caller: Callable[[], Caller]) -> None:
        games = [turns for turns in self._turns.values() if turns]
        try:
            differs = len(self._turns) > 1 and _differs_alone(games, new_caller)
        except Exception:  # such as a state that it keeps for a batch of another size
            differs = True
        if differs:
            warnings.warn(
                f"{self._name} plays an episode differently alone and in a batch, so these results "
                "may be wrong. All games share the function. If it remembers earlier rounds, "
                f"{_CURE}. If it draws from a generator of its own, results are valid but do not "
                "repeat. Its action in one game must not depend on the other games",
                stacklevel=2,
            )


def _differs_alone(
    games: list[list[tuple[Floats, Doubles]]], new_caller: Callable[[], Caller]
) -> bool:
    def replay(game: int, interrupted: bool = False) -> Doubles:
        caller, actions = new_caller(), []
        for seen, _ in games[game]:
            actions.append(caller(_ALONE, seen[None].copy())[0])
            if interrupted:
                with restored(global_generators()):
                    caller(_ALONE + 1, games[game - 1][0][0][None].copy())
        return np.array(actions)

    for game, turns in enumerate(games):
        expected = np.array([action for _, action in turns])
        with restored(global_generators()):
            before = _global_states()
            alone = replay(game)
            samples = _global_states() != before
        if samples:  # so give it the same draws again, with another game's calls in between
            with restored(global_generators()):
                expected = replay(game, interrupted=True)
        if not np.allclose(alone, expected, rtol=0, atol=_ROUNDING):
            return True
    return False


def _global_states() -> list[tuple[str, float]]:
    # PyTorch's state is too long to be written in full, so the next draw is compared as well.
    return [(repr(get_state(each)), next_draw(each)) for each in global_generators()]


def warn_of_unused_lstm(name: str, function: Callable[..., Any]) -> None:
    """`RecurrentPPO.predict` starts from a blank state whenever it is given none.

    That plays the same alone and in a batch, so only a look at the function can find it.
    """
    if "sb3_contrib" not in sys.modules:
        return
    used = []
    if isinstance(function, functools.partial):
        used, function = [*function.args, *function.keywords.values()], function.func
    used.append(getattr(function, "__self__", None))
    if inspect.isfunction(function):
        with suppress(ValueError):  # a variable of the enclosing function has no value yet
            used += [cell.cell_contents for cell in function.__closure__ or ()]
        used += function.__defaults__ or ()
        used += [function.__globals__.get(each) for each in function.__code__.co_names]
    if any(isinstance(each, sys.modules["sb3_contrib"].RecurrentPPO) for each in used):
        warnings.warn(
            f"{name} uses a RecurrentPPO model, which forgets every round unless it is given its "
            f"state: {_CURE}",
            stacklevel=2,
        )
