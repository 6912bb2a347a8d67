"""A result's figures as tidy rows, whatever keys its summary has."""

from collections.abc import Iterator, Mapping
from typing import Any

Row = dict[str, Any]

SIZES = ("rounds", "seeds", "seed", "value_scale")
_SHARED = ("half_life", "optimum", "best_flat")
_OWN_NAME = ("mean", "kind")  # `revenue.mean` is the column `revenue`
_RECORDS = ("methods", "closest")  # tables that are rows of their own, or none
_WORDY = ("description", "guarantees")  # these columns go last
# The collection in each seller that gets a row an entry, and the column for an entry's name.
_ENTRIES = {
    "audit": ("methods", "method"),
    "deviations": ("deviations", None),
    "frontier": ("points", None),
    "regret": ("points", None),
}


def tidy_rows(summary: Mapping[str, Any]) -> list[Row]:
    if summary["command"] == "sweep":
        return list(summary["rows"])
    if summary["command"] == "benchmark":
        return [{"task": name, **_flat(each)} for name, each in summary["tasks"].items()]
    if summary["command"] == "exploitability":
        return [{"buyer": int(key), **_flat(each)} for key, each in summary["buyers"].items()]
    cases = [summary, {**summary, **summary["impatient"]}] if "impatient" in summary else [summary]
    return _squared([row for case in cases for row in _rows_of_sellers(case)])


def _rows_of_sellers(summary: Mapping[str, Any]) -> list[Row]:
    sellers, ranking = summary["sellers"], summary.get("ranking", [])
    shared = _flat({key: summary[key] for key in _SHARED if summary.get(key)})
    rows = []
    for name in dict.fromkeys([*ranking, *sellers]):
        head = {"seller": name} | ({"rank": ranking.index(name) + 1} if name in ranking else {})
        common = _flat(sellers[name]) | shared | {key: summary[key] for key in SIZES}
        for own in _own_rows(summary, sellers[name]):
            rows.append(head | own | common | own)  # its own columns come first, and win
    return rows


def _own_rows(summary: Mapping[str, Any], seller: Mapping[str, Any]) -> list[Row]:
    command = summary["command"]
    if command == "equilibria":
        return list(_profiles(seller)) or [{}]
    if command == "train" and summary.get("learners"):
        return [{"buyer": int(buyer), **_flat(own)} for buyer, own in summary["learners"].items()]
    if command in _ENTRIES:
        key, column = _ENTRIES[command]
        if column is None:
            return [_flat(entry) for entry in seller[key]] or [{}]
        return [{column: name, **_flat(entry)} for name, entry in seller[key].items()] or [{}]
    if "utilities" in seller:
        return [_flat(seller) | {"total_utility": sum(u["mean"] for u in seller["utilities"])}]
    return [{}]


def _profiles(seller: Mapping[str, Any]) -> Iterator[Row]:
    closest = [seller["closest"]] if seller["closest"] else []
    found = {"equilibrium": seller["equilibria"], "undecided": seller["undecided"]}
    for status, profiles in (found | {"closest": closest}).items():
        for profile in profiles:
            yield {"status": status, **_flat(profile)}


def _flat(figures: Mapping[str, Any], prefix: str = "") -> Row:
    """Nested keys are joined by `_`. Collections of records have no place in one row."""
    row: Row = {}
    for key, value in figures.items():
        name = prefix if prefix and key in _OWN_NAME else f"{prefix}_{key}".removeprefix("_")
        if name in _RECORDS:
            continue
        if isinstance(value, Mapping):
            row |= _flat(value, name)
        elif not isinstance(value, list):
            row[name] = value
        elif value and not any(isinstance(each, Mapping | list) for each in value):
            row[name] = tuple(value)
    return row


def _squared(rows: list[Row]) -> list[Row]:
    """Every row gets every column, but for a null that only stands in for a group of columns."""
    names = dict.fromkeys(name for row in rows for name in row)
    kept = [
        name
        for name in names
        if any(row.get(name) is not None for row in rows)
        or not any(other.startswith(f"{name}_") for other in names)
    ]
    kept.sort(key=lambda name: name.startswith(_WORDY))
    return [{name: row.get(name) for name in kept} for row in rows]
