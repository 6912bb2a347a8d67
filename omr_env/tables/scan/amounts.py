"""The bids of a batch as numbers, to tell which rows are dropped and which bid is highest."""

from contextlib import suppress

import numpy as np

from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_env.tables.cells import Cells
from omr_env.tables.columns import MARKS, NumberColumn
from omr_env.tables.numerals import read_number
from omr_env.tables.scan.index import Memo
from omr_env.tables.scan.spans import STUDIED_ROWS, Batch, Spans


class Amounts:
    """Gives NaN for a cell that is missing, or is not a number."""

    def __init__(self, first: Spans, missing: frozenset[str], decimal: str | None) -> None:
        self._missing, self._read_in_full = missing, Memo(self._read, np.float64)
        self._decimal, self._mark = decimal, ""  # which is open until a cell depends on it
        self.currency = self._column(first).currency
        self._maybe_missing = [
            *(number for mark in MARKS for number in Spans.of(list(missing)).plain_amounts(mark)),
            *(number for word in missing for number in read_number(word)[:2]),
        ]

    def __call__(self, batch: Batch) -> Doubles:
        if batch.amounts is not None:
            return np.where(np.isin(batch.amounts, self._maybe_missing), np.nan, batch.amounts)
        column = batch.column(0)
        self._mark = self._mark or self._mark_of(column)
        amounts = column.plain_amounts(self._mark or ".")
        doubtful = np.flatnonzero(np.isnan(amounts) | np.isin(amounts, self._maybe_missing))
        amounts[doubtful] = self._read_in_full(column[doubtful])
        return amounts

    def _mark_of(self, column: Spans) -> str:
        """The decimal mark with which the digits give what the full reading does."""
        plain = {mark: column.plain_amounts(mark) for mark in MARKS}
        rows = np.flatnonzero(np.abs(plain["."] - plain[","]) > 0)[:STUDIED_ROWS]
        if not len(rows):
            return ""
        studied = self._column(column[rows])
        numbers = studied.likeliest(self._decimal or ".")
        with suppress(InputError):
            numbers = studied.numbers(self._decimal, set(), [])
        return max(MARKS, key=lambda mark: int(np.isclose(plain[mark][rows], numbers).sum()))

    def _read(self, cells: Spans) -> Doubles:
        return self._column(cells).likeliest(self._mark or self._decimal or ".")

    def _column(self, cells: Spans) -> NumberColumn:
        return NumberColumn(Cells.of(cells.cells(), self._missing), "", is_value=True)
