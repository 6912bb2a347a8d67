"""The caller's side of the pipes: it hands out jobs, and shows what comes back."""

import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from omr_env.errors import InputError
from omr_env.kernels.cache import warm_up
from omr_scenarios.progress.tasks import Board
from omr_scenarios.workers.pickling import UserModules, all_classes, pack_job, unpack_reply
from omr_scenarios.workers.processes import WorkerPool, can_fork
from omr_scenarios.workers.serving import Ending, Job, serve_inherited, serve_pickled


class InWorker(Exception):
    """The traceback of an error, from the process that met it."""


class Unsent(str):
    """Why a job, or its result, cannot be passed between processes."""


class Dispatcher:
    """Does any of its jobs in up to `workers` processes, which end when it is closed."""

    def __init__(
        self, jobs: Sequence[Callable[[], Any]], workers: int, board: Board | None
    ) -> None:
        self._jobs = [Job(job, list(warnings.filters)) for job in jobs]
        self._workers, self._board = workers, board
        self.forks = can_fork()
        self._inherited = all_classes() if self.forks else []
        self._classes: dict[Any, list[type]] = {}  # that each worker shares with us, by its pipe
        self._busy: dict[Any, int] = {}  # job numbers, by their workers' pipes
        self._waiting = deque[int]()
        self._retried: set[int] = set()
        self._tasks: set[tuple[Any, Hashable]] = set()
        service: Any = serve_pickled
        if self.forks:
            warm_up()
            service = partial(serve_inherited, self._jobs, self._inherited)
        self._pool = WorkerPool(service, fork=self.forks)

    def close(self) -> None:
        self._pool.close()
        for pipe in self._busy:
            self._close_tasks(pipe)

    def results(
        self, numbers: Iterable[int], modules: UserModules | None
    ) -> Iterator[tuple[int, Any]]:
        """These jobs' numbers, each with its result or an `Unsent`, as they finish. A job's error
        is raised as soon as it arrives. Forks need no `modules`."""
        self._waiting.extend(numbers)
        while self._waiting or self._busy:
            if self._waiting and len(self._busy) < self._workers:
                yield from self._hand_out(self._waiting.popleft(), modules)
            else:
                for pipe in wait(list(self._busy)):
                    yield from self._receive(pipe)

    def _hand_out(self, number: int, modules: UserModules | None) -> Iterator[tuple[int, Unsent]]:
        try:
            message, classes = str(number).encode(), self._inherited
            if modules is not None:
                pickled, classes = pack_job(self._jobs[number], modules)
                message = pickle.dumps((modules, pickled))
            pipe = self._pool.free_worker(self._busy)
        except Exception as error:
            yield number, Unsent(error)
            return
        self._busy[pipe], self._classes[pipe] = number, classes
        with suppress(OSError):  # a dead worker shows when its pipe is read
            pipe.send_bytes(message)

    def _receive(self, pipe: Any) -> Iterator[tuple[int, Any]]:
        try:
            kind, *facts = pipe.recv()
        except (EOFError, OSError):
            self._retry(pipe)
            return
        if kind == "ending":
            yield self._busy.pop(pipe), _result(facts[0], self._classes[pipe])
        elif kind == "unsent":
            yield self._busy.pop(pipe), Unsent(facts[0])
        elif kind == "warning":
            _warn_again(*unpack_reply(facts[0], self._classes[pipe]))
        elif kind == "output":
            print(facts[1], end="", file=getattr(sys, facts[0]))
        elif self._board is not None:
            key = pipe, facts[0]
            (self._tasks.discard if kind == "close" else self._tasks.add)(key)
            getattr(self._board, kind)(key, *facts[1:])

    def _retry(self, pipe: Any) -> None:
        self._close_tasks(pipe)
        number, cause = self._busy.pop(pipe), self._pool.dismiss(pipe)
        if number in self._retried:
            raise InputError(
                f"a worker died ({cause}), for the second time in the same job: "
                "try --workers 1, or workers=1"
            )
        warnings.warn(f"a worker died ({cause}), so its job is started again", stacklevel=1)
        self._retried.add(number)
        self._waiting.appendleft(number)

    def _close_tasks(self, pipe: Any) -> None:
        for key in [key for key in self._tasks if key[0] is pipe]:
            assert self._board is not None
            self._tasks.remove(key)
            self._board.close(key)


def _result(reply: bytes, classes: list[type]) -> Any:
    try:
        ending: Ending = unpack_reply(reply, classes)
    except Exception as error:
        return Unsent(error)
    if ending.error is not None:
        raise ending.error from InWorker(f"\n{ending.trace}")
    return ending.result


def _warn_again(text: str, category: type[Warning], filename: str, lineno: int) -> None:
    """Against the record of the module that warned, so that two workers' warnings show once."""
    spaces = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
    space = next((each for each in spaces if each.get("__file__") == filename), globals())
    registry = space.setdefault("__warningregistry__", {})
    message = category.__new__(category, text)  # its __init__ may want other arguments
    warnings.warn_explicit(message, category, filename, lineno, space["__name__"], registry)
