"""A worker's side of `spread`: it does jobs, and passes on all that they would show."""

import io
import pickle
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from omr_scenarios.progress.tasks import posting_to
from omr_scenarios.workers.pickling import UnusableModule, pack_reply, unpack_job
from omr_scenarios.workers.processes import flush_c_streams

_SECONDS_BETWEEN_UPDATES = 0.1


class Job(NamedTuple):
    work: Callable[[], Any]
    filters: Sequence[Any]  # the caller's, for warnings


class Ending(NamedTuple):
    result: Any = None
    error: BaseException | None = None
    trace: str = ""


def serve_inherited(
    jobs: Sequence[Job], classes: list[type], pipe: Any, numbers: Iterator[bytes]
) -> None:
    for number in numbers:
        _do(jobs[int(number)], classes, pipe)


def serve_pickled(pipe: Any, messages: Iterator[bytes]) -> None:
    prepared = None
    for message in messages:
        try:
            modules, pickled = pickle.loads(message)
            if modules != prepared:
                with warnings.catch_warnings(action="ignore"):  # the caller has seen them
                    modules.prepare_worker()
                prepared = modules
            job, classes = unpack_job(pickled)
        except (Exception, UnusableModule) as error:
            pipe.send(("unsent", str(error)))
        else:
            _do(job, classes, pipe)


def _do(job: Job, classes: list[type], pipe: Any) -> None:
    relay = _Relay(pipe)

    def warn(message: Any, category: type, filename: str, lineno: int, *_: object) -> None:
        relay.send("warning", pack_reply((str(message), category, filename, lineno), classes))

    sys.stdout, sys.stderr = streams = [
        io.TextIOWrapper(output, "utf-8", "backslashreplace", line_buffering=True)
        for output in (_Output(relay, "stdout", 1), _Output(relay, "stderr", 2))
    ]
    try:
        with warnings.catch_warnings(), threadpool_limits(1), posting_to(relay):
            warnings.filters, warnings.showwarning = list(job.filters), warn  # type: ignore[assignment]
            ending = Ending(job.work())
    except BaseException as error:
        ending = Ending(error=error, trace=traceback.format_exc())
    for stream in streams:
        stream.flush()
    flush_c_streams()
    try:
        if isinstance(ending.error, UnusableModule):
            raise ending.error
        relay.send("ending", pack_reply(ending, classes))
    except (Exception, UnusableModule) as error:
        relay.send("unsent", str(error))


class _Relay:
    """Takes the place of the caller's display."""

    def __init__(self, pipe: Any) -> None:
        self._pipe, self._sending = pipe, threading.Lock()
        self._updated: dict[Hashable, float] = {}

    def send(self, *message: Any) -> None:
        with self._sending, suppress(OSError):  # the caller has gone, and this process is about to
            self._pipe.send(message)

    def open(self, key: Hashable, label: str, total: float) -> None:
        self._updated[key] = -_SECONDS_BETWEEN_UPDATES
        self.send("open", key, label, total)

    def update(self, key: Hashable, done: float) -> None:
        if (now := time.monotonic()) >= self._updated[key] + _SECONDS_BETWEEN_UPDATES:
            self._updated[key] = now
            self.send("update", key, done)

    def close(self, key: Hashable) -> None:
        del self._updated[key]
        self.send("close", key)


class _Output(io.BytesIO):
    def __init__(self, relay: _Relay, name: str, descriptor: int) -> None:
        self._relay, self.name, self._descriptor = relay, name, descriptor

    def fileno(self) -> int:
        """The worker shares it with the caller, so a subprocess may write straight to it."""
        return self._descriptor

    def write(self, data: Any) -> int:
        self._relay.send("output", self.name, bytes(data).decode(errors="replace"))
        return len(data)
