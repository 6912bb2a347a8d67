"""Finds what a policy refers to, and in particular the functions that hold some of its state.

`copy.deepcopy` takes a function to be a constant. That is wrong for a closure such as
`lambda: self.price`, and for a built-in method such as `self.bids.append`: in the copy, both
still read and change the original.
"""

import dis
import enum
import functools
import gc
import logging
import sys
from collections.abc import Container, Iterable, Iterator
from types import BuiltinMethodType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from omr_env.observations import Setting

UNCHANGING = {
    *(type(None), bool, int, float, str, bytes, Setting),
    *(np.bool_, np.int32, np.int64, np.float32, np.float64),
}
FUNCTIONS = (FunctionType, BuiltinMethodType)
# These belong to the whole program. Following their references would lead to all the rest of it.
_GLOBAL = (type, ModuleType, CodeType, enum.Enum, logging.Logger)


def parts_of(
    roots: Iterable[Any], skip: Container[int] = (), *, enter_functions: bool = True
) -> dict[int, Any]:
    """The objects that can be reached from `roots`, by id, apart from constants and globals.

    An object that defines `__deepcopy__` is listed, but is trusted to copy its own parts.
    """
    found: dict[int, Any] = {}
    level = list(roots)
    while level:
        containers, following = [], []
        for part in [each for each in level if type(each) not in UNCHANGING]:
            kind: type = type(part)
            if id(part) in found or id(part) in skip or _is_global_kind(kind):
                continue
            if kind in FUNCTIONS:
                if not holds_state(part):
                    continue
                following += _captured(part) if enter_functions else []
            elif kind is MethodType:
                following.append(part.__self__)
            elif not _copies_itself(kind):
                containers.append(part)
            found[id(part)] = part
        level = following + gc.get_referents(*containers)
    return found


def holds_state(function: Any) -> bool:
    """Whether a function has captured something, and is not simply part of a module."""
    if isinstance(function, BuiltinMethodType):
        return function.__self__ is not None and not isinstance(function.__self__, _GLOBAL)
    return bool(_captured(function)) and not is_importable(function)


def is_importable(function: Any) -> bool:
    place: Any = sys.modules.get(getattr(function, "__module__", ""))
    for name in getattr(function, "__qualname__", "").split("."):
        place = getattr(place, name, None)
    return place is function


def functions_of(*templates: object) -> list[Any]:
    """The functions with state that these hold. Once a game has begun, its copies share them."""
    parts = parts_of(templates, enter_functions=False).values()
    return [part for part in parts if type(part) in FUNCTIONS]


def outside_functions(template: object) -> list[Any]:
    """The functions that a template holds, but whose state is not its own.

    A function is the template's own if it captures the template or one of its parts, or state
    that its `__init__` made. Any other was passed in, like a trained model or a callback.
    """
    parts = parts_of([template], enter_functions=False)
    outside = [part for part in parts.values() if type(part) in FUNCTIONS]
    if not outside:
        return []
    kind: type = type(template)
    state = {key for key, part in parts.items() if not isinstance(part, (tuple, *FUNCTIONS))}
    while own := [
        function
        for function in outside
        if _keeps_constructor_state(getattr(function, "__code__", None), kind)
        or not state.isdisjoint(map(id, captured_by(function)))
    ]:
        outside = [function for function in outside if function not in own]
        state.update(id(cell) for each in own for cell in _captured(each) if type(cell) is CellType)
    return outside


def captured_by(function: Any) -> Iterator[Any]:
    """What a function, method or partial refers to, directly or through others like it."""
    seen, waiting = set(), [function]
    while waiting:
        if id(part := waiting.pop()) not in seen:
            seen.add(id(part))
            waiting += _captured(part)
            yield part


def _captured(thing: Any) -> list[Any]:
    kind = type(thing)
    if kind is FunctionType:
        named = {**(thing.__kwdefaults__ or {}), **vars(thing)}
        return [*(thing.__closure__ or ()), *(thing.__defaults__ or ()), *named.values()]
    if kind is functools.partial:
        return [thing.func, *thing.args, *thing.keywords.values()]
    if kind is CellType:
        return gc.get_referents(thing)  # nothing, if the variable is not yet assigned
    return [thing.__self__] if kind in (MethodType, BuiltinMethodType) else []


@functools.lru_cache(maxsize=1024)
def _keeps_constructor_state(code: CodeType | None, kind: type) -> bool:
    """Whether a closure was made by the constructor, and has variables of its own to change.

    It may also come from a function or method that `__init__` calls. A closure that only reads
    its maker's arguments has none: those were passed in.
    """
    for maker in _constructor_code(kind):
        if code is not None and any(each is code for each in maker.co_consts):
            arguments = set(maker.co_varnames)  # other captured variables are not listed here
            steps = dis.get_instructions(code)
            assigned = {step.argval for step in steps if step.opname == "STORE_DEREF"}
            return bool({*code.co_freevars} & ({*maker.co_cellvars} - arguments | assigned))
    return False


def _constructor_code(kind: type) -> Iterator[CodeType]:
    for base in kind.__mro__:
        if isinstance(init := vars(base).get("__init__"), FunctionType):
            yield init.__code__
            for name in init.__code__.co_names:
                for called in init.__globals__.get(name), getattr(kind, name, None):
                    if isinstance(called, FunctionType):
                        yield called.__code__


@functools.lru_cache(maxsize=1024)
def _is_global_kind(kind: type) -> bool:
    return issubclass(kind, _GLOBAL) or str(kind.__module__).startswith("numba.")


@functools.lru_cache(maxsize=1024)
def _copies_itself(kind: type) -> bool:
    return hasattr(kind, "__deepcopy__")
