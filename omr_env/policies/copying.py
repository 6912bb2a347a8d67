"""Copies of policies, and of games in play, that share no changing state with the original.

This is `copy.deepcopy` with two differences. It also copies the state that functions hold (see
`references.py`), and it is several times quicker for an ordinary object that holds mostly numbers.
"""

import copy
import copyreg
import functools
import threading
import weakref
from collections.abc import Callable, Iterable
from types import BuiltinMethodType, CellType, FunctionType, MethodType
from typing import Any, TypeVar

import numpy as np

from omr_env.policies.references import (
    UNCHANGING,
    captured_by,
    is_importable,
    outside_functions,
    parts_of,
)

Thing = TypeVar("Thing")

# For each kind of lock, how to make a new one.
LOCKS: dict[type, Callable[[], Any]] = {
    type(make()): make for make in (threading.Lock, threading.RLock)
}
_CACHED_FUNCTION = type(functools.cache(abs))
_COPYING_HOOKS = "__deepcopy__", "__reduce_ex__", "__reduce__", "__getstate__", "__setstate__"
_HOOKS = (
    *_COPYING_HOOKS,
    *("__getnewargs__", "__getnewargs_ex__", "__new__", "__getattr__", "__getattribute__"),
)


def _let_the_memo_replace_functions() -> None:
    """From Python 3.14, `deepcopy` returns a function without looking in its memo.

    There is no public way to change that. This restores the earlier order, under which a function
    that is not in the memo is still returned as it is, so that no other caller sees a difference.
    """
    private, kinds = vars(copy), {FunctionType, BuiltinMethodType}
    if "_atomic_types" in private and "_deepcopy_dispatch" in private:
        private["_deepcopy_dispatch"].update(dict.fromkeys(kinds, lambda function, memo: function))
        private["_atomic_types"] = private["_atomic_types"] - kinds


_let_the_memo_replace_functions()


class _ForkMemo(dict[int, Any]):
    """The memo of a `fork`. It reaches nested `deep_copies` through `__deepcopy__` methods."""

    borrows = False


def fork(thing: Thing, shared: Iterable[object] = (), *, borrows: bool = False) -> Thing | None:
    """A copy of something in play, or None if it holds state that cannot be copied.

    Generators, open files and ctypes pointers are such state. The caller must then rebuild `thing`
    by replaying its game. Any call may give None, since a policy can make such things in any round.
    State that Python cannot see, such as C memory behind an integer, is not noticed.

    Args:
        shared: Objects that play never changes, and that the copy may refer to as they are.
        borrows: Also copy objects with a `__del__`. The copies share whatever that would free, and
            never free it, so they are fit only to be asked a question and thrown away.
    """
    memo = _ForkMemo({id(each): each for each in shared})
    memo.borrows = borrows
    try:
        return deep_copies([thing], memo)[0]
    except MemoryError:
        raise
    except Exception:  # a class may refuse to be copied with any error
        return None


def deep_copy(template: Thing, memo: dict[int, Any]) -> Thing:
    """A copy of a template, which still shares the functions that were passed in to it."""
    if not _need_care(parts_of([template], memo, enter_functions=False)):
        return _copies([template], memo)[0]
    memo.update((id(each), each) for each in outside_functions(template))
    return deep_copies([template], memo)[0]


def deep_copies(things: list[Thing], memo: dict[int, Any]) -> list[Thing]:
    parts = parts_of(things, memo)
    if _need_care(parts):
        if isinstance(memo, _ForkMemo):
            _prepare_fork(parts, memo)
        _copy_functions(list(parts.values()), memo)
    copies = _copies(things, memo)
    if isinstance(memo, _ForkMemo) and memo.borrows:
        for key, part in parts.items():
            kind: type = type(part)
            if owns_a_resource(kind) and memo.get(key, part) is not part:
                memo[key].__class__ = _without_finaliser(kind)
    return copies


@functools.lru_cache(maxsize=1024)
def _without_finaliser(kind: type) -> type:
    return type(kind)(kind.__name__, (kind,), {"__slots__": (), "__del__": lambda self: None})


def _copies(things: list[Thing], memo: dict[int, Any]) -> list[Thing]:
    ordinary = {kind for kind in set(map(type, things)) if _is_ordinary(kind)}
    return [
        _by_attributes(thing, memo) if type(thing) in ordinary else copy.deepcopy(thing, memo)
        for thing in things
    ]


def rebind(player: object, template: object) -> None:
    """In a shallow copy of `template`, make the functions that refer to it refer to the copy."""
    for name, value in vars(template).items():
        if type(value) in (FunctionType, MethodType, functools.partial) and any(
            each is template for each in captured_by(value)
        ):
            memo = {id(each): each for each in vars(template).values() if not callable(each)}
            vars(player)[name] = deep_copies([value], memo | {id(template): player})[0]


