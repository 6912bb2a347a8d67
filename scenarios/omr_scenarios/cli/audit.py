"""`omr audit` and `omr compare`, which take the same flags."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from omr_scenarios.cli import shared, tables
from omr_scenarios.cli.flags import CommonFlags, ResumableFlags, command

if TYPE_CHECKING:
    from omr_scenarios.results import Result

AuditedBuyer = Annotated[
    int | None, typer.Option("--buyer", metavar="I", help="The buyer that may lie (default 0).")
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        metavar="NAME",
        help="plan, forecast, search, learn, ppo, exact or scripted. Repeatable (default: the "
        "first four).",
    ),
]
Source = Annotated[
    str, typer.Argument(metavar="SCENARIO|TABLE", help="A name from `omr list`, or a file.")
]
BuyerOrColumn = Annotated[
    str | None,
    typer.Option(
        "--buyer",
        metavar="I|COLUMN",
        help="The buyer that may lie (default 0). For a table, the column of buyer ids.",
    ),
]
BuyerId = Annotated[
    str | None, typer.Option("--buyer-id", metavar="ID", help="That buyer, by its id in a table.")
]
Harden = Annotated[bool, typer.Option("--harden", help="Also try each seller's delayed twin.")]
Certify = Annotated[
    bool,
    typer.Option("--certify", help="Also try each seller's twin with a proven floor on revenue."),
]
HalfLife = Annotated[
    float | None,
    typer.Option(
        "--half-life", metavar="ROUNDS", help="After how long a saving is worth half to a buyer."
    ),
]
Library = Annotated[bool, typer.Option("--library", help="Add every built-in seller that fits.")]


@dataclass
class AuditFlags:
    scenario: Source
    buyer: BuyerOrColumn = None
    buyer_id: BuyerId = None
    cartel: shared.Cartel = None
    methods: Methods = None
    harden: Harden = False
    certify: Certify = False
    half_life: HalfLife = None
    value: tables.Value = None
    workers: shared.Workers = None

    def request(self, table: tables.TableFlags, common: CommonFlags) -> dict[str, Any]:
        """As the keywords of `requested`."""
        from omr_env.errors import InputError
        from omr_scenarios.running.replay import is_table

        buyer: int | str | None = self.buyer
        if self.buyer is not None and not is_table(self.scenario):
            try:
                buyer = int(self.buyer)
            except ValueError:
                raise InputError(
                    f"in a scenario --buyer takes a number, not {self.buyer!r}: for an id in its "
                    "table, use --buyer-id"
                ) from None
        return {
            "buyer": buyer,
            "buyer_id": self.buyer_id,
            "cartel": self.cartel,
            "half_life": self.half_life,
            "overrides": shared.overrides(common.assignments, common.episodes),
            "table_options": table.options(value=self.value),
        }

    def audit_keys(self) -> dict[str, Any]:
        twins = {"harden": self.harden or None, "certify": self.certify or None}
        return {"methods": self.methods, **twins}


@command
def audit(flags: AuditFlags, table: tables.TableFlags, common: ResumableFlags) -> "Result":
    """Find what a buyer gains by lying, and what the seller then earns."""
    from omr_scenarios.auditing.audit import run_audit
    from omr_scenarios.auditing.request import requested, with_options

    scenario = requested(flags.scenario, **flags.request(table, common))
    if common.sellers:
        scenario = scenario.with_sellers(common.sellers)
    return run_audit(
        with_options(scenario, **flags.audit_keys()), flags.workers, common.destination
    )


@command
def compare(
    flags: AuditFlags, table: tables.TableFlags, common: ResumableFlags, library: Library = False
) -> "Result":
    """Rank sellers against a strategic buyer. For a table of bids: what to deploy.

    A --seller that is your own module:Class joins the others.
    """
    from omr_scenarios.comparing.compare import run_comparison, to_compare
    from omr_scenarios.spec.scenario import load_with

    scenario = to_compare(flags.scenario, **flags.request(table, common))
    if names := common.sellers:
        only_adds = not scenario.sellers.keys() & set(names)
        scenario = scenario.with_sellers([*scenario.sellers] * only_adds + names)
    scenario = load_with(scenario, "compare", library=library or None)
    return run_comparison(scenario, flags.workers, common.destination, **flags.audit_keys())
