"""A whole column as numbers or as labels: what is missing, and which decimal mark it uses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.errors import InputError
from omr_env.tables.cells import WARNING, Cell, Cells, counted, fold, tidy
from omr_env.tables.currencies import (
    currency_identity,
    currency_key,
    has_no_cents,
    usual_decimal_mark,
)
from omr_env.tables.numerals import has_dash_for_units, is_whole_amount, read_amount, read_number

# Among names only these exact spellings are missing, since "Nan" and "None" can be real.
MISSING_LABELS = frozenset(
    ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N"]
)
MISSING_NUMBERS = frozenset(
    [*map(fold, MISSING_LABELS), "none", "missing", "n.a.", "?", ".", "-", "--", "\u2013", "\u2014"]
)
MARKS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Labels:
    """Each row's index among `names`, which are in order of first appearance; -1 if missing."""

    names: list[str]
    codes: Ints


def read_labels(cells: Cells, name: str, rows: Ints) -> Labels:
    distinct, codes = cells.distinct(name)
    codes = codes[rows]
    used, first_rows = np.unique(codes, return_index=True)
    index: dict[str, int] = {}
    recoded = np.full(len(distinct), -1, np.int64)
    for code in used[np.argsort(first_rows)].tolist():
        if (label := tidy(distinct[code])) not in MISSING_LABELS:
            recoded[code] = index.setdefault(label, len(index))
    return Labels(list(index), recoded[codes])


