"""Finds the wanted cells in the blocks of a CSV file, or of one that is aligned with spaces."""

from collections import Counter
from collections.abc import Callable, Iterator

from omr_env.arrays import Ints
from omr_env.errors import InputError
from omr_env.kernels.compiled import loop, unsigned
from omr_env.tables.aligned import aligned_rows, by_wide_gaps, by_words
from omr_env.tables.cells import Form, Roles, Row, locate
from omr_env.tables.delimited import NO_DELIMITER, find_layout
from omr_env.tables.scan.spans import (
    NEWLINE,
    QUOTE,
    SPACE,
    UNKNOWN,
    Bytes,
    Spans,
    as_bytes,
    as_text,
    column_slots,
    split,
)


def delimited_columns(
    start: str, read: Callable[[int], str], roles: Roles, form: Form
) -> Iterator[list[Spans]]:
    """`read` gives whole lines, and begins with those of `start`."""
    wanted = roles.wanted
    lines, layout = start.split("\n"), find_layout(start, wanted, form)
    if layout.may_be_aligned and (aligned := aligned_rows(start, wanted, form, "")):
        (header_end, names), rows = aligned
        gap, slots, is_complete = _as_words(lines, list(rows), locate(names, wanted, ""))
        if roles.lot is not None and not is_complete:
            raise InputError("a row that is left out could have its lot's highest bid")
        written, delimiter = "\t", " "
    else:
        (header_end, names), written = layout.header, layout.delimiter
        gap, slots = 1, column_slots(len(names), locate(names, wanted, ""))
        delimiter = written if written.isascii() else NO_DELIMITER
    read(sum(map(len, lines[:header_end])) + header_end)
    return split(
        lambda size: as_bytes(read(size).replace(written, delimiter * gap)),
        lambda data, found: _find_cells(data, found, ord(delimiter), gap, slots),
        len(wanted),
        _decode,
    )


def _decode(stored: list[bytes]) -> list[str]:
    texts = map(str.rstrip, as_text(stored))
    return [x[1:-1].replace('""', '"') if x[:1] == '"' == x[1:][-1:] else x for x in texts]


def _as_words(lines: list[str], rows: list[Row], positions: list[int]) -> tuple[int, Ints, bool]:
    """The fewest spaces between cells and the slots that fit most rows, and whether all fit."""
    fits = []
    for gap, split_line in (1, by_words), (2, by_wide_gaps):
        pairs = [(split_line(lines[number - 1].replace("\t", "  ")), row) for number, row in rows]
        ((width, count),) = Counter(len(words) for words, _ in pairs).most_common(1)
        words, cells = zip(*(pair for pair in pairs if len(pair[0]) == width), strict=True)
        found, columns = list(zip(*words, strict=True)), list(zip(*cells, strict=True))
        matches = [[i for i, x in enumerate(found) if x == columns[at]] for at in positions]
        if all(matches):
            # A row's number may come first, and two columns may be equal at the file's start.
            expected = (at + width - len(columns) for at in positions)
            places = [_nearest(*pair) for pair in zip(matches, expected, strict=True)]
            fits.append((count, gap, places, width))
    if not fits:
        raise InputError("the columns are not told apart by spaces alone")
    count, gap, places, width = max(fits)
    return gap, column_slots(width, places), count == len(rows)


def _nearest(places: list[int], expected: int) -> int:
    return min(places, key=lambda place: abs(place - expected))


@loop
def _find_cells(data: Bytes, found: Ints, delimiter: int, gap: int, slots: Ints) -> tuple[int, int]:
    """A row is left out if its cells may have slipped into other columns."""
    rows = used = at = column = 0
    size, fits = len(data), True
    while at < size and rows < len(found):
        while at < size and data[at] == SPACE:
            at += 1
        start, has_lines, has_delimiter = at, False, False
        if at < size and data[at] == QUOTE:
            after, is_open = at + 1, True
            while after < size and (is_open or data[after] == QUOTE):
                is_open ^= data[after] == QUOTE
                has_lines |= data[after] == NEWLINE
                has_delimiter |= data[after] == delimiter
                after += 1
            while after < size and data[after] == SPACE and delimiter != SPACE:
                after += 1
            if after == size and used:
                break
            if after < size and data[after] in (delimiter, NEWLINE):
                at = after
            else:  # a stray quote, which is read as text
                has_lines = False
        while at < size:
            byte = data[unsigned(at)]
            if byte == NEWLINE:
                break
            if byte == delimiter and (gap == 1 or (at + 1 < size and data[at + 1] <= SPACE)):
                break
            at += 1
        if at == size:
            break
        if column >= len(slots):
            fits &= at == start
        elif slots[column] != UNKNOWN:
            may_be_rows = has_lines and has_delimiter  # between two stray quotes
            found[rows, slots[column], 0] = UNKNOWN if may_be_rows else start
            found[rows, slots[column], 1] = UNKNOWN if may_be_rows else at
        column += at > start or delimiter != SPACE
        if data[at] == NEWLINE:
            fits &= column >= len(slots) or delimiter != SPACE
            for absent in range(column, len(slots)):
                if slots[absent] != UNKNOWN:
                    found[rows, slots[absent], 0] = found[rows, slots[absent], 1] = at
            rows, used, column, fits = rows + fits, at + 1, 0, True
        at += 1
    return rows, used
