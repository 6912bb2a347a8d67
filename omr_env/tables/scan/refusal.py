"""Refuses a large file as soon as its rows exceed a limit."""

import os
import warnings
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.limits import MAX_BUYERS, MAX_DIM
from omr_env.tables.cells import Form, LimitError, Roles, check_size
from omr_env.tables.contexts import TOO_WIDE
from omr_env.tables.features import MAX_CATEGORIES, describe_free_text
from omr_env.tables.groups import rounding
from omr_env.tables.scan.amounts import Amounts
from omr_env.tables.scan.batches import read_batches
from omr_env.tables.scan.labels import MISSING, UNCOUNTED, FeatureCounts, LabelCounts
from omr_env.tables.scan.lots import Lots
from omr_env.tables.scan.spans import STUDIED_ROWS, Batch

_JUDGED_ROWS = 1_000_000  # the fewest from which the number of all rows is estimated
_JUDGED_BYTES = 2**26  # after which the leading bids are taken to win their lots
_STRAY_TOTALS = 5  # rows of a batch that may lack a cell because they are totals
_FAR_PAST = 1.2  # times a limit
_MARGIN = 1.25  # later rows may be longer, and so fewer than the first ones suggest
_UNSCANNABLE = Exception  # whatever is wrong with the file, the full reading says it better


@dataclass(frozen=True)
class Meanings:
    """The options of `read_table` that say what cells mean."""

    declared: set[str]
    missing: frozenset[str]
    decimal: str | None


def refuse_early(
    path: str | os.PathLike[str], roles: Roles, form: Form, meanings: Meanings
) -> None:
    tally = None
    try:
        batches = read_batches(Path(path).expanduser(), roles, form)
        with closing(batches), warnings.catch_warnings(action="ignore"):
            for batch in batches:
                if tally is None:
                    tally = _Tally(batch, roles, form, meanings)
                tally.add(batch)
                if roles.lot is None or batch.bytes_read > _JUDGED_BYTES:
                    tally.check(batch.share_read)
        if tally is not None:
            tally.check(1)
    except LimitError:
        raise
    except _UNSCANNABLE:
        return


class _Tally:
    """The least numbers of rounds, buyers and coordinates that the rows so far give."""

    def __init__(self, first: Batch, roles: Roles, form: Form, meanings: Meanings) -> None:
        self._roles, missing = roles, meanings.missing
        self._places = {name: place for place, name in enumerate(roles.wanted)}
        values = first.column(0)[:STUDIED_ROWS]
        self._amounts = Amounts(values, missing, meanings.decimal)
        typed = first.categorical if form.reading > 2 else ()
        currency, declared = self._amounts.currency, meanings.declared
        self._features = [
            FeatureCounts(name, missing, currency, declared=name in declared, typed=name in typed)
            for name in roles.features
        ]
        self._buyers = None if roles.buyer is None else LabelCounts(roles.buyer, missing)
        self._counts: list[LabelCounts] = [*self._features]
        if self._buyers is not None:
            self._counts.append(self._buyers)
        self._lots = None
        if roles.lot is not None:
            self._lots = Lots(len(self._counts), is_sorted_later=roles.sort_by is not None)
        self._bids = 0
        self._blank_in_totals: list[LabelCounts] = []

    def add(self, batch: Batch) -> None:
        amounts = self._amounts(batch)
        rows = self._without_subtotals(batch, np.flatnonzero(np.isfinite(amounts)), amounts)
        self._bids += len(rows)
        if self._lots is not None:
            lots = batch.column(self._places[str(self._roles.lot)])[rows]
            rows = rows[self._lots.leading_rows(lots, amounts[rows])]
        for index, counts in enumerate(self._counts):
            if counts.is_settled:
                continue
            codes = np.full(len(rows), UNCOUNTED)
            # Far past a limit, it only remains to see whether the leading bids are outbid.
            if counts.different <= _FAR_PAST * (MAX_BUYERS if counts is self._buyers else MAX_DIM):
                codes = self._codes(counts, batch, rows)
            codes[np.flatnonzero(codes == MISSING)[:_STRAY_TOTALS]] = UNCOUNTED
            counts.count(codes, 1)
            if self._lots is not None:
                counts.count(self._lots.outbid(index, codes), -1)

    def _without_subtotals(self, batch: Batch, rows: Ints, amounts: Doubles) -> Ints:
        """The first bids show whether the rows that lack some label summarise the others."""

        def lack(counts: LabelCounts, rows: Ints) -> Bools:
            return np.isin(self._codes(counts, batch, rows), (MISSING, UNCOUNTED))

        if not self._bids:
            first = rows[:STUDIED_ROWS]
            found = (x for x in self._counts if _are_totals(lack(x, first), amounts[first]))
            self._blank_in_totals = list(found)
        for counts in self._blank_in_totals:
            rows = rows[~lack(counts, rows)]
        return rows

    def _codes(self, counts: LabelCounts, batch: Batch, rows: Ints) -> Ints:
        return counts.codes(batch.column(self._places[counts.name])[rows])

    def check(self, share_read: float) -> None:
        where = f"its first {self._bids:,} bids"
        if self._lots is not None:
            where += f", counting only the highest bid for each {self._roles.lot!r}"
        if self._buyers and (buyers := self._buyers.different + self._buyers.missing) > MAX_BUYERS:
            raise LimitError(
                f"{self._buyers.name!r} has at least {buyers:,} buyers in {where}, and the limit "
                f"is {MAX_BUYERS:,}"
            )
        for each in self._features:
            if each.is_undeclared_text and each.different > MAX_CATEGORIES:
                entries = f"at least {each.different:,}"
                raise LimitError(describe_free_text(each.name, entries, each.words[0], where))
        self._check_contexts(share_read)

    def _check_contexts(self, share_read: float) -> None:
        has_slack = any(each.needs_slack for each in self._features)
        dim = 1 + sum(each.coordinates for each in self._features) + has_slack
        if dim > MAX_DIM:
            raise LimitError(
                f"the features need at least {dim:,} coordinates, and the limit is {MAX_DIM:,}. "
                + TOO_WIDE
            )
        rows = self._bids if self._lots is None else self._lots.count
        rows = min([rows, *(each.rounds for each in self._counts if not each.is_settled)])
        if rows >= _JUDGED_ROWS and self._lots is None:  # later bids may be for the same lots
            rows = max(rows, int(rows / share_read / _MARGIN))
        what = f"judging by the file's start, at least {rows:,} contexts of {dim:,} coordinates"
        check_size(what, 4 * rows * dim, TOO_WIDE)


def _are_totals(is_marked: Bools, amounts: Doubles) -> bool:
    """Whether most runs of marked rows summarise the run above them, or most the run below."""
    runs = np.split(amounts, np.flatnonzero(np.diff(is_marked)) + 1)
    marked = range(int(not is_marked[:1].any()), len(runs), 2)
    for side in -1, 1:
        pairs = [(runs[at], runs[at + side]) for at in marked if 0 <= at + side < len(runs)]
        if 2 * sum(_summarises(*pair) for pair in pairs) > len(pairs):
            return True
    return False


def _summarises(stated: Doubles, bids: Doubles) -> bool:
    figures = np.array([bids.sum(), bids.mean(), len(bids), bids.max(), bids.min()])
    return any(np.abs(figures - each).min() <= rounding(each) for each in stated.tolist())
