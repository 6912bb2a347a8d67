"""Keeps a recurrent function's state apart for each game.

The state may be anything. If it is arrays or tensors, in tuples, lists or dicts, and each has one
axis for games, then games are played together. Otherwise each game gets a call of its own.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from omr_env.arrays import Floats, Ints
from omr_env.errors import InputError

Recurrent: TypeAlias = Callable[[Floats, Any, Any], tuple[Any, Any]]
Rows: TypeAlias = list[int]


class _Layout(NamedTuple):
    nesting: Any  # the state's containers, with ... for each array
    axes: list[int]  # the axis for games in each array


class _Kept(NamedTuple):
    """One game's state."""

    group: Any  # equal for states that can be stacked
    state: Any  # its part of each array, or with no layout the state as it was returned


class Memory:
    def __init__(self, function: Recurrent) -> None:
        self._function = function
        self._kept: dict[int, _Kept] = {}
        self._layout: _Layout | None = None
        self._has_looked = False

    def forget(self, slots: Ints) -> None:
        for slot in slots.tolist():
            self._kept.pop(slot, None)

    def act(self, slots: Ints, observations: Floats) -> Iterator[tuple[Rows, Any]]:
        """Each call's rows and actions. Games that start are called apart, with the state None."""
        if not self._has_looked:
            self._layout, self._has_looked = self._find_layout(observations[:1]), True
        listed: list[int] = slots.tolist()
        groups: dict[Any, Rows] = {}
        for row, slot in enumerate(listed):
            kept = self._kept.get(slot)
            group = row if self._layout is None else kept and kept.group
            groups.setdefault(group, []).append(row)
        for rows in groups.values():
            own = [listed[row] for row in rows]
            starts = own[0] not in self._kept
            state = None if starts else self._stacked(own)
            actions, state = self._call(observations[rows], state, starts)
            self._kept.update(zip(own, self._split(state, len(own)), strict=True))
            yield rows, actions

    def _call(self, observations: Floats, state: Any, starts: bool) -> tuple[Any, Any]:
        returned = self._function(observations, state, np.full(len(observations), starts))
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise InputError(
                f"a recurrent function must return (actions, state), not {returned!r:.80}"
            )
        return returned[0], returned[1]

    def _find_layout(self, observation: Floats) -> _Layout | None:
        """Libraries disagree on which axis holds the games: it is the one that grows with them."""
        two, three = (self._call(observation.repeat(n, 0), None, True)[1] for n in (2, 3))
        nesting = _nesting(two)
        if nesting != _nesting(three):
            return None
        axes: list[int] = []
        for small, large in zip(_leaves(two), _leaves(three), strict=True):
            sizes = zip(getattr(small, "shape", ()), getattr(large, "shape", ()), strict=False)
            changed = {axis: pair for axis, pair in enumerate(sizes) if pair[0] != pair[1]}
            if list(changed.values()) != [(2, 3)] or not _can_stack(small):
                return None
            axes += changed
        later = self._call(observation.repeat(3, 0), three, False)[1]  # a list may grow
        return _Layout(nesting, axes) if _nesting(later) == nesting else None

    def _stacked(self, slots: list[int]) -> Any:
        states = [self._kept[slot].state for slot in slots]
        if self._layout is None:
            return states[0]
        parts = zip(zip(*states, strict=True), self._layout.axes, strict=True)
        arrays = (_concatenate(each, axis) for each, axis in parts)
        return _map(self._layout.nesting, lambda _: next(arrays))

    def _split(self, state: Any, games: int) -> list[_Kept]:
        if self._layout is None:
            return [_Kept(None, state)]
        nesting, axes = self._layout
        if _nesting(state) != nesting:
            raise InputError(
                "a recurrent function must return its state in the same containers at every step, "
                f"but {nesting!r:.80} became {_nesting(state)!r:.80}"
            )
        parts = []
        for array, axis in zip(_leaves(state), axes, strict=True):
            if np.shape(array)[axis : axis + 1] != (games,):
                raise InputError(
                    f"a recurrent function's state had its games on axis {axis}, but for {games} "
                    f"games it has returned an array of shape {tuple(np.shape(array))}"
                )
            parts.append(_each_game(array, axis))
        shapes = tuple(tuple(part[0].shape) for part in parts)
        return [_Kept(shapes, [part[game] for part in parts]) for game in range(games)]


def _map(state: Any, change: Callable[[Any], Any]) -> Any:
    if type(state) is dict:
        return {key: _map(each, change) for key, each in state.items()}
    if type(state) in (list, tuple):
        return type(state)(_map(each, change) for each in state)
    if isinstance(state, tuple) and hasattr(state, "_fields"):
        return type(state)(*(_map(each, change) for each in state))
    return None if state is None else change(state)


def _nesting(state: Any) -> Any:
    return _map(state, lambda _: ...)


def _leaves(state: Any) -> list[Any]:
    leaves: list[Any] = []
    _map(state, leaves.append)
    return leaves


def _is_tensor(array: Any) -> bool:
    return "torch" in sys.modules and isinstance(array, sys.modules["torch"].Tensor)


def _can_stack(array: Any) -> bool:
    return _is_tensor(array) or hasattr(array, "__array_namespace__") or type(array) is np.ndarray


def _each_game(array: Any, axis: int) -> list[Any]:
    """Parts of a copy, as the function may write to the same array in its next call."""
    if _is_tensor(array):
        return list(array.detach().clone().split(1, axis))
    copied, before = np.array(array), (slice(None),) * axis
    return [copied[(*before, slice(game, game + 1))] for game in range(copied.shape[axis])]


def _concatenate(parts: tuple[Any, ...], axis: int) -> Any:
    join = sys.modules["torch"].cat if _is_tensor(parts[0]) else np.concatenate
    return join(parts, axis)
