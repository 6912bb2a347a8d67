"""`omr train`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from omr_scenarios.cli import shared
from omr_scenarios.cli.shared import flag, switch


def train(
    scenario: shared.ScenarioArgument,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder for checkpoints, the trained buyer and the report."
        ),
    ],
    sellers: list[str] | None = flag(
        "--seller",
        "NAME",
        "The seller to train against: one of the scenario's (default: the first), or your own, as "
        "module:Class.",
    ),
    buyers: list[int] | None = flag("--buyer", "I", "The one buyer to train (default 0)."),
    learners: list[str] | None = flag(
        "--learners",
        "WHO",
        "Train several buyers at once, each for its own utility: a list such as 0,2, or top:N for "
        "the N biggest repeat buyers, or all.",
    ),
    cartel: str | None = shared.CARTEL,
    method: str | None = flag(
        "--method",
        "NAME",
        "The training method: ppo, which needs PyTorch, or learn, which does not (default: ppo, "
        "or learn with --learners).",
    ),
    steps: int | None = flag(
        "--steps", "N", "The number of rounds to train for, added up over all games."
    ),
    resume: bool = switch("--resume", "Continue from the checkpoint in DIR."),
    seeds: int | None = shared.SEEDS,
    seed: int | None = shared.SEED,
    assignments: list[str] | None = shared.ASSIGNMENTS,
    workers: int | None = shared.WORKERS,
    overwrite: bool = shared.OVERWRITE,
    details: bool = shared.DETAILS,
    as_json: bool = shared.AS_JSON,
) -> None:
    """Train buyers against one seller, save them, and score them against truthful bids."""
    from omr_env.errors import InputError
    from omr_scenarios.training import train as training
    from omr_scenarios.training.checkpoints import CHECKPOINT

    # Not `shared.deliver`: the folder is in use all along, and `train` itself fills it.
    with shared.refusing_bad_input():
        if sellers and len(set(sellers)) > 1:
            raise InputError("a buyer trains against one seller: give --seller once")
        if buyers and len(set(buyers)) > 1:
            listed = ",".join(map(str, dict.fromkeys(buyers)))
            raise InputError(
                f"--buyer trains one buyer: use --learners {listed} to train these together, "
                f"or --cartel {listed} to train them as one"
            )
        try:
            with shared.working():
                flags = {"seeds": seeds, "seed": seed}
                result = training.train(
                    shared.load_scenario(scenario, sellers, assignments, flags),
                    buyer=buyers[0] if buyers else None,
                    learners=",".join(learners) if learners else None,
                    cartel=cartel,
                    method=method,
                    steps=steps,
                    out=out,
                    resume=resume,
                    overwrite=overwrite,
                    workers=workers,
                )
        except KeyboardInterrupt:
            if (out / CHECKPOINT).is_file():
                instead = " in place of --overwrite" if overwrite else ""
                print(f"Stopped. To go on, run it again with --resume{instead}.", file=sys.stderr)
            raise typer.Exit(shared.INTERRUPTED) from None
        shared.show(result, as_json, details)
        print(f"Saved. The report is {out / 'report.html'}", file=sys.stderr)
