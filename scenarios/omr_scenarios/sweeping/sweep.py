"""A run or an audit for each cell of a grid, gathered in one table."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from loky import cpu_count

from omr_env.errors import InputError, check_count, check_flag
from omr_env.limits import MAX_CELLS
from omr_scenarios.progress import track
from omr_scenarios.results import Result, make_result
from omr_scenarios.spec.grid import TABLE_FILE, check_grid, describe
from omr_scenarios.spec.saved_defaults import sweep_defaults
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load
from omr_scenarios.summaries.sweep import Failure, Sweep
from omr_scenarios.sweeping.cells import Outcome, Plan, make_plan
from omr_scenarios.sweeping.cluster import check_address, play_on_cluster
from omr_scenarios.sweeping.folder import open_folder
from omr_scenarios.sweeping.local import play_locally
from omr_scenarios.sweeping.table import table_file, table_rows

log = logging.getLogger("omr_scenarios.sweep")


def sweep(
    scenario: ScenarioSource,
    grid: Mapping[str, Iterable[Any]],
    *,
    audit: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray: str | None = None,
) -> Result:
    """Run, or with `audit` audit, the scenario at every combination of the grid's values.

    A cell that fails raises nothing: it is logged, and listed in `summary["failed"]`.

    Args:
        grid: Dotted keys and their values, as in `{"sellers.sum.rho": [0.01, 0.1]}`.
        out: A folder that keeps each finished cell, so that the same call resumes.
        overwrite: Discard the sweep that `out` holds, and start again.
        workers: The most cells at once. By default, one for each core here or in the cluster.
        ray: The HOST:PORT of a running Ray cluster, to play on in place of this machine.
    """
    command = "audit" if check_flag("audit", audit) else "run"
    overwrite = check_flag("overwrite", overwrite)
    workers = None if workers is None else check_count("workers", workers, 1, MAX_CELLS)
    address = None if ray is None else check_address(ray)
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be the path of a folder, not {out!r:.80}")
    grid, scenario = check_grid(grid), load(scenario)
    resumed = None if out is None or overwrite else Path(out)
    defaults = sweep_defaults(scenario.resolved(), grid, audit=audit, resumed=resumed)
    scenario = load(scenario, defaults)
    plan = make_plan(command, scenario, grid)
    outcomes: dict[int, Outcome] = {}

    def note(number: int, outcome: Outcome) -> None:
        outcomes[number] = outcome
        if outcome.error is not None:
            settings = describe(plan.cells[number].settings)
            log.warning("Cell %d (%s) failed: %s", number, settings, outcome.error)

    with ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(open_folder(Path(out), plan, overwrite=overwrite))
            kept = ((cell.number, folder.finished(cell)) for cell in plan.cells)
            outcomes |= {number: Outcome(summary) for number, summary in kept if summary}
        if outcomes:
            log.info("Resuming: %d of %d cells are finished.", len(outcomes), len(plan.cells))
        for cell in plan.cells:
            if cell.error is not None:
                note(cell.number, Outcome(error=cell.error))
        if left := [cell for cell in plan.cells if cell.number not in outcomes]:
            jobs = ((cell.number, plan.job(cell)) for cell in left)
            playing = (
                play_locally(jobs, workers or cpu_count())
                if address is None
                else play_on_cluster(jobs, address, workers)
            )
            with closing(playing), track("playing cells", len(left)) as advance:
                for number, outcome in playing:
                    if folder is not None and outcome.summary is not None:
                        folder.keep(plan.cells[number], outcome.summary)
                    note(number, outcome)
                    advance(1)
        result = _gather(scenario, plan, [outcomes[cell.number] for cell in plan.cells])
        if folder is not None:
            folder.finish(result)
    return result


def _gather(scenario: Scenario, plan: Plan, outcomes: list[Outcome]) -> Result:
    rows = table_rows(plan, outcomes)
    failed = [
        Failure(cell=cell.number, settings=cell.settings, error=outcome.error)
        for cell, outcome in zip(plan.cells, outcomes, strict=True)
        if outcome.error is not None
    ]
    summary = Sweep(
        each=plan.command, grid=plan.grid, cells=len(outcomes), failed=failed, rows=rows
    )
    details = {"cells": [outcome.summary for outcome in outcomes]}
    files = {TABLE_FILE: table_file(rows)}
    result = make_result("sweep", scenario, summary.to_dict(), details=details, files=files)
    # A resolved scenario would pin the defaults that follow the grid's keys.
    return dataclasses.replace(
        result, summary=result.summary | _common(outcomes), scenario=plan.scenario
    )


def _common(outcomes: list[Outcome]) -> dict[str, Any]:
    """The facts that head every summary: as the cells have them, or None where they differ."""
    found = [outcome.summary for outcome in outcomes if outcome.summary is not None]
    return {
        key: found[0][key] if found and all(each[key] == found[0][key] for each in found) else None
        for key in ("rounds", "buyers", "dim", "seed", "seeds", "value_scale", "table", "inputs")
    }
