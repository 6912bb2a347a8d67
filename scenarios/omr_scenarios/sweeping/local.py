"""Cells on this machine's cores, each worker with one cell at a time."""

import os
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from multiprocessing.connection import wait
from typing import Any

from omr_scenarios.sweeping.cells import Outcome, play_cell
from omr_scenarios.workers.processes import WorkerPool, flush_c_streams


def play_locally(
    jobs: Iterable[tuple[int, bytes]], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Each job's number and outcome, as they finish. Closing this ends the workers.

    A job whose worker dies is tried once more.
    """
    waiting, retried = iter(jobs), set[int]()
    playing: dict[Any, tuple[int, bytes]] = {}  # by their workers' pipes

    def hand_out(job: tuple[int, bytes]) -> None:
        pipe = pool.free_worker(playing)
        playing[pipe] = job
        with suppress(OSError):  # a dead worker shows when its pipe is read
            pipe.send_bytes(job[1])

    with closing(WorkerPool(_serve)) as pool:
        while True:
            while len(playing) < workers and (job := next(waiting, None)):
                hand_out(job)
            if not playing:
                return
            pipe: Any = wait(list(playing))[0]
            number, _ = job = playing.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                outcome = Outcome(error=f"its worker died ({pool.dismiss(pipe)})")
                if number not in retried:
                    retried.add(number)
                    hand_out(job)
                    continue
            yield number, outcome


def _serve(pipe: Any, jobs: Iterator[bytes]) -> None:
    with suppress(OSError):
        os.dup2(2, 1)  # a user's policy may print, and standard output is kept for the result
    for job in jobs:
        outcome = play_cell(job)
        flush_c_streams()
        with suppress(OSError):
            sys.stdout.flush()
        with suppress(OSError):
            pipe.send(outcome)
