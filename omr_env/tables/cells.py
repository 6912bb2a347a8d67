"""The cells of the wanted columns, whatever the file's format: the header and the rows below."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from omr_env.arrays import Ints
from omr_env.errors import InputError, unknown
from omr_env.limits import MAX_TABLE_BYTES

Cell: TypeAlias = str | float  # a float only where the format stores numbers as numbers
Row: TypeAlias = tuple[int, Sequence[Cell]]  # its line or row number in the file, and its cells

READING = 3  # rises whenever a file that could be read would give another table
WARNING = "Warning: "  # starts a note that says that the figures may be wrong


class LimitError(InputError):
    """A table exceeds a limit, whichever version of the rules it is read by."""


@dataclass(frozen=True)
class Roles:
    """The columns that `read_table` is asked for."""

    value: str
    buyer: str | None = None
    features: Sequence[str] = ()
    lot: str | None = None
    sort_by: str | None = None

    @property
    def wanted(self) -> list[str]:
        """Each name once, the value's first."""
        names = self.value, *self.features, self.buyer, self.lot, self.sort_by
        return list(dict.fromkeys(name for name in names if name is not None))


class TotalLabel(NamedTuple):
    """A cell such as "Subtotal", and what else suggests that its row is a total."""

    row: int
    text: str
    is_plain: bool  # it is only such a word, or that and the name of a group beside it
    has_gaps: bool  # its row lacks a cell that most rows have
    has_text: bool  # its row has other cells that are not figures
    may_be_name: bool  # its word is one such as "Max", which people and goods have too


@dataclass(frozen=True)
class Form:
    """The options of `read_table` that say how a file is laid out."""

    encoding: str | None
    delimiter: str | None
    sheet: str | None
    header: bool | None
    reading: int


@dataclass
class Cells:
    """The wanted columns, under the names they were asked for by."""

    source: str
    unit: str  # what `lines` count: "line" or "row"
    lines: Ints
    columns: dict[str, Iterable[Cell]]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    missing: frozenset[str] = frozenset()  # folded words that count as an empty cell
    reading: int = 1
    doubts: dict[str, str] = field(default_factory=dict)  # see `find_doubts`
    categorical: Sequence[str] = ()  # the columns whose stored type says so
    total_labels: list[TotalLabel] = field(default_factory=list)
    blank_rows: Sequence[Sequence[int]] = ()  # for each of the first columns, the rows that lack it

    @classmethod
    def of(cls, column: Sequence[Cell], missing: frozenset[str] = frozenset()) -> "Cells":
        """One column from no file, whose name is empty."""
        lines = np.arange(len(column))
        return cls("", "row", lines, {"": column}, missing=missing, reading=READING)

    def distinct(self, name: str) -> tuple[list[Cell], Ints]:
        """A column's different cells by first appearance, and each row's index among them."""
        index: dict[Cell, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(index.__getitem__, self.columns[name]), np.int64, len(self.lines))
        if self.missing:
            return ["" if fold(cell) in self.missing else cell for cell in index], codes
        return list(index), codes

    def cell(self, row: int, name: str) -> Cell:
        return next(islice(self.columns[name], row, None))

    def place(self, row: int, name: str) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}, column {name!r}"


def check_size(what: str, size: int, advice: str = "Use fewer rows or columns.") -> None:
    if size > MAX_TABLE_BYTES:
        raise LimitError(
            f"{what} would take {size:,} bytes, and the limit is {MAX_TABLE_BYTES:,}. {advice}"
        )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def tidy(cell: Cell) -> str:
    """A cell as text, without stray spaces and with accents in one form."""
    text = " ".join(str(cell).split())
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").strip())


def fold(cell: Cell) -> str:
    return tidy(cell).casefold()


def locate(header: Sequence[Cell], wanted: Sequence[str], source: str) -> list[int]:
    """Each wanted column's position. Letter case matters only between two that differ in it."""
    names = [tidy(cell) for cell in header]
    positions = []
    for name in wanted:
        matches = [i for i, other in enumerate(names) if other == tidy(name)]
        matches = matches or [i for i, other in enumerate(names) if fold(other) == fold(name)]
        if not matches:
            hint = ""
            if names == [str(column) for column in range(1, len(names) + 1)]:
                hint = " Without a header, columns go by their numbers."
            elif any(re.fullmatch(r"-?[\d.,]+", other) for other in names):
                hint = (
                    " The table needs a header row that names its columns, or else the option "
                    "header set to false (--no-header)."
                )
            elif len(names) == 1 and fold(name) in fold(names[0]):
                hint = " If that is several columns, set the option delimiter."
            choices = (other[:80] for other in names if other)
            raise InputError(f"{source}: {unknown('column', name, choices)}{hint}")
        if len(matches) > 1:
            raise InputError(
                f"{source}: columns {matches[0] + 1} and {matches[1] + 1} are both called "
                f"{name!r}. Rename one of them."
            )
        positions.append(matches[0])
    return positions
