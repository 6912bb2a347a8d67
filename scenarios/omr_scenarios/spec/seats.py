"""Overrides that name an agent, as in `{"buyer_1": policy}`, and notes on those that do not."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from omr_env.envs.multi_agent import SELLER_NAME
from omr_env.errors import InputError, unknown
from omr_scenarios.spec.kinds import as_table
from omr_scenarios.spec.overrides import apply_overrides

_BUYER = re.compile(r"buyer_(\d{1,9})(\..+)?")
_TABLE = re.compile(r"buyers(?:\.(\d+)|\[(\d+)\])")
_BY_NAME = 'To seat one buyer, and keep its discount and the others, name it: "buyer_{}"'


def names_an_agent(key: str) -> bool:
    return key == SELLER_NAME or _BUYER.fullmatch(key) is not None


def with_agent(data: dict[str, Any], counts: Sequence[int], key: str, value: Any) -> dict[str, Any]:
    """A copy of `data` with one agent changed. `counts` are the sizes of its tables of buyers."""
    if value is None and "." not in key:
        raise InputError(f"{key} needs a policy, and cannot be removed")
    if (named := _BUYER.fullmatch(key)) is None:
        return apply_overrides(data, {"sellers": {SELLER_NAME: value}})
    buyer, inner_key = int(named[1]), named[2] or ""
    if buyer >= sum(counts):
        raise unknown("agent", key, (f"buyer_{index}" for index in range(min(21, sum(counts)))))
    if inner_key == ".count" or (isinstance(value, Mapping) and "count" in value):
        raise InputError(f"buyer_{buyer} is one buyer, so it has no count")
    tables, place = set_apart(data.get("buyers", [{}]), counts, buyer)
    if not inner_key:
        kept = {each: tables[place][each] for each in tables[place].keys() & {"discount", "count"}}
        value = kept | as_table(value)
    return apply_overrides(data | {"buyers": tables}, {f"buyers.{place}{inner_key}": value})


def set_apart(
    entries: Sequence[Any], counts: Sequence[int], buyer: int
) -> tuple[list[dict[str, Any]], int]:
    """The same buyers with a table for `buyer` alone, and that table's place."""
    tables: list[dict[str, Any]] = []
    place = 0
    for entry, count in zip(entries, counts, strict=True):
        sizes = [count]
        if 0 <= buyer < count:
            sizes, place = [buyer, 1, count - buyer - 1], len(tables) + (buyer > 0)
        tables += [as_table(entry) | {"count": size} for size in sizes if size]
        buyer -= count
    return tables, place


def note_surprises(
    before: Mapping[str, Any], overrides: Mapping[str, Any], after: Sequence[Mapping[str, Any]]
) -> None:
    """Warn where a change to the tables of buyers does more than it seems to.

    `before` is the scenario's data, and `after` its resolved tables of buyers.
    """
    for key, value in overrides.items():
        if (table := _TABLE.fullmatch(key)) and value is not None:
            index = int(table[1] or table[2])
            if isinstance(value, dict) or index >= len(after):
                continue
            if (count := after[index]["count"]) > 1:
                first = sum(each["count"] for each in after[:index])
                warnings.warn(
                    f"{key} is a table of {count:,} buyers, and all of them now play this policy. "
                    + _BY_NAME.format(first),
                    stacklevel=4,
                )
        elif key == "buyers" and isinstance(value, list | tuple):
            _note_lost_discounts(before.get("buyers"), overrides, after)


def _note_lost_discounts(
    earlier: Any, overrides: Mapping[str, Any], after: Sequence[Mapping[str, Any]]
) -> None:
    tables = map(as_table, earlier if isinstance(earlier, list) else ())
    had = {each["discount"] for each in tables if isinstance(each.get("discount"), int | float)}
    for index, (entry, table) in enumerate(zip(overrides["buyers"], after, strict=False)):
        is_given = "discount" in as_table(entry) or f"buyers.{index}.discount" in overrides
        if not is_given and had - {table["discount"]}:
            lost = ", ".join(f"{each:g}" for each in sorted(had))
            warnings.warn(
                f"buyers replaces every table of buyers, so a buyer given no discount has the "
                f"default, {table['discount']:g}, where the scenario had {lost}. "
                + _BY_NAME.format(sum(each["count"] for each in after[:index])),
                stacklevel=5,
            )
            return
