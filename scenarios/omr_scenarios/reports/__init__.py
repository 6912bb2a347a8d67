"""Results as people read them. Each command has a module whose `present` lays one out."""

from importlib import import_module

from omr_env.errors import unknown
from omr_scenarios.reports.document import Part, Reported, Title
from omr_scenarios.reports.tables import table_warnings, terms_in_words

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


def present(result: Reported) -> list[Part]:
    command = result.summary["command"]
    if command not in COMMANDS:
        raise unknown("kind of result", command, COMMANDS)
    parts: list[Part] = import_module(f"{__name__}.{COMMANDS[command]}").present(result)
    heading, *rest = parts
    if isinstance(heading, Title) and (terms := terms_in_words(result.summary)):
        heading = Title(heading.text, f"{heading.subtitle.removesuffix('.')}.{terms}")
    return [heading, *table_warnings(result.summary), *rest]
