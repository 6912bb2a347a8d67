"""A table of real bids as a scenario, and what its sellers would have earned."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from omr_env.errors import InputError, check_keywords, unknown
from omr_env.tables.files import looks_like_table
from omr_env.tables.frames import is_frame, snapshot
from omr_env.tables.options import roles_of
from omr_scenarios.editions import LATEST
from omr_scenarios.results import Result
from omr_scenarios.running.run import run
from omr_scenarios.running.table_facts import with_table_facts
from omr_scenarios.spec.scenario import Scenario, load
from omr_scenarios.spec.sources import shipped_names
from omr_scenarios.spec.table_market import TableMarket
from omr_scenarios.summaries.base import unless_none

_SUM = {"kind": "sum", "epsilon": 0.25, "max_discount": 0.9}
_FAST_UPDATES = 500  # fixed beforehand, never tuned on the bids


def replay(
    source: Any,
    *,
    value: str,
    buyer: str | None = None,
    features: Sequence[str] | None = None,
    history: float | None = None,
    min_price: float | None = None,
    experts: str = "regression",
    seeds: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **options: Any,
) -> Result:
    """Run OMR and SUM on a table of real bids, which are taken as true values.

    Args:
        source: A file, or a pandas or Polars frame. A frame's used columns are saved with the
            result, so that it can be repeated.
        value: The column of values.
        buyer: The column of buyer ids.
        features: The columns that the seller sees.
        history: The share of the rows, at the start, that every seller first learns from. They
            are taken to be honest, and the sellers are judged on the rest.
        min_price: The least price that a seller learns to post, in the file's currency. The random
            prices that a proof needs still go lower.
        experts: "regression", or the paper's "sketch".
        seeds: Episodes to play.
        seed: The seed of the sellers' draws.
        overrides: Dotted scenario keys, as in `{"sellers.mine": MySeller()}`.
        workers: Processes that share a long run. Default: one for each core.
        options: The other keywords of `omr_env.read_table`.
    """
    options |= {"history": history, "min_price": min_price}
    scenario = replay_scenario(
        source, value=value, buyer=buyer, features=features, experts=experts, **options
    )
    changes = {**(overrides or {}), **unless_none(seeds=seeds, seed=seed)}
    return run_replay(load(scenario, changes), workers)


def run_replay(scenario: Scenario, workers: int | None = None) -> Result:
    result = with_table_facts(run(scenario, workers), scenario)
    return dataclasses.replace(result, summary=result.summary | {"command": "replay"})


def is_table(source: object) -> bool:
    """Whether this is a frame, or a file that by its name or content is no scenario."""
    if isinstance(source, str | os.PathLike):
        return source not in shipped_names() and looks_like_table(Path(source))
    return is_frame(source)


def replay_scenario(source: Any, *, experts: str = "regression", **options: Any) -> Scenario:
    """Truthful buyers whose values are the table's bids, against three sellers.

    `options` are the keywords of a `table` market. One that is None is left out.
    """
    check_keywords(options, TableMarket)
    learner, given = (
        table_learner(experts),
        {"reading": LATEST.table_reading, **unless_none(**options)},
    )
    if "value" not in given:
        raise InputError("a table needs the option value, which names its column of bids")
    for key in given.keys() & {"features", "categorical", "missing"}:
        if hasattr(given[key], "__iter__") and not isinstance(given[key], str):
            given[key] = list(given[key])  # such as a frame's own list of columns
    if is_frame(source):
        name, source = "data frame", snapshot(source, roles_of(given))
    elif isinstance(source, str | os.PathLike):
        name = Path(source).name
    else:
        raise InputError(f"a table is a file's name or a data frame, not {source!r:.80}")
    scenario = load({"name": name, "market": {"kind": "table", "path": source, **given}})
    sellers = {
        "omr": {"kind": "omr", **learner},
        "sum": {**_SUM, **learner},
        "sum-fast": {**_SUM, "rho": min(1.0, _FAST_UPDATES / scenario.game.rounds), **learner},
    }
    return scenario.with_overrides({"sellers": sellers})


def table_learner(experts: str = "regression") -> dict[str, Any]:
    """The keys `experts` and `algorithm` of a seller that is to price a table."""
    if experts == "sketch":
        return {"experts": {"kind": "sketch"}, "algorithm": {"kind": "hedge"}}
    if experts != "regression":
        raise unknown("experts", experts, ["regression", "sketch"])
    return _regression(fit="wide", multiples=32, largest=6.0, ridge=0.02)


def flat_seller() -> dict[str, Any]:
    """The table of a seller who learns one price for all, whatever the features."""
    return {"kind": "omr", **_regression(fit="flat", multiples=96, largest=100.0)}


def _regression(**keys: Any) -> dict[str, Any]:
    return {"experts": {"kind": "regression", **keys}, "algorithm": {"kind": "adahedge"}}
