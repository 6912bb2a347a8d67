"""Results as people read them. Each command has a module whose `present` lays one out."""

from importlib import import_module

from omr_env.errors import unknown
from omr_scenarios.reports.document import Part, Reported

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
    return parts
