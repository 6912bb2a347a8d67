"""A column of dates, or of times of day, as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.errors import InputError
from omr_env.tables.cells import READING, Cells, counted, fold, tidy
from omr_env.tables.columns import MISSING_NUMBERS
from omr_env.tables.dates import DAY, EPOCH, read_moment

_PROBED = 200
_MOSTLY = 0.8
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = range(3)
_FIRST = ("day", "month", "year")
_CLEARLY = 2  # the year is taken to be first only if the rows are then this many times closer
_DATE_NAME = re.compile("date|datum|fecha|day|month|period|when")
_BARE_DATE = re.compile(r"\d\d? ([^\W\d]+) \d\d")
_YEAR = r"((?:19|20)\d\d)"
_MONTH_AND_YEAR = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ](\d\d)"
# Each has its usual spelling, and whether the column's name must also suggest dates.
_DOUBTFUL_SPELLINGS = (
    (r"((?:19|20)\d{6}(?:\d{4}|\d{6})?)(?:\.0+)?", r"\1", False),
    (rf"(\d\d?)(\d\d){_YEAR}(?:\.0+)?", r"\1/\2/\3", False),
    (rf"{_YEAR}(\d\d)(?:\.0+)?", r"\1-\2", True),
    (r"(\d\d)(\d\d)(\d\d)", r"\1/\2/\3", True),
    (rf"(\d\d?)\.{_YEAR}", r"\1/\2", True),
    (r"(\d\d?)\.(\d\d?)\.(\d\d)", r"\1/\2/\3", True),  # or a version, such as 1.2.10
    (_MONTH_AND_YEAR, r"1 \1 \2", False),
)


def has_times(entries: Sequence[str], reading: int) -> bool:
    """A quick look, before the whole column is read."""
    moments = (read_moment(fold(entry), reading) for entry in entries[:_PROBED])
    return any(any(map(math.isfinite, each[:3])) for each in moments if each is not None)


def may_be_models(name: str, entries: Sequence[str]) -> bool:
    """`11 Pro 64` is a date in Czech. Only other months or the column's name show it to be one."""
    dates = [fold(entry) for entry in entries[:_PROBED] if has_times([entry], READING)]
    words = {(found := _BARE_DATE.fullmatch(date)) and found[1] for date in dates}
    is_english = has_times(dates, 2)  # the only language of that reading
    return len(words) == 1 and all(words) and not (is_english or _DATE_NAME.search(fold(name)))


def respelled_dates(name: str, texts: Sequence[str]) -> list[str] | None:
    """The column in a usual spelling, if all of it is dates that could be numbers or labels."""
    is_named = bool(_DATE_NAME.search(fold(name)))
    for spelling, usual, needs_name in _DOUBTFUL_SPELLINGS:
        if needs_name and not is_named:
            continue
        dates: list[str] = []
        for text in map(fold, texts):
            date = parts.expand(usual) if (parts := re.fullmatch(spelling, text)) else ""
            if text not in MISSING_NUMBERS and not has_times([date], READING):
                break
            dates.append(date)
        if len(dates) == len(texts) and any(dates):
            return None if spelling == _MONTH_AND_YEAR and _may_be_days(dates) else dates
    return None


def _may_be_days(dates: Sequence[str]) -> bool:
    """Nov-23 could be 23 November. Years vary less than the months do, and days vary more."""
    _, months, numbers = zip(*(date.split() for date in dates if date), strict=True)
    return int(max(numbers)) - int(min(numbers)) >= len(set(months))


def guess_times(
    cells: Cells, name: str, rows: Ints, day_first: bool | None, notes: list[str]
) -> Doubles | None:
    """As `read_times`, for a column such as 20240301 or 01032024 that needs respelling."""
    if cells.reading < 3:
        return None
    first = fold(cells.cell(int(rows[0]), name))
    if first not in MISSING_NUMBERS | cells.missing and respelled_dates(name, [first]) is None:
        return None  # which spares most columns a second pass
    distinct, codes = cells.distinct(name)
    used, codes = np.unique(codes[rows], return_inverse=True)
    texts = [str(distinct[code]) for code in used.tolist()]
    if (dates := respelled_dates(name, texts)) is None:
        return None
    column = [dates[code] for code in codes.tolist()]
    respelled = Cells(cells.source, cells.unit, cells.lines[rows], {name: column}, reading=READING)
    example = next(text for text, date in zip(texts, dates, strict=True) if date)
    guesses = [
        f"The entries of {name!r}, such as {tidy(example)}, could all be dates, so as a guess they "
        "were read that way. If they are ids, name the column in the option categorical."
    ]
    try:
        seconds = read_times(respelled, name, np.arange(len(rows)), day_first, guesses)
    except InputError:  # no one order of day and month fits them all
        return None
    notes += guesses
    return seconds


def rough_times(name: str, texts: Sequence[str]) -> Doubles | None:
    """The dates in their likeliest order, with NaN for other cells, or None if most are such."""
    texts = respelled_dates(name, texts) or texts
    if not has_times([text for text in texts[:20] if text], READING):
        return None
    distinct, codes = np.unique([fold(text) for text in texts], return_inverse=True)
    readings, is_dated = _readings(distinct.tolist(), READING)
    readings = np.where(is_dated[:, None], readings, np.nan)[codes]
    counts = np.isfinite(readings).sum(axis=0)
    if counts.max() < _MOSTLY * len(texts):
        return None
    return readings[:, _likeliest(readings, np.flatnonzero(counts == counts.max()).tolist())]


