"""The market that a table of real bids makes."""

import copy
import dataclasses
import hashlib
import inspect
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from omr_agents.sellers.terms import Terms
from omr_env import markets
from omr_env.errors import InputError, check_count, check_number
from omr_env.tables import Table, read_table
from omr_env.tables.cells import WARNING, LimitError, counted
from omr_env.tables.columns import Labels
from omr_env.tables.files import open_file
from omr_env.tables.frames import Snapshot
from omr_scenarios.editions import FIRST, LATEST
from omr_scenarios.spec.sources import UNSAVED

_REMEMBERED_TABLES = 2
# A larger file takes seconds to hash, and is read for so long that any change shows in its times.
_HASHED_BYTES = 2**27
_tables: dict[tuple[str, bytes, str], Table] = {}  # the latest is last


def _keys() -> inspect.Signature:
    signature = inspect.signature(read_table)
    keys = dict(signature.parameters)
    # A scenario without this key may be from before it existed, and must keep its figures.
    keys["reading"] = keys["reading"].replace(default=None)
    for name in "history", "min_price":
        keys[name] = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
    return signature.replace(parameters=list(keys.values()))


class TableMarket(markets.Sequence):
    """The rows of a CSV, xlsx or Parquet file of real bids.

    Attributes:
        table: The rows that are played, which are those after the history.
        terms: The history and the minimum price, for every seller, if either was asked for.
    """

    __signature__ = _keys()

    def __init__(
        self,
        *,
        path: Any,
        reading: int | None = None,
        history: float | None = None,
        min_price: float | None = None,
        **options: Any,
    ) -> None:
        if isinstance(path, str) and path.startswith(UNSAVED):
            raise InputError(f"the table is {path}. Give it again, or its file, as market.path")
        reading = FIRST.table_reading if reading is None else reading
        whole = _read_once(path, options | {"reading": reading})
        past, least = _past_rows(whole, history), _min_price(whole, min_price)
        self.table = _after(whole, past) if past else whole
        terms = Terms(whole.contexts[:past], whole.values[:past], least)
        self.terms = terms if past or least else None
        super().__init__(values=self.table.values, contexts=self.table.contexts)


def _past_rows(table: Table, history: float | None) -> int:
    if history is None or check_number("history", history, 0, 1, open_high=True) == 0:
        return 0
    rows = len(table.values)
    if not 0 < (past := math.floor(round(history * rows, 6))) < rows:
        raise InputError(
            f"a history of {history:g} is {past:,} of the table's {counted(rows, 'round')}, and "
            "there must be at least one to learn from and one to be judged on"
        )
    return past


def _min_price(table: Table, amount: float | None) -> float:
    if amount is not None and check_number("min_price", amount, 0, math.inf) > table.value_scale:
        raise InputError(
            f"min_price is {amount:g}, and no value is above {table.value_scale:g}, so nothing "
            "could be sold"
        )
    return (amount or 0) / table.value_scale


def _after(table: Table, past: int) -> Table:
    """The rows after the first `past`. Buyers who appear only before them are left out."""
    buyers, names, exact, goods = table.buyers, table.buyer_names, table.exact_values, table.goods
    if buyers is not None:
        known, first_rows, codes = np.unique(buyers[past:], return_index=True, return_inverse=True)
        order = np.argsort(first_rows)
        buyers, names = np.argsort(order)[codes], tuple(names[each] for each in known[order])
    note = (
        f"The first {counted(past, 'round')} are history, which sellers learn from before the game "
        f"begins. That leaves {len(table.values) - past:,} to be played."
    )
    return dataclasses.replace(
        table,
        contexts=table.contexts[past:],
        values=table.values[past:],
        buyers=buyers,
        buyer_names=names,
        notes=(*table.notes, note),
        exact_values=None if exact is None else exact[past:],
        goods=None if goods is None else Labels(goods.names, goods.codes[past:]),
    )


def _read_once(path: Any, options: dict[str, Any]) -> Table:
    """Each change to a scenario builds its market again. The same bytes are not parsed again."""
    plain = all(isinstance(each, str | int | float | list | tuple) for each in options.values())
    if not plain or not isinstance(path, str | os.PathLike | Snapshot):
        return _read(path, options)
    key = _key(path, options)
    table = _tables.pop(key, None)
    if table is None:
        table = _read(path, options)
        if _key(path, options) != key:  # it changed while it was being read
            return table
    _tables[key] = table
    for stale in list(_tables)[:-_REMEMBERED_TABLES]:
        _tables.pop(stale, None)
    # Each scenario has arrays of its own, which its user may change.
    return dataclasses.replace(
        table,
        contexts=table.contexts.copy(),
        values=table.values.copy(),
        buyers=copy.copy(table.buyers),
    )


def _read(path: Any, options: dict[str, Any]) -> Table:
    """An earlier reading keeps its figures, and gets a warning if it has misread the file."""
    latest = LATEST.table_reading
    todays: dict[str, Any] = {"reading": latest}
    if options["reading"] == latest:
        return read_table(path, **options)
    try:
        table = read_table(path, **options)
    except LimitError:
        raise
    except InputError as error:
        check_count("reading", options["reading"], 1, latest)
        try:
            read_table(path, **options | todays)
        except InputError:
            raise error from None
        raise InputError(
            f"{str(error).rstrip('.')}. This market uses an earlier version's rules for reading "
            f"tables, and today's can read the file: set reading = {latest} in the market."
        ) from None
    without_features: dict[str, Any] = {**todays, "features": None, "categorical": ()}
    try:
        again = read_table(path, **options | without_features)
    except InputError as error:
        finding = f"refuses it: {str(error).rstrip('.')}"
    else:
        if np.array_equal(again.values, table.values) and again.buyer_names == table.buyer_names:
            return table
        finding = f"finds other rows, values or buyers ({len(again.values):,} rounds)"
    warning = (
        f"{WARNING}The table was read as an earlier version read it, so that saved results repeat. "
        f"Today's reader {finding}. To use that one, set reading = {latest} in the market."
    )
    return dataclasses.replace(table, notes=(warning, *table.notes))


def _key(path: Any, options: dict[str, Any]) -> tuple[str, bytes, str]:
    settings = repr(sorted(options.items()))
    if isinstance(path, Snapshot):
        return "", hashlib.sha256(path.data).digest(), settings
    with open_file(Path(path).expanduser()) as file:
        status = os.fstat(file.fileno())
        if status.st_size <= _HASHED_BYTES:
            return Path(path).name, hashlib.file_digest(file, "sha256").digest(), settings
    stamp = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return Path(path).name, repr(stamp).encode(), settings
