"""The rows of a text file whose columns are lined up with spaces, or only parted by them."""

import re
from collections.abc import Iterator, Sequence

from omr_env.errors import InputError
from omr_env.tables.cells import Form, Row, counted, fold
from omr_env.tables.headers import HEADER_SEARCH_ROWS, header_score, numbered

# An empty line, one that underlines the header, or the count that a database prints last.
_RULE = re.compile(r"[-=+ ]*|\(\d+ rows?( affected)?\) *")
_ROW_NUMBER = re.compile(r" *\d+(?= )")
_QUOTED_ROW_NUMBER = re.compile(r'"\d+" ')
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_WIDE_GAP = re.compile(r"\s{2,}")


def aligned_rows(
    text: str, wanted: Sequence[str], form: Form, source: str
) -> tuple[Row, Iterator[Row]] | None:
    """The header and the rows below it, or None if spaces do not reveal the wanted columns."""
    start = 0 if form.header is False else _header_index(text, wanted)
    if start is None:
        return None
    lines = [
        (number, line.expandtabs())
        for number, line in enumerate(text.split("\n")[start:], start + 1)
        if not _RULE.fullmatch(line)
    ]
    if not lines:
        return None
    if form.header is not False:
        lines = _without_row_numbers(lines)
    first_number, first = lines[0]
    if first.startswith("# ") and all(len(by_words(first)) > len(x.split()) for _, x in lines[1:]):
        first = " " + first[1:]  # NumPy writes its header as a comment
    spans = _spans([line for _, line in lines])

    def by_position(line: str) -> list[str]:
        return [line[begin:end].strip() for begin, end in spans]

    for split in by_position, by_wide_gaps, by_words:
        names = split(first)
        header = numbered(len(names)) if form.header is False else (first_number, names)
        if header_score(header[1], wanted)[0] < len(wanted):
            continue
        body = lines if form.header is False else lines[1:]
        uneven = next((each for each in body if len(split(each[1])) != len(names)), None)
        if uneven is None:
            return header, ((number, split(line)) for number, line in body)
        if split is by_words:
            raise InputError(
                f"{source}, line {uneven[0]}: {counted(len(split(uneven[1])), 'cell')} between "
                f"spaces, but the header has {len(names)}. Line the columns up, or put quotes "
                "round a cell that holds a space and write a missing cell as NA."
            )
    return None


def _header_index(text: str, wanted: Sequence[str]) -> int | None:
    head = text.split("\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
    for index, line in enumerate(head):
        words = " " + fold(line.replace('"', "")) + " "
        if all(f" {fold(name)} " in words for name in wanted):
            return index
    return None


def _without_row_numbers(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """R and pandas start each row with its number, in a column that has no name."""
    (_, header), *body = lines
    found = [_ROW_NUMBER.match(line) for _, line in body]
    numbers = {each[0] for each in found if each}
    width = max(map(len, numbers), default=0)
    is_unnamed = not header[: width + 1].strip()
    is_apart = all(line[width : width + 1] == " " for _, line in body)
    if len(numbers) == len(body) > 0 and is_unnamed and is_apart:
        return [(number, line[width:]) for number, line in lines]
    words = len(by_words(header)) + 1
    if all(_QUOTED_ROW_NUMBER.match(line) and len(by_words(line)) == words for _, line in body):
        return [lines[0], *((number, line.partition(" ")[2]) for number, line in body)]
    return lines


def by_wide_gaps(line: str) -> list[str]:
    return _WIDE_GAP.split(line.strip())


def by_words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """Where the columns lie, between positions that are blank in every line. None may be clear."""
    below = 0
    for shape in {re.sub(r"\S", "1", line) for line in lines[1:]}:
        below |= int(re.sub(r"\s", "0", shape)[::-1], 2)
    header, used = lines[0], f"{below:b}"[::-1]
    width = max(len(header), len(used))
    header, used = header.ljust(width), used.ljust(width, "0")
    marks = "".join(" x"[not a.isspace() or b == "1"] for a, b in zip(header, used, strict=True))
    spans = [match.span() for match in re.finditer("x+", marks)]
    # A space within a name or a cell may by chance line up. The piece that it cuts off has no
    # name or no cells, and is one space from the rest of its column.
    index, side = 0, _flush_side(lines, spans)
    while index < len(spans):
        begin, end = spans[index]
        sides = [each for each in (index - 1, index + 1) if 0 <= each < len(spans)]
        near = [each for each in sides if begin - 1 == spans[each][1] or end + 1 == spans[each][0]]
        is_named, is_used = bool(header[begin:end].strip()), "1" in used[begin:end]
        if not is_named and index + side in near:
            near = [index + side]
        if (is_named and is_used) or (not near and (is_named or index == 0)):
            index += 1
        elif len(near) != 1:
            return []
        else:
            index = min(index, near[0])
            spans[index : index + 2] = [(spans[index][0], spans[index + 1][1])]
    # Two cells in one column mean that the lines are not lined up after all.
    crowded = (_WIDE_GAP.search(line[a:b].strip()) for line in lines for a, b in spans)
    return [] if any(crowded) else spans


def _flush_side(lines: list[str], spans: list[tuple[int, int]]) -> int:
    """1 if the names and their cells are only right-aligned, -1 if only left-aligned, or else 0."""
    named = [(begin, end) for begin, end in spans if lines[0][begin:end].strip()]
    head = lines[:HEADER_SEARCH_ROWS]
    cells = [line[begin:end].ljust(end - begin) for line in head for begin, end in named]
    filled = [cell for cell in cells if cell.strip()]
    return all(cell[-1] != " " for cell in filled) - all(cell[0] != " " for cell in filled)
