"""The cells of an Excel workbook. It needs the `tables` extra."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice
from typing import IO, Any
from xml.parsers import expat

from omr_env.errors import InputError, unknown
from omr_env.tables.binary import as_cell, reading_as, require
from omr_env.tables.cells import Cell, Cells, Form, Roles, Row, check_size, counted, fold, locate
from omr_env.tables.currencies import currency_identity, is_currency
from omr_env.tables.headers import (
    HEADER_SEARCH_ROWS,
    check_header,
    find_header,
    header_score,
    numbered,
)
from omr_env.tables.rows import collect

_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")  # a workbook's way to keep a carriage return
# In a number format, [$€-407] and "kr" show a currency, and [$-409] only sets a language.
_SHOWN_TEXT = re.compile(r'\[\$([^-\]]*)[^\]]*\]|"([^"]*)"|_.|([$£¥\u20a0-\u20c0])')


def read_workbook(file: IO[bytes], roles: Roles, form: Form, *, source: str) -> Cells:
    openpyxl, wanted = require("openpyxl", source), roles.wanted
    with reading_as(source, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        check_unpacked_size(file, source)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            page, head, found = choose_sheet(book.worksheets, wanted, form, source)
            check_header(head, found, wanted[0], form, f"{source}: row")
            header_row, header = found
            padding = [""] * len(header)
            below = (row for row in _rows(page, form) if row[0] > header_row)
            rows = ((number, [*row, *padding[len(row) :]]) for number, row in below)
            layout = _Layout(page)
            filled = layout.unmerged(rows) if form.reading > 2 else rows
            cells = collect(header, filled, roles, form, source=source, unit="row")
            symbols = layout.currencies(locate(header, wanted, source)[0])
    if len(symbols) > 1:
        cells.doubts["currency"] = (
            f"The cells of {roles.value!r} are formatted in several currencies "
            f"({', '.join(symbols)}), but all values were taken to be in one. Convert them, or "
            "keep only the rows of one currency."
        )
    cells.notes += layout.notes(cells)
    start = f"The header is in row {header_row} of" if header_row else "The table is on"
    cells.notes.insert(0, f"{start} sheet {page.title!r}.")
    return cells


def check_unpacked_size(file: IO[bytes], source: str) -> int:
    with zipfile.ZipFile(file) as archive:
        size = sum(part.file_size for part in archive.infolist())
    check_size(f"{source}, unpacked,", size)
    return size


def choose_sheet(
    pages: list[Any], wanted: Sequence[str], form: Form, source: str
) -> tuple[Any, list[Row], Row]:
    """The named sheet, or else the one visible one with the columns; its first rows and header."""
    sheet = form.sheet
    if sheet is None:
        chosen = [page for page in pages if page.sheet_state == "visible"]
    elif not (chosen := [page for page in pages if fold(page.title) == fold(sheet)]):
        raise InputError(f"{source}: {unknown('sheet', sheet, (page.title for page in pages))}")
    headers = []
    for page in chosen:
        filled = (row for row in _rows(page, form) if any(row[1]))
        if head := list(islice(filled, HEADER_SEARCH_ROWS)):
            numbers = numbered(max(len(row) for _, row in head))
            header = numbers if form.header is False else find_header(head, wanted)
            if form.reading > 2 and 0 < header_score(header[1], wanted)[0] < len(wanted):
                # In a header of two rows, a name may be merged down into the second.
                header = find_header(list(_Layout(page).unmerged(iter(head))), wanted)
            headers.append((page, head, header))
    if not headers:
        raise InputError(f"{source} is empty" if sheet is None else f"sheet {sheet!r} is empty")
    found = [header_score(header, wanted)[0] for *_, (_, header) in headers]
    if found.count(len(wanted)) > 1:
        titles = [p.title for (p, *_), n in zip(headers, found, strict=True) if n == len(wanted)]
        raise InputError(
            f"{source}: the sheets {', '.join(map(repr, titles))} all have these columns. "
            "Set the option sheet to one of them."
        )
    return headers[found.index(max(found))]


def _rows(page: Any, form: Form) -> Iterator[Row]:
    page.reset_dimensions()  # some writers declare too small a range, which would hide rows
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        yield number, list(map(as_cell, row if form.reading < 2 else map(_unescaped, row)))


def _unescaped(stored: object) -> object:
    if isinstance(stored, str) and "_x00" in stored:
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), stored)
    return stored


class _Layout:
    """A sheet's merged cells, hidden rows and formats, which openpyxl's stream of values omits."""

    def __init__(self, page: Any) -> None:
        self.hidden: set[int] = set()
        self.filled = 0  # cells that took the content of a merged one
        self._merged: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._page, self._row = page, 0
        self._cell: dict[str, str] = {}
        self._styles: dict[str, set[str]] = defaultdict(set)  # of numbers, by column letter
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._see
        with page._get_source() as sheet:
            parser.ParseFile(sheet)

    def _see(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith(" c"):
            self._cell = attributes
        elif tag.endswith(" v"):
            if "s" in (cell := self._cell) and cell.get("t", "n") == "n":
                self._styles[cell.get("r", "").rstrip("0123456789")].add(cell["s"])
        elif tag.endswith(" row"):
            self._row = int(float(attributes.get("r", self._row + 1)))
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.add(self._row)
        elif tag.endswith(" mergeCell"):
            from openpyxl.utils import range_boundaries

            column, top, _, bottom = range_boundaries(attributes["ref"])
            if column and top and bottom > top:
                self._merged[top].append((column - 1, bottom))

    def unmerged(self, rows: Iterator[Row]) -> Iterator[Row]:
        """A merged cell is stored in its first row, and holds for all of them."""
        active: dict[int, tuple[int, Cell]] = {}  # by column: the last row, and the content
        for number, stored in rows:
            row = list(stored)
            active = {column: each for column, each in active.items() if each[0] >= number}
            if any(row):  # otherwise it is only the lower part of a tall row
                for column, (_, cell) in active.items():
                    row[column] = cell
                self.filled += len(active)
            for column, bottom in self._merged.get(number, ()):
                if column < len(row):
                    active[column] = bottom, row[column]
            yield number, row

    def currencies(self, column: int) -> list[str]:
        """One symbol for each currency in which this column's numbers are shown."""
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.utils import get_column_letter

        symbols = set()
        for style in self._styles[get_column_letter(column + 1)]:
            with suppress(IndexError):  # some writers refer to styles that they do not store
                shown = ReadOnlyCell(self._page, 1, 1, None, style_id=int(style)).number_format
                symbols |= {"".join(each).strip() for each in _SHOWN_TEXT.findall(shown)}
        money = sorted(each for each in symbols if each and is_currency(each, leads=True))
        return list({currency_identity(each): each for each in money}.values()) if money[1:] else []

    def notes(self, cells: Cells) -> Iterator[str]:
        if self.filled:
            filled = counted(self.filled, "cell")
            yield f"Merged cells hold for all their rows, which filled {filled}."
        if hidden := sorted(self.hidden.intersection(cells.lines.tolist())):
            yield (
                f"Read {counted(len(hidden), 'hidden row')} like any other (first in row "
                f"{hidden[0]}). To leave out rows that a filter hides, delete them."
            )
