"""The arguments, errors and output that the commands have in common."""

import errno
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from omr_scenarios.results import Result
    from omr_scenarios.spec.scenario import Scenario

BAD_INPUT, INTERRUPTED = 2, 130


def flag(name: str, metavar: str | None, help: str) -> Any:
    """Declares an option that is None unless it is given. Use it as a parameter's default."""
    return typer.Option(None, name, metavar=metavar, help=help)


def switch(name: str, help: str) -> Any:
    """Declares an option that takes no value, and is False unless it is given."""
    return typer.Option(False, name, help=help)


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A name from `omr list`, or a TOML file.")
]
SELLERS = flag(
    "--seller",
    "NAME",
    "Use only this seller of the scenario, or your own, as module:Class. Repeatable.",
)
SEEDS = flag("--seeds", "N", "The number of episodes (whole games) to play.")
SEED = flag("--seed", "S", "The random seed (default 0).")
ASSIGNMENTS = flag(
    "--set",
    "KEY=VALUE",
    "Change a key of the scenario, as in rounds=500 or market.low=0.5. Repeatable.",
)
CARTEL = flag(
    "--cartel",
    "WHO",
    "The buyers who collude and bid as one: a list such as 0,2, or top:N for the N biggest repeat "
    "buyers, or all.",
)
WORKERS = flag("--workers", "N", "The number of processes to use (default: one for each core).")
OUT = flag("--out", "DIR", "Save the results and an HTML report in this folder.")
OVERWRITE = switch("--overwrite", "Replace earlier results in DIR.")

DETAILS = switch("--details", "Print the whole report, with every table and note.")
AS_JSON = switch("--json", "Print one JSON document and nothing else.")


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn a user's mistake into a message and exit status 2, and a warning into one line."""
    from omr_env.errors import InputError
    from omr_scenarios.reports.text import printable

    def warn(message: object, *_: object) -> None:
        if (text := printable(str(message))) not in told:
            told.add(text)
            print(f"warning: {text}", file=sys.stderr)

    told: set[str] = set()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn  # type: ignore[assignment]
            yield
    except InputError as error:
        complain(f"error: {error}", error)
        raise typer.Exit(BAD_INPUT) from None


def load_scenario(
    source: "str | Scenario",
    sellers: list[str] | None,
    assignments: list[str] | None,
    flags: Mapping[str, Any],
) -> "Scenario":
    """Flags become scenario keys, so that the saved scenario alone reproduces the result."""
    from omr_scenarios.spec.scenario import load

    scenario = load(source, overrides(assignments, flags))
    return scenario.with_sellers(sellers) if sellers else scenario


def overrides(assignments: list[str] | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    from omr_scenarios.spec.overrides import parse_value, split_assignment

    keys = {key: parse_value(text) for key, text in map(split_assignment, assignments or [])}
    return keys | {key: value for key, value in flags.items() if value is not None}


def deliver(
    work: Callable[[], "Result"],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    details: bool,
    resume: bool = False,
) -> None:
    """Do the work with progress shown, print its result, and save it if asked."""
    from omr_scenarios.running.destination import Destination

    with refusing_bad_input():
        destination = Destination.checked(out, overwrite=overwrite, resume=resume)
        with working():
            result = work()
        try:
            show(result, as_json, details)
        finally:  # also when a closed pipe cuts the printing short
            if out is not None:
                destination.save(result)
                print(f"Saved. The report is {out / 'report.html'}", file=sys.stderr)


def complain(message: str, error: BaseException) -> None:
    """With the error's notes, which say what was kept of the work."""
    from omr_scenarios.reports.text import printable

    for line in message, *getattr(error, "__notes__", ()):
        print(printable(line), file=sys.stderr)


def show(result: "Result", as_json: bool, details: bool) -> None:
    from omr_env.errors import InputError
    from omr_scenarios.reports import present
    from omr_scenarios.reports.terminal import print_report
    from omr_scenarios.results import to_json

    try:
        if as_json:
            sys.stdout.write(to_json(result.summary))
        else:
            print_report(present(result), details=details)
        sys.stdout.flush()
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        sys.stdout = io.StringIO()  # or Python would try the same write again as it exits
        raise InputError(f"cannot print the result: {error.strerror}") from None


def split_commas(texts: list[str] | None) -> list[str] | None:
    """For a flag that may be repeated, or given a list, or both."""
    if not texts:
        return None
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from omr_scenarios.reports.text import printable

        print(printable(record.getMessage()), file=sys.stderr)


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and what is logged as it happens, which may be hours before the end.

    A user's policy may print. That goes to standard error, as standard output is for the result.
    """
    from omr_scenarios.progress import showing_progress

    log = logging.getLogger("omr_scenarios")
    printer, level = _Printer(), log.level
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    try:
        with showing_progress(), redirect_stdout(sys.stderr):
            yield
    finally:
        log.removeHandler(printer)
        log.setLevel(level)
