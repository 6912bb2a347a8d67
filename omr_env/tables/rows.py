"""Gathers the wanted columns from the rows of a text file or a workbook."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from omr_env.tables.cells import (
    Cell,
    Cells,
    Form,
    Roles,
    Row,
    TotalLabel,
    check_size,
    counted,
    fold,
    locate,
    tidy,
)
from omr_env.tables.doubts import find_doubts, preview_rows
from omr_env.tables.totals import find_labels

_CHUNK_CELLS = 2_000
_FOOTER_ROWS = 5
_CONTEXT_ROWS = 20  # that show what an ordinary row looks like
_LEADING_COLUMNS = 3  # in which a total's empty cells are looked for
_BLANKS = frozenset(["", "-", "NULL", "All"])  # SQL's ROLLUP and pandas' margins write the last two
_SHORT_TEXT = 200  # characters
_SUMMARY = re.compile(r"((grand )?totals?|sum|average|mean)\W*")


class _PackedColumn:
    """Text is kept joined, since a million small strings take ten times the room."""

    def __init__(self) -> None:
        self._chunks: list[str | list[Cell]] = []
        self.characters = 0

    def extend(self, cells: list[Cell]) -> None:
        if not cells:
            return
        try:
            size = sum(map(len, cells))  # type: ignore[arg-type]
        except TypeError:
            size = sum(len(cell) for cell in cells if isinstance(cell, str))
            self._chunks.append(cells)
        else:  # in a workbook, many cells can share one long text
            is_short = size <= _SHORT_TEXT * len(cells)
            self._chunks.append("\0".join(cells) if is_short else cells)  # type: ignore[arg-type]
        self.characters += size

    def __iter__(self) -> Iterator[Cell]:
        for chunk in self._chunks:
            yield from chunk.split("\0") if isinstance(chunk, str) else chunk


class _Store:
    """The wanted columns, and what the other columns say about the rows."""

    def __init__(self, header: Sequence[Cell], positions: list[int], source: str) -> None:
        self.lines = array("q")
        self.columns = {position: _PackedColumn() for position in positions}
        self.total_labels: list[TotalLabel] = []
        self._preview_rows = preview_rows(header)
        self.preview = {position: _PackedColumn() for position in self._preview_rows}
        leading = [each for each in self.preview if each != positions[0]][:_LEADING_COLUMNS]
        self.blank_rows = {position: array("q") for position in leading}
        self._latest: list[Row] = []
        self._source = source

    def add(self, chunk: list[Row], below: list[Row]) -> None:
        if not chunk:
            return
        first = len(self.lines)
        self.lines.extend([line for line, _ in chunk])
        for position, column in self.columns.items():
            column.extend([row[position] for _, row in chunk])
        size = sum(column.characters for column in self.columns.values())
        check_size(f"the start of {self._source}, unpacked,", size)
        for position, most in self._preview_rows.items():
            if most is None or first < most:
                self.preview[position].extend([row[position] for _, row in chunk])
        for position, blank in self.blank_rows.items():
            numbered = enumerate(chunk, first)
            blank.extend([index for index, (_, row) in numbered if row[position] in _BLANKS])
        self.total_labels += find_labels(chunk, first, self._latest, below)
        self._latest = [*self._latest, *chunk[-_CONTEXT_ROWS:]][-_CONTEXT_ROWS:]


def collect(
    header: Sequence[Cell], rows: Iterable[Row], roles: Roles, form: Form, *, source: str, unit: str
) -> Cells:
    """Keep the wanted cells of `rows`, each of which is at least as long as the header.

    Empty rows, repeats of the header and closing totals are skipped, with a note.
    """
    positions = locate(header, roles.wanted, source)
    store = _Store(header, positions, source)
    key, has_header = positions[0], form.header is not False

    empty = repeats = 0
    chunk_rows = _FOOTER_ROWS + 1 + _CHUNK_CELLS // len(header)
    pending: list[Row] = []
    for numbered in rows:
        row = numbered[1]
        cell = row[key]
        if isinstance(cell, str) and not cell.strip() and not any(map(tidy, row)):
            empty += 1
        elif has_header and cell == header[key] and list(map(fold, row)) == list(map(fold, header)):
            repeats += 1
        else:
            pending.append(numbered)
            if len(pending) == chunk_rows:
                store.add(pending[:-_FOOTER_ROWS], pending[-_FOOTER_ROWS:])
                del pending[:-_FOOTER_ROWS]
    footer = pending[-_FOOTER_ROWS:]
    store.add(pending[:-_FOOTER_ROWS], footer)

    notes = [] if has_header else [f"With no header, the columns are 1 to {len(header)}."]
    for after, (line, row) in enumerate(footer, 1):
        at = _summary_label(row)
        if at is not None and form.reading > 1 and _is_beside(header, row, at, key):
            at = None
        # A word that other rows have too is a buyer or a category.
        if at is None or row[at] in store.columns.get(at, ()) or _repeats(footer, at, row[at]):
            store.add([(line, row)], footer[after:])
        else:
            notes.append(f"Skipped {unit} {line}, a summary marked {tidy(row[at])!r}.")
    if empty:
        notes.append(f"Skipped {counted(empty, 'empty row')}.")
    if repeats:
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header.")
    named = zip(roles.wanted, positions, strict=True)
    preview = {tidy(header[position]): column for position, column in store.preview.items()}
    return Cells(
        source,
        unit,
        np.array(store.lines, np.int64),
        {name: store.columns[position] for name, position in named},
        notes=notes,
        doubts=find_doubts(preview, roles),
        total_labels=store.total_labels,
        blank_rows=list(store.blank_rows.values()),
    )


def _summary_label(row: Sequence[Cell]) -> int | None:
    """The position of a word such as "Total", if the row is that word and then only figures."""
    filled = [(position, text) for position, text in enumerate(map(fold, row)) if text]
    is_summary = (
        filled
        and _SUMMARY.fullmatch(filled[0][1])
        and all(re.match(r"\W*\d", text) for _, text in filled[1:])
    )
    return filled[0][0] if is_summary else None


def _is_beside(header: Sequence[Cell], row: Sequence[Cell], label: int, key: int) -> bool:
    """Whether a total and its label stand to the left of the table, in a row that has a value."""
    unnamed = not any(map(tidy, header[label : label + 2]))
    return unnamed and label + 1 < key and bool(tidy(row[label + 1]) and tidy(row[key]))


def _repeats(rows: list[Row], position: int, cell: Cell) -> bool:
    return sum(cell in row[position : position + 1] for _, row in rows) > 1
