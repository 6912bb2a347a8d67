"""What a command found, and the folder that it is kept in."""

import csv
import hashlib
import io
import json
import os
import platform
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omr_env.errors import InputError, import_pandas
from omr_env.protocol.rules import RULES_VERSION
from omr_env.storage import check_writable, names_in, write_folder
from omr_scenarios.reports import present
from omr_scenarios.reports.document import Plot
from omr_scenarios.reports.frames import tidy_rows
from omr_scenarios.spec.fingerprints import input_digests
from omr_scenarios.spec.kept_tables import with_table_kept
from omr_scenarios.spec.saved_defaults import with_saved_defaults, with_training_recorded
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.spec.sources import read_toml, to_toml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1
RESULT_FILES = "summary.json", "details.json", "scenario.toml", "report.html"
SUMMARY, _DETAILS, _SCENARIO, _REPORT = RESULT_FILES
# Where a spreadsheet might start a cell and find a formula. Many split on semicolons or tabs,
# and those take no notice of the quotes around a cell of ours.
_BEFORE_A_FORMULA = re.compile(r'^(?=\s*[=+@-])|(?<=[;\t\r\n])(?=[ "]*[=+@-])')
_PACKAGES = ("omr-env", "numpy", "numba", "scipy", "pettingzoo", "gymnasium")


@dataclass(frozen=True, repr=False)
class Result:
    """What a command found. It prints as text, and displays as its report in a notebook.

    Attributes:
        summary: The figures, as `--json` prints them.
        details: The data behind the plots.
        scenario: The resolved scenario, which `load` takes.
        files: Further files by name, such as `rounds.csv`.
    """

    summary: dict[str, Any]
    details: dict[str, Any]
    scenario: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Result of {self.summary['command']} on {self.summary['scenario']!r}>"

    def __str__(self) -> str:
        from omr_scenarios.reports.terminal import to_text

        return to_text(present(self))

    def _repr_html_(self) -> str:
        from omr_scenarios.reports.html import to_fragment

        return to_fragment(present(self))

    def to_frame(self) -> Any:
        """The summary as a pandas DataFrame, in the same units: times `value_scale` is currency.

        There is a row for each seller, and within it for each method, horizon, point, lie,
        profile or learner. A sweep gives its table. Nested keys are joined by `_`, so that an
        estimate becomes `gain`, `gain_low` and `gain_high`.
        """
        return import_pandas().DataFrame(tidy_rows(self.summary))

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots by name, as matplotlib figures."""
        from omr_scenarios.reports.html import Figures

        plots = (part for part in present(self) if isinstance(part, Plot))
        return Figures({plot.name: plot.figure() for plot in plots})

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a results folder, whole or not at all."""
        folder = Path(folder)
        check_destination(folder, overwrite=overwrite)
        write_folder(folder, self.contents(folder))

    def contents(self, folder: Path) -> dict[str, bytes]:
        """The files of a results folder at that place."""
        from omr_scenarios.reports.html import to_html

        scenario = to_toml(self.scenario, folder)
        texts = {
            _SCENARIO: scenario,
            _DETAILS: json.dumps(self.details, allow_nan=False),
            _REPORT: to_html(present(self), self.summary, scenario),
            SUMMARY: to_json(self.summary),
        }
        return self.files | {name: text.encode() for name, text in texts.items()}


def make_result(
    command: str,
    scenario: Scenario,
    summary: Mapping[str, Any],
    *,
    details: Mapping[str, Any] | None = None,
    files: Mapping[str, bytes] | None = None,
) -> Result:
    """A result whose summary also says what is needed to reproduce it."""
    resolved, kept = with_table_kept(with_training_recorded(scenario.resolved()))
    files = {**(files or {}), **kept}
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in kept.items()}
    heading = {
        "format": RESULT_FORMAT,
        "command": command,
        "scenario": scenario.name,
        "rounds": scenario.game.rounds,
        "buyers": scenario.game.buyers,
        "dim": scenario.game.dim,
        "seed": scenario.seed,
        "seeds": scenario.seeds,
        "value_scale": scenario.value_scale,
    }
    if scenario.table is not None and scenario.table.currency:
        heading["currency"] = scenario.table.currency
    if (terms := scenario.terms) is not None:
        heading |= {"history": terms.past_rounds, "min_price": terms.min_price}
    provenance = {
        "table": None if scenario.table is None else list(scenario.table.notes),
        "inputs": input_digests(scenario.resolved()) | digests,
        "files": sorted(files),
        "versions": _versions(),
    }
    return Result({**heading, **summary, **provenance}, dict(details or {}), resolved, files)


def result_without_scenario(command: str, name: str, summary: Mapping[str, Any]) -> Result:
    """For a command that plays fixed scenarios of its own. `name` says which."""
    heading = {"format": RESULT_FORMAT, "command": command, "scenario": name}
    return Result({**heading, **summary, "files": [], "versions": _versions()}, {}, {})


def _versions() -> dict[str, Any]:
    versions = {"rules": RULES_VERSION, "python": platform.python_version()}
    return versions | {package: version(package) for package in _PACKAGES}


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open a results folder. This runs no code from it."""
    folder = Path(folder)
    summary = _read_summary(folder)
    try:
        details = json.loads((folder / _DETAILS).read_bytes())
        files = {name: (folder / Path(name).name).read_bytes() for name in summary["files"]}
    except (OSError, ValueError) as error:
        raise InputError(f"the results in {folder} are damaged: {error}") from None
    return Result(
        summary, details, with_saved_defaults(read_toml(folder / _SCENARIO), folder), files
    )


def check_destination(folder: Path, *, overwrite: bool, own: Collection[str] = ()) -> None:
    """Refuse a folder whose contents would be lost, unless asked and they are only results.

    `own` are further names that the caller knows are not the user's.
    """
    check_writable(folder)
    if folder.resolve() == Path.cwd().resolve():
        raise InputError("results need a folder of their own, not the working folder")
    present_names = names_in(folder)
    if SUMMARY not in present_names:
        if present_names <= set(own):
            return
        raise InputError(f"{folder} is not empty, and is not a results folder: choose another")
    if not overwrite:
        raise InputError(f"{folder} already holds results: choose another, or pass --overwrite")
    results = {*RESULT_FILES, *_read_summary(folder)["files"]}
    if strangers := sorted(present_names - results - set(own)):
        raise InputError(
            f"overwriting {folder} would lose {', '.join(strangers[:5])}: "
            "move that away, or choose another folder"
        )


def to_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def csv_file(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


def _inert(cell: Any) -> Any:
    return _BEFORE_A_FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def _read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} is not a results folder: {error}") from None
    keys = {"format", "command", "scenario", "files"}
    if not isinstance(summary, dict) or not keys <= summary.keys():
        raise InputError(f"{folder} is not a results folder: {SUMMARY} was not written by omr")
    if summary["format"] not in range(1, RESULT_FORMAT + 1):
        raise InputError(
            f"{folder} holds results in format {summary['format']!r}, and this version reads "
            f"formats up to {RESULT_FORMAT}: upgrade omr-env"
        )
    return summary
