"""Which rows become rounds, and in what order: the options `sort_by` and `lot`."""

import re

import numpy as np

from omr_env.arrays import Doubles, Ints
from omr_env.errors import InputError
from omr_env.tables.cells import WARNING, Cells, counted
from omr_env.tables.columns import Labels, NumberColumn, read_labels
from omr_env.tables.times import guess_times, has_times, read_times

_NUMBERED = re.compile(r"(\D*)(\d{1,40})")  # such as INV-0042
_FRACTION = re.compile(r":\d\d[.,](\d+)")  # of a second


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
    note = f"Sorted the rows by {name!r}, in ascending order"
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
    if (seconds := guess_times(cells, name, rows, day_first, notes)) is not None:
        return seconds
    labels = read_labels(cells, name, rows)
    is_time = has_times(labels.names, cells.reading)
    if is_time and (seconds := read_times(cells, name, rows, day_first, notes)) is not None:
        return _exact_ranks(seconds, labels)
    numbered = [match for label in labels.names if (match := _NUMBERED.fullmatch(label))]
    is_numbered = len(numbered) == len(labels.names) and len({each[1] for each in numbered}) == 1
    column = NumberColumn(cells, name)
    if is_numbered and not (numbered[0][1] and column.is_mostly_numbers(rows)):
        # Ranks are exact, whereas long ids and nanoseconds do not fit in a float.
        numbers = np.array([int(match[2]) for match in numbered], object)
        return np.append(np.unique(numbers, return_inverse=True)[1], np.nan)[labels.codes]
    if column.is_mostly_numbers(rows):
        column.check(rows, "Correct or empty it.")
        return column.numbers(decimal, set(), notes)[rows]
    example = next((x for x in labels.names if not has_times([x], cells.reading)), labels.names[0])
    # Alphabetical order would silently scramble dates in a spelling that is not known.
    raise InputError(
        f"sort_by needs a column of times or numbers, and {name!r} holds text such as "
        f"{example[:40]!r}. Write dates as 2024-03-01."
    )


def _exact_ranks(seconds: Doubles, labels: Labels) -> Doubles:
    """A float holds a date only to about 200 nanoseconds, so the written digits settle ties."""
    found = map(_FRACTION.search, labels.names)
    fractions = np.array([*(float(f".{each[1]}") if each else 0 for each in found), 0])
    rounding_errors = (fractions[labels.codes] - seconds % 1 + 0.5) % 1
    ranks = np.argsort(np.lexsort((rounding_errors, seconds)))
    return np.where(np.isnan(seconds), np.nan, ranks)


def highest_bids(cells: Cells, name: str, rows: Ints, amounts: Doubles, notes: list[str]) -> Ints:
    """The row of each lot's highest bid, or of the first among equals, in the order of `rows`."""
    lots = read_labels(cells, name, rows).codes
    alone = np.flatnonzero(lots < 0)
    lots[alone] = -1 - np.arange(len(alone))
    highest_first = np.argsort(-amounts[rows], kind="stable")
    winners = np.sort(highest_first[np.unique(lots[highest_first], return_index=True)[1]])
    note = (
        f"Kept the highest bid for each {name!r}, which leaves {len(winners):,} of the "
        f"{counted(len(rows), 'bid')}, one for each round"
    )
    if len(alone):
        note += f"; {counted(len(alone), 'row')} without one counted as a lot each"
    notes.append(note + ".")
    if lots[0] >= 0 and len(winners) == len(rows) and 2 * len(alone) >= len(rows):
        notes.append(
            f"{WARNING}Each {name!r} is named only once, and the empty cells below it were not "
            "taken to continue it. If they do, fill in the lot on every row."
        )
    return rows[winners]
