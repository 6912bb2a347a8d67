"""Reads the summary of any release as today's typed result.

Only the typed copy is brought up to date: `Result.summary` stays as it was saved. A new field
needs nothing here if its default is true of older results.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from omr_env.protocol.horizon import planning_horizon
from omr_scenarios.summaries.base import Model

Summary = TypeVar("Summary", bound=Model)

_NO_SURPLUS = {"surplus": {"mean": math.nan, "low": None, "high": None}}


def read(model: type[Summary], summary: Mapping[str, Any]) -> Summary:
    if summary["command"] in ("audit", "frontier") and "defaults" not in summary:
        summary = _from_version_0_1(summary)
    if summary["command"] == "audit":
        sellers = {name: _with_warnings(each) for name, each in summary["sellers"].items()}
        summary = {**summary, "sellers": sellers}
    return model.model_validate(summary)


def _with_warnings(seller: dict[str, Any]) -> dict[str, Any]:
    """Before warnings were saved, the report made this one from a learner's figures."""
    rising = [name for name, each in seller["methods"].items() if each.get("still_rising")]
    warnings = [f"The learning curve of {name} was still rising at the end." for name in rising]
    return seller if "warnings" in seller or not rising else seller | {"warnings": warnings}


def read_training(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Version 0.1 trained no cartels, and recorded neither a rule in words nor a trend."""
    to_the_end = summary["last_trained_round"] == summary["rounds"]
    lacking = {"defaults": 1, "cartel": None, "rule": None, "trend": None}
    return {**lacking, "trained_to_the_end": to_the_end, **summary}


def _from_version_0_1(summary: Mapping[str, Any]) -> dict[str, Any]:
    """It had no cartels, no strategic buyer and no delayed sellers, and recorded no surplus."""
    start = summary["discount_from"]
    is_short = summary["rounds"] - start < planning_horizon(summary["discount"])

    def findings(old: dict[str, Any]) -> dict[str, Any]:
        return old | {
            "verdict": {"from_round": start} | old["verdict"],
            "truthful": _NO_SURPLUS | old["truthful"],
            "strategic": None,
            "methods": {
                name: _NO_SURPLUS | {"whole_game": is_short or name in ("exact", "scripted")} | each
                for name, each in old["methods"].items()
            },
            "bound": old["bound"] and {"name": "SUM's"} | old["bound"],
        }

    def curve(old: dict[str, Any]) -> dict[str, Any]:
        return old | {"dial": "rho", "points": [findings(each) for each in old["points"]]}

    migrate = findings if summary["command"] == "audit" else curve
    sellers = {name: migrate(each) for name, each in summary["sellers"].items()}
    buyer = {"cartel": None, "cartel_ids": None, "buyer_rounds": math.nan, "too_few_rounds": False}
    return {**buyer, "defaults": 1, **summary, "sellers": sellers}