def read_times(
    cells: Cells, name: str, rows: Ints, day_first: bool | None, notes: list[str]
) -> Doubles | None:
    """These rows in seconds, with NaN for missing cells, or None if they are not times."""
    distinct, codes = cells.distinct(name)
    used, codes = np.unique(codes[rows], return_inverse=True)
    texts = [fold(distinct[code]) for code in used.tolist()]
    readings, is_dated = _readings(texts, cells.reading)
    present = np.array([text not in MISSING_NUMBERS for text in texts])
    if cells.reading > 2:  # MySQL's way to write no date
        present &= [not text.startswith("0000-00-00") for text in texts]
    readable = np.isfinite(readings).sum(axis=1) > 0
    if max(readable[present].mean(), readable[codes][present[codes]].mean()) < _MOSTLY:
        return None

    column = _TimeColumn(cells, name, rows, readings[codes])
    dated = bool(is_dated.any())
    if (bad := (present & ~(readable & (is_dated == dated)))[codes]).any():
        raise column.not_a("date" if dated else "time", bad)
    return column.seconds(day_first, notes)


def show_time(seconds: float) -> str:
    """A time within a year of 0 is taken for a time of day or a duration."""
    moment = timedelta(seconds=math.floor(seconds))
    if abs(moment).days < 365:
        return f"-{-moment}" if seconds < 0 else str(moment)
    try:
        return str(EPOCH + moment).removesuffix(" 00:00:00")
    except OverflowError:
        return "the end of the calendar"


def _readings(texts: Sequence[str], reading: int) -> tuple[Doubles, Bools]:
    readings, is_dated = np.full((len(texts), 3), np.nan), np.zeros(len(texts), bool)
    for index, text in enumerate(texts):
        if (moment := read_moment(text, reading)) is not None:
            readings[index], is_dated[index] = moment[:3], moment.is_dated
    return readings, is_dated


def _likeliest(readings: Doubles, orders: list[int]) -> int:
    """Rows of a log follow each other closely. Firsts of months are the exception."""

    def unlikeliness(order: int) -> tuple[bool, float]:
        seconds = readings[np.isfinite(readings[:, order]), order]
        days = (seconds // DAY).astype("datetime64[D]")
        travel = float(np.abs(np.diff(seconds)).sum())
        are_firsts = bool((days == days.astype("datetime64[M]")).all())
        return not are_firsts, travel * (_CLEARLY if order == _YEAR_FIRST else 1)

    return min(orders, key=unlikeliness)


class _TimeColumn:
    """A column read with the day, the month and the year first, until one is chosen."""

    def __init__(self, cells: Cells, name: str, rows: Ints, readings: Doubles) -> None:
        self._cells, self._name, self._rows, self._readings = cells, name, rows, readings

    def seconds(self, day_first: bool | None, notes: list[str]) -> Doubles:
        fits = np.isfinite(self._readings)
        misfits = ~fits & fits.any(axis=1, keepdims=True)
        orders: list[int] = np.flatnonzero(~misfits.any(axis=0)).tolist()
        if orders == [_YEAR_FIRST]:  # one wrong date, such as 31/02/24, does not prove that order
            mostly = np.flatnonzero(misfits.mean(axis=0) < 1 - _MOSTLY).tolist()
            orders = orders if _likeliest(self._readings, mostly) == _YEAR_FIRST else []
        if not orders:
            if (neither := misfits[:, _DAY_FIRST] & misfits[:, _MONTH_FIRST]).any():
                raise self.not_a("date", neither)
            by_month, by_day = misfits.argmax(axis=0)[:2].tolist()
            raise InputError(
                f"{self._quote(by_day)} has the day first, but {self._text(by_month)} has the "
                "month first. Use one order in the whole column."
            )
        if day_first is not None:
            asked = _DAY_FIRST if day_first else _MONTH_FIRST
            if asked in orders:
                return self._readings[:, asked]
            if day_first or _YEAR_FIRST not in orders:
                row = int(misfits[:, asked].argmax())
                raise InputError(f"{self._quote(row)} is not a date with the {_FIRST[asked]} first")
            orders = [_YEAR_FIRST]  # which also has the month before the day
        order = _likeliest(self._readings, orders)
        self._note_a_guess(order, orders, notes)
        return self._readings[:, order]

    def _note_a_guess(self, order: int, possible: list[int], notes: list[str]) -> None:
        taken = self._readings[:, order]
        for other in possible:
            if (doubtful := np.isfinite(taken) & (taken != self._readings[:, other])).any():
                row = int(doubtful.argmax())
                parts = "day, month and year" if _YEAR_FIRST in (order, other) else "day and month"
                note = (
                    f"In {self._name!r}, the order of {parts} is ambiguous: {self._text(row)} was "
                    f"read as {show_time(taken[row])}, with the {_FIRST[order]} first, and could "
                    f"be {show_time(self._readings[row, other])}. "
                    "The option day_first (--day-first or --month-first) settles it."
                )
                if other != _YEAR_FIRST or self._is_close(order):
                    notes.append(note)
                return

    def _is_close(self, order: int) -> bool:
        """Whether the rare order with the year first spans no more time than this one."""
        spans = np.nanmax(self._readings, axis=0, initial=-np.inf) - np.nanmin(
            self._readings, axis=0, initial=np.inf
        )
        return bool(spans[_YEAR_FIRST] <= spans[order])

    def not_a(self, what: str, bad: Bools) -> InputError:
        return InputError(
            f"{self._quote(int(bad.argmax()))} is not a {what} "
            f"({counted(int(bad.sum()), 'such cell')} in all). Correct or empty it, name the word "
            "in the option missing, or name the column in the option categorical."
        )

    def _text(self, row: int) -> str:
        return repr(tidy(self._cells.cell(int(self._rows[row]), self._name))[:40])

    def _quote(self, row: int) -> str:
        return f"{self._cells.place(int(self._rows[row]), self._name)}: {self._text(row)}"
