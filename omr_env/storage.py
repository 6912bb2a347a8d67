"""Writes that either happen whole or leave what was there."""

import json
import os
import re
import secrets
import shutil
import stat
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from omr_env.errors import InputError

_LEFTOVER = re.compile(r"\..+\.draft-[0-9a-f]{8}")  # of a write that was killed
_SYSTEM_NAMES = ("lost+found", ".DS_Store")
_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write_file(path: Path, content: bytes) -> None:
    """Create or replace one file."""
    draft = _draft(path.parent, path.name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_through(draft, content)
        draft.replace(path)
    except OSError as error:
        raise _failed(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_folder(
    folder: Path, files: Mapping[str, bytes], *, sparing: Collection[str] = ()
) -> None:
    """Make these a folder's contents. The caller decides whether its old contents may go.

    The folder itself stays, since it may be a mount point, or lie in a folder that is read-only.
    The last of `files` is the first to go and the last to arrive, so while it is there the rest
    belong with it.
    """
    folder = folder.resolve()
    new, old = _draft(folder, "new"), _draft(folder, "old")
    is_created = not os.path.lexists(folder)
    try:
        with ExitStack() as undo:
            new.mkdir(parents=True)
            old.mkdir()
            for name, content in files.items():
                _write_through(new / name, content)
            going = names_in(folder) - set(sparing)
            for name in sorted(going, key=lambda name: name not in list(files)[-1:]):
                _move(folder / name, old / name, undo)
            for name in files:
                _move(new / name, folder / name, undo)
            undo.pop_all()
        remove_leftovers(folder)
    except OSError as error:
        raise _failed(folder, error) from None
    finally:
        shutil.rmtree(new, ignore_errors=True)
        for each in [old, *[folder] * is_created]:
            with suppress(OSError):  # only if it is empty
                each.rmdir()


def check_writable(folder: Path) -> None:
    """Refuse now, by trying it, a folder whose saving would fail after hours of work."""
    try:
        place = folder.resolve()
        existing = next(each for each in [place, *place.parents] if exists(each))
        if existing == place and place.is_file():
            raise InputError(f"{folder} is a file, and results need a folder")
        if existing == place and (names := sorted(names_in(place))):
            for each in [place, *(place / name for name in names if (place / name).is_file())]:
                # The permission bits also count for root, whom the system would not stop.
                if not os.access(each, os.W_OK) or not each.stat().st_mode & _ANY_WRITE_PERMISSION:
                    raise InputError(
                        f"cannot write {folder}: {each} is read-only. Make it writable, or choose "
                        "another folder"
                    )
        trial = _draft(existing, "trial")
        try:
            (trial / place.relative_to(existing)).mkdir(parents=True)
            (trial / place.relative_to(existing) / "trial").write_bytes(b"\0")
        except OSError as error:
            raise InputError(
                f"cannot write {folder}: {existing} is not a folder that you can write to "
                f"({error.strerror})"
            ) from None
        finally:
            shutil.rmtree(trial, ignore_errors=True)
    except (OSError, RuntimeError) as error:  # the second is for a loop of links
        raise InputError(f"cannot write {folder}: {getattr(error, 'strerror', error)}") from None


def read_json_object(file: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        data = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


def exists(path: Path) -> bool:
    """Raises for a name that is too long, a loop of links or a folder that is closed to us.

    From Python 3.14, `Path.exists` says False for all of these.
    """
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def names_in(folder: Path) -> set[str]:
    """Without what a killed write has left, or what the system keeps in a folder or a volume."""
    names = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    return {name for name in names if name not in _SYSTEM_NAMES and not _LEFTOVER.fullmatch(name)}


def remove_leftovers(folder: Path) -> None:
    for path in folder.glob(".*"):
        if _LEFTOVER.fullmatch(path.name):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def remove_folder(folder: Path) -> None:
    """It is renamed first, so that a kill leaves all of it or only a leftover."""
    with suppress(OSError):
        shutil.rmtree(folder.rename(_draft(folder.parent, folder.name)))


def _draft(folder: Path, purpose: str) -> Path:
    return folder / f".{purpose[:40]}.draft-{secrets.token_hex(4)}"


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    undo.callback(lambda: None if os.path.lexists(source) else target.rename(source))
    source.rename(target)


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _failed(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror}. What was there is unchanged")
