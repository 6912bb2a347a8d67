"""`omr frontier`."""

from typing import TYPE_CHECKING

from omr_scenarios.cli import shared
from omr_scenarios.cli.audit import METHODS
from omr_scenarios.cli.flags import CommonFlags, command
from omr_scenarios.cli.shared import flag

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def frontier(
    *,
    scenario: shared.ScenarioArgument,
    rhos: list[float] | None = flag(
        "--rho",
        "X",
        "For SUM, a probability of learning from each bid. Repeatable (default: several, from the "
        "paper's value up to 1).",
    ),
    delays: list[int] | None = flag(
        "--delay",
        "D",
        "For a delayed seller, a delay in rounds. Repeatable (default: several, from 0 to twice "
        "the delay that its proof needs).",
    ),
    buyer: int | None = flag("--buyer", "I", "The buyer that may lie (default 0)."),
    cartel: str | None = shared.CARTEL,
    methods: list[str] | None = METHODS,
    common: CommonFlags,
    workers: int | None = shared.WORKERS,
) -> "Result":
    """Audit SUM at several values of rho, or a delayed seller at several delays.

    This shows how much revenue the seller gives up to resist lies.
    """
    from omr_scenarios.auditing import frontier as tracing

    return tracing.frontier(
        common.load(scenario),
        rhos=rhos, delays=delays, methods=methods, buyer=buyer, cartel=cartel, workers=workers,
    )  # fmt: skip
