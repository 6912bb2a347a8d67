"""Which bids lead their lots, as a file's rows go by."""

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints, Keys
from omr_env.errors import InputError
from omr_env.kernels.compiled import loop
from omr_env.tables.cells import tidy
from omr_env.tables.columns import MISSING_LABELS
from omr_env.tables.scan.index import Index, with_room
from omr_env.tables.scan.labels import UNCOUNTED
from omr_env.tables.scan.spans import STUDIED_ROWS, UNKNOWN, Bytes, Spans

_OPEN_LOTS = 3_500_000
_HELD_CODES = 2**25
_CLOSED_BYTES = 2**27
_ONE_SPELLING = 0.99  # the least share of lots that must be written in one way


class Lots:
    """The highest bid so far for each lot, and the codes of its buyer and its features.

    To bound memory, the open lots are closed when they are too many, and their later bids are
    passed over. So by chance are a few other lots, which can only lower the counts.
    """

    def __init__(self, columns: int, *, is_sorted_later: bool) -> None:
        self.count, self._is_sorted_later = 0, is_sorted_later
        self._most = min(_OPEN_LOTS, _HELD_CODES // max(1, columns))
        self._unnamed = Spans.of(list(MISSING_LABELS)).fingerprints()
        self._closed: Bytes | None = None  # a bit for each lot, which several may share
        self._open, self._highest = Index(), np.empty(0)
        self._held = [np.empty(0, np.int32) for _ in range(columns)]
        self._led, self._is_tied = np.empty(0, np.int64), np.empty(0, bool)
        self._last_key = np.zeros(1, np.uint64)

    def leading_rows(self, lots: Spans, amounts: Doubles) -> Ints:
        """Those that take the lead in an open lot, and then those that name no lot."""
        if not self.count:
            _check_spellings(lots[:STUDIED_ROWS])
        if self._open.size > self._most:
            self._close()
        keys = self._keys(lots)
        is_alone = np.isin(keys, self._unnamed)
        is_open = ~is_alone
        if self._closed is not None:
            _pass_over(keys, self._closed, is_open)
        rows = np.flatnonzero(is_open)
        numbers, new = self._open.number(keys[rows])
        self.count += len(new) + int(is_alone.sum())
        self._highest = with_room(self._highest, self._open.size, -np.inf)
        amounts, before = amounts[rows], self._highest[numbers]
        np.maximum.at(self._highest, numbers, amounts)
        leads = amounts >= before if self._is_sorted_later else amounts > before
        top = np.flatnonzero(leads & (amounts == self._highest[numbers]))
        self._led, first, equals = np.unique(numbers[top], return_index=True, return_counts=True)
        # The first of equal bids wins, and which that is in a sorted table is not known.
        self._is_tied = self._is_sorted_later & ((equals > 1) | (amounts == before)[top[first]])
        return np.append(rows[top[first]], np.flatnonzero(is_alone))

    def _keys(self, lots: Spans) -> Keys:
        """An unknown cell may be merged with the one above it."""
        keys = np.append(self._last_key, lots.fingerprints())
        if not keys.all():
            keys = keys[np.maximum.accumulate(np.where(keys, np.arange(len(keys)), 0))]
        self._last_key = keys[-1:]
        return keys[1:]

    def outbid(self, column: int, codes: Ints) -> Ints:
        """Takes the codes of the latest leading rows, and gives those that no longer count."""
        leading = codes[: len(self._led)]
        held = self._held[column] = with_room(self._held[column], self._open.size)
        before, held[self._led] = held[self._led], np.where(self._is_tied, UNCOUNTED, leading)
        return np.append(before, leading[self._is_tied])

    def _close(self) -> None:
        self._closed = np.zeros(_CLOSED_BYTES, np.uint8) if self._closed is None else self._closed
        _mark(self._open.keys, self._closed)
        self._open.clear()
        self._highest[:] = -np.inf
        for held in self._held:
            held[:] = UNCOUNTED


def _check_spellings(lots: Spans) -> None:
    """Lots are told apart by their bytes, which would split one that is written as 7 and 7.0."""
    lots = lots[lots.starts != UNKNOWN]
    if len(set(map(tidy, lots.cells()))) < _ONE_SPELLING * len(np.unique(lots.fingerprints())):
        raise InputError("lots are written in several ways")


@loop
def _mark(keys: Keys, bits: Bytes) -> None:
    for key in keys:
        bits[(np.int64(key) >> 3) & (len(bits) - 1)] |= 1 << (np.int64(key) & 7)


@loop
def _pass_over(keys: Keys, bits: Bytes, is_open: Bools) -> None:
    for row in range(len(keys)):
        key = np.int64(keys[row])
        is_open[row] &= bits[(key >> 3) & (len(bits) - 1)] >> (key & 7) & 1 == 0
