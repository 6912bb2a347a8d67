"""Lets commands share groups of flags. A group is a dataclass with one field for each flag."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omr_scenarios.cli import shared
from omr_scenarios.cli.shared import switch

if TYPE_CHECKING:
    from omr_scenarios.results import Result
    from omr_scenarios.running.destination import Destination
    from omr_scenarios.spec.scenario import Scenario


@dataclass
class CommonFlags:
    """What to change in the scenario, and where the result goes."""

    sellers: list[str] | None = shared.SELLERS
    seeds: int | None = shared.SEEDS
    seed: int | None = shared.SEED
    assignments: list[str] | None = shared.ASSIGNMENTS
    out: Path | None = shared.OUT
    overwrite: bool = shared.OVERWRITE
    details: bool = shared.DETAILS
    as_json: bool = shared.AS_JSON

    @property
    def episodes(self) -> dict[str, int | None]:
        return {"seeds": self.seeds, "seed": self.seed}

    def load(self, source: "str | Scenario", keys: dict[str, Any] | None = None) -> "Scenario":
        keys = self.episodes | (keys or {})
        return shared.load_scenario(source, self.sellers, self.assignments, keys)


@dataclass
class ResumableFlags(CommonFlags):
    resume: bool = switch(
        "--resume",
        "Continue a stopped run from the finished attacks in DIR. They are Python pickles, which "
        "can run code, so use only a DIR that you trust.",
    )

    @property
    def destination(self) -> "Destination":
        from omr_scenarios.running.destination import Destination

        return Destination(self.out, self.overwrite, self.resume)


def command(work: Callable[..., "Result"]) -> Callable[..., None]:
    """The command that prints and saves what `work` returns.

    typer reads flags from a signature. This one is that of `work`, with each group replaced by
    its fields. `work` must take `common: CommonFlags`.
    """
    own = inspect.signature(work).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})
        common = given["common"]
        resume = isinstance(common, ResumableFlags) and common.resume
        shared.deliver(
            lambda: work(**given),
            common.out,
            common.overwrite,
            common.as_json,
            common.details,
            resume,
        )

    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, each in own.items()
        for flag in (fields[name].values() if name in groups else [each])
    ]
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    run.__doc__ = work.__doc__
    return run
