"""Draws progress in a terminal, in a notebook, or as a line now and then in a log."""

import multiprocessing
import shutil
import sys
from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, NamedTuple

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

_MOST_ROWS = 12


class Row(NamedTuple):
    label: str
    share: float | None
    seconds: float
    seconds_left: float | None

    @property
    def status(self) -> str:
        done = f"{self.share:.0%}, " if self.share else ""
        if self.seconds_left is None:
            return f"{done}{_duration(self.seconds)} so far"
        return f"{done}about {_duration(max(1, self.seconds_left))} left"


class Screen(ABC):
    delay: float = 1  # seconds before it is first drawn, so that quick work shows nothing
    interval: float = 0  # the least seconds from one drawing to the next
    keeps_lines = False  # True of a command's, on which a printed line stays above the progress

    @abstractmethod
    def draw(self, rows: list[Row]) -> None: ...

    def clear(self) -> None:  # noqa: B027
        """Take away what was drawn, if that can be done."""


def watched_screen() -> Screen | None:
    """For a call from Python, whose streams are not ours to take over. None if nobody looks."""
    if multiprocessing.parent_process() is not None:  # workers would draw over each other
        return None
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _NotebookOutput()
    return _OneLine() if getattr(sys.stderr, "isatty", bool)() else None


def command_screen() -> Screen:
    console = Console(file=sys.stderr, force_jupyter=False)
    return _Bars(console) if console.is_interactive else _Log()


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _as_line(rows: list[Row], separator: str = "; ") -> str:
    return separator.join(f"{row.label}: {row.status}" for row in rows[:_MOST_ROWS])


class _Bars(Screen):
    keeps_lines = True

    def __init__(self, console: Console) -> None:
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._live.start()
        console.show_cursor()  # a process that is killed or suspended could not bring it back

    def draw(self, rows: list[Row]) -> None:
        table = Table.grid(padding=(0, 1))
        for row in rows[:_MOST_ROWS]:
            bar = "" if row.share is None else ProgressBar(1, row.share, width=20)
            table.add_row(Text(row.label), bar, row.status)
        self._live.update(table, refresh=True)

    def clear(self) -> None:
        self._live.stop()


class _OneLine(Screen):
    def __init__(self) -> None:
        self._stream, self._shown = sys.stderr, ""

    def draw(self, rows: list[Row]) -> None:
        self._show(_as_line(rows)[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        self._show("")

    def _show(self, line: str) -> None:
        if line != self._shown:
            print(f"\r{line:{len(self._shown)}}", end="\r", file=self._stream, flush=True)
            self._shown = line


class _NotebookOutput(Screen):
    """One output that is replaced, and left empty. A saved notebook would keep printed lines."""

    interval = 1
    _output: Any = None

    def draw(self, rows: list[Row]) -> None:
        shown = {"text/plain": _as_line(rows, "\n")}
        if self._output is None:
            display = import_module("IPython.display").display
            self._output = display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)

    def clear(self) -> None:
        if self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)


class _Log(Screen):
    delay, interval = 4, 10
    keeps_lines = True

    def __init__(self) -> None:
        self._stream = sys.stderr

    def draw(self, rows: list[Row]) -> None:
        self._stream.write(_as_line(rows) + "\n")
        self._stream.flush()
