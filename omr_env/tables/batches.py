"""A large file's rows, a few at a time and in little memory."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO

from omr_env.errors import InputError
from omr_env.limits import MAX_TABLE_BYTES
from omr_env.tables.archives import first_bytes, opened, stream_format, unpacked_size
from omr_env.tables.cells import Batch, Cell, Form, Roles
from omr_env.tables.delimited import delimited_columns
from omr_env.tables.files import open_file
from omr_env.tables.json_rows import is_json, json_columns
from omr_env.tables.parquet import PARQUET, parquet_batches
from omr_env.tables.text import find_encoding

_BLOCK = 2**17  # characters
_LINES_IN_A_CELL = 100
_WINDOW = 2**22  # bytes, unpacked, over which the ratio of compression is taken


def read_batches(path: Path, roles: Roles, form: Form) -> Iterator[Batch]:
    """They end early at anything irregular, which the full reading then mends or reports."""
    with open_file(path) as file:
        if first_bytes(file).startswith(PARQUET):
            with suppress(InputError):
                yield from parquet_batches(file, roles, path.name)
            return
        size = None if stream_format(first_bytes(file)) else unpacked_size(file, path.name)
        packed_size, window = path.stat().st_size, (0, 0)
        with opened(file, path.name) as stream:
            for columns in _text_columns(stream, roles, form):
                unpacked, packed = stream.tell(), file.tell()
                if size is None and unpacked > window[0] + _WINDOW:
                    # Measuring takes long, but less than going through all of too large a file.
                    ratio = (unpacked - window[0]) / max(1, packed - window[1])
                    if unpacked + ratio * (packed_size - packed) > MAX_TABLE_BYTES:
                        with open_file(path) as again:
                            size = unpacked_size(again, path.name)
                    window = unpacked, packed
                yield Batch(columns, unpacked / size if size else packed / packed_size)


def _text_columns(
    stream: IO[bytes], roles: Roles, form: Form
) -> Iterator[Sequence[Sequence[Cell]]]:
    with suppress(InputError, csv.Error, LookupError, ValueError):
        encoding = find_encoding(first_bytes(stream), form.encoding)
        with io.TextIOWrapper(stream, encoding, "replace") as text:
            blocks = _blocks(text)
            start = next(blocks, "").lstrip("\ufeff")
            if is_json(start):
                yield from json_columns(chain([start], blocks), roles.wanted)
            else:
                yield from delimited_columns(chain([start], blocks), roles.wanted, form)


def _blocks(text: IO[str]) -> Iterator[str]:
    """Whole rows, up to a very long line or to what is not text."""
    while block := text.read(_BLOCK):
        block += text.readline(_BLOCK)
        quotes = block.count('"')
        for _ in range(_LINES_IN_A_CELL):
            if quotes % 2:
                block += (line := text.readline(_BLOCK))
                quotes += line.count('"')
        if "\0" in block or (block[-1] != "\n" and text.read(1)):
            return
        yield block
