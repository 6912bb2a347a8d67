"""Finds the user's code in a job, and all that this code can reach.

The walk visits things in the same order in every process, whether they came to it by a fork, by
import or in a pickle.
"""

import dis
import enum
import functools
import importlib.util
import logging
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np

from omr_env.policies.batch import BatchPolicy
from omr_env.policies.generators import generator_types
from omr_env.policies.single import Policy

_OURS = ("omr_env", "omr_agents", "omr_scenarios")
_STANDARD_LIBRARY = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
COLLECTIONS = (list, tuple, deque, set, frozenset)

Parts = Iterable[tuple[object, Any]]


class Reached(NamedTuple):
    name: str  # of the attribute, key or global that holds it
    thing: Any
    is_users: bool  # whether it is the user's code, or was reached through that code
    earlier: int | None  # its number in the walk, if it has been met before


def is_local(module: object) -> bool:
    """Whether a module is a source file of the user's, and not an installed one."""
    if type(module) is not ModuleType or module.__name__.partition(".")[0] in _OURS:
        return False
    file = vars(module).get("__file__")
    if file is None:  # a folder without an __init__.py
        return any(map(_is_outside_libraries, vars(module).get("__path__", ())))
    return isinstance(file, str) and file.endswith(".py") and _is_outside_libraries(file)


@functools.cache
def _is_outside_libraries(path: str) -> bool:
    if path.startswith(_STANDARD_LIBRARY) or "site-packages" in path or "dist-packages" in path:
        return False
    return Path(path).is_absolute()


def walk(root: object) -> Iterator[Reached]:
    """All that `root` holds. Classes, functions and modules are entered only if the user's."""
    walker, met = _Walker(), dict[tuple[int, bool], tuple[int, object]]()
    waiting: list[tuple[object, Any, bool]] = [("", root, False)]
    while waiting:
        name, thing, is_users = waiting.pop()
        if is_plain(thing):
            yield Reached(str(name), thing, is_users, None)
            continue
        is_users = walker.is_users(thing) or is_users
        earlier, _ = met.get((id(thing), is_users), (None, None))
        yield Reached(str(name), thing, is_users, earlier)
        if earlier is None:
            met[id(thing), is_users] = len(met), thing  # held, so that its id is not used again
            waiting += [(*part, is_users) for part in reversed(list(walker.parts(thing)))]


def has_user_code(root: object) -> bool:
    return any(each.is_users for each in walk(root))


def local_modules(root: object) -> list[str]:
    """The names of the user's source files that `root` needs, and of those that they need."""
    found: dict[str, ModuleType] = {}
    while True:
        names = {_module_name(each.thing) for each in walk([root, *found.values()])}
        new = [name for name in names - {"__main__", *found} if is_local(sys.modules.get(name))]
        if not new:
            return sorted(found)
        found |= {name: sys.modules[name] for name in new}


class _Walker:
    def __init__(self) -> None:
        self._installed: set[str] = set()  # modules of policies that the user has installed
        self._unentered = (*generator_types(), logging.Logger, PurePath)

    def is_users(self, thing: Any) -> bool:
        kind = type(thing)
        if issubclass(kind, Policy | BatchPolicy):
            functions = (each for _, each in attributes_of(thing) if type(each) is FunctionType)
            bases = (base for base in kind.__mro__ if issubclass(base, Policy | BatchPolicy))
            self._installed.update(map(_module_name, [*bases, *functions]))
        return self._is_users_module(_module_name(thing))

    def _is_users_module(self, name: str) -> bool:
        if name.partition(".")[0] in _OURS:
            return False
        module = sys.modules.get(name)  # a module that was sent by value is not there
        return module is None or name == "__main__" or name in self._installed or is_local(module)

    def parts(self, thing: Any) -> Parts:
        kind, is_users = type(thing), self._is_users_module(_module_name(thing))
        if issubclass(kind, ModuleType):
            return _defined_in(thing) if is_users else ()
        if issubclass(kind, type):
            return [*_defined_in(thing), *enumerate(thing.__bases__)] if is_users else ()
        if kind is FunctionType:
            return [*_enclosed(thing), *(self._named_by(thing) if is_users else ())]
        if issubclass(kind, self._unentered):
            return ()
        if hasattr(kind, "__array__") and not is_users:  # a frame's or a tensor's parts are caches
            return contents_of(thing)
        return [*contents_of(thing), *attributes_of(thing), *[("class", kind)] * is_users]

    def _named_by(self, function: FunctionType) -> Parts:
        names, imports = _references(function.__code__)
        space = function.__globals__
        yield from ((name, space[name]) for name in names if name in space)
        yield from [("defaults", function.__defaults__), ("keywords", function.__kwdefaults__)]
        yield from _defined_in(function)
        for name in imports:
            with suppress(ImportError, KeyError):  # it has not been imported yet
                module = sys.modules[importlib.util.resolve_name(name, space.get("__package__"))]
                if is_local(module):
                    yield name, module


