"""A table that came from a frame has no file, so its results keep a copy."""

from pathlib import Path
from typing import Any

from omr_env.tables.files import read_bytes
from omr_env.tables.frames import SNAPSHOT_START, Snapshot, is_frame, snapshot
from omr_env.tables.options import roles_of
from omr_scenarios.spec.sources import SNAPSHOT_FILE, anchor_paths, table_market_in


def with_table_kept(resolved: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The scenario, reading from the copy if one is needed, and the files that go with it."""
    scenario = anchor_paths(resolved, Path())  # a copy
    market = table_market_in(scenario)
    if market["kind"] != "table" or (data := _snapshot_of(market)) is None:
        return resolved, {}
    market["path"] = Snapshot(data, is_kept=True)
    return scenario, {SNAPSHOT_FILE: data}


def _snapshot_of(market: dict[str, Any]) -> bytes | None:
    source = market["path"]
    if isinstance(source, Snapshot):
        return source.data
    if is_frame(source):
        return snapshot(source, roles_of(market)).data
    # An earlier result's copy is kept again, since this result may be saved over that one.
    data = read_bytes(Path(source)) if Path(source).name == SNAPSHOT_FILE else b""
    return data if data.startswith(SNAPSHOT_START) else None