class NumberColumn:
    """A column read with each decimal mark, until one is chosen.

    The values may be in any currency. Other columns may be in a common one, or in `currency`.
    """

    def __init__(
        self, cells: Cells, name: str, *, is_value: bool = False, currency: str = ""
    ) -> None:
        self.name, self._cells = name, cells
        distinct, codes = cells.distinct(name)
        point, comma = np.empty(len(distinct)), np.empty(len(distinct))
        currencies: dict[str, int] = {}
        self._has_bare_numbers = False
        self.symbol = ""  # the currency as the column first writes it
        for i, cell in enumerate(distinct):
            is_amount = is_value or (currency and currency in currency_key(str(cell)))
            point[i], comma[i], symbol = read_amount(cell) if is_amount else read_number(cell)
            if symbol and is_amount and not is_value and currency_key(symbol) != currency:
                point[i], comma[i], symbol = read_number(cell)  # "Mark 2" only contains an R
            if symbol:
                currencies.setdefault(currency_key(symbol), i)
                self.symbol = self.symbol or symbol
            elif not self._has_bare_numbers and (point[i] > 0 or comma[i] > 0):
                self._has_bare_numbers = True
        self.currency = next(iter(currencies), "")
        if len(currencies) > 1:
            merged = {currency_identity(key): i for key, i in reversed(currencies.items())}
            currencies = dict(sorted(merged.items(), key=lambda each: each[1]))
        self._mixes_dollars = currencies.keys() == {"$", "USD"}
        _mend_dashes_for_units(distinct, point, comma)
        missing = _is_among(cells.missing, point, comma)
        point[missing] = comma[missing] = np.nan
        readable = np.isfinite(point) | np.isfinite(comma)
        for i in np.flatnonzero(~readable & ~missing).tolist():
            missing[i] = fold(distinct[i]) in MISSING_NUMBERS
        self._readings: dict[str, Doubles] = {".": point[codes], ",": comma[codes]}
        self._currency_rows = [int(np.argmax(codes == i)) for i in islice(currencies.values(), 2)]
        self._mostly_numerals = bool(readable.sum() > (~readable & ~missing).sum())
        self.missing: Bools = missing[codes]
        self.readable: Bools = readable[codes]

    def is_mostly_numbers(self, rows: Ints) -> bool:
        """By rows or by different entries, so that a frequent "tbd" cannot hide the numbers."""
        present = int((~self.missing[rows]).sum())
        return self._mostly_numerals or 2 * int(self.readable[rows].sum()) >= present

    def check(self, rows: Ints, advice: str) -> None:
        """Refuse text among these rows, and a mixture of currencies."""
        bad = rows[(~self.readable & ~self.missing)[rows]]
        if len(bad):
            raise InputError(
                f"{self._quote(int(bad.min()))} is not a finite number "
                f"({counted(len(bad), 'such cell')} in all). {advice}"
            )
        if len(self._currency_rows) > 1 and not self._mixes_dollars:
            first, second = self._currency_rows
            raise InputError(
                f"{self._quote(second)} is in another currency than {self._mention(first)}. "
                "Convert the column to one currency."
            )

    def proofs(self) -> dict[str, int]:
        """For each decimal mark, the first row that can be read only with it."""
        point, comma = (np.isfinite(self._readings[mark]) for mark in MARKS)
        only = {".": point & ~comma, ",": comma & ~point}
        return {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}

    def likeliest(self, mark: str = ".") -> Doubles:
        """By the decimal mark that can read more of the cells, or in a tie by `mark`."""
        readings = self._readings[mark], *self._readings.values()
        return max(readings, key=lambda numbers: int(np.isfinite(numbers).sum()))

    def numbers(self, decimal: str | None, marks_in_table: set[str], notes: list[str]) -> Doubles:
        """The column, with NaN for missing cells."""
        if self._mixes_dollars:
            first, second = map(self._mention, self._currency_rows)
            notes.append(
                f"{WARNING}In {self.name!r}, {first} and {second} were both taken to be US "
                "dollars. If $ is another currency, convert the column to one currency."
            )
        proofs = self.proofs()
        if decimal is not None:
            for mark, row in proofs.items():
                if mark != decimal:
                    raise InputError(
                        f"{self._quote(row)} is not a number when decimal is {decimal!r}"
                    )
            return self._readings[decimal]
        if len(proofs) == 2:
            raise InputError(
                f"{self._quote(proofs[','])} has a decimal comma, but "
                f"{self._mention(proofs['.'])} has a decimal point. Use one in the whole column."
            )
        if proofs:
            return self._readings[next(iter(proofs))]
        return self._readings[self._settle(marks_in_table, notes)]

    def _settle(self, marks_in_table: set[str], notes: list[str]) -> str:
        """The decimal mark of a column that has no proof of its own."""
        point, comma = self._readings["."], self._readings[","]
        doubtful = self.readable & (point != comma)
        if not doubtful.any():
            return "."
        row = int(doubtful.argmax())
        if self._cells.reading > 2 and has_no_cents(self.currency):
            mark = "." if abs(point[row]) > abs(comma[row]) else ","
            reason = "since its currency has no thousandths"
        elif len(marks_in_table) == 1:
            mark, reason = next(iter(marks_in_table)), "as in the other columns"
        elif self._cells.delimiter == "," and (np.abs(point) < np.abs(comma))[self.readable].all():
            mark, reason = ".", "since every cell has one and commas separate the columns"
        elif (mark := self._mark_of_currency(row)) in MARKS:
            reason = "as is usual for its currency"
        else:
            raise InputError(
                f"{self._quote(row)} could be {point[row]:g} or {comma[row]:g}. "
                'Set the option decimal to "." for the first or "," for the second.'
            )
        notes.append(
            f"In {self.name!r}, {self._mention(row)} was read as {self._readings[mark][row]:g}: "
            f"with a decimal {MARKS[mark]}, {reason}. The option decimal overrides this."
        )
        return mark

    def _mark_of_currency(self, row: int) -> str:
        """In a column that is formatted as money throughout, `$1,200` is over a thousand.

        `$1.200` stays in doubt, since many pesos are written so.
        """
        is_money = self.currency and not self._has_bare_numbers
        mark = usual_decimal_mark(self.currency) if is_money else None
        largest = max(abs(numbers[row]) for numbers in self._readings.values())
        return mark if mark in MARKS and abs(self._readings[mark][row]) == largest else ""

    def _text(self, row: int) -> str:
        text = tidy(self._cells.cell(row, self.name))
        return repr(text if len(text) <= 40 else text[:37] + "...")

    def _quote(self, row: int) -> str:
        return f"{self._cells.place(row, self.name)}: {self._text(row)}"

    def _mention(self, row: int) -> str:
        return f"{self._text(row)} in {self._cells.unit} {self._cells.lines[row]}"


def _mend_dashes_for_units(cells: Sequence[Cell], point: Doubles, comma: Doubles) -> None:
    """Where a dash stands for no cents, as in 120,-, it also stands for no units, as in -,50."""
    least = np.fmin(point, comma)
    below_one = np.flatnonzero((least > -1) & (least < 0)).tolist()
    dashed = [index for index in below_one if has_dash_for_units(cells[index])]
    if dashed and any(map(is_whole_amount, cells)):
        point[dashed], comma[dashed] = -point[dashed], -comma[dashed]


def _is_among(words: Iterable[str], point: Doubles, comma: Doubles) -> Bools:
    """Where a cell is one of the words that are numbers, however it is written: -1.00 is -1."""
    low, high = np.fmin(point, comma), np.fmax(point, comma)
    readings = (read_number(word)[:2] for word in words)
    numbers = [np.fmin(*each) for each in readings if np.fmin(*each) == np.fmax(*each)]
    among: Bools = (low == high) & np.isin(low, numbers)
    return among


def proven_marks(columns: Sequence[NumberColumn]) -> set[str]:
    return {mark for column in columns for mark in column.proofs()}
