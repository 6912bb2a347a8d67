"""A column as places in a block of bytes, so that few of its cells become Python objects."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from omr_env.arrays import Bools, Doubles, Ints, Keys
from omr_env.errors import InputError
from omr_env.kernels.compiled import loop, unsigned
from omr_env.tables.cells import Cell
from omr_env.tables.text import FALLBACK

Bytes: TypeAlias = NDArray[np.uint8]
Decode: TypeAlias = Callable[[list[bytes]], Sequence[Cell]]
# Fills `found[row, column]` with a cell's start and end. It gives the numbers of whole rows and
# of their bytes.
Finder: TypeAlias = Callable[[Bytes, Ints], tuple[int, int]]

BLOCK = 2**22  # bytes
STUDIED_ROWS = 5000  # of a column, that are read in full to learn how it is written
UNKNOWN = -1  # the start and the end of a cell that was not found, and need not be empty
FNV_START, FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
SPACE, QUOTE, NEWLINE, BACKSLASH, TAG_START = b' "\n\\<'
_ZERO, _NINE, _MINUS, _AMPERSAND, _BRACKET, _SMALL_E, _CAPITAL_E, _CAPITAL_A = b"09-&(eEA"
_BATCH_CELLS = 2**19


def as_text(stored: list[bytes]) -> list[str]:
    """The bytes are UTF-8, unless a file that starts in ASCII turns out not to be."""
    if (joined := b"\0".join(stored)).count(0) >= len(stored):
        joined = b"\0".join(each.replace(b"\0", b"") for each in stored)
    try:
        return joined.decode().split("\0")
    except UnicodeDecodeError:
        return joined.decode(FALLBACK, "replace").split("\0")


def as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


@dataclass(frozen=True)
class Spans:
    data: bytes
    starts: Ints
    ends: Ints
    decode: Decode = as_text

    @classmethod
    def of(cls, texts: Sequence[Cell]) -> "Spans":
        stored = [as_bytes(str(text)) for text in texts]
        edges = np.cumsum([0, *map(len, stored)])
        return cls(b"".join(stored), edges[:-1], edges[1:])

    def __getitem__(self, rows: Ints | Bools | slice) -> "Spans":
        return replace(self, starts=self.starts[rows], ends=self.ends[rows])

    def cells(self) -> list[Cell]:
        """An unknown cell comes back empty."""
        data, edges = self.data, zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        stored = [data[start:end] for start, end in edges]
        return list(self.decode(stored)) if stored else []

    def fingerprints(self) -> Keys:
        """A hash of each cell, without the spaces and quotes around it, or 0 if it is unknown."""
        _hash(*self._arrays(), keys := np.zeros(len(self.starts), np.uint64))
        return keys

    def plain_amounts(self, mark: str) -> Doubles:
        """Each cell's digits as a number, or NaN where they may mean something else."""
        _read_digits(*self._arrays(), ord(mark), amounts := np.empty(len(self.starts)))
        return amounts

    def _arrays(self) -> tuple[Bytes, Ints, Ints]:
        """Always of the same types, so that a kernel is compiled once."""
        starts, ends = (np.ascontiguousarray(x, np.int64) for x in (self.starts, self.ends))
        return np.frombuffer(self.data, np.uint8), starts, ends


class Batch(NamedTuple):
    """The next rows of a file."""

    column: Callable[[int], Spans]  # by its place in `Roles.wanted`
    bytes_read: int  # of the unpacked file, up to the end of these rows
    share_read: float
    categorical: Sequence[str] = ()  # the columns whose stored type says so
    amounts: Doubles | None = None  # the bids, if they are stored as numbers


def column_slots(width: int, positions: Sequence[int]) -> Ints:
    """For each of a file's columns, its place among the wanted ones, or UNKNOWN."""
    slots = np.full(width, UNKNOWN, np.int64)
    slots[positions] = range(len(positions))
    return slots


def split(
    read: Callable[[int], bytes], find: Finder, columns: int, decode: Decode
) -> Iterator[list[Spans]]:
    """The wanted columns of one block after another. A row must fit in a block."""
    rest = b""
    while block := rest + read(max(0, BLOCK - len(rest))):
        found = np.full((1 + _BATCH_CELLS // columns, columns, 2), UNKNOWN, np.int64)
        rows, used = find(np.frombuffer(block, np.uint8), found)
        if not used and len(block) >= BLOCK:
            raise InputError("a row is too long to be scanned")
        if not used and block == rest:
            return
        yield [
            Spans(block, starts, ends, decode) for starts, ends in found[:rows].transpose(1, 2, 0)
        ]
        rest = block[used:]


@loop
def _hash(data: Bytes, starts: Ints, ends: Ints, keys: Keys) -> None:
    for row in range(len(keys)):
        start, end = starts[row], ends[row]
        if start == UNKNOWN:
            continue
        for is_outside in True, False:
            while start < end and data[start] <= SPACE:
                start += 1
            while start < end and data[end - 1] <= SPACE:
                end -= 1
            if not (is_outside and start + 1 < end and data[start] == data[end - 1] == QUOTE):
                break
            start, end = start + 1, end - 1
        key = FNV_START
        for at in range(start, end):
            key = (key ^ data[unsigned(at)]) * FNV_PRIME
        keys[row] = key


@loop
def _read_digits(data: Bytes, starts: Ints, ends: Ints, mark: int, amounts: Doubles) -> None:
    """Currencies and the separators between thousands are passed over."""
    for row in range(len(amounts)):
        whole, decimals, digits, sign, previous = 0.0, 0, 0, 1, SPACE
        exponent, exponent_sign, is_fraction, is_plain = 0, 0, False, True
        for at in range(starts[row], ends[row]):
            byte = data[unsigned(at)]
            if _ZERO <= byte <= _NINE:
                if exponent_sign:
                    exponent = min(10 * exponent + byte - _ZERO, 999)
                else:
                    whole, digits = 10 * whole + (byte - _ZERO), digits + 1
                    decimals += is_fraction
            elif byte == mark:
                is_fraction |= previous < _CAPITAL_A  # not as in Rs.5
            elif byte in (_SMALL_E, _CAPITAL_E) and _ZERO <= previous <= _NINE:
                exponent_sign = 1
            elif byte == _MINUS and exponent_sign:
                exponent_sign = -1
            elif byte == _MINUS and not digits:
                sign = -1
            elif byte in (_MINUS, _BRACKET, BACKSLASH, TAG_START, _AMPERSAND):
                is_plain = False  # as in 120,-, (5) and the escapes of JSON and XML
            previous = byte
        power = exponent_sign * exponent - decimals
        amount = whole / 10.0**-power if power < 0 else whole * 10.0**power
        amounts[row] = sign * amount if is_plain and digits else np.nan
