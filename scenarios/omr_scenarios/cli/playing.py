"""`omr run` and `omr replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from omr_scenarios.cli import shared, tables
from omr_scenarios.cli.flags import CommonFlags, command
from omr_scenarios.cli.shared import flag

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def run(
    scenario: shared.ScenarioArgument, common: CommonFlags, workers: int | None = shared.WORKERS
) -> "Result":
    """Play a scenario as it is written, and report revenue, regret and utilities."""
    from omr_scenarios.running import run as running
    from omr_scenarios.running.table_facts import with_table_facts

    loaded = common.load(scenario)
    return with_table_facts(running.run(loaded, workers), loaded)


@command
def replay(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or Parquet table.")],
    value: tables.Value,
    buyer: str | None = flag("--buyer", "COLUMN", "The column of buyer ids."),
    table: tables.TableFlags,
    common: CommonFlags,
    workers: int | None = shared.WORKERS,
) -> "Result":
    """Run OMR and SUM on a table of real bids, which are treated as true values."""
    from omr_scenarios.running.replay import replay_scenario, run_replay

    scenario = replay_scenario(file, **table.options(value=value, buyer=buyer))
    return run_replay(common.load(scenario), workers)
