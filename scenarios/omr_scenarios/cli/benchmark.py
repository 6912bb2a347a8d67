"""`omr benchmark`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from omr_scenarios.cli import shared

if TYPE_CHECKING:
    from omr_scenarios.results import Result


def benchmark(
    tasks: Annotated[
        list[str] | None,
        typer.Option(
            "--task", metavar="NAME", help="Score only this task, such as v1/ratchet. Repeatable."
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            "--method",
            metavar="METHOD",
            help="Score an attack of `omr audit`, such as plan, or truthful (the default) or "
            "reference.",
        ),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            "--policy",
            metavar="MODULE:FUNCTION",
            help="Score your own buyer. The function takes a task's name, and returns a buyer, or "
            "a list with one for each training seed. A buyer's class can be named instead.",
        ),
    ] = None,
    workers: int | None = shared.WORKERS,
    out: Path | None = shared.OUT,
    overwrite: bool = shared.OVERWRITE,
    details: shared.Details = False,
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
