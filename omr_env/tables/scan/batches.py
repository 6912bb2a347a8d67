"""A large file's rows, a block at a time and in little memory, whatever its format."""

import io
import shutil
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from omr_env.errors import InputError
from omr_env.limits import MAX_TABLE_BYTES
from omr_env.tables import archives
from omr_env.tables.cells import Form, Roles
from omr_env.tables.files import open_file
from omr_env.tables.json_rows import is_json
from omr_env.tables.parquet import PARQUET
from omr_env.tables.scan import spans
from omr_env.tables.scan.delimited import delimited_columns
from omr_env.tables.scan.json_rows import json_columns
from omr_env.tables.scan.parquet import parquet_batches
from omr_env.tables.scan.spans import Batch, Spans
from omr_env.tables.scan.workbooks import workbook_batches
from omr_env.tables.text import find_encoding

_WINDOW = 2**22  # bytes, unpacked, over which the ratio of compression is taken


def read_batches(path: Path, roles: Roles, form: Form) -> Generator[Batch, None, None]:
    """There are none for a file of up to one block, which the full reading soon deals with.

    Another thread unpacks and splits the next batch while the caller counts this one.
    """
    with closing(_batches(path, roles, form)) as batches, ThreadPoolExecutor(1) as thread:
        batch = next(batches, None)
        while batch is not None:
            coming = thread.submit(next, batches, None)
            yield batch
            batch = coming.result()


def _batches(path: Path, roles: Roles, form: Form) -> Generator[Batch, None, None]:
    with ExitStack() as files:
        file: IO[bytes] = files.enter_context(open_file(path))
        for _ in range(archives.LAYERS + 1):
            with archives.opened(file, path.name) as stream:
                start, is_bare = archives.first_bytes(stream), stream is file
            if not (archives.is_packed(start) or start.startswith(PARQUET)):
                yield from _text_batches(file, roles, form, path.name)
            elif not is_bare:  # what is inside cannot be read as a stream
                archives.unpacked_size(file, path.name)
                with archives.opened(file, path.name) as stream:
                    shutil.copyfileobj(stream, file := files.enter_context(TemporaryFile()))
                continue
            elif start.startswith(PARQUET):
                yield from parquet_batches(file, roles.wanted, path.name)
            else:
                yield from workbook_batches(file, roles.wanted, form, path.name)
            return


def _text_batches(file: IO[bytes], roles: Roles, form: Form, source: str) -> Iterator[Batch]:
    packed_size, window = file.seek(0, io.SEEK_END), (0, 0)
    is_stream = archives.stream_format(archives.first_bytes(file))
    size = None if is_stream else archives.unpacked_size(file, source)
    if size is not None and size <= spans.BLOCK:
        return
    with archives.opened(file, source) as stream:
        for columns in _text_columns(stream, roles, form):
            unpacked, packed = stream.tell(), file.tell()
            if size is None and unpacked > window[0] + _WINDOW:
                # Measuring takes long, but less than going through all of too large a file.
                ratio = (unpacked - window[0]) / max(1, packed - window[1])
                if unpacked + ratio * (packed_size - packed) > MAX_TABLE_BYTES:
                    size = archives.unpacked_size(file, source)
                    file.seek(packed)
                window = unpacked, packed
            share = unpacked / size if size else packed / packed_size
            yield Batch(columns.__getitem__, unpacked, share)


def _text_columns(stream: IO[bytes], roles: Roles, form: Form) -> Iterator[list[Spans]]:
    sample = stream.read(spans.BLOCK // 2).rstrip(bytes(range(128, 256)))  # whole characters
    stream.seek(0)
    with io.TextIOWrapper(stream, find_encoding(sample, form.encoding), "surrogateescape") as text:
        read = partial(_read_lines, text)
        marked = read(spans.BLOCK // 4)
        if len(marked) + len(read(spans.BLOCK)) <= spans.BLOCK:
            return
        if "\0" in marked:
            raise InputError("the file is not text")
        start = marked.lstrip("\ufeff")
        text.seek(0)
        text.read(len(marked) - len(start))
        if is_json(start):
            yield from json_columns(start, read, roles.wanted)
        else:
            yield from delimited_columns(start, read, roles, form)


def _read_lines(text: IO[str], characters: int) -> str:
    """About so many characters, up to the end of a line unless that is far off."""
    block = text.read(characters)
    if not block or block.endswith("\n"):
        return block
    rest = text.readline(spans.BLOCK)
    return block + rest + "\n" * (len(rest) < spans.BLOCK and not rest.endswith("\n"))
