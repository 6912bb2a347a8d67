"""The cells of a CSV file, whatever its delimiter."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import NamedTuple

from omr_env.errors import InputError
from omr_env.tables.aligned import aligned_rows
from omr_env.tables.cells import WARNING, Cells, Form, Roles, Row, counted, locate
from omr_env.tables.headers import (
    HEADER_SEARCH_ROWS,
    check_header,
    find_header,
    header_score,
    numbered,
)
from omr_env.tables.numerals import read_amount
from omr_env.tables.rows import collect

_DELIMITERS = ",;\t|"
NO_DELIMITER = "\x1f"  # for a file of one column, whose commas belong to its numbers
_HEAD_CHARACTERS = 2**20


class _QuoteError(InputError):
    """Quotes do not enclose cells as CSV requires."""


class _SwallowedRowsError(_QuoteError):
    """A quoted cell is valid CSV, but its lines look like rows."""


class Layout(NamedTuple):
    """What the start of a text shows about all of it."""

    delimiter: str
    head: list[Row]  # the first rows
    header: Row
    may_be_aligned: bool


def read_delimited(text: str, roles: Roles, form: Form, *, source: str) -> Cells:
    with _cells_up_to(len(text)):
        delimiter, head, header, may_be_aligned = find_layout(text, roles.wanted, form)
        if may_be_aligned and (aligned := aligned_rows(text, roles.wanted, form, source)):
            header, rows = aligned
            cells = collect(header[1], rows, roles, form, source=source, unit="line")
            cells.notes.append("The columns were taken to be separated by spaces.")
        else:
            check_header(head, header, roles.value, form, f"{source}: line")
            cells = _read_body(text, delimiter, header, roles, form, source)
    if header[0] > 1:
        cells.notes.insert(0, f"The header is on line {header[0]}; what is above it was skipped.")
    return cells


def find_layout(text: str, wanted: Sequence[str], form: Form) -> Layout:
    candidates = _DELIMITERS if form.delimiter is None else _check_delimiter(form.delimiter)
    heads = {candidate: _head(text, candidate) for candidate in candidates}
    if form.header is False:
        delimiter, width = _split_without_header(heads)
        header = numbered(width)
    else:
        delimiter = max(heads, key=lambda candidate: _fit(heads[candidate], wanted))
        header = find_header(heads[delimiter], wanted)
    head = heads[delimiter]
    if form.delimiter is not None:
        return Layout(delimiter, head, header, may_be_aligned=False)
    lacks_columns = header_score(header[1], wanted)[0] < len(wanted)
    is_padded = delimiter == "\t" and form.reading > 2 and _is_padded(head, header)
    delimiter = NO_DELIMITER if len(header[1]) == 1 else delimiter
    return Layout(delimiter, head, header, may_be_aligned=lacks_columns or is_padded)


def _read_body(
    text: str, delimiter: str, header: Row, roles: Roles, form: Form, source: str
) -> Cells:
    header_end, names = header

    def read(records: Iterator[Row]) -> Cells:
        notes: list[str] = []
        rows = _even_rows(records, len(names), source, notes, may_pad=delimiter != " ")
        cells = collect(names, rows, roles, form, source=source, unit="line")
        cells.delimiter = delimiter
        cells.notes += notes
        return cells

    value = locate(names, roles.wanted, source)[0]

    def is_a_row(line: str) -> bool:
        cells = line.split(delimiter)
        if form.reading < 3 or len(cells) != len(names):
            return False
        amount = cells[value].strip('" ')
        return cells[value] == "" or any(map(math.isfinite, read_amount(amount)[:2]))

    trimmed = _trim_after_quotes(text, delimiter, form.reading)
    try:
        return read(_records(trimmed, delimiter, header_end, source, is_a_row))
    except _QuoteError as error:
        # Many programs write cells as they are. If every line is then one row, that is this file.
        lines = [each for each in enumerate(text.split("\n"), 1) if each[1].strip()]
        lines = [(number, line) for number, line in lines if number > header_end]
        if len(names) > 1 and all(line.count(delimiter) == len(names) - 1 for _, line in lines):
            cells = read((n, list(map(_unquoted, line.split(delimiter)))) for n, line in lines)
        elif (mended := _enclose_quoted_words(trimmed, delimiter)) != trimmed:
            cells = read(_records(mended, delimiter, header_end, source, is_a_row))
        else:
            raise
        place = str(error).removeprefix(f"{source}, ").partition(":")[0]
        note = f"A quote in {place} does not enclose a cell, so such quotes were read as text."
        if any('"' in map(str.strip, line.split(delimiter)) for _, line in lines):
            note = f"{WARNING}{note} If a lone quote means 'as above', write the cell out instead."
        elif isinstance(error, _SwallowedRowsError):
            note = f"{WARNING}{note} If those lines are one cell, remove the line breaks in it."
        cells.notes.append(note)
        return cells


def _enclose_quoted_words(text: str, delimiter: str) -> str:
    """Write a cell that only starts with a quotation, such as `"Sunrise" print`, as CSV has it."""
    mark = re.escape(delimiter)
    enclosed = rf'"(?:[^"]|"")*+"(?={mark}|$)'
    quotation_first = rf'"[^"{mark}\n]++"[^{mark}\n]*[^"{mark}\n](?={mark}|$)'
    return re.sub(
        rf"(?<![^{mark}\n])(?:{enclosed}|({quotation_first}))",
        lambda cell: '"' + cell[1].replace('"', '""') + '"' if cell[1] else cell[0],
        text,
        flags=re.MULTILINE,
    )


def _is_padded(head: list[Row], header: Row) -> bool:
    """Whether runs of tabs line the columns up, so that a row's cells are not where they seem."""
    rows = [row for line, row in head if line >= header[0] and _filled(row)]
    places = {tuple(at for at, cell in enumerate(row) if cell) for row in rows}
    is_ragged = len({len(row) for row in rows}) > 1
    return is_ragged and len(places) > 1 and len({len(each) for each in places}) == 1


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(r' *"((?:[^"]|"")*+)" *', cell)
    return quoted[1].replace('""', '"') if quoted else cell


