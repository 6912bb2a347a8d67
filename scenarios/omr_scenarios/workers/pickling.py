"""Pickles jobs and results so that a user's classes mean the same on both sides of a pipe.

A new Python imports the user's modules, and checks that they hold what the caller's do. If one has
changed since the caller imported it, on disk or in memory, all are sent by value. None may then be
imported, since an imported class would be a second class beside the one that was sent.
"""

import importlib
import io
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import cloudpickle

from omr_scenarios.workers.digests import digest
from omr_scenarios.workers.user_code import is_local, local_modules


class UnusableModule(BaseException):
    """Not an `Exception`, so that a policy's own `except` cannot hide it."""


class ByReference(NamedTuple):
    """The user's modules that a worker imports, and a digest of what they must hold."""

    names: list[str]
    expected: str

    def prepare_worker(self) -> None:
        with suppress(Exception, SystemExit):
            if digest([importlib.import_module(name) for name in self.names]) == self.expected:
                return
        raise UnusableModule(f"one of {', '.join(self.names)} has changed since it was imported")


class ByValue(NamedTuple):
    """The user's modules that are sent whole. In a worker, this refuses to import them."""

    names: list[str]

    def prepare_worker(self) -> None:
        for name in self.names:
            sys.modules.pop(name, None)
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        if name in self.names:
            raise UnusableModule(
                f"a worker would have to import {name}, and your modules have changed, on disk or "
                "in memory, since they were imported"
            )


UserModules = ByReference | ByValue


def ways_to_send(jobs: object) -> list[UserModules]:
    """The best first."""
    names = local_modules(jobs)
    modules = [sys.modules[name] for name in names]
    by_reference = ByReference(names, digest(modules))
    if not names:
        return [by_reference]
    loaded = [(name, each) for name, each in list(sys.modules.items()) if name != "__main__"]
    by_value = ByValue([name for name, each in loaded if is_local(each) and name == each.__name__])
    # To import a module that is still running would be to start this same work again.
    is_running = any(getattr(module.__spec__, "_initializing", False) for module in modules)
    return [by_value] if is_running else [by_reference, by_value]


def all_classes() -> list[type]:
    """Every class that exists now, and so in a fork."""
    found: dict[int, type] = {}
    waiting: list[type] = [object]
    while waiting:
        if id(each := waiting.pop()) not in found:
            found[id(each)] = each
            waiting += type.__subclasses__(each)
    return list(found.values())


def pack_job(job: Any, modules: UserModules) -> tuple[bytes, list[type]]:
    """A job for a new Python, and the classes in it."""
    classes: dict[int, type] = {}

    class Noting(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, type):
                classes[id(thing)] = thing
            return super().reducer_override(thing)

    file = io.BytesIO()
    pickler = Noting(file)
    with _by_value(modules.names if isinstance(modules, ByValue) else []):
        pickler.dump(job)
        pickler.dump(listed := list(classes.values()))
    return file.getvalue(), listed


def unpack_job(pickled: bytes) -> tuple[Any, list[type]]:
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    return unpickler.load(), unpickler.load()


def pack_reply(reply: Any, classes: Sequence[type]) -> bytes:
    """The caller's `classes` go by number. A copy would be another class, or overwrite theirs."""
    numbers = {id(each): number for number, each in enumerate(classes)}

    class Numbering(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, thing: Any) -> int | None:
            return numbers.get(id(thing))

    file = io.BytesIO()
    Numbering(file).dump(reply)
    return file.getvalue()


def unpack_reply(pickled: bytes, classes: Sequence[type]) -> Any:
    class Numbered(pickle.Unpickler):
        def persistent_load(self, number: int) -> type:
            return classes[number]

    return Numbered(io.BytesIO(pickled)).load()


@contextmanager
def _by_value(names: Sequence[str]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
