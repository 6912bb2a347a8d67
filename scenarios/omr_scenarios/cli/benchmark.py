"""`omr benchmark`."""

from pathlib import Path
from typing import TYPE_CHECKING

from omr_scenarios.cli import shared
from omr_scenarios.cli.shared import flag

if TYPE_CHECKING:
    from omr_scenarios.results import Result


def benchmark(
    tasks: list[str] | None = flag(
        "--task", "NAME", "Score only this task, such as v1/ratchet. Repeatable."
    ),
    method: str | None = flag(
        "--method",
        "METHOD",
        "Score an attack of `omr audit`, such as plan, or truthful (the default) or reference.",
    ),
    policy: str | None = flag(
        "--policy",
        "MODULE:FUNCTION",
        "Score your own buyer. The function takes a task's name, and returns a buyer, or a list "
        "with one for each training seed. A buyer's class can be named instead.",
    ),
    workers: int | None = shared.WORKERS,
    out: Path | None = shared.OUT,
    overwrite: bool = shared.OVERWRITE,
    details: bool = shared.DETAILS,
    as_json: bool = shared.AS_JSON,
) -> None:
    """Score a buyer on fixed tasks: 0 for truthful bids, and 1 for the best known strategy."""
    from omr_env import BatchBuyer, Buyer
    from omr_env.errors import InputError
    from omr_scenarios.benchmarking import scoring
    from omr_scenarios.spec.user_classes import import_named

    def work() -> "Result":
        names = shared.split_commas(tasks)
        if policy is None:
            return scoring.benchmark_method(method or "truthful", names, workers)
        if method is not None:
            raise InputError("score either a --method or a --policy, not both")
        policy_for, _ = import_named(policy, [str(Path.cwd().resolve())])
        if isinstance(policy_for, type) and issubclass(policy_for, Buyer | BatchBuyer):
            return scoring.benchmark(lambda task: policy_for(), names)
        return scoring.benchmark(policy_for, names)

    shared.deliver(work, out, overwrite, as_json, details)
