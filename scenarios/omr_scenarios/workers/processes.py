"""Starts and ends worker processes, each with a pipe of its own.

A death is then pinned on one job, where a process pool would fail every job in flight. This
module imports little, so that a worker is watching its pipe from the first moment.
"""

import ctypes
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

from loky.backend import get_context

from omr_scenarios.progress.tasks import held_still

# What a worker runs. It is given its pipe, and the messages that arrive on it.
Service: TypeAlias = Callable[[Any, Iterator[bytes]], None]

# The workers share the cores, and a user's own sums then do not depend on how many there are.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SECONDS_TO_EXIT = 2
_HARMLESS_THREAD = "jemalloc_bg_thd"  # pandas starts it, and it is made to survive a fork

is_in_a_job: ContextVar[bool] = ContextVar("is_in_a_job", default=False)


@contextmanager
def as_a_job() -> Iterator[None]:
    """Work in here starts no workers of its own."""
    token = is_in_a_job.set(True)
    try:
        yield
    finally:
        is_in_a_job.reset(token)


class WorkerPool:
    """Workers that run `service`, known by their pipes. They end when the pool is closed.

    A forked worker starts at once, as a copy of this process. Any other is a new Python, which
    loky starts without running the user's script again.
    """

    def __init__(self, service: Service, *, fork: bool = False) -> None:
        self._service, self._fork = service, fork
        self._processes: dict[Any, Any] = {}

    def close(self) -> None:
        for pipe in self._processes:
            pipe.close()
        for pipe in list(self._processes):
            self.dismiss(pipe)

    def free_worker(self, busy: Any) -> Any:
        """The pipe of a worker that is not among `busy`. One is started if need be."""
        return next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()

    def dismiss(self, pipe: Any) -> str:
        """End a worker, and say how it ended."""
        pipe.close()
        process = self._processes.pop(pipe)
        process.join(_SECONDS_TO_EXIT)
        if process.exitcode is None:
            os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.join()
        if process.exitcode >= 0:
            return f"exit status {process.exitcode}"
        cause = f"signal {-process.exitcode}: {signal.strsignal(-process.exitcode)}"
        return cause + (", as when memory runs out" if process.exitcode == -9 else "")

    def _start(self) -> Any:
        context: Any = multiprocessing.get_context("fork") if self._fork else get_context("loky")
        pipe, far_end = context.Pipe()
        if self._fork:
            flush_c_streams()  # or the copy would print their contents again
            inherited = [pipe, *self._processes]
            process = context.Process(target=_serve, args=(self._service, far_end, inherited))
        else:
            arguments = pickle.dumps(self._service), far_end, ()
            process = context.Process(target=_serve, args=arguments, env=_ONE_THREAD)
        with far_end, held_still(), warnings.catch_warnings(action="ignore"):
            process.start()
        self._processes[pipe] = process
        return pipe


def flush_c_streams() -> None:
    """A C library keeps what it prints in buffers that Python knows nothing of."""
    with suppress(OSError, TypeError, AttributeError):  # Windows has no such handle
        ctypes.CDLL(None).fflush(None)


def can_fork() -> bool:
    """A copy has none of this process's other threads, and would wait for ever on their work."""
    if sys.platform != "linux":
        return False
    with held_still() as drawer, suppress(OSError):
        ours = {threading.get_native_id(), drawer}
        others = set(threading.enumerate()) - {threading.current_thread()}
        if any(thread.native_id not in ours for thread in others):
            return False
        if _has_other_threads(ours):
            # OpenBLAS ends its own at any fork, so only one can show which threads would stay.
            with warnings.catch_warnings(action="ignore"):
                if (child := os.fork()) == 0:
                    os._exit(0)
            os.waitpid(child, 0)
        return not _has_other_threads(ours)
    return False


def _has_other_threads(ours: set[int | None]) -> bool:
    others = (task for task in Path("/proc/self/task").iterdir() if int(task.name) not in ours)
    return any((task / "comm").read_text().strip() != _HARMLESS_THREAD for task in others)


def _serve(service: Service | bytes, pipe: Any, inherited: list[Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork would have the caller's handler
    for other in inherited:
        other.close()
    os.environ.update(_ONE_THREAD)
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, messages), daemon=True).start()
    with as_a_job():
        # Unpickled only now, since the imports take seconds.
        serve = pickle.loads(service) if isinstance(service, bytes) else service
        serve(pipe, iter(messages.get, None))


def _listen(pipe: Any, messages: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the caller ends, even by SIGKILL, and then so does the worker."""
    with suppress(EOFError, OSError):
        while True:
            messages.put(pipe.recv_bytes())
    os._exit(0)
