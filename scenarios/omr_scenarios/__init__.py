"""Scenario files, and the runs, audits and reports made from them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from omr_scenarios.moved import keep_old_names

if TYPE_CHECKING:
    from omr_scenarios.auditing.audit import audit
    from omr_scenarios.auditing.deviations import deviations
    from omr_scenarios.auditing.exploitability import exploitability
    from omr_scenarios.auditing.frontier import frontier
    from omr_scenarios.benchmarking.scoring import benchmark
    from omr_scenarios.comparing.compare import compare
    from omr_scenarios.comparing.regret import regret
    from omr_scenarios.measures.estimates import estimate
    from omr_scenarios.menus.equilibria import equilibria
    from omr_scenarios.results import Result, load_result
    from omr_scenarios.running.replay import replay
    from omr_scenarios.running.run import run
    from omr_scenarios.spec.scenario import Scenario, load
    from omr_scenarios.sweeping.sweep import sweep
    from omr_scenarios.training.train import train

# Loaded on first use, so that `omr --help` does not wait for NumPy and numba.
_HOMES = {
    "Result": "results",
    "Scenario": "spec.scenario",
    "audit": "auditing.audit",
    "benchmark": "benchmarking.scoring",
    "compare": "comparing.compare",
    "deviations": "auditing.deviations",
    "equilibria": "menus.equilibria",
    "estimate": "measures.estimates",
    "exploitability": "auditing.exploitability",
    "frontier": "auditing.frontier",
    "load": "spec.scenario",
    "load_result": "results",
    "regret": "comparing.regret",
    "replay": "running.replay",
    "run": "running.run",
    "sweep": "sweeping.sweep",
    "train": "training.train",
}

__all__ = [
    "Result",
    "Scenario",
    "audit",
    "benchmark",
    "compare",
    "deviations",
    "equilibria",
    "estimate",
    "exploitability",
    "frontier",
    "load",
    "load_result",
    "regret",
    "replay",
    "run",
    "sweep",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


keep_old_names()
