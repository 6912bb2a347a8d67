"""Decide what each feature is (a number, categories, a constant or unusable), and say so."""

import numpy as np

from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_env.tables.cells import counted, fold
from omr_env.tables.columns import Labels
from omr_env.tables.times import show_time

# Past either bound a text column is taken for free text or ids, unless declared categorical.
MAX_CATEGORIES = 200
FEW_CATEGORIES = 10  # fewer than this are accepted however short the table is

_HEAVY_TAIL = 20


def number_feature(name: str, numbers: Doubles, notes: list[str]) -> Doubles | None:
    """The feature, or None if it is constant."""
    present = numbers[~np.isnan(numbers)]
    missing = len(numbers) - len(present)
    if not len(present) or present.min() == present.max():
        notes.append(_constant(name, missing, len(numbers)))
        return None
    note = f"Feature {name!r} is a number, from {present.min():g} to {present.max():g}"
    mean = float((present / len(present)).sum())
    if missing:
        note += f"; {counted(missing, 'missing cell')} got the mean, {mean:g}"
    notes.append(note + ".")
    distances = np.abs(present / 2 - mean / 2)
    has_two_values = np.isin(present, (present.min(), present.max())).all()
    if not has_two_values and distances.max() / _HEAVY_TAIL > np.quantile(distances, 0.9):
        notes.append(
            f"Feature {name!r} has a heavy tail: nine rows in ten are squeezed into under "
            f"1/{_HEAVY_TAIL} of its coordinate's range."
            + (" Its logarithm may price better." if present.min() > 0 else "")
        )
    return numbers


def time_feature(name: str, seconds: Doubles, notes: list[str]) -> Doubles | None:
    """The feature, or None if it is constant."""
    first, last, missing = np.nanmin(seconds), np.nanmax(seconds), int(np.isnan(seconds).sum())
    if first == last:
        notes.append(_constant(name, missing, len(seconds)))
        return None
    note = f"Feature {name!r} is a time, from {show_time(first)} to {show_time(last)}"
    if missing:
        note += f"; {counted(missing, 'missing cell')} got the mean"
    notes.append(note + ".")
    return seconds


def category_feature(
    name: str, labels: Labels, notes: list[str], *, declared: bool
) -> Labels | None:
    """The feature with missing cells as one more category, or None if it is constant."""
    names, codes = labels.names, labels.codes
    missing = int((codes < 0).sum())
    if not declared and is_free_text(labels):
        entries, rows = f"{len(names):,}", f"{len(codes):,} rows"
        raise InputError(describe_free_text(name, entries, names[0], rows))
    if len(names) + bool(missing) == 1:
        notes.append(_constant(name, missing, len(codes)))
        return None
    shown = ", ".join(repr(label[:40]) for label in names[:5]) + (", ..." if names[5:] else "")
    kinds = "1 category" if len(names) == 1 else f"{len(names):,} categories"
    note = f"Feature {name!r} has {kinds} ({shown})"
    if missing:
        note += f", and one more for its {counted(missing, 'missing cell')}"
    notes.append(note + ".")
    note_case_variants(name, names, notes)
    if missing:
        return Labels([*names, "(missing)"], np.where(codes < 0, len(names), codes))
    return labels


def describe_free_text(name: str, entries: str, example: str, rows: str) -> str:
    return (
        f"feature {name!r} looks like free text or ids: it has {entries} different "
        f"entries in {rows}, such as {example[:40]!r}. Leave it out of "
        "features or, if these are categories, name it in the option categorical."
    )


def is_free_text(labels: Labels) -> bool:
    count, present = len(labels.names), int((labels.codes >= 0).sum())
    return count > MAX_CATEGORIES or (count >= FEW_CATEGORIES and 2 * count > present)


def note_case_variants(column: str, names: list[str], notes: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(fold(name), name)) != name:
            notes.append(
                f"In {column!r}, entries that differ only in letter case, such as {first!r} and "
                f"{name!r}, were kept apart."
            )
            return


def _constant(name: str, missing: int, rows: int) -> str:
    if missing == rows:
        return f"Feature {name!r} is missing in every row, and was left out."
    but = f" but for {counted(missing, 'missing cell')}" if missing else ""
    return f"Feature {name!r} is constant{but}, and was left out."
