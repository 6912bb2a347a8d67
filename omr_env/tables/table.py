"""A table of real bids in the game's terms: one round a row."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError, check_count, check_flag, check_number
from omr_env.limits import MAX_BUYERS
from omr_env.tables.cells import READING, WARNING, Cells, Form, Roles, counted, fold
from omr_env.tables.columns import MARKS, Labels, NumberColumn, proven_marks, read_labels
from omr_env.tables.contexts import encode
from omr_env.tables.features import (
    category_feature,
    is_free_text,
    note_case_variants,
    number_feature,
    time_feature,
)
from omr_env.tables.files import read_cells
from omr_env.tables.frames import Snapshot, is_frame
from omr_env.tables.goods import commonest_goods
from omr_env.tables.options import check_text, declared_categories, names, roles_of
from omr_env.tables.reach import reach_notes
from omr_env.tables.scan.refusal import Meanings, refuse_early
from omr_env.tables.selection import highest_bids, sorted_rows
from omr_env.tables.times import guess_times, has_times, may_be_models, read_times
from omr_env.tables.totals import total_rows

_MISSING_WORD = "If it means no value, name it in the option missing (--missing WORD)."
_HEAVY_TAIL = 10  # the largest value over the median


@dataclass(frozen=True, eq=False)
class Table:
    """The rounds of a file, in its order."""

    contexts: Floats  # (T, d), unit rows
    values: Floats  # (T,), in [0, 1]
    value_scale: float  # values * value_scale is in the file's currency
    buyers: Ints | None  # (T,), numbered from 0 by first appearance
    buyer_names: tuple[str, ...] = field(repr=False)
    coordinates: tuple[str, ...]  # a name for each of the d coordinates
    notes: tuple[str, ...]  # what was done to the file; those that start "Warning: " come first
    # For reports: `values` before rounding to float32, the goods that most rows are for, and the
    # symbol or code of the currency, if the values are written with one.
    exact_values: Doubles | None = field(default=None, repr=False)
    goods: Labels | None = field(default=None, repr=False)
    currency: str = field(default="", repr=False)


def read_table(
    path: str | os.PathLike[str] | Any,
    *,
    value: str,
    buyer: str | None = None,
    features: Sequence[str] | None = None,
    lot: str | None = None,
    sort_by: str | None = None,
    scale: float | None = None,
    categorical: Sequence[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    missing: Sequence[str] = (),
    day_first: bool | None = None,
    reading: int = READING,
) -> Table:
    """Read a text, JSON, xlsx or Parquet file of bids, which may be compressed, or a data frame.

    A row is dropped only if its value is missing. A missing number gets its column's mean, a
    missing category is a category of its own, and a missing buyer id is a new buyer.

    Args:
        path: The file, whose content tells its format, or a pandas or Polars frame.
        value: The column of values.
        buyer: The column of buyer ids.
        features: The columns that the seller sees. Without any, every context is [1].
        lot: A column that says which good a bid is for. Only each lot's highest bid is kept.
        sort_by: A column of times or numbers that puts the rows in order, oldest first.
        scale: The amount that becomes value 1; larger ones are clipped. Default: the largest.
        categorical: Features to take as categories even if they look like numbers or ids.
        encoding: A text file's encoding, if it is not Unicode or Windows-1252.
        delimiter: A text file's delimiter, if it is not a comma, semicolon, tab or bar.
        decimal: "." or ",", where the numbers do not show which.
        sheet: A workbook's sheet, if several have the columns.
        header: False if the first row is data: the columns are then 1, 2, ... True for a header
            that looks like data.
        missing: Further words that mean no value, in any letter case.
        day_first: Whether 01/02/2024 is in February, where the dates do not show it.
        reading: 1 reads as version 0.1 did and 2 as version 0.2, so that their results repeat.
    """
    if not isinstance(path, str | os.PathLike | Snapshot) and not is_frame(path):
        raise InputError(f"path must be a file's name or a data frame, not {path!r:.80}")
    roles = roles_of(
        {"value": value, "buyer": buyer, "features": features, "lot": lot, "sort_by": sort_by}
    )
    declared = declared_categories(categorical, roles.features)
    check_text(encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet)
    if scale is not None:
        scale = check_number("scale", scale, 0, math.inf, open_low=True)
    if decimal is not None and decimal not in MARKS:
        raise InputError(f'decimal must be "." or ",", not {decimal!r}')

    reading = check_count("reading", reading, 1, READING)
    header = None if header is None else check_flag("header", header)
    day_first = None if day_first is None else check_flag("day_first", day_first)
    words = frozenset(map(fold, names("missing", missing, "words")))

    form = Form(encoding, delimiter, sheet, header, reading)
    if isinstance(path, str | os.PathLike):
        refuse_early(path, roles, form, Meanings(declared, words, decimal))
    cells = read_cells(path, roles, form)
    cells.missing, cells.reading = words, reading
    notes = [f"Read {counted(len(cells.lines), 'row')} from {cells.source}.", *cells.notes]
    settled = {"lot": roles.lot, "sort_by": roles.sort_by}
    notes += [WARNING + text for key, text in cells.doubts.items() if settled.get(key) is None]
    rows, amounts, numbers, symbol = _read_numbers(cells, roles, declared, decimal, notes)
    if roles.sort_by is not None:
        rows = sorted_rows(cells, roles.sort_by, rows, day_first, decimal, notes)
    if roles.lot is not None:
        rows = highest_bids(cells, roles.lot, rows, amounts, notes)
    amounts, numbers = amounts[rows], {name: each[rows] for name, each in numbers.items()}
    values, scale = _scale_values(roles.value, amounts, scale, notes)

    buyers, buyer_names = None, tuple[str, ...]()
    if roles.buyer is not None:
        buyers, buyer_names = _number_buyers(
            cells, roles.buyer, rows, notes, has_lots=roles.lot is not None
        )
        if fold(roles.buyer) in map(fold, roles.features):
            notes.append(
                f"{roles.buyer!r} is also a feature, so the seller can tell who is buying."
            )

    varying: dict[str, Doubles | Labels] = {}
    times = set()
    for name in roles.features:
        feature: Doubles | Labels | None
        if name in declared:
            feature = category_feature(name, read_labels(cells, name, rows), notes, declared=True)
        elif (seconds := guess_times(cells, name, rows, day_first, notes)) is not None:
            feature = time_feature(name, seconds, notes)
        elif name in numbers:
            feature = number_feature(name, numbers[name], notes)
        else:
            feature = _text_feature(cells, name, rows, day_first, notes)
        if feature is not None:
            varying[name] = feature
            if feature is not numbers.get(name) and not isinstance(feature, Labels):
                times.add(name)
    contexts, coordinates, has_slack = encode(varying, len(values))
    notes.append(_describe_contexts(len(coordinates), has_slack))
    linear_part = contexts[:, :-1] if has_slack else contexts
    notes += reach_notes(linear_part, values, scale, clipped=bool(amounts.max() > scale))
    notes.sort(key=lambda note: not note.startswith(WARNING))
    exact = np.clip(amounts, 0, scale) / scale if reading > 2 else None
    goods = commonest_goods({k: each for k, each in varying.items() if k not in times}, len(values))
    return Table(
        contexts,
        values,
        scale,
        buyers,
        buyer_names,
        coordinates,
        tuple(notes),
        exact,
        goods,
        symbol,
    )


def _read_numbers(
    cells: Cells, roles: Roles, declared: set[str], decimal: str | None, notes: list[str]
) -> tuple[Ints, Doubles, dict[str, Doubles], str]:
    """The rows with a bid, all rows' values and numeric features, and the values' currency."""
    if not len(cells.lines):
        raise InputError(f"{cells.source} has no rows below its header")
    values = NumberColumn(cells, roles.value, is_value=True)
    rows = np.flatnonzero(~values.missing)
    values.check(rows, "Correct it, or empty the cell to drop the row. " + _MISSING_WORD)
    if not len(rows):
        raise InputError(f"{cells.source}: {roles.value!r} is missing in every row")
    if cells.reading > 2:
        nameless = rows[:0]
        if roles.buyer is not None:
            nameless = rows[read_labels(cells, roles.buyer, rows).codes < 0]
        rows = rows[~total_rows(cells, values.likeliest(), nameless, notes)[rows]]
        if not len(rows):
            raise InputError(f"{cells.source} has only totals, and no bids")
    if values.missing.any():
        notes.append(
            f"Dropped {counted(int(values.missing.sum()), 'row')} with a missing {roles.value!r} "
            f"(first in {cells.unit} {cells.lines[values.missing.argmax()]}), "
            f"which leaves {counted(len(rows), 'round')}."
        )
    columns = [values]
    for name in (each for each in roles.features if each not in declared):
        column = NumberColumn(cells, name, currency=values.currency if cells.reading > 2 else "")
        if column.is_mostly_numbers(rows):
            if cells.reading > 2 and name in cells.categorical:
                declared.add(name)
                continue
            advice = "Correct or empty it, or name the column in the option categorical. "
            column.check(rows, advice + _MISSING_WORD)
            columns.append(column)
    marks = proven_marks(columns)
    numbers = {column.name: column.numbers(decimal, marks, notes) for column in columns}
    return rows, numbers.pop(roles.value), numbers, values.symbol


def _text_feature(
    cells: Cells, name: str, rows: Ints, day_first: bool | None, notes: list[str]
) -> Doubles | Labels | None:
    labels = read_labels(cells, name, rows)
    if may_be_models(name, labels.names):
        return category_feature(name, labels, notes, declared=False)
    reads_times = cells.reading > 1 or is_free_text(labels)
    if reads_times and has_times(labels.names, cells.reading):
        if (seconds := read_times(cells, name, rows, day_first, notes)) is not None:
            return time_feature(name, seconds, notes)
    elif cells.reading < READING and has_times(labels.names, READING):
        notes.append(f"To take {name!r} as a time, set reading = {READING} in the market.")
    return category_feature(name, labels, notes, declared=False)


def _scale_values(
    name: str, amounts: Doubles, scale: float | None, notes: list[str]
) -> tuple[Floats, float]:
    largest, median = float(amounts.max()), float(np.quantile(amounts, 0.5))
    span = (
        f"The buyers' values come from the column {name!r}, and run from {amounts.min():g} to "
        f"{largest:g}. They were divided by"
    )
    if scale is None:
        if largest <= 0:
            raise InputError(f"{name!r} has no value above 0, so nothing could be sold")
        scale = largest
        notes.append(f"{span} the largest, to scale them to at most 1.")
    else:
        above = counted(int((amounts > scale).sum()), "value")
        notes.append(f"{span} the scale {scale:g}, which clipped {above}.")
    if len(amounts) > 3 and math.isclose(amounts[-1], amounts[:-1].sum(), rel_tol=1e-6):
        notes.append(
            f"{WARNING}The last value is the sum of the others. If it is a total, delete its row."
        )
    if negative := int((amounts < 0).sum()):
        notes.append(f"Raised {counted(negative, 'negative value')} to 0.")
    if median > 0 and min(scale, largest) > _HEAVY_TAIL * median:
        notes.append(
            f"Values have a heavy tail: half are at most {median:g}, which is {median / scale:.2g} "
            f"of the scale, and 99% are at most {np.quantile(amounts, 0.99, method='higher'):g}."
        )
    return (np.clip(amounts, 0, scale) / scale + 0.0).astype(np.float32), scale


def _number_buyers(
    cells: Cells, column: str, rows: Ints, notes: list[str], *, has_lots: bool
) -> tuple[Ints, tuple[str, ...]]:
    labels = read_labels(cells, column, rows)
    nameless = np.flatnonzero(labels.codes < 0)
    total = len(labels.names) + len(nameless)
    if total > MAX_BUYERS:
        raise InputError(f"{column!r} has {total:,} buyers, and the limit is {MAX_BUYERS:,}")
    note = f"Column {column!r} has {counted(total, 'buyer')}"
    if has_lots:
        note = f"In the column {column!r}, {counted(total, 'buyer')} had the top bid for some lot"
    if len(nameless):
        note += f", counting {counted(len(nameless), 'missing cell')} as a new buyer each"
    notes.append(note + ".")
    note_case_variants(column, labels.names, notes)

    ids = labels.names + [f"({cells.unit} {line})" for line in cells.lines[rows][nameless]]
    codes = labels.codes.copy()
    codes[nameless] = np.arange(len(labels.names), total)
    order = np.argsort(np.unique(codes, return_index=True)[1])
    return np.argsort(order)[codes].astype(np.int64), tuple(ids[i] for i in order.tolist())


def _describe_contexts(dim: int, has_slack: bool) -> str:
    if dim == 1:
        return "Every context is [1], so a seller's weight is one flat price."
    slack = " The last one only brings the vector's length to 1." if has_slack else ""
    return (
        f"Each round's context, the vector that the seller sees, has {dim:,} coordinates. One is "
        f"an intercept, and the features take {dim - 1 - has_slack:,}.{slack} Any price that is "
        "linear in the features is also linear in the context."
    )
