"""Lets a saved result repeat with the defaults of its time. Version 0.1 recorded none."""

import json
from pathlib import Path
from typing import Any

from omr_env.storage import read_json_object
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.editions import FIRST, LATEST, Edition
from omr_scenarios.spec.grid import Grid
from omr_scenarios.spec.kinds import as_table
from omr_scenarios.spec.schema import ScenarioSettings

# What version 0.1 wrote in the scenario of a training, which named no edition.
_WRITTEN_OUT = {"format", "name", "window", "reveal_weights", "public_values", "python_path"}
_FIRST_AUDIT_KEYS = {
    "buyer", "methods", "bids", "rhos", "search_episodes", "learn_iterations", "ppo_steps"
}  # fmt: skip


def with_saved_defaults(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`data` is the scenario of the results in `folder`."""
    stored = _heading(folder)
    if _is_an_old_audit(stored):
        data = _with_defaults(data, "audit", FIRST.number)
    if _predates_training_defaults(stored) and _may_train(data, stored.get("grid")):
        data = _with_defaults(data, "train", FIRST.number)
    return data


def with_training_recorded(data: dict[str, Any]) -> dict[str, Any]:
    """`data` is the scenario of a new result."""
    return _with_defaults(data, "train", LATEST.number) if _trains_buyers(data) else data


def sweep_defaults(
    data: dict[str, Any], grid: Grid, *, audit: bool, resumed: Path | None
) -> dict[str, int]:
    """Overrides that record a sweep's defaults. One begun under earlier defaults keeps them."""
    stored = {} if resumed is None else _heading(resumed)
    keys = {}
    if audit:
        asked = data.get("audit", {}).get("defaults", stored.get("defaults", LATEST.number))
        keys["audit.defaults"] = FIRST.number if _is_an_old_audit(stored) else asked
    if _may_train(data, grid):
        is_first = _predates_training_defaults(stored)
        usual = FIRST.number if is_first else stored.get("training", LATEST.number)
        keys["train.defaults"] = data.get("train", {}).get("defaults", usual)
    return keys


def training_edition(settings: ScenarioSettings, method: str) -> Edition:
    """A training that version 0.1 saved is recognised even when it is copied from its folder."""
    audit = settings.audit
    is_first = (
        settings.train.defaults is None
        and settings.model_fields_set >= _WRITTEN_OUT
        and audit.model_fields_set <= _FIRST_AUDIT_KEYS
        and audit.methods == [method]
        and audit.given_budget(ATTACKS[method]) is not None
        and settings.train.learners is None
        and settings.cartel is None
    )
    return FIRST if is_first else settings.train.edition


def _predates_training_defaults(stored: dict[str, Any]) -> bool:
    if isinstance(versions := stored.get("versions"), dict):
        return versions.get("omr-env") == "0.1.0"
    return "grid" in stored and "training" not in stored  # a sweep's manifest names no version


def _is_an_old_audit(stored: dict[str, Any]) -> bool:
    return stored.get("command") in ("audit", "frontier") and "defaults" not in stored


def _heading(folder: Path) -> dict[str, Any]:
    stored = (read_json_object(folder / name) for name in ("sweep.json", "summary.json"))
    return next((each for each in stored if "command" in each), {})


def _with_defaults(data: dict[str, Any], key: str, version: int) -> dict[str, Any]:
    table = data.get(key, {})
    if not isinstance(table, dict) or "defaults" in table:
        return data
    return data | {key: table | {"defaults": version}}


def _may_train(data: dict[str, Any], grid: Any) -> bool:
    """A grid can bring in the kind at any depth. A false alarm only records an unused key."""
    return _trains_buyers(data) or '"learning"' in json.dumps(grid)


def _trains_buyers(data: dict[str, Any]) -> bool:
    """Whether any buyer, in a menu too, is of kind learning and has no path."""
    try:
        entries = [*data.get("buyers", ()), *data.get("equilibria", {}).get("menu", {}).values()]
    except (AttributeError, TypeError):  # the scenario's own checks will say what is wrong
        return False
    tables = map(as_table, entries)
    return any(each.get("kind") == "learning" and "path" not in each for each in tables)