def owns_a_resource(kind: type) -> bool:
    """Whether it has a `__del__` and no way of its own to be copied: a copy would free it again."""
    own_ways = (vars(base).keys() & _COPYING_HOOKS for base in kind.__mro__[:-1])
    return hasattr(kind, "__del__") and not any(own_ways)


def is_free(lock: Any) -> bool:
    if acquired := bool(lock.acquire(blocking=False)):
        lock.release()
    return acquired


def _need_care(parts: dict[int, Any]) -> bool:
    """Whether `deepcopy` alone might mishandle any of them."""
    return any(map(_is_special, set(map(type, parts.values()))))


@functools.lru_cache(maxsize=1024)
def _is_special(kind: type) -> bool:
    special = FunctionType, BuiltinMethodType, _CACHED_FUNCTION, weakref.ref, *weakref.ProxyTypes
    return issubclass(kind, (*special, *LOCKS)) or owns_a_resource(kind)


def _prepare_fork(parts: dict[int, Any], memo: _ForkMemo) -> None:
    """Replace free locks by new ones, and refuse what `deepcopy` would silently get wrong."""
    for key, part in parts.items():
        kind = type(part)
        if kind in LOCKS and is_free(part):
            memo[key] = LOCKS[kind]()
        elif (
            kind in weakref.ProxyTypes
            or (issubclass(kind, weakref.ref) and id(part()) in parts)
            or (kind is _CACHED_FUNCTION and not is_importable(part))
            or (owns_a_resource(kind) and not memo.borrows)
        ):
            raise copy.Error(f"a copy would share state through a {kind.__name__}")


def _copy_functions(parts: list[Any], memo: dict[int, Any]) -> None:
    """Put copies of the functions among `parts` in `memo`, where `deepcopy` will find them.

    All are made empty before any is filled, because what they capture may refer back to them.
    """

    def copied(value: Any) -> Any:
        known = len(memo)
        try:
            return copy.deepcopy(value, memo)
        except (TypeError, ValueError):
            if isinstance(memo, _ForkMemo):
                raise
            while len(memo) > known:  # these copies were left half made
                memo.popitem()
            return value  # only a fork can be replaced by a replay, so other copies share it

    functions = [part for part in parts if type(part) is FunctionType]
    for function in functions:
        cells = tuple(memo.setdefault(id(cell), CellType()) for cell in function.__closure__ or ())
        memo[id(function)] = FunctionType(function.__code__, function.__globals__, closure=cells)
    for method in (part for part in parts if type(part) is BuiltinMethodType):
        memo[id(method)] = getattr(copied(method.__self__), method.__name__)
    for cell in (part for part in parts if type(part) is CellType and part != CellType()):
        memo.setdefault(id(cell), CellType()).cell_contents = copied(cell.cell_contents)
    for function in functions:
        for name in "__defaults__", "__kwdefaults__", "__dict__", "__name__", "__qualname__":
            setattr(memo[id(function)], name, copied(getattr(function, name)))


@functools.lru_cache(maxsize=1024)
def _is_ordinary(kind: type) -> bool:
    """Whether all its state is in `vars`, and it asks for no way of its own to be copied."""
    if kind in copyreg.dispatch_table:
        return False
    spaces = [vars(base) for base in kind.__mro__[:-1]]
    return not any(space.get("__slots__") or space.keys() & _HOOKS for space in spaces)


def _by_attributes(thing: Any, memo: dict[int, Any]) -> Any:
    if id(thing) not in memo:
        clone = memo[id(thing)] = object.__new__(type(thing))
        state = vars(clone)
        for name, value in vars(thing).items():
            state[name] = value if type(value) in UNCHANGING else _attribute(value, memo)
    return memo[id(thing)]


def _attribute(value: Any, memo: dict[int, Any]) -> Any:
    if type(value) is np.random.Generator and id(value) not in memo:
        bits: Any = value.bit_generator
        seeds = bits.seed_seq
        is_default = type(bits) is np.random.PCG64 and type(seeds) is np.random.SeedSequence
        if is_default and id(bits) not in memo:  # NumPy's own copy first seeds one from the system
            clone = memo[id(bits)] = np.random.PCG64(_seeds_like(seeds))
            clone.state = bits.state
            memo[id(value)] = np.random.Generator(clone)
    return copy.deepcopy(value, memo)


def _seeds_like(seeds: Any) -> np.random.SeedSequence:
    return np.random.SeedSequence(
        seeds.entropy,
        spawn_key=seeds.spawn_key,
        pool_size=seeds.pool_size,
        n_children_spawned=seeds.n_children_spawned,
    )
