"""`omr sweep`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from omr_scenarios.cli import shared

CELLS_FAILED = 1


def sweep(
    scenario: shared.ScenarioArgument,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="A key of the scenario and the values to try, as in rounds=100,1000 or "
            "seed=0..9. Repeatable. Each combination of values is one cell.",
        ),
    ] = None,
    audit: Annotated[
        bool, typer.Option("--audit", help="Audit each cell, instead of only running it.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of cells to run at once (default: one for each core)."
        ),
    ] = None,
    ray: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Run the cells on the Ray cluster at this address."),
    ] = None,
    sellers: shared.Sellers = None,
    seeds: shared.Seeds = None,
    seed: shared.Seed = None,
    assignments: shared.Assignments = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save each finished cell, the table and the report in this folder. Repeat the "
            "command to resume a stopped sweep.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard the sweep in DIR, and start again.")
    ] = False,
    details: shared.Details = False,
    as_json: shared.AsJson = False,
) -> None:
    """Run or audit a scenario for every combination of some settings."""
    from omr_env.errors import InputError
    from omr_scenarios.progress import showing_progress
    from omr_scenarios.spec.grid import parse_grid
    from omr_scenarios.sweeping import sweep as sweeping

    try:
        with (
            shared.refusing_bad_input(),
            showing_progress(),
            shared.printing(sweeping.log),
            redirect_stdout(sys.stderr),
        ):
            axes, flags = parse_grid(grid or []), {"seeds": seeds, "seed": seed}
            for key, value in flags.items():
                if value is not None and key in axes:
                    raise InputError(f"give --{key} or --grid {key}=..., not both")
            loaded = shared.load_scenario(scenario, sellers, assignments, flags)
            result = sweeping.sweep(
                loaded, axes, audit=audit, out=out, overwrite=overwrite, workers=workers, ray=ray
            )
    except KeyboardInterrupt:
        kept = f"Finished cells are in {out}: run it again to resume"
        kept += ", without --overwrite." if overwrite else "."
        print("Stopped.", kept if out else "With --out, a sweep can resume.", file=sys.stderr)
        raise typer.Exit(shared.INTERRUPTED) from None
    with shared.refusing_bad_input():
        shared.show(result, as_json, details)
    if out is not None:
        print(f"Saved. The report is {out / 'report.html'}", file=sys.stderr)
    if result.summary["failed"]:
        raise typer.Exit(CELLS_FAILED)
