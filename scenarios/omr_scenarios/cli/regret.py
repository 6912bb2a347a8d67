"""`omr regret`."""

from typing import TYPE_CHECKING

from omr_scenarios.cli import shared
from omr_scenarios.cli.flags import CommonFlags, command
from omr_scenarios.cli.shared import flag, switch

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def regret(
    *,
    scenario: shared.ScenarioArgument = "experts",
    rounds: list[int] | None = flag(
        "--rounds",
        "T",
        "A game length to try, in rounds. Repeatable (default: five lengths, up to the "
        "scenario's).",
    ),
    strategic: bool = switch(
        "--strategic", "Also measure regret against the best attack found at each length."
    ),
    common: CommonFlags,
    workers: int | None = shared.WORKERS,
) -> "Result":
    """Measure how the seller's regret grows with the number of rounds, T."""
    from omr_scenarios.comparing import regret as regret_curves

    return regret_curves.regret(
        common.load(scenario), rounds=rounds or None, strategic=strategic or None, workers=workers
    )
