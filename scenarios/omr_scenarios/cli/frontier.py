"""`omr frontier`."""

from typing import TYPE_CHECKING, Annotated

import typer

from omr_scenarios.cli import shared
from omr_scenarios.cli.audit import AuditedBuyer, Methods
from omr_scenarios.cli.flags import CommonFlags, command

if TYPE_CHECKING:
    from omr_scenarios.results import Result


@command
def frontier(
    *,
    scenario: shared.ScenarioArgument,
    rhos: Annotated[
        list[float] | None,
        typer.Option(
            "--rho",
            metavar="X",
            help="For SUM, a probability of learning from each bid. Repeatable (default: "
            "several, from the paper's value up to 1).",
        ),
    ] = None,
    delays: Annotated[
        list[int] | None,
        typer.Option(
            "--delay",
            metavar="D",
            help="For a delayed seller, a delay in rounds. Repeatable (default: several, from 0 "
            "to twice the delay that its proof needs).",
        ),
    ] = None,
    buyer: AuditedBuyer = None,
    cartel: shared.Cartel = None,
    methods: Methods = None,
    common: CommonFlags,
    workers: shared.Workers = None,
) -> "Result":
    """Audit SUM at several values of rho, or a delayed seller at several delays.

    This shows how much revenue the seller gives up to resist lies.
    """
    from omr_scenarios.auditing import frontier as tracing

    return tracing.frontier(
        common.load(scenario),
        rhos=rhos, delays=delays, methods=methods, buyer=buyer, cartel=cartel, workers=workers,
    )  # fmt: skip
