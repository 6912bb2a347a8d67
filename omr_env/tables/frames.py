"""The cells of a data frame, and the copy of them that a scenario holds and a result saves."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omr_env.errors import InputError
from omr_env.tables.binary import as_cells, reading_as
from omr_env.tables.cells import Cell, Cells, Roles, fold, locate
from omr_env.tables.doubts import find_doubts, preview_rows

SOURCE = "a data frame"
SNAPSHOT_START = b'{"omr_table": '
_SNAPSHOT_FORMAT = 1


@dataclass(frozen=True)
class Snapshot:
    """Some columns of a frame as JSON, which keeps numbers and text apart and needs no extra."""

    data: bytes = field(repr=False)
    is_kept: bool = False  # True in a result that has it among its files


def is_frame(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return False
    from narwhals import dependencies

    return dependencies.is_into_dataframe(source) or dependencies.is_polars_lazyframe(source)


def snapshot(frame: Any, roles: Roles) -> Snapshot:
    """The wanted columns as they are now, and the warnings that the others give rise to."""
    import narwhals as nw

    with reading_as("the table", SOURCE):
        frame = _with_wanted_index(frame, roles.wanted)
        names = _column_names(frame)
        positions = sorted(set(locate(names, roles.wanted, SOURCE)))
        used = _select(frame, positions, None)
        columns = {names[at]: _cells(names[at], series) for at, series in used.items()}
        kinds = nw.Categorical, nw.Enum
        categorical = [names[at] for at, series in used.items() if series.dtype in kinds]
        doubts = find_doubts(_preview(frame, names), roles)
    saved = {"omr_table": _SNAPSHOT_FORMAT, "columns": columns}
    further = {"categorical": categorical, "doubts": doubts}
    return Snapshot(json.dumps(saved | {k: each for k, each in further.items() if each}).encode())


def _with_wanted_index(frame: Any, wanted: Sequence[str]) -> Any:
    """A pandas index, such as one of dates, can be named like a column."""
    import narwhals as nw

    if not nw.dependencies.is_pandas_like_dataframe(frame):
        return frame
    absent = set(map(fold, wanted)) - set(map(fold, _column_names(frame)))
    levels = [name for name in frame.index.names if name is not None and fold(name) in absent]
    return frame.reset_index(levels) if levels else frame


def _column_names(frame: Any) -> list[str]:
    import narwhals as nw

    if nw.dependencies.is_pandas_like_dataframe(frame):
        return list(map(str, frame.columns))
    if nw.dependencies.is_pyarrow_table(frame):
        return list(frame.column_names)
    return list(nw.from_native(frame).collect_schema().names())


def _select(frame: Any, positions: list[int], rows: int | None) -> dict[int, Any]:
    """The first rows of these columns. narwhals refuses a frame with any name repeated."""
    import narwhals as nw

    if nw.dependencies.is_pandas_like_dataframe(frame):
        return {at: nw.from_native(frame.iloc[:rows, at], series_only=True) for at in positions}
    if nw.dependencies.is_pyarrow_table(frame):
        return {at: nw.from_native(frame.column(at)[:rows], series_only=True) for at in positions}
    names = _column_names(frame)
    table = nw.from_native(frame).select([names[at] for at in positions])
    table = table if rows is None else table.head(rows)
    table = table.collect() if isinstance(table, nw.LazyFrame) else table
    return {at: table.get_column(names[at]) for at in positions}


def _preview(frame: Any, names: list[str]) -> dict[str, list[Cell]]:
    wanted, preview = preview_rows(names), {}
    for rows in dict.fromkeys(wanted.values()):
        positions = [at for at in wanted if wanted[at] == rows]
        for at, series in _select(frame, positions, rows).items():
            with suppress(Exception):  # a column that nobody asked for may hold anything
                preview[names[at]] = _cells(names[at], series)
    return preview


def _cells(name: str, series: Any) -> list[Cell]:
    import narwhals as nw

    if series.dtype in (nw.List, nw.Array, nw.Struct):
        raise InputError(f"{SOURCE}: column {name!r} holds {series.dtype}, not plain cells")
    if series.dtype == nw.Datetime and (series.dt.nanosecond() % 1000 > 0).any():
        series = series.cast(nw.String)  # Python's datetime stops at microseconds
    pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
    stored = [None if is_null else cell for cell, is_null in pairs]
    if series.dtype == nw.Float32:  # 149.95, not 149.9499969
        stored = [None if cell is None else float(str(np.float32(cell))) for cell in stored]
    return as_cells(stored)


def read_snapshot(data: bytes, wanted: Sequence[str], *, source: str) -> Cells:
    with reading_as(source, "a saved data frame"):
        saved = json.loads(data)
        if saved["omr_table"] != _SNAPSHOT_FORMAT:
            raise InputError(f"{source} is in a newer format than this: upgrade omr-env")
        stored = list(saved["columns"].values())
        positions = locate(list(saved["columns"]), wanted, source)
        if len(set(map(len, stored))) > 1:
            raise ValueError("its columns differ in length")
        if not all(isinstance(cell, str | float) for column in stored for cell in column):
            raise ValueError("a cell is neither text nor a number")
        doubts = {str(subject): str(text) for subject, text in saved.get("doubts", {}).items()}
        is_typed = [name in saved.get("categorical", ()) for name in saved["columns"]]
    columns = {name: stored[position] for name, position in zip(wanted, positions, strict=True)}
    categorical = [name for name, at in zip(wanted, positions, strict=True) if is_typed[at]]
    lines = np.arange(1, len(stored[0]) + 1, dtype=np.int64)
    return Cells(SOURCE, "row", lines, columns, doubts=doubts, categorical=categorical)
