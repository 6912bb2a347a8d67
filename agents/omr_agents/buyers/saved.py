"""Reads the files that buyers are kept in, and names the cause if one is damaged."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_env.limits import MAX_BUYER_BYTES

Saved = TypeVar("Saved")

_LARGE = 1e30
_SCENARIO_KINDS = {
    "omr-env learning buyer": "learning",
    "omr-env plan": "plan",
    "omr-env forecasting buyer": "forecast",
}


def load_json(
    path: str | os.PathLike[str], what: str, newest: int, build: Callable[[dict[str, Any]], Saved]
) -> Saved:
    """What `build` makes of a file of the kind "omr-env `what`", in a format up to `newest`."""
    content = read_saved_buyer(path)
    if content.startswith(b"PK"):
        raise InputError(f'{path} is a zip file: a PPO checkpoint needs kind = "ppo"')
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a saved {what}: {error}") from None
    kind = str(document.get("kind")) if isinstance(document, dict) else ""
    if kind != f"omr-env {what}":
        hint = f': it needs kind = "{_SCENARIO_KINDS[kind]}"' if kind in _SCENARIO_KINDS else ""
        raise InputError(f"{path} is not a saved {what}{hint}")
    check_format(path, document.get("format"), newest)
    try:
        return build(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_saved_buyer(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r:.80}")
    try:
        if Path(path).stat().st_size > MAX_BUYER_BYTES:
            raise InputError(
                f"{path} is over the limit of {MAX_BUYER_BYTES // 2**20} MiB for a saved buyer"
            )
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def check_format(path: str | os.PathLike[str], found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{path} is damaged: its format is {found!r:.40}")
    if found > newest:
        raise InputError(
            f"{path} is in format {found}, and this version reads up to format {newest}: "
            "upgrade omr-env"
        )


def stored_array(
    table: dict[str, Any],
    name: str,
    shape: tuple[int, ...],
    low: float = -_LARGE,
    high: float = _LARGE,
) -> Doubles:
    array = np.array(table[name], np.float64)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, not {shape}")
    if not ((low <= array) & (array <= high)).all():
        raise InputError(f"{name} must hold numbers from {low:g} to {high:g}")
    return array
