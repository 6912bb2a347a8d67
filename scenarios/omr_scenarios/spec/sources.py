"""Finds, reads and writes scenario files, as plain nested data."""

import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from omr_env.errors import InputError, unknown
from omr_env.limits import MAX_SCENARIO_BYTES
from omr_env.storage import exists
from omr_env.tables.files import looks_like_table
from omr_env.tables.frames import Snapshot
from omr_env.tables.text import decode_text

_SHIPPED = Path(__file__).parents[1] / "shipped"
UNSAVED = "a Python object that was not saved: "
SNAPSHOT_FILE = "table.json"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def benchmark_names() -> list[str]:
    """The benchmark's tasks, such as "v1/ratchet". Each version has a folder."""
    return sorted(f"{path.parent.name}/{path.stem}" for path in _SHIPPED.glob("v*/*.toml"))


def locate(source: str | os.PathLike[str]) -> Path:
    """A shipped name wins over a file of just that name, which `./name` still reaches."""
    if source in shipped_names() + benchmark_names():
        return _SHIPPED / f"{source}.toml"
    _absolute(source, Path())
    path = Path(source).expanduser()
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if path.is_dir():
        raise InputError(f"{source} is a folder, and holds no scenario.toml")
    if not path.exists():
        beside = sorted(str(each) for each in path.parent.glob("*.toml"))
        tasks = [name for name in benchmark_names() if Path(name).parent == path.parent]
        raise unknown("scenario", str(source), (tasks or shipped_names()) + beside)
    return path


def read_toml(path: Path) -> dict[str, Any]:
    """The file's data, with every path in it made absolute."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_SCENARIO_BYTES // 2**20} MiB for a scenario: "
            'keep long data in a market of kind "table"'
        )
    try:
        data = _parse(raw, path)
    except InputError as error:
        if not looks_like_table(path):
            raise
        raise InputError(
            f"{path} looks like a table. Only replay, audit and compare take one, and the folder "
            f"that they save with --out is a scenario. Read as a scenario, {error}"
        ) from None
    anchored: dict[str, Any] = anchor_paths(data, path.parent)
    return anchored


def _parse(raw: bytes, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(raw, source=str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def anchor_paths(data: Any, folder: Path) -> Any:
    """A copy of `data` whose relative paths start from `folder`."""
    return map_paths(data, lambda path: str(_absolute(path, folder)))


def _absolute(path: str | os.PathLike[str], folder: Path) -> Path:
    try:
        absolute = (folder / Path(path).expanduser()).resolve()
        exists(absolute)  # raises for a name that is too long, or a folder that is closed to us
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{os.fspath(path)!r:.80} is not a usable path: {error!s:.80}") from None
    return absolute


def paths_in(data: Any) -> list[Path]:
    found: list[Path] = []
    map_paths(data, lambda path: found.append(Path(path)))
    return found


def table_market_in(data: dict[str, Any]) -> dict[str, Any]:
    """The innermost market of a scenario's data, which is where a table is."""
    market: dict[str, Any] = data["market"]
    while isinstance(market.get("base"), dict):
        market = market["base"]
    return market


def to_toml(data: dict[str, Any], folder: Path) -> str:
    """The text of a scenario file that is to be kept in `folder`."""

    def relative(path: str) -> str:
        try:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            return path

    return tomli_w.dumps(_plain(map_paths(data, relative)))


def map_paths(data: Any, change: Callable[[str], object], key: str = "") -> Any:
    if isinstance(data, dict):
        return {name: map_paths(value, change, name) for name, value in data.items()}
    if isinstance(data, list):
        return [map_paths(value, change, key) for value in data]
    is_path = key in ("path", "python_path") and isinstance(data, str | os.PathLike)
    return change(os.fspath(data)) if is_path and not str(data).startswith(UNSAVED) else data


def without_key(data: Any, key: str) -> Any:
    """A copy that lacks the key at every depth."""
    if isinstance(data, dict):
        return {name: without_key(value, key) for name, value in data.items() if name != key}
    return [without_key(value, key) for value in data] if isinstance(data, list) else data


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items() if value is not None}
    if isinstance(data, Snapshot):
        return SNAPSHOT_FILE if data.is_kept else UNSAVED + "DataFrame"
    if isinstance(data, np.ndarray | np.generic):
        return data.tolist()
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return data if isinstance(data, str | int | float) else UNSAVED + type(data).__name__
