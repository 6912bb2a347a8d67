"""Finds the wanted cells in the blocks of JSON Lines, or of one JSON list of objects."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from omr_env.arrays import Ints, Keys
from omr_env.errors import InputError
from omr_env.kernels.compiled import loop
from omr_env.tables.binary import as_cell
from omr_env.tables.cells import Cell, locate
from omr_env.tables.json_rows import is_list, json_header
from omr_env.tables.scan.spans import (
    BACKSLASH,
    FNV_PRIME,
    FNV_START,
    NEWLINE,
    QUOTE,
    SPACE,
    UNKNOWN,
    Bytes,
    Spans,
    as_bytes,
    as_text,
    split,
)

_OPEN, _CLOSE, _LIST, _COLON, _COMMA, _DOT, _HASH, _SLASH = b"{}[:,.#/"
_HEADER_ROWS = 1000
_DEEPEST = 64
_WHOLE = {b"": b"null", b"[": b"[]"}  # only the bracket of a list is kept, so all lists are alike


def json_columns(
    start: str, read: Callable[[int], str], wanted: Sequence[str]
) -> Iterator[list[Spans]]:
    """`read` gives the whole text, which begins with `start`."""
    prefixes = np.empty(_DEEPEST, np.uint64)
    data, unused = as_bytes(start), np.empty((_HEADER_ROWS, 0, 2), np.int64)
    _, used = _find_cells(np.frombuffer(data, np.uint8), unused, prefixes[:0], prefixes)
    header = json_header(data[:used].decode() + "]" * is_list(start), "")
    keys = [_key(header, name) for name in wanted]
    paths = Spans.of([each for key in keys for each in _spellings(key)]).fingerprints()
    for columns in split(
        lambda size: as_bytes(read(size)),
        lambda data, found: _find_cells(data, found, paths, prefixes),
        len(wanted),
        _decode,
    ):
        yield list(map(_absent_as_empty, columns))


def _key(header: list[str], name: str) -> str:
    with suppress(InputError):  # the key may first appear in a later row
        return header[locate(header, [name], "")[0]]
    return name


def _spellings(key: str) -> tuple[str, str, str]:
    """As it is, with escapes, and as pandas writes it."""
    escaped = json.dumps(key)
    return json.dumps(key, ensure_ascii=False), escaped, escaped.replace("/", "\\/")


def _absent_as_empty(column: Spans) -> Spans:
    """A key that no row has may only be spelt with other escapes, so its cells stay unknown."""
    if (column.starts == UNKNOWN).all():
        return column
    return replace(column, starts=np.maximum(column.starts, 0), ends=np.maximum(column.ends, 0))


def _decode(stored: list[bytes]) -> list[Cell]:
    texts = as_text([_WHOLE.get(each, each) for each in stored])
    return list(map(as_cell, json.loads(f"[{','.join(texts)}]")))


@loop
def _find_cells(data: Bytes, found: Ints, paths: Keys, prefixes: Keys) -> tuple[int, int]:
    """`paths` has the fingerprints of three spellings of each wanted key, such as `buyer.id`."""
    rows = used = at = depth = 0
    size, path, slot = len(data), FNV_START, UNKNOWN
    while at < size and rows < len(found) and depth < len(prefixes):
        start, byte = at, data[at]
        at += 1
        if byte == _OPEN:
            prefixes[depth] = (path ^ np.uint64(_DOT)) * FNV_PRIME if depth else FNV_START
            depth, slot = depth + 1, UNKNOWN
        elif not depth:
            while byte in (_HASH, _SLASH) and at < size and data[at] != NEWLINE:  # a comment
                at += 1
        elif byte == _CLOSE:
            depth -= 1
            if not depth:
                rows, used = rows + 1, at
        elif byte == QUOTE or (byte > SPACE and slot != UNKNOWN and byte != _COLON):
            if byte == QUOTE:
                while at < size and data[at] != QUOTE:
                    at += 2 if data[at] == BACKSLASH else 1
                at += 1
            elif byte != _LIST:
                while at < size and data[at] != _COMMA and data[at] != _CLOSE:
                    at += 1
            end = at
            while at < size and data[at] <= SPACE:
                at += 1
            if slot != UNKNOWN:
                found[rows, slot, 0], found[rows, slot, 1], slot = start, end, UNKNOWN
            elif at < size and data[at] == _COLON:
                path = prefixes[depth - 1]
                for place in range(start + 1, end - 1):
                    path = (path ^ data[place]) * FNV_PRIME
                for spelling in range(len(paths)):
                    slot = spelling // 3 if paths[spelling] == path else slot
    return rows, used
