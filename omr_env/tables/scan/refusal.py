"""Refuses a large file as soon as its rows exceed a limit."""

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.limits import MAX_BUYERS, MAX_DIM
from omr_env.tables.cells import Cells, Form, LimitError, Roles, check_size
from omr_env.tables.contexts import TOO_WIDE
from omr_env.tables.features import MAX_CATEGORIES, describe_free_text
from omr_env.tables.scan.amounts import Amounts
from omr_env.tables.scan.batches import read_batches
from omr_env.tables.scan.labels import MISSING, UNCOUNTED, FeatureCounts, LabelCounts
from omr_env.tables.scan.lots import Lots
from omr_env.tables.scan.spans import Batch
from omr_env.tables.totals import total_rows

_STUDIED_ROWS = 5000
_JUDGED_ROWS = 1_000_000  # the fewest from which the number of all rows is estimated
_JUDGED_BYTES = 2**26  # after which the leading bids are taken to win their lots
_STRAY_TOTALS = 5  # rows of a batch that may lack a cell because they are totals
_MARGIN = 1.25  # later rows may be longer, and so fewer than the first ones suggest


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
        batches = read_batches(Path(path).expanduser(), roles.wanted, form)
        with closing(batches), warnings.catch_warnings(action="ignore"):
            for batch in batches:
                tally = tally or _Tally(batch, roles, form, meanings)
                tally.add(batch)
                if roles.lot is None or batch.bytes_read > _JUDGED_BYTES:
                    tally.check(batch.share_read)
        if tally:
            tally.check(1)
    except LimitError:
        raise
    except Exception:  # whatever is wrong with the file, the full reading words it
        return


class _Tally:
    """The least numbers of rounds, buyers and coordinates that the rows so far give."""

    def __init__(self, first: Batch, roles: Roles, form: Form, meanings: Meanings) -> None:
        self._roles, missing = roles, meanings.missing
        self._places = {name: place for place, name in enumerate(roles.wanted)}
        values = first.column(0)[:_STUDIED_ROWS]
        self._amounts = Amounts(values, missing, meanings.decimal)
        typed = first.categorical if form.reading > 2 else ()
        currency, declared = self._amounts.currency, meanings.declared
        self._features = [
            FeatureCounts(name, missing, currency, declared=name in declared, typed=name in typed)
            for name in roles.features
        ]
        self._buyers = None if roles.buyer is None else LabelCounts(roles.buyer, missing)
        self._counts: Sequence[LabelCounts] = [*self._features, *filter(None, [self._buyers])]
        self._lots = None if roles.lot is None else Lots(len(self._counts))
        self._bids = 0
        self._has_subtotals: bool | None = None

    def add(self, batch: Batch) -> None:
        amounts = self._amounts(batch.column(0))
        rows = np.flatnonzero(np.isfinite(amounts))
        self._bids += len(rows)
        if self._has_subtotals is None and len(first := rows[:_STUDIED_ROWS]):
            gaps = (self._codes(each, batch, first) == MISSING for each in self._counts)
            self._has_subtotals = any(_are_totals(each, amounts[first]) for each in gaps)
        if self._lots and self._roles.lot:
            lots = batch.column(self._places[self._roles.lot])[rows]
            rows = rows[self._lots.leading_rows(lots, amounts[rows])]
        for index, counts in enumerate(self._counts):
            if counts.is_settled:
                continue
            codes = self._codes(counts, batch, rows)
            doubtful = None if self._has_subtotals else _STRAY_TOTALS
            codes[np.flatnonzero(codes == MISSING)[:doubtful]] = UNCOUNTED
            counts.count(codes, 1)
            if self._lots:
                counts.count(self._lots.outbid(index, codes), -1)

    def _codes(self, counts: LabelCounts, batch: Batch, rows: Ints) -> Ints:
        return counts.codes(batch.column(self._places[counts.name])[rows])

    def check(self, share_read: float) -> None:
        where = f"its first {self._bids:,} rows"
        if self._lots:
            where += f", counting only the highest bid for each {self._roles.lot!r}"
        if self._buyers and (buyers := self._buyers.different + self._buyers.missing) > MAX_BUYERS:
            raise LimitError(
                f"{self._buyers.name!r} has {buyers:,} buyers in {where}, and the limit is "
                f"{MAX_BUYERS:,}"
            )
        for each in self._features:
            if each.may_be_free_text and each.different > MAX_CATEGORIES:
                raise LimitError(
                    describe_free_text(each.name, each.different, each.words[0], where)
                )
        self._check_contexts(share_read)

    def _check_contexts(self, share_read: float) -> None:
        has_slack = any(each.needs_slack for each in self._features)
        dim = 1 + sum(each.coordinates for each in self._features) + has_slack
        if dim > MAX_DIM:
            raise LimitError(
                f"the features need at least {dim:,} coordinates, and the limit is {MAX_DIM:,}. "
                + TOO_WIDE
            )
        rows = self._lots.count if self._lots else self._bids
        rows = min([rows, *(each.rounds for each in self._counts if not each.is_settled)])
        if rows >= _JUDGED_ROWS and not self._lots:  # later bids may be for the same lots
            rows = max(rows, int(rows / share_read / _MARGIN))
        what = f"judging by the file's start, at least {rows:,} contexts of {dim:,} coordinates"
        check_size(what, 4 * rows * dim, TOO_WIDE)


def _are_totals(has_gap: Bools, amounts: Doubles) -> bool:
    """Whether the rows that lack a cell are sums of the others."""
    gaps = np.flatnonzero(has_gap)
    return bool(len(gaps) and total_rows(Cells.of(amounts.tolist()), amounts, gaps, []).any())