def is_plain(thing: Any) -> bool:
    kind = type(thing)
    return kind in _SCALARS or (kind in (list, tuple) and _SCALARS.issuperset(map(type, thing)))


def _module_name(thing: Any) -> str:
    kind = type(thing)
    if issubclass(kind, ModuleType):
        return str(dict(attributes_of(thing)).get("__name__"))
    if kind is FunctionType:  # `functools.wraps` overwrites its `__module__`
        return str(thing.__globals__.get("__name__", thing.__module__))
    return str((thing if issubclass(kind, type) else kind).__module__)


def _defined_in(space: Any) -> Parts:
    """Without the entries that Python keeps there for itself."""
    return [
        (name, value)
        for name, value in sorted(vars(space).items(), key=lambda entry: str(entry[0]))
        if type(value) is FunctionType or not str(name).startswith(("__", "_abc_"))
    ]


def _enclosed(function: FunctionType) -> Parts:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is still empty
            yield name, cell.cell_contents


def contents_of(thing: Any) -> Parts:
    kind = type(thing)
    if issubclass(kind, dict):
        return [(label_of(key), value) for key, value in list(dict.items(thing))]
    if issubclass(kind, set | frozenset):
        return enumerate(sorted(thing, key=label_of))
    if issubclass(kind, COLLECTIONS):
        items = list(thing)  # thousands of buyers may share one policy, so a run counts once
        starts = [(n, each) for n, each in enumerate(items) if not n or each is not items[n - 1]]
        return [*starts, ("length", len(items))]
    if issubclass(kind, np.ndarray) and thing.dtype == object:
        return [("items", thing.tolist())]
    if issubclass(kind, functools.partial):
        return enumerate([thing.func, thing.args, thing.keywords])
    names = {
        MethodType: ("__self__", "__func__"),
        BuiltinMethodType: ("__self__",),
        staticmethod: ("__func__",),
        classmethod: ("__func__",),
        property: ("fget", "fset"),
    }.get(kind, ())
    return [(name, getattr(thing, name)) for name in names]


def attributes_of(thing: Any) -> Parts:
    """Read without running the object's own code."""
    found: dict[str, Any] = {}
    with suppress(AttributeError, TypeError):
        found |= object.__getattribute__(thing, "__dict__")
    if "__wrapped__" in found:  # the rest is a cache or compiled code, which use fills in
        return [("__wrapped__", found["__wrapped__"])]
    for base in (base for base in type(thing).__mro__ if vars(base).get("__slots__")):
        for name, slot in vars(base).items():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):
                    found[name] = slot.__get__(thing)
    return found.items()


@functools.lru_cache(4096)
def _references(code: CodeType) -> tuple[list[str], list[str]]:
    """The globals that it reads, and the modules that its import statements may name."""
    names, imports = set(), set()
    for each in with_nested_code(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        module = ""
        for number, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                level = steps[number - 2].argval
                module = "." * (level if isinstance(level, int) else 0) + step.argval
                imports.add(module)
            elif step.opname == "IMPORT_FROM":
                imports.add(f"{module.removesuffix('.')}.{step.argval}")
    return sorted(names), sorted(imports)


def with_nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested_code(constant)


def label_of(key: Any) -> str:
    if type(key) is frozenset:
        return repr(sorted(map(label_of, key)))
    is_value = is_plain(key) or issubclass(type(key), enum.Enum | np.generic | tuple)
    return repr(key) if is_value else type(key).__name__
