"""Reads the attributes of a simulated seller, with one comparable value for each game."""

import pickle
import random
import types
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeAlias

import numpy as np

from omr_env.observations import Setting
from omr_env.policies.adapters import EachSeller
from omr_env.policies.batch import BatchSeller

Column: TypeAlias = list[Hashable]  # by game
Wanted: TypeAlias = Callable[[str], bool]

_DIGITS = 9  # so that 0.1 + 0.2 and 0.3 are one state
_MOST_ENTRIES = 16  # of a game's row in an array, for each to count as an attribute of its own
_MOST_LISTED = 64  # entries of a container that is compared entry by entry
_DEEPEST = 4
_PLAIN = frozenset({type(None), bool, int, str, bytes})
_NOT_STATE = (
    *(np.random.Generator, np.random.RandomState, random.Random),
    *(Setting, type, types.FunctionType, types.MethodType, types.ModuleType),
)


def read_attributes(seller: BatchSeller, games: int, wanted: Wanted) -> dict[str, Column]:
    """In a batch seller, whatever has an entry for each of the `games` is taken to be by game."""
    return dict(_columns(seller, "", games, wanted, _DEEPEST, ()))


def _columns(
    thing: Any, name: str, games: int, wanted: Wanted, depth: int, outer: tuple[int, ...]
) -> Iterator[tuple[str, Column]]:
    """`outer` has the ids of the sellers that `thing` is a part of."""
    if isinstance(thing, BatchSeller):
        is_template = not hasattr(thing, "keys")  # a wrapper keeps one, and it is not in play
        if is_template or id(thing) in outer:
            return
        depth, outer = _DEEPEST, (*outer, id(thing))
    if isinstance(thing, EachSeller):
        spaces = [vars(each) for each in thing.policies(np.arange(games))]
        for key in sorted(set().union(*spaces) - {"setting", "rng", "_rng_key"}):
            if wanted(f"{name}.{key}"):
                yield f"{name}.{key}", [_token(each.get(key), _DEEPEST) for each in spaces]
    elif isinstance(thing, np.ndarray):
        if games in thing.shape and thing.dtype != np.uint64:  # those are random streams
            rows = np.moveaxis(thing, thing.shape.index(games), 0).reshape(games, -1)
            yield from _array_columns(rows, name, wanted)
    elif isinstance(thing, list | dict) and len(thing) == games:
        if wanted(name):
            entries = map(thing.get, range(games)) if isinstance(thing, dict) else thing
            yield name, [_token(each, _DEEPEST) for each in entries]
    elif depth and type(thing) not in _PLAIN and not isinstance(thing, _NOT_STATE):
        for key, part in _parts(thing):
            yield from _columns(part, f"{name}.{key}", games, wanted, depth - 1, outer)


def _parts(thing: Any) -> list[tuple[Any, Any]]:
    if isinstance(thing, tuple | list | dict):
        if len(thing) > _MOST_LISTED:
            return []
        return list(thing.items() if isinstance(thing, dict) else enumerate(thing))
    return list(getattr(thing, "__dict__", {}).items())


def _array_columns(rows: Any, name: str, wanted: Wanted) -> Iterator[tuple[str, Column]]:
    if rows.dtype.kind not in "biuf" or rows.shape[1] > _MOST_ENTRIES:
        if wanted(name):
            yield name, [_token(row, _DEEPEST) for row in rows]
        return
    for index in range(rows.shape[1]):
        if wanted(f"{name}[{index}]"):
            yield f"{name}[{index}]", _rounded(rows[:, index]).tolist()


def _rounded(array: Any) -> Any:
    if array.dtype.kind != "f":
        return array
    digits = _DIGITS if array.dtype.itemsize > 4 else 5
    # Adding 0 makes -0 into 0, and NaN would differ from itself.
    return np.where(np.isnan(array), -np.inf, array.astype(np.float64).round(digits) + 0.0)


def _token(value: Any, depth: int) -> Hashable:
    """Equal for values that are alike. What cannot be compared, such as a lock, is None."""
    if type(value) in _PLAIN:
        plain: Hashable = value
        return plain
    if isinstance(value, float):
        return round(float(value), _DIGITS) if value == value else None
    if isinstance(value, np.generic):
        return _token(value.item(), depth)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return bytes(_rounded(value).tobytes())
    if isinstance(value, _NOT_STATE):
        return None
    if depth and isinstance(value, tuple | list | deque) and len(value) <= _MOST_LISTED:
        return tuple([_token(each, depth - 1) for each in value])
    if depth and isinstance(value, dict | set) and len(value) <= _MOST_LISTED:
        entries = value.items() if isinstance(value, dict) else value
        return frozenset([_token(each, depth - 1) for each in entries])
    if depth and not isinstance(value, tuple | list | dict) and getattr(value, "__dict__", None):
        return _token(vars(value), depth - 1)
    try:
        return pickle.dumps(value)
    except Exception:  # a user's class may raise anything
        return None
