"""Finds the wanted cells in a sheet's XML. openpyxl would make objects of every cell."""

import html
import re
from array import array
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from omr_env.arrays import Ints
from omr_env.errors import InputError
from omr_env.kernels.compiled import loop
from omr_env.tables.cells import Form, locate
from omr_env.tables.scan import spans
from omr_env.tables.scan.spans import (
    QUOTE,
    SPACE,
    TAG_START,
    UNKNOWN,
    Batch,
    Bytes,
    column_slots,
    split,
)
from omr_env.tables.workbooks import check_unpacked_size, choose_sheet

_TAG_END, _SLASH, _COLON, _EQUALS, _APOSTROPHE, _A, _Z = b">/:='AZ"
_C, _R, _S, _T, _V, _ROW = (int.from_bytes(name) for name in (b"c", b"r", b"s", b"t", b"v", b"row"))
_STRING_END = re.compile(rb"<(?:/(?:\w+:)?si|(?:\w+:)?si ?/)>")
_MARKUP = re.compile(r"<(?:\w+:)?rPh\b.*?rPh>|<[^>]*>", re.DOTALL)  # rPh holds a pronunciation
_MOST_STRINGS = 2**29  # bytes


def workbook_batches(
    file: IO[bytes], wanted: Sequence[str], form: Form, source: str
) -> Iterator[Batch]:
    if check_unpacked_size(file, source) <= spans.BLOCK:
        return
    pages, strings = _open_lazily(file)
    page, _, (header_row, header) = choose_sheet(pages, wanted, form, "")
    slots = column_slots(len(header), locate(header, wanted, ""))
    size = page.parent._archive.getinfo(page._worksheet_path).file_size
    above = np.array([header_row])
    with page._get_source() as sheet:
        for columns in split(
            sheet.read,
            lambda data, found: _find_cells(data, found, slots, above),
            len(wanted),
            strings.decode,
        ):
            yield Batch(columns.__getitem__, sheet.tell(), sheet.tell() / size)


def _open_lazily(file: IO[bytes]) -> tuple[list[Any], "_SharedStrings"]:
    """`load_workbook` parses all shared strings, and any sheet that does not state its size."""
    from openpyxl.reader import excel

    class Page(excel.ReadOnlyWorksheet):  # type: ignore[misc]
        def _get_size(self) -> None:
            pass

    reader = excel.ExcelReader(file, read_only=True, data_only=True)
    reader.read_manifest()
    reader.read_workbook()
    part = reader.package.find(excel.SHARED_STRINGS)
    strings = _SharedStrings(reader.archive.open(part.PartName[1:]) if part else None)
    pages = []
    for sheet, relation in reader.parser.find_sheets():
        if "chartsheet" not in relation.Type:
            pages.append(Page(reader.wb, sheet.name, relation.target, strings))
            pages[-1].sheet_state = sheet.state
    return pages, strings


class _SharedStrings:
    """The texts that cells refer to by number. They are read only as far as they are needed."""

    def __init__(self, stream: IO[bytes] | None) -> None:
        self._stream, self._xml, self._edges = stream, bytearray(), array("q", [0])

    def __getitem__(self, index: int) -> str:
        return _plain_texts([self._xml_of(index)])[0]

    def decode(self, cells: list[bytes]) -> list[str]:
        return _plain_texts(
            [self._xml_of(int(x[x.index(b">") + 1 :])) if x[:1] == b"<" else x for x in cells]
        )

    def _xml_of(self, index: int) -> bytes:
        while index + 1 >= len(self._edges):
            block = self._stream.read(spans.BLOCK) if self._stream else b""
            if not block or len(self._xml) > _MOST_STRINGS:
                raise InputError("a shared string is too far on to be scanned")
            self._xml += block
            self._edges.extend([x.end() for x in _STRING_END.finditer(self._xml, self._edges[-1])])
        return bytes(self._xml[self._edges[index] : self._edges[index + 1]])


def _plain_texts(xml: list[bytes]) -> list[str]:
    joined = b"\0".join(xml).decode(errors="replace")
    return html.unescape(_MARKUP.sub("", joined)).split("\0")


@loop
def _find_cells(data: Bytes, found: Ints, slots: Ints, above: Ints) -> tuple[int, int]:
    """A shared string's cell starts with the tag before its number, which sets it apart.

    A cell without content stays unknown, since it may be merged with the one above. `above[0]` is
    the number of rows that are still to be passed over.
    """
    rows = used = at = column = 0
    size, is_shared = len(data), False
    while at < size and rows < len(found):
        while at < size and data[at] != TAG_START:
            at += 1
        tag_start, name = at, 0
        is_closing = at + 1 < size and data[at + 1] == _SLASH
        at += 1 + is_closing
        while at < size and data[at] > SPACE and data[at] != _TAG_END and data[at] != _SLASH:
            name = 0 if data[at] == _COLON else (name << 8 | data[at]) & 0xFFFFFFFF
            at += 1
        if is_cell := name == _C and not is_closing:
            column, is_shared = column + 1, False
        while at < size and data[at] != _TAG_END:
            is_attribute = is_cell and data[at] == _EQUALS and data[at - 2] <= SPACE
            if is_attribute and at + 5 < size and data[at - 1] == _T:
                is_shared = data[at + 2] == _S and data[at + 3] in (QUOTE, _APOSTROPHE)
            elif is_attribute and at + 5 < size and data[at - 1] == _R:
                column = 0
                for letter in range(at + 2, at + 5):
                    if not _A <= data[letter] <= _Z:
                        break
                    column = 26 * column + data[letter] - _A + 1
            at += 1
        if at >= size:
            break
        at += 1
        if name == _ROW and is_closing:
            if above[0]:
                found[rows], above[0] = UNKNOWN, above[0] - 1
            else:
                rows += 1
            used, column = at, 0
        elif name in (_V, _T) and 0 < column <= len(slots) and slots[column - 1] != UNKNOWN:
            cell = found[rows, slots[column - 1]]
            if is_closing and cell[0] != UNKNOWN:
                cell[1] = tag_start
            elif not is_closing and cell[0] == UNKNOWN and data[at - 2] != _SLASH:
                cell[0] = tag_start if is_shared else at
    return rows, used
