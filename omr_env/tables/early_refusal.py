"""Refuses a large file as soon as its rows pass a limit, before the file is loaded.

Only what is sure to count is counted here. The full reading checks the limits exactly.
"""

import math
import os
from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from pathlib import Path

import numpy as np

from omr_env.errors import InputError
from omr_env.limits import MAX_BUYERS, MAX_DIM
from omr_env.tables.batches import read_batches
from omr_env.tables.cells import READING, Batch, Cell, Cells, Form, Roles, check_size, fold, tidy
from omr_env.tables.columns import MISSING_LABELS, MISSING_NUMBERS, NumberColumn
from omr_env.tables.contexts import TOO_WIDE
from omr_env.tables.features import MAX_CATEGORIES, free_text_error
from omr_env.tables.numerals import read_number
from omr_env.tables.times import has_times, respelled_dates
from omr_env.tables.totals import match_labels, total_rows

_JUDGED_ROWS = 1_000_000  # the fewest from which the number of all rows is estimated
_PROBED_ENTRIES = 1000  # a feature with this many numbers or times is no longer watched
_STRAY_TOTALS = 5  # rows of a batch that may lack a buyer because they are totals
_MARGIN = 1.25  # later rows may be longer, and so fewer than the first ones suggest


def refuse_early(
    path: str | os.PathLike[str],
    roles: Roles,
    form: Form,
    declared: set[str],
    missing: frozenset[str],
) -> None:
    has_missing_number = any(math.isfinite(x) for word in missing for x in read_number(word)[:2])
    if roles.lot is not None or has_missing_number:  # then any row might be dropped
        return
    tally = _Tally(roles, declared, missing)
    # A file of one batch is left to the full reading, whose errors are exact.
    for batch, _ in pairwise(read_batches(Path(path).expanduser(), roles, form)):
        tally.add(batch)


class _Tally:
    """The least numbers of rounds, buyers and coordinates that the table can have."""

    def __init__(self, roles: Roles, declared: set[str], missing: frozenset[str]) -> None:
        self._roles, self._declared, self._missing = roles, declared, missing
        self._rounds = self._nameless = 0
        self._buyers: set[int] = set()  # hashes, since ids can be long
        self._entries: dict[str, set[str]] = {name: set() for name in roles.features}
        self._categories: dict[str, list[str]] = {name: [] for name in roles.features}
        self._currency, self._has_subtotals = "", False

    def add(self, batch: Batch) -> None:
        columns = dict(zip(self._roles.wanted, batch.columns, strict=True))
        values = columns[self._roles.value]
        no_value, doubtful = MISSING_NUMBERS | self._missing, set(values)
        if not self._missing:  # the usual words have no digits
            doubtful = {cell for cell in doubtful if not str(cell)[-1:].isdigit()}
        if absent := {cell for cell in doubtful if fold(cell) in no_value}:
            is_bid = [cell not in absent for cell in values]
            columns = {name: list(compress(cells, is_bid)) for name, cells in columns.items()}
        if not (rows := len(columns[self._roles.value])):
            return
        if not self._rounds:
            self._study(columns)
        self._rounds += rows
        if self._roles.buyer is not None:
            self._count_buyers(self._roles.buyer, columns[self._roles.buyer])
        for name in self._roles.features:
            self._count_categories(name, columns[name], name in batch.categorical)
        self._check_contexts(batch.share_read)

    def _study(self, columns: dict[str, Sequence[Cell]]) -> None:
        """The first bids show the currency, and whether rows without a buyer are subtotals."""
        cells = _as_cells(columns)
        values = NumberColumn(cells, self._roles.value, is_value=True)
        self._currency = values.currency
        if self._roles.buyer is not None:
            ids, codes = cells.distinct(self._roles.buyer)
            nameless = np.flatnonzero(np.array([not self._label(each) for each in ids])[codes])
            self._has_subtotals = bool(total_rows(cells, values.likeliest(), nameless, []).any())

    def _label(self, cell: Cell) -> str:
        label = tidy(cell)
        return "" if label in MISSING_LABELS or label.casefold() in self._missing else label

    def _count_buyers(self, name: str, cells: Sequence[Cell]) -> None:
        labels = {x: self._label(x) for x in set(cells) if hash(x) not in self._buyers}
        self._buyers.update(map(hash, _without_totals(labels.values())))
        if not self._has_subtotals and "" in labels.values():
            self._nameless += max(0, list(map(labels.get, cells)).count("") - _STRAY_TOTALS)
        if (buyers := len(self._buyers) + self._nameless) > MAX_BUYERS:
            raise InputError(
                f"{name!r} has {buyers:,} buyers in its first {self._rounds:,} rows, and the "
                f"limit is {MAX_BUYERS:,}"
            )

    def _count_categories(self, name: str, cells: Sequence[Cell], is_typed: bool) -> None:
        seen, categories = self._entries[name], self._categories[name]
        is_declared = name in self._declared
        if len(seen) >= _PROBED_ENTRIES and not is_declared:
            return
        new = _without_totals(set(map(self._label, set(cells))) - seen)
        entries = sorted(new)[: None if is_declared else _PROBED_ENTRIES]
        seen.update(entries)
        categories += entries if is_declared or not entries else self._words(name, entries)
        if len(categories) > MAX_CATEGORIES and not (is_declared or is_typed):
            raise free_text_error(name, categories, f"its first {self._rounds:,} rows alone")

    def _words(self, name: str, entries: list[str]) -> list[str]:
        """Those that are neither numbers nor times."""
        numbers = NumberColumn(_as_cells({name: entries}), name, currency=self._currency)
        texts = compress(entries, ~(numbers.readable | numbers.missing))
        return [x for x in texts if not (has_times([x], READING) or respelled_dates(name, [x]))]

    def _check_contexts(self, share_read: float) -> None:
        varying = [name for name, seen in self._entries.items() if len(seen - MISSING_NUMBERS) > 1]
        dim = 1 + sum(max(1, len(self._categories[name])) for name in varying)
        if dim > MAX_DIM:
            raise InputError(
                f"the features need at least {dim:,} coordinates, and the limit is {MAX_DIM:,}. "
                + TOO_WIDE
            )
        rows = self._rounds
        if rows >= _JUDGED_ROWS:
            rows = max(rows, int(rows / share_read / _MARGIN))
        what = f"judging by the file's start, at least {rows:,} contexts of {dim:,} coordinates"
        check_size(what, 4 * rows * dim, TOO_WIDE)


def _without_totals(labels: Iterable[str]) -> set[str]:
    present = set(labels) - {""}
    return present.difference(match_labels(present))


def _as_cells(columns: dict[str, Sequence[Cell]]) -> Cells:
    rows = len(next(iter(columns.values())))
    return Cells("", "row", np.arange(rows), dict(columns), reading=READING)
