"""The tasks that are under way.

The command line always shows them. From Python they show only where someone is watching: in a
terminal or a notebook.
"""

import itertools
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol

from omr_scenarios.progress.screens import Row, Screen, command_screen, watched_screen

_SECONDS_A_TICK = 0.2
# An estimate waits for this share of the work, and for the paces of its two halves to agree.
_TELLING_SHARE, _STEADY_RATIO = 0.1, 1.5
_MOST_MARKS = 200
_COMPILING = "compiling (first use only, usually under a minute)"
_keys = itertools.count()


class Board(Protocol):
    """Where tasks are posted: a display, or a worker's line to one. A total of 0 is unknown."""

    def open(self, key: Hashable, label: str, total: float) -> None: ...
    def update(self, key: Hashable, done: float) -> None: ...
    def close(self, key: Hashable) -> None: ...


_board: ContextVar[Board | None] = ContextVar("board", default=None)


@dataclass
class _Task:
    label: str
    total: float
    opened: float = field(default_factory=time.monotonic)
    done: float = 0.0
    # The time and amount of some advances. Compiling and setting up come before the first.
    marks: list[tuple[float, float]] = field(default_factory=list)

    def advance_to(self, done: float, now: float) -> None:
        self.done = done
        if self.total and (not self.marks or done >= self.marks[-1][1] + self.total / _MOST_MARKS):
            self.marks.append((now, done))

    def row(self, now: float) -> Row:
        share = min(1.0, self.done / self.total) if self.total else None
        return Row(self.label, share, now - self.opened, self._seconds_left(now))

    def _seconds_left(self, now: float) -> float | None:
        marks = list(self.marks)
        if len(marks) < 3 or self.done >= self.total:
            return None
        first, middle, last = marks[0], marks[len(marks) // 2], marks[-1]
        if last[1] - first[1] < _TELLING_SHARE * (self.total - first[1]):
            return None
        quicker, slower = sorted([_pace(first, middle), _pace(middle, last)])
        if slower > _STEADY_RATIO * quicker:
            return None
        left = _pace(first, last) * (self.total - last[1]) - (now - last[0])
        return left if left > 0 else None


def _pace(earlier: tuple[float, float], later: tuple[float, float]) -> float:
    return (later[0] - earlier[0]) / (later[1] - earlier[1])


class Display:
    """A thread draws the tasks, so that one long step cannot silence them."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._tasks: dict[Hashable, _Task] = {}
        self._announced: set[str] = set()
        self._stopped = threading.Event()
        self.drawing = threading.Lock()
        self.thread = threading.Thread(target=self._draw, daemon=True)

    def open(self, key: Hashable, label: str, total: float) -> None:
        self._tasks[key] = _Task("".join(filter(str.isprintable, label)), total)

    def update(self, key: Hashable, done: float) -> None:
        self._tasks[key].advance_to(done, time.monotonic())

    def close(self, key: Hashable) -> None:
        del self._tasks[key]

    def announce(self, text: str) -> None:
        if self._screen.keeps_lines and text not in self._announced:
            self._announced.add(text)
            with self.drawing, suppress(OSError):
                print("".join(filter(str.isprintable, text)), file=sys.stderr, flush=True)

    def stop(self) -> None:
        self._stopped.set()
        self.thread.join()
        with suppress(OSError):
            self._screen.clear()

    def _draw(self) -> None:
        untracked, pause = _Task("working", 0), self._screen.delay
        with suppress(OSError):  # the work goes on without its progress
            while not self._stopped.wait(max(pause, _SECONDS_A_TICK)):
                now, pause = time.monotonic(), self._screen.interval
                # Workers that do the same thing, such as compile, share a row.
                by_label = {task.label: task for task in list(self._tasks.values())}
                tasks = list(by_label.values()) or [untracked]
                with self.drawing:
                    self._screen.draw([task.row(now) for task in tasks])


@contextmanager
def showing_progress(screen: Screen | None = None) -> Iterator[None]:
    display = Display(screen or command_screen())
    display.thread.start()
    try:
        with posting_to(display):
            yield
    finally:
        display.stop()


@contextmanager
def posting_to(board: Board) -> Iterator[None]:
    from omr_env.kernels.cache import while_compiling

    token = _board.set(board)
    try:
        with while_compiling(lambda: track(_COMPILING, 0)):
            yield
    finally:
        _board.reset(token)


@contextmanager
def current_board() -> Iterator[Board | None]:
    with ExitStack() as stack:
        if _board.get() is None and (screen := watched_screen()):
            stack.enter_context(showing_progress(screen))
        yield _board.get()


@contextmanager
def track(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much more of `total` has been done."""
    with current_board() as board:
        if board is None:
            yield lambda amount: None
            return
        key, done = next(_keys), 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            board.update(key, done)

        board.open(key, label, total)
        try:
            yield advance
        finally:
            board.close(key)


def announce(text: str) -> None:
    """On the command line, print an early finding once, while the work goes on."""
    if isinstance(board := _board.get(), Display):
        board.announce(text)


@contextmanager
def held_still() -> Iterator[int | None]:
    """Keep the display's thread, whose native id this yields, from drawing."""
    board = _board.get()
    if isinstance(board, Display):
        with board.drawing:
            yield board.thread.native_id
    else:
        yield None
