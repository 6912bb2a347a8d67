"""Open a table's file and hand it to the reader of its format, which its first bytes tell."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from omr_env.errors import InputError, unknown
from omr_env.tables.archives import TABLE_SUFFIXES, ZIP, first_bytes, is_packed, unpack
from omr_env.tables.cells import Cells, Form, Roles, check_size
from omr_env.tables.delimited import read_delimited
from omr_env.tables.frames import SNAPSHOT_START, SOURCE, Snapshot, read_snapshot, snapshot
from omr_env.tables.json_rows import is_json, read_json
from omr_env.tables.parquet import PARQUET, read_parquet
from omr_env.tables.text import FALLBACK, decode_text, find_encoding
from omr_env.tables.workbooks import read_workbook

_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or has a password. Save it as plain xlsx or CSV",
    rb"ARROW1\x00\x00": "a Feather or Arrow file. Save it as Parquet or CSV",
    rb"%PDF-": "a PDF. Export the table as CSV, xlsx or Parquet",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar(\x00|  \x00)": "an archive. Unpack it first",
}
_SNIFFED_BYTES = 2**16
# Comments aside, a TOML file starts with a table's name or with a key.
_TOML_LINE = re.compile(r"""\s*(\[[^,;\t|]*\]\s*(#.*)?$|[\w."' -]+=)""")


def read_cells(origin: object, roles: Roles, form: Form) -> Cells:
    """`origin` is a file's name, a frame or a snapshot of one."""
    if isinstance(origin, str | os.PathLike):
        path = Path(origin).expanduser()
        with open_file(path) as file:
            return _read_file(unpack(file, path.name), roles, form, path.name, path.suffix)
    held = origin if isinstance(origin, Snapshot) else snapshot(origin, roles)
    return _read_file(io.BytesIO(held.data), roles, form, SOURCE, "")


def _read_file(file: IO[bytes], roles: Roles, form: Form, source: str, suffix: str) -> Cells:
    file.seek(max(0, file.seek(0, io.SEEK_END) - len(PARQUET)))
    end, start = file.read(), first_bytes(file)
    for mark, what in _UNREADABLE.items():
        if re.match(mark, start):
            raise InputError(f"{source} is {what}.")
    if start.startswith(ZIP):
        _refuse_options(form, source, "a workbook", "encoding", "delimiter")
        return read_workbook(file, roles, form, source=source)
    if start.startswith(PARQUET) and (end == PARQUET or suffix == ".parquet"):
        _refuse_options(form, source, "Parquet", "encoding", "delimiter", "sheet", "header")
        return read_parquet(file, roles, form, source=source)
    data = file.read()
    if data.startswith(SNAPSHOT_START):
        _refuse_options(form, "the table", SOURCE, "encoding", "delimiter", "sheet", "header")
        return read_snapshot(data, roles.wanted, source=source)
    _refuse_options(form, source, "text", "sheet")
    return _read_text(data, roles, form, source)


def _read_text(data: bytes, roles: Roles, form: Form, source: str) -> Cells:
    encoding = find_encoding(data, form.encoding)
    text = decode_text(data, source=source, encoding=encoding)
    if not text or text.isspace():
        raise InputError(f"{source} is empty")
    if is_json(text):
        _refuse_options(form, source, "JSON", "delimiter", "header")
        cells = read_json(text, roles, form, source=source)
    else:
        cells = read_delimited(text, roles, form, source=source)
    if encoding == FALLBACK and form.encoding is None:
        cells.notes.append(
            f"The file is not UTF-8, and was read as {FALLBACK}. "
            "If names look wrong, set the option encoding."
        )
    return cells


def looks_like_table(path: Path) -> bool:
    """By its name, or else by a start that no TOML file has."""
    suffix = path.suffix.lower()
    try:
        path = path.expanduser()
        if suffix == ".toml" or path.is_dir():
            return False
        if suffix in (*TABLE_SUFFIXES, ".gz", ".bz2", ".xz", ".zip", ".xls"):
            return True
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            data = file.read(_SNIFFED_BYTES)
    except (OSError, RuntimeError, ValueError):
        return False
    if is_packed(data) or data.startswith(PARQUET):
        return True
    lines = data.decode(find_encoding(data, None), "replace").lstrip("\ufeff").splitlines()
    first = next((line for line in lines if line.strip()[:1] not in ("", "#")), None)
    return first is not None and (first.startswith("sep=") or not _TOML_LINE.match(first))


def read_bytes(path: Path) -> bytes:
    with open_file(path) as file:
        return file.read()


@contextmanager
def open_file(path: Path) -> Iterator[io.BufferedReader]:
    try:
        if not path.exists() and path.parent.is_dir():
            alike = sorted(p.name for p in path.parent.iterdir() if p.suffix == path.suffix)
            hint = f": {unknown('file', path.name, alike)}" if alike else ""
            raise InputError(f"{path} does not exist{hint}")
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        check_size(f"reading {path}", size)
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _refuse_options(form: Form, source: str, kind: str, *options: str) -> None:
    for option in options:
        if getattr(form, option) not in (None, True):
            raise InputError(f"the option {option} does not apply: {source} is {kind}")
