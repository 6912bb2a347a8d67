"""The bids of a batch as numbers, to tell which rows are dropped and which bid is highest."""

from contextlib import suppress

import numpy as np

from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_env.tables.cells import Cells
from omr_env.tables.columns import MARKS, NumberColumn
from omr_env.tables.numerals import read_number
from omr_env.tables.scan.index import Memo
from omr_env.tables.scan.spans import Spans


class Amounts:
    """Gives NaN for a cell that is missing, or is not a number."""

    def __init__(self, first: Spans, missing: frozenset[str], decimal: str | None) -> None:
        self._missing, self._read_in_full = missing, Memo(self._read, np.float64)
        column = self._column(first)
        self.currency, numbers = column.currency, column.likeliest()
        with suppress(InputError):
            numbers = column.numbers(decimal, set(), [])
        misses = {x: np.nansum(np.abs(first.plain_amounts(x) - numbers)) for x in MARKS}
        self._mark = min(misses, key=misses.__getitem__)
        self._maybe_missing = [
            *Spans.of(list(missing)).plain_amounts(self._mark),
            *(number for word in missing for number in read_number(word)[:2]),
        ]

    def __call__(self, column: Spans) -> Doubles:
        amounts = column.plain_amounts(self._mark)
        doubtful = np.flatnonzero(np.isnan(amounts) | np.isin(amounts, self._maybe_missing))
        amounts[doubtful] = self._read_in_full(column[doubtful])
        return amounts

    def _read(self, cells: Spans) -> Doubles:
        return self._column(cells).likeliest(self._mark)

    def _column(self, cells: Spans) -> NumberColumn:
        return NumberColumn(Cells.of(cells.cells(), self._missing), "", is_value=True)
