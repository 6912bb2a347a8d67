"""numba's cache on disk, made safe to damage and to share, and word of when it is missed."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import numba
from numba.core import event

_event: Any = event  # numba's stubs do not cover it

_notice: ContextVar[Callable[[], AbstractContextManager[Any]] | None] = ContextVar(
    "notice", default=None
)


def keep_on_disk(compiled: Any) -> None:
    """Without a place to write to, or if numba's private names have changed, nothing is cached."""
    with suppress(Exception):
        cache = _private("caching").FunctionCache(compiled.py_func)
        if not hasattr(cache, "_cache_file"):  # numba would use its own files, which are not safe
            return
        stamp = cache._impl.locator.get_source_stamp()
        cache._cache_file = _Files(cache.cache_path, cache._impl.filename_base, stamp)
        cache.load_overload = _or_none(cache.load_overload)
        cache.save_overload = _or_none(cache.save_overload)
        compiled._cache = cache


def _private(module: str) -> Any:
    return import_module(f"numba.core.{module}")


def _or_none(method: Callable[..., Any]) -> Callable[..., Any]:
    """The folder may have gone or filled up, or numba may ask `_Files` for what it lacks."""

    def guarded(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            return method(*arguments, **keywords)
        return None

    return guarded


class _Files:
    """One function's machine code, in files of their own for each signature and processor.

    numba numbers them in one index, without a lock. Two processes that compiled at once, or one
    failed write, could then leave an entry pointing at another's code.
    """

    def __init__(self, folder: str, name: str, stamp: object) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            checksum, content = self._entry(key).load(key)
            if checksum == _digest(content):  # LLVM would crash on damaged code, or run it
                made_for, code = pickle.loads(content)
                return code if made_for == self._purpose(key) else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = _private("serialize").dumps((self._purpose(key), code))
        entry = self._entry(key)
        entry.flush()  # in case its index is damaged
        entry.save(key, (_digest(content), content))

    def _purpose(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, self._stamp, key

    def _entry(self, key: Any) -> Any:
        signature, processor, *_ = key
        name = f"{self._name}.{_digest(repr((signature, processor)).encode())[:12]}"
        return _private("caching").IndexDataCacheFile(self._folder, name, self._stamp)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def warm_up() -> None:
    """Do what numba must before its first kernel, so that forks of this process need not."""
    with suppress(Exception):  # it only saves time
        target = _private("registry").cpu_target
        target.typing_context.refresh()
        target.target_context.refresh()


@contextmanager
def while_compiling(notice: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """Within this, a kernel that is not in the cache is compiled inside `with notice()`."""
    token = _notice.set(notice)
    try:
        yield
    finally:
        _notice.reset(token)


class _Listener(_event.Listener):  # type: ignore[misc]
    """A kernel's helpers are compiled inside it, and all under one lock."""

    def __init__(self) -> None:
        self._depth, self._entered = 0, ExitStack()

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1 and (notice := _notice.get()) is not None:
            self._entered.enter_context(notice())

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._entered.close()


_event.register("numba:compile", _Listener())
