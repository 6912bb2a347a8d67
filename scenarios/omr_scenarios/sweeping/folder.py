"""A sweep's folder. Only the process that holds its lock writes to it; workers never do.

`sweep.json` says which sweep it is, and `cells/N.json` holds a finished cell. The files of an
ordinary results folder join them at the end, with `summary.json` last.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from omr_env.errors import InputError
from omr_env.protocol.rules import RULES_VERSION
from omr_env.storage import check_writable, names_in, read_json_object, remove_leftovers, write_file
from omr_scenarios.results import RESULT_FILES, SUMMARY, Result, to_json
from omr_scenarios.spec.fingerprints import differences, settings_digests
from omr_scenarios.spec.grid import TABLE_FILE, as_flags
from omr_scenarios.spec.sources import UNSAVED, to_toml
from omr_scenarios.sweeping.cells import Cell, Plan

SWEEP_FORMAT = 1
_MANIFEST, _CELLS, _LOCK = "sweep.json", "cells", ".lock"
_RESULTS = (*RESULT_FILES, TABLE_FILE)
_CELL = re.compile(r"\d+\.json")


class SweepFolder:
    """Made by `open_folder`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def finished(self, cell: Cell) -> dict[str, Any] | None:
        """The cell's summary, if it is here. A damaged one is played again."""
        stored = read_json_object(self._file(cell))
        if stored.keys() != {"settings", "sources", "summary"}:
            return None
        if cell.error is not None:
            raise _another(self._path, f"cell {cell.number} is no longer valid ({cell.error})")
        if changed := differences(stored["sources"], cell.sources):
            raise _another(self._path, f"{changed[0]} has changed")
        summary: dict[str, Any] = stored["summary"]
        return summary if stored["settings"] == cell.settings else None

    def keep(self, cell: Cell, summary: dict[str, Any]) -> None:
        stored = {"settings": cell.settings, "sources": cell.sources, "summary": summary}
        write_file(self._file(cell), to_json(stored).encode())

    def finish(self, result: Result) -> None:
        contents = result.contents(self._path)
        # Without a summary, old and new files cannot be read as one result.
        (self._path / SUMMARY).unlink(missing_ok=True)
        for name in sorted(contents, key=lambda name: name == SUMMARY):
            write_file(self._path / name, contents[name])

    def _file(self, cell: Cell) -> Path:
        return self._path / _CELLS / f"{cell.number}.json"


@contextmanager
def open_folder(path: Path, plan: Plan, *, overwrite: bool) -> Iterator[SweepFolder]:
    """Lock a folder that is new, or holds this sweep, or with `overwrite` any sweep."""
    manifest = _manifest(plan)
    if path.resolve() == Path.cwd().resolve():
        raise InputError("a sweep needs a folder of its own, not the working folder")
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and a sweep needs a folder")
    check_writable(path)
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            _refuse_strangers(path)
            stack.enter_context(FileLock(path / _LOCK, timeout=0))
            _claim(path, manifest, overwrite)
        except Timeout:
            raise InputError(f"another sweep is running in {path}") from None
        except OSError as error:
            raise InputError(f"cannot use {path}: {error.strerror}") from None
        yield SweepFolder(path)


def _claim(path: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    stored = read_json_object(path / _MANIFEST)
    if overwrite:
        # The old manifest stays until the old cells are gone, so a kill here mixes nothing.
        for each in [*(path / name for name in _RESULTS), *path.glob(f"{_CELLS}/*.json")]:
            each.unlink(missing_ok=True)
    elif stored:
        if stored["format"] != SWEEP_FORMAT:
            raise _another(path, f"it is in format {stored['format']!r}, not {SWEEP_FORMAT}")
        if changed := differences(stored, manifest):
            raise _another(path, _difference(changed[0], stored, manifest))
    for each in path, path / _CELLS:
        remove_leftovers(each)
    if stored != manifest:
        write_file(path / _MANIFEST, to_json(manifest).encode())


def _refuse_strangers(path: Path) -> None:
    entries = [each / name for each in (path, path / _CELLS) for name in names_in(each)]
    is_sweep = {"format", "command", "grid", "scenario"} <= read_json_object(
        path / _MANIFEST
    ).keys()

    def belongs(entry: Path) -> bool:
        if entry.name == _LOCK:
            return True
        if entry == path / _CELLS:
            return is_sweep and entry.is_dir()
        if entry.parent != path:
            return is_sweep and _CELL.fullmatch(entry.name) is not None
        return is_sweep and entry.name in (_MANIFEST, *_RESULTS)

    if strangers := sorted(str(each.relative_to(path)) for each in entries if not belongs(each)):
        raise InputError(
            f"{path} holds files that are not a running or finished sweep's "
            f"({', '.join(strangers[:5])}): move them away, or choose another folder"
        )


def _manifest(plan: Plan) -> dict[str, Any]:
    text = to_toml(plan.scenario, Path())
    if UNSAVED in text:
        raise InputError(
            "a sweep with a folder must know on resuming that nothing has changed, which it cannot "
            "tell of a Python object: name the class as module:Class, or leave out the folder"
        )
    data = tomllib.loads(text)
    versions = {"defaults": _pop_defaults(data, "audit"), "training": _pop_defaults(data, "train")}
    return {
        **{key: each for key, each in versions.items() if each > 1},  # version 0.1 recorded none
        "format": SWEEP_FORMAT,
        "rules": RULES_VERSION,
        "command": plan.command,
        "grid": [[key, values] for key, values in plan.grid.items()],
        "scenario": settings_digests(data),
    }


def _pop_defaults(data: dict[str, Any], table: str) -> int:
    version: int = data.get(table, {}).pop("defaults", 1)
    if data.get(table) == {}:
        del data[table]
    return version


def _difference(part: str, stored: dict[str, Any], manifest: dict[str, Any]) -> str:
    if part == "scenario":
        return f"its scenario differs in {', '.join(differences(stored[part], manifest[part]))}"
    if part == "grid":
        return f"its grid is {as_flags(dict(stored[part])):.500}"
    if part == "command":
        return f"its cells are {stored[part]}s"
    return f"its {part} version is {stored.get(part, 1)}, and this one's is {manifest.get(part, 1)}"


def _another(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} holds a different sweep: {reason}. "
        "Choose another folder, or pass --overwrite to discard that sweep"
    )
