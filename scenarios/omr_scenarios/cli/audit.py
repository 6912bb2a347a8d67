"""`omr audit` and `omr compare`, which take the same flags."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from omr_scenarios.cli import shared, tables
from omr_scenarios.cli.flags import CommonFlags, ResumableFlags, command
from omr_scenarios.cli.shared import flag, switch

if TYPE_CHECKING:
    from omr_scenarios.results import Result


METHODS = flag(
    "--method",
    "NAME",
    "The attack to run: plan, forecast, search, learn, ppo, exact or scripted. Repeatable "
    "(default: the first four).",
)
Source = Annotated[
    str, typer.Argument(metavar="SCENARIO|TABLE", help="A name from `omr list`, or a file.")
]


@dataclass
class AuditFlags:
    scenario: Source
    buyer: str | None = flag(
        "--buyer",
        "I|COLUMN",
        "The buyer that may lie (default 0). For a table, the column of buyer ids.",
    )
    buyer_id: str | None = flag(
        "--buyer-id", "ID", "The buyer that may lie, given by its id in a table."
    )
    cartel: str | None = shared.CARTEL
    methods: list[str] | None = METHODS
    harden: bool = switch(
        "--harden",
        "Also audit a variant of each seller that waits before it learns from a bid, and posts a "
        "few random prices.",
    )
    certify: bool = switch(
        "--certify",
        "Also audit a variant of each seller whose revenue has a proven lower bound (a floor).",
    )
    half_life: float | None = flag(
        "--half-life",
        "ROUNDS",
        "The buyers' patience: the number of rounds after which a saving is worth half as much to "
        "them.",
    )
    value: tables.Value = None
    workers: int | None = shared.WORKERS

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
    flags: AuditFlags,
    table: tables.TableFlags,
    common: ResumableFlags,
    library: bool = switch("--library", "Add every built-in seller that can play this game."),
) -> "Result":
    """Rank sellers by revenue when a buyer lies, or advise on a table of bids.

    If you give your own seller with --seller module:Class, it is ranked with the others.
    """
    from omr_scenarios.comparing.compare import run_comparison, to_compare
    from omr_scenarios.spec.scenario import load_with

    scenario = to_compare(flags.scenario, **flags.request(table, common))
    if names := common.sellers:
        only_adds = not scenario.sellers.keys() & set(names)
        scenario = scenario.with_sellers([*scenario.sellers] * only_adds + names)
    scenario = load_with(scenario, "compare", library=library or None)
    return run_comparison(scenario, flags.workers, common.destination, **flags.audit_keys())
