"""The `omr` command. Each subcommand imports what it needs when it runs, to keep help fast."""

import typer

from omr_scenarios.cli import (
    audit,
    benchmark,
    deviations,
    equilibria,
    frontier,
    listing,
    playing,
    regret,
    sweep,
    train,
)
from omr_scenarios.cli.commands import Commands
from omr_scenarios.cli.process import interrupted_by_sigterm, reserved_standard_output

app = typer.Typer(
    cls=Commands,
    help="Can buyers game this pricing algorithm? Start with: omr audit bakery",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(listing.list_scenarios)
app.command("run")(playing.run)
app.command("replay")(playing.replay)
app.command("audit")(audit.audit)
app.command("compare")(audit.compare)
app.command("frontier")(frontier.frontier)
app.command("deviations")(deviations.deviations)
app.command("equilibria")(equilibria.equilibria)
app.command("train")(train.train)
app.command("benchmark")(benchmark.benchmark)
app.command("regret")(regret.regret)
app.command("sweep")(sweep.sweep)


def main() -> None:
    with interrupted_by_sigterm(), reserved_standard_output():
        app(prog_name="omr")
