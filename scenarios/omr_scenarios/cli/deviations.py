"""`omr deviations`."""

from typing import TYPE_CHECKING

from omr_scenarios.cli import shared
from omr_scenarios.cli.flags import CommonFlags, command
from omr_scenarios.cli.shared import flag

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def deviations(
    *,
    scenario: shared.ScenarioArgument,
    buyer: int | None = flag("--buyer", "I", "The buyer who lies (default 0)."),
    round: int | None = flag("--round", "T", "The round in which it lies (default: its first)."),
    lies: list[str] | None = flag(
        "--lies",
        "A,B",
        "The amounts that the buyer adds to its value, such as -0.3,0.1. Values are scaled to [0, "
        "1].",
    ),
    common: CommonFlags,
) -> "Result":
    """Measure what a buyer gains from one false bid, and compare the paper's bound."""
    from omr_env.errors import InputError
    from omr_scenarios.auditing import deviations as deviating

    parts = shared.split_commas(lies)
    try:
        amounts = None if parts is None else [float(part) for part in parts]
    except ValueError:
        raise InputError(f"--lies takes numbers, such as -0.3,-0.1, not {parts!r}") from None
    return deviating.deviations(common.load(scenario), buyer=buyer, round=round, lies=amounts)
