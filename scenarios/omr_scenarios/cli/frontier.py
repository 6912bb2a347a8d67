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
            help="An update probability to try. Repeatable (default: from the paper's up to 1).",
        ),
    ] = None,
    delays: Annotated[
        list[int] | None,
        typer.Option(
            "--delay",
            metavar="D",
            help="A delay to try. Repeatable (default: 0 to twice the proven).",
        ),
    ] = None,
    buyer: AuditedBuyer = None,
    cartel: shared.Cartel = None,
    methods: Methods = None,
    common: CommonFlags,
    workers: shared.Workers = None,
) -> "Result":
    """Robustness against revenue: audit SUM at each rho, or a delayed seller at each delay."""
    from omr_scenarios.auditing import frontier as tracing

    return tracing.frontier(
        common.load(scenario),
        rhos=rhos, delays=delays, methods=methods, buyer=buyer, cartel=cartel, workers=workers,
    )  # fmt: skip
