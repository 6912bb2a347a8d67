"""Which rows become rounds, and in what order: the options `sort_by` and `lot`."""

import re

import numpy as np

from omr_env.arrays import Doubles, Ints
from omr_env.errors import InputError
from omr_env.tables.cells import Cells, counted
from omr_env.tables.columns import NumberColumn, read_labels
from omr_env.tables.times import has_times, read_times

_NUMBERED = re.compile(r"(\D*)(\d{1,15})")  # such as INV-0042


def sorted_rows(
    cells: Cells,
    name: str,
    rows: Ints,
    day_first: bool | None,
    decimal: str | None,
    notes: list[str],
) -> Ints:
    """From the earliest or smallest on. Ties keep the file's order."""
    keys = _sort_keys(cells, name, rows, day_first, decimal, notes)
    if (missing := int(np.isnan(keys).sum())) == len(rows):
        raise InputError(f"{cells.source}: {name!r} is missing in every row, so it gives no order")
    note = f"Sorted the rows by {name!r}, from the earliest or smallest"
    notes.append(note + (f"; {counted(missing, 'row')} without one came last." if missing else "."))
    return rows[np.argsort(keys, kind="stable")]


def _sort_keys(
    cells: Cells,
    name: str,
    rows: Ints,
    day_first: bool | None,
    decimal: str | None,
    notes: list[str],
) -> Doubles:
    labels = read_labels(cells, name, rows)
    is_time = has_times(labels.names, cells.reading)
    if is_time and (seconds := read_times(cells, name, rows, day_first, notes)) is not None:
        return seconds
    column = NumberColumn(cells, name)
    if column.is_mostly_numbers(rows):
        column.check(rows, "Correct or empty it.")
        return column.numbers(decimal, set(), notes)[rows]
    numbered = [match for label in labels.names if (match := _NUMBERED.fullmatch(label))]
    if len(numbered) == len(labels.names) and len({match[1] for match in numbered}) == 1:
        return np.array([*(float(match[2]) for match in numbered), np.nan])[labels.codes]
    # Alphabetical order would silently scramble dates in a spelling that is not known.
    raise InputError(
        f"sort_by needs a column of times or numbers, and {name!r} holds text such as "
        f"{labels.names[0][:40]!r}. Write dates as 2024-03-01."
    )


def highest_bids(cells: Cells, name: str, rows: Ints, amounts: Doubles, notes: list[str]) -> Ints:
    """The row of each lot's highest bid, or of the first among equals, in the order of `rows`."""
    lots = read_labels(cells, name, rows).codes
    alone = np.flatnonzero(lots < 0)
    lots[alone] = -1 - np.arange(len(alone))
    highest_first = np.argsort(-amounts[rows], kind="stable")
    winners = np.sort(highest_first[np.unique(lots[highest_first], return_index=True)[1]])
    note = (
        f"Kept the highest bid for each {name!r}, which leaves {counted(len(winners), 'round')} "
        f"of {counted(len(rows), 'bid')}"
    )
    if len(alone):
        note += f"; {counted(len(alone), 'row')} without one counted as a lot each"
    notes.append(note + ".")
    return rows[winners]
