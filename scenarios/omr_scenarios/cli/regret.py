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
            metavar="T", help="A horizon. Repeatable (default: five, up to the scenario's rounds)."
        ),
    ] = None,
    strategic: Annotated[
        bool, typer.Option("--strategic", help="Also against a buyer who plans at each horizon.")
    ] = False,
    common: CommonFlags,
    workers: shared.Workers = None,
) -> "Result":
    """Regret against the horizon T, with its fitted exponent."""
    from omr_scenarios.comparing import regret as regret_curves

    return regret_curves.regret(
        common.load(scenario), rounds=rounds or None, strategic=strategic or None, workers=workers
    )
