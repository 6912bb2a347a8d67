"""A table out of its gzip, bz2, xz or zip wrapping, within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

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
_LAYERS = 3
_CHUNK = 2**20
_SAMPLE = 2**26  # bytes, unpacked, from which the size of the whole is estimated
_LEAST_READ = 32


def is_packed(data: bytes) -> bool:
    return data.startswith(ZIP) or any(re.match(start, data) for start, _ in _STREAMS.values())


def unpack(data: bytes, source: str) -> bytes:
    """Anything else, a workbook too, comes back as it is."""
    for _ in range(_LAYERS + 1):
        if (inner := _unpack_once(data, source)) is None:
            return data
        data = inner
    raise InputError(f"{source} is packed over {_LAYERS} times. Unpack it first.")


def _unpack_once(data: bytes, source: str) -> bytes | None:
    for name, (start, open_stream) in _STREAMS.items():
        if re.match(start, data):
            with reading_as(source, name):
                return _read_within_limit(data, open_stream, source)
    if not data.startswith(ZIP):
        return None
    with reading_as(source, "an xlsx workbook or a zip"), zipfile.ZipFile(io.BytesIO(data)) as zip_:
        names = zip_.namelist()
        if "[Content_Types].xml" in names:
            return None
        if "mimetype" in names:
            raise InputError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
        member = zip_.getinfo(_only_table(names, source))
        check_size(f"{source}, unpacked,", member.file_size)
        with zip_.open(member) as stream:  # which never gives more than the stated size
            return b"".join(iter(partial(stream.read, _CHUNK), b""))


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


class _SmallReads(io.BytesIO):
    """Gives out little at a time, so that its position shows how much has been unpacked."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._most = max(_LEAST_READ, len(data) // 1000)

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size if size is None or size < 0 else min(size, self._most))


def _read_within_limit(data: bytes, open_stream: Callable[..., Any], source: str) -> bytes:
    """A large stream is first only measured, so that a refusal takes little memory or time."""
    packed, start, size, sample_end = _SmallReads(data), io.BytesIO(), 0, 0
    with open_stream(packed) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_size(f"the start of {source}, unpacked,", size)
            if size <= _SAMPLE:
                start.write(chunk)
                sample_end = packed.tell()
            else:
                ratio = size / packed.tell()
                if size > 3 * _SAMPLE and packed.tell() > sample_end:  # the start may be untypical
                    ratio = (size - _SAMPLE) / (packed.tell() - sample_end)
                expected = size + int(ratio * (len(data) - packed.tell()))
                check_size(f"judging by its start, {source}, unpacked,", expected)
    if size <= _SAMPLE:
        return start.getvalue()
    with open_stream(io.BytesIO(data)) as stream:
        whole: bytes = stream.read()
    return whole
