"""Keeps the results of finished jobs in a folder, so that interrupted work can go on.

Results are pickles, so reading one can run code. Whoever opens a store answers for that, and for
its being from the same settings.
"""

import hashlib
import pickle
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from omr_env.storage import write_file

SUFFIX = ".pickle"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entry(NamedTuple):
    """The place of one job's result."""

    name: str
    file: Path

    def load(self) -> tuple[Any] | None:
        """Its result, in a tuple. A job whose file is missing or damaged is done again."""
        with suppress(Exception):  # unpickling can raise anything
            content = self.file.read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == self._checksum(pickled):
                return (pickle.loads(pickled),)
        return None

    def keep(self, result: Any) -> None:
        try:
            pickled = cloudpickle.dumps(result)
            write_file(self.file, self._checksum(pickled) + pickled)
        except Exception as error:  # the result is still in memory, so the work goes on
            warnings.warn(f"{self.name} is not kept for --resume: {error}", stacklevel=1)

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.sha256(self.file.name.encode() + pickled).digest()


class JobStore:
    def __init__(self, folder: Path) -> None:
        self._folder, self._uses = folder, Counter[str]()

    def entry(self, name: str) -> Entry:
        """Work asks for its jobs in the same order each time, so a name may be used again."""
        self._uses[name] += 1
        code = hashlib.sha256(repr((name, self._uses[name])).encode()).hexdigest()[:16]
        words = re.sub(r"[^A-Za-z0-9_-]+", " ", name)[:60].strip() or "job"
        return Entry(name, self._folder / f"{words}.{code}{SUFFIX}")

    def kept(self) -> list[str]:
        """Roughly the names of the jobs that are kept. This unpickles nothing."""
        return sorted(file.name.partition(".")[0] for file in self._folder.glob(f"*{SUFFIX}"))

    def clear(self) -> None:
        for file in self._folder.glob(f"*{SUFFIX}"):
            file.unlink()


open_store: ContextVar[JobStore | None] = ContextVar("open_store", default=None)


@contextmanager
def keeping_jobs_in(store: JobStore) -> Iterator[None]:
    """Within this, `spread` keeps the jobs that have names, and skips those that are kept."""
    token = open_store.set(store)
    try:
        yield
    finally:
        open_store.reset(token)