@contextmanager
def _cells_up_to(characters: int) -> Iterator[None]:
    """The csv module has one limit for the whole process."""
    before = csv.field_size_limit()
    csv.field_size_limit(min(max(before, characters), 2**31 - 1))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _check_delimiter(delimiter: str) -> str:
    if delimiter in ("tab", "\\t"):
        return "\t"
    if len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise InputError(f'delimiter must be one character, such as ";", or "tab": {delimiter!r}')
    return delimiter


def _head(text: str, delimiter: str) -> list[Row]:
    """The first rows, each with the line it ends on."""
    lines = io.StringIO(text[:_HEAD_CHARACTERS])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    head: list[Row] = []
    with suppress(csv.Error):  # reported with its line when the rows are read
        for row in islice(filter(None, reader), HEADER_SEARCH_ROWS):
            head.append((reader.line_num, row))
    return head or [(0, [])]


def _fit(head: list[Row], wanted: Sequence[str]) -> tuple[int, bool, int, int]:
    """Higher for a likelier delimiter: it reveals the wanted names, and rows of one width."""
    header = find_header(head, wanted)[1]
    alike = Counter(len(row) for _, row in head)[len(header)] if len(header) > 1 else 0
    return *header_score(header, wanted), alike, len(header)


def _split_without_header(heads: dict[str, list[Row]]) -> tuple[str, int]:
    """The delimiter that gives most rows one width, and that width. Commas may be in numbers."""
    fits = []
    for delimiter, head in heads.items():
        ((width, alike),) = Counter(len(row) for _, row in head).most_common(1)
        fits.append((alike * (width > 1), delimiter != ",", max(width, 1), delimiter))
    *_, width, delimiter = max(fits)
    return delimiter, width


def _trim_after_quotes(text: str, delimiter: str, reading: int) -> str:
    """The strict reader takes no space after a closing quote."""
    if '" ' not in text:
        return text
    mark = re.escape(delimiter)
    spaces = f" +(?={mark}|$)"
    if reading < 2:  # also after a quote inside a cell
        return re.sub(f'"{spaces}', '"', text, flags=re.MULTILINE)
    quoted_cell = f'(?<![^{mark}\n]) *+"[^"]*+(?:""[^"]*+)*+"'
    return re.sub(f"({quoted_cell})(?:{spaces})?", r"\1", text, flags=re.MULTILINE)


def _records(
    text: str, delimiter: str, skip: int, source: str, is_a_row: Callable[[str], bool]
) -> Iterator[Row]:
    """The rows after line `skip`, each with the line it starts on."""
    data = text.encode()  # StringIO would hold four bytes a character
    lines, again = (io.TextIOWrapper(io.BytesIO(data), encoding="utf-8") for _ in range(2))
    reader = csv.reader(
        islice(lines, skip, None), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line, lines_seen_again = skip + 1, 0
    advice = 'Close the quote, and write a quote inside a cell as "".'
    try:
        for row in reader:
            if (last := skip + reader.line_num) > line:
                spanned = islice(again, line - 1 - lines_seen_again, last - lines_seen_again)
                lines_seen_again = last
                if sum(is_a_row(each.rstrip("\n")) for each in spanned) > 1:
                    raise _SwallowedRowsError(
                        f"{source}, line {line}: a quote opens a cell that runs on to line {last}, "
                        f"and swallows what look like other rows. {advice}"
                    )
            yield line, row
            line = last + 1
    except csv.Error as error:
        raise _QuoteError(
            f"{source}, line {line}: a quoted cell does not end properly ({error}). {advice}"
        ) from None


def _even_rows(
    rows: Iterator[Row], width: int, source: str, notes: list[str], *, may_pad: bool
) -> Iterator[Row]:
    """Pad short rows. Refuse long ones, whose cells may have slipped into the wrong columns."""
    short = first_short = 0
    full_rows = False
    long_row: Row | None = None  # empty cells past the header are harmless if all rows have them
    for line, row in rows:
        if len(row) == width:
            full_rows = full_rows or _filled(row)
        elif not _filled(row):
            row = [""] * width
        elif len(row) < width:
            if not may_pad:  # a run of spaces is one delimiter, so the gap could be anywhere
                raise InputError(
                    f"{source}, line {line}: {counted(len(row), 'cell')}, but the header has "
                    f"{width}. Between spaces, write a missing cell as NA."
                )
            short, first_short = short + 1, first_short or line
            row = [*row, *[""] * (width - len(row))]
        elif _filled(row[width:]):
            raise _too_long((line, row), width, source)
        else:
            long_row, row = long_row or (line, row), row[:width]
        if long_row and full_rows:
            raise _too_long(long_row, width, source)
        yield line, row
    if short:
        notes.append(
            f"{counted(short, 'row')} had fewer cells than the header (first on line "
            f"{first_short}); the absent cells count as missing."
        )


def _filled(cells: Sequence[object]) -> bool:
    return any(str(cell).strip() for cell in cells)


def _too_long(row: Row, width: int, source: str) -> InputError:
    return InputError(
        f"{source}, line {row[0]}: {len(row[1])} cells, but the header has {width}. "
        "Put quotes round a cell that holds the delimiter, or set the option delimiter."
    )
