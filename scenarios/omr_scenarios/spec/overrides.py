"""Changes to a scenario by dotted keys, as in `--set sellers.sum.rho=0.1`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from omr_env.errors import InputError, unknown
from omr_scenarios.spec.sources import anchor_paths

# A part is quoted, or runs to the next dot or bracket.
_PART = re.compile(r'"([^"]*)"|([^.\[\]"]+)')


def parse_value(text: str) -> Any:
    """A TOML value, or failing that the text itself, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.lstrip().startswith(("[", "{")):
            raise InputError(f"{text!r} is not a valid TOML list or table: {error}") from None
        return text.strip()


def split_assignment(text: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} takes KEY=VALUE, such as sellers.sum.rho=0.1, not {text!r}")
    return key.strip(), value


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy of `data`. New paths start from the working folder; None removes a key."""
    changed: dict[str, Any] = anchor_paths(data, Path())
    for key, value in overrides.items():
        parts = [quoted or bare.strip() for quoted, bare in _PART.findall(key)]
        if not parts:
            raise InputError(f"{key!r} is not a dotted key such as sellers.sum.rho")
        _assign(changed, parts, anchor_paths({parts[-1]: value}, Path())[parts[-1]])
    return changed


def _assign(data: dict[str, Any], parts: list[str], value: Any) -> None:
    holder: Any = data
    if parts[0] == "buyers":
        data.setdefault("buyers", [{}])
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        index: Any = part
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) >= len(holder):
                raise InputError(
                    f"{parent} is a list: follow it with a number from 0 to {len(holder) - 1}, "
                    f"not {part!r}"
                )
            index = int(part)
        elif not isinstance(holder, dict):
            raise InputError(f"{parent} is a single value, so it has no key {part!r}")
        rest = parts[depth + 1 :]
        if not rest:
            break
        if isinstance(holder, dict) and part not in holder:
            if parent == "sellers" and rest != ["kind"]:
                raise unknown("seller", part, holder)
            holder[part] = {}
        holder = holder[index]
    if value is None:
        if isinstance(holder, list) or index in holder:
            del holder[index]
    elif parent == "buyers" and not isinstance(value, dict) and isinstance(holder[index], dict):
        # A new policy for a table of buyers leaves who they are.
        kept = {key: holder[index][key] for key in ("discount", "count") if key in holder[index]}
        holder[index] = {"kind": value, **kept}
    else:
        holder[index] = value
