"""`omr sweep`."""

import sys
from pathlib import Path

import typer

from omr_scenarios.cli import shared
from omr_scenarios.cli.shared import flag, switch

CELLS_FAILED = 1


def sweep(
    scenario: shared.ScenarioArgument,
    grid: list[str] | None = flag(
        "--grid",
        "KEY=A,B",
        "A key of the scenario and the values to try, as in rounds=100,1000 or seed=0..9. "
        "Repeatable. Each combination of values is one cell.",
    ),
    audit: bool = switch("--audit", "Audit each cell, instead of only running it."),
    workers: int | None = flag(
        "--workers", "N", "The number of cells to run at once (default: one for each core)."
    ),
    ray: str | None = flag(
        "--ray", "HOST:PORT", "Run the cells on the Ray cluster at this address."
    ),
    sellers: list[str] | None = shared.SELLERS,
    seeds: int | None = shared.SEEDS,
    seed: int | None = shared.SEED,
    assignments: list[str] | None = shared.ASSIGNMENTS,
    out: Path | None = flag(
        "--out",
        "DIR",
        "Save each finished cell, the table and the report in this folder. Repeat the command to "
        "resume a stopped sweep.",
    ),
    overwrite: bool = switch("--overwrite", "Discard the sweep in DIR, and start again."),
    details: bool = shared.DETAILS,
    as_json: bool = shared.AS_JSON,
) -> None:
    """Run or audit a scenario for every combination of some settings."""
    from omr_env.errors import InputError
    from omr_scenarios.spec.grid import parse_grid
    from omr_scenarios.sweeping import sweep as sweeping

    try:
        with shared.refusing_bad_input(), shared.working():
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
