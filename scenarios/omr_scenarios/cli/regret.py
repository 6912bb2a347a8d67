"""`omr regret`."""

from typing import TYPE_CHECKING, Annotated

import typer

from omr_scenarios.cli import shared
from omr_scenarios.cli.flags import CommonFlags, command

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def regret(
    *,
    scenario: shared.ScenarioArgument = "experts",
    rounds: Annotated[
        list[int] | None,
        typer.Option(
            metavar="T",
            help="A game length to try, in rounds. Repeatable (default: five lengths, up to the "
            "scenario's).",
        ),
    ] = None,
    strategic: Annotated[
        bool,
        typer.Option(
            "--strategic", help="Also measure regret against the best attack found at each length."
        ),
    ] = False,
    common: CommonFlags,
    workers: shared.Workers = None,
) -> "Result":
    """Measure how the seller's regret grows with the number of rounds, T."""
    from omr_scenarios.comparing import regret as regret_curves

    return regret_curves.regret(
        common.load(scenario), rounds=rounds or None, strategic=strategic or None, workers=workers
    )
