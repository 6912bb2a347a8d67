"""A table out of its gzip, bz2, xz or zip wrapping, within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from omr_env.errors import InputError
from omr_env.tables.binary import reading_as
from omr_env.tables.cells import check_size

ZIP = b"PK\x03\x04"
TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".psv",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".pq",
    ".jsonl",
    ".ndjson",
)
_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_ZIPPED = "an xlsx workbook or a zip"
LAYERS = 3
_MARKED_BYTES = 512
_CHUNK = 2**20
_SAMPLE = 2**26  # bytes, unpacked, from which the size of the whole is estimated
_LEAST_READ = 32


def is_packed(data: bytes) -> bool:
    return data.startswith(ZIP) or bool(stream_format(data))


def first_bytes(file: IO[bytes]) -> bytes:
    """Enough to tell the format. The file is left at its start."""
    file.seek(0)
    start = file.read(_MARKED_BYTES)
    file.seek(0)
    return start


def unpack(file: IO[bytes], source: str) -> IO[bytes]:
    """Anything else, a workbook too, comes back as it is."""
    for _ in range(LAYERS + 1):
        unpacked_size(file, source)
        with opened(file, source) as stream:
            if stream is file:
                return file
            shutil.copyfileobj(stream, inner := io.BytesIO(), _CHUNK)
        file = inner
    raise InputError(f"{source} is packed over {LAYERS} times. Unpack it first.")


@contextmanager
def opened(file: IO[bytes], source: str) -> Iterator[IO[bytes]]:
    """What is inside the outermost wrapping, or the file itself if it has none."""
    start = first_bytes(file)
    if name := stream_format(start):
        with reading_as(source, name), _STREAMS[name][1](file) as stream:
            yield stream
    elif start.startswith(ZIP):
        with reading_as(source, _ZIPPED), zipfile.ZipFile(file) as archive:
            if member := _table_in(archive, source):
                with archive.open(member) as stream:  # which never gives more than the stated size
                    yield stream
            else:
                yield file
    else:
        yield file


def unpacked_size(file: IO[bytes], source: str) -> int:
    """The size of what `opened` gives. It is refused if that is too large, and none is kept."""
    size, start = file.seek(0, io.SEEK_END), first_bytes(file)
    if name := stream_format(start):
        with reading_as(source, name):
            return _measure(_SmallReads(file, size), _STREAMS[name][1], source)
    if start.startswith(ZIP):
        with reading_as(source, _ZIPPED), zipfile.ZipFile(file) as archive:
            size = member.file_size if (member := _table_in(archive, source)) else size
        check_size(f"{source}, unpacked,", size)
    return size


def stream_format(start: bytes) -> str | None:
    """The name of a compression that does not state the unpacked size."""
    return next((name for name, (mark, _) in _STREAMS.items() if re.match(mark, start)), None)


def _table_in(archive: zipfile.ZipFile, source: str) -> zipfile.ZipInfo | None:
    """None if the archive is itself a workbook."""
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        return None
    if "mimetype" in names:
        raise InputError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
    return archive.getinfo(_only_table(names, source))


def _only_table(names: list[str], source: str) -> str:
    """Folders, hidden files such as macOS adds, and a read-me beside a table do not count."""
    files = [name for name in names if not re.search(r"/$|(^|/)\.[^/]*$", name)]
    tables = [name for name in files if PurePosixPath(name.lower()).suffix in TABLE_SUFFIXES]
    if len(found := tables or files) != 1:
        listing = ", ".join(map(repr, found[:5])) + (", ..." if found[5:] else "")
        raise InputError(
            f"{source} must hold one table, and holds {listing or 'none'}. Unpack the one to use."
        )
    return found[0]


class _SmallReads:
    """Gives out little at a time, so that its position shows how much has been unpacked."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.size, self.tell, self._file = size, file.tell, file

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, max(_LEAST_READ, self.size // 1000)))


def _measure(packed: _SmallReads, open_stream: Callable[..., Any], source: str) -> int:
    size = sample_end = 0
    with open_stream(packed) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_size(f"the start of {source}, unpacked,", size)
            if size <= _SAMPLE:
                sample_end = packed.tell()
            else:
                ratio = size / packed.tell()
                if size > 3 * _SAMPLE and packed.tell() > sample_end:  # the start may be untypical
                    ratio = (size - _SAMPLE) / (packed.tell() - sample_end)
                expected = size + int(ratio * (packed.size - packed.tell()))
                check_size(f"judging by its start, {source}, unpacked,", expected)
    return size
