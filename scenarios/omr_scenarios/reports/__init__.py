"""Results as people read them. Each command has a module whose `present` lays one out."""

from importlib import import_module
from typing import Any, NamedTuple

from omr_env.errors import unknown
from omr_scenarios.measures.money import Money
from omr_scenarios.reports.columns import with_currency_in_headings
from omr_scenarios.reports.document import Part, Reported, Table, Title
from omr_scenarios.reports.tables import table_warnings, terms_in_words, units_in_words

COMMANDS = {
    "run": "run",
    "replay": "run",
    "regret": "regret",
    "audit": "audit.report",
    "compare": "compare",
    "train": "train",
    "frontier": "frontier",
    "deviations": "deviations",
    "equilibria": "equilibria",
    "sweep": "sweep",
    "benchmark": "benchmark",
    "exploitability": "exploitability",
}


class _Shown(NamedTuple):
    summary: dict[str, Any]
    details: dict[str, Any]
    scenario: dict[str, Any]


def present(result: Reported) -> list[Part]:
    command = result.summary["command"]
    if command not in COMMANDS:
        raise unknown("kind of result", command, COMMANDS)
    # The full stop of "Rs." would seem to end a sentence.
    if currency := result.summary.get("currency", "").removesuffix("."):
        scale = Money(result.summary["value_scale"], currency)
        result = _Shown(result.summary | {"value_scale": scale}, result.details, result.scenario)
    heading, *rest = import_module(f"{__name__}.{COMMANDS[command]}").present(result)
    if isinstance(heading, Title) and (terms := units_in_words(result) + terms_in_words(result)):
        heading = Title(heading.text, f"{heading.subtitle.removesuffix('.')}.{terms}")
    if currency:
        rest = [
            with_currency_in_headings(part, currency) if isinstance(part, Table) else part
            for part in rest
        ]
    return [heading, *table_warnings(result.summary), *rest]
