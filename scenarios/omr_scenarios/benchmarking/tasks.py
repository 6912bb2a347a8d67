"""The tasks of the current version, their held-out episodes and their stored references."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from omr_env import BatchBuyer, Buyer, play
from omr_env.arrays import Doubles
from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.errors import InputError, unknown
from omr_scenarios.benchmarking.finite import FiniteSeller
from omr_scenarios.benchmarking.optimum import OptimalBuyer
from omr_scenarios.spec.scenario import Scenario, load
from omr_scenarios.spec.sources import anchor_paths

VERSION = "v1"
TRAINING_ROUNDS = 200_000  # the budget, for each task and training seed
# Environments count episodes from 0 or from TRAINING_EPISODES, and never come near these.
FIRST_EPISODE, EPISODES, SEED = 10**15, 1000, 0
REFERENCES = Path(__file__).parent / "references" / VERSION
INDEX = "index.json"


@dataclass(frozen=True)
class Task:
    """`stored` is its entry in the index of references, which `benchmarks/references.py` writes."""

    name: str
    stored: dict[str, Any]

    @cached_property
    def scenario(self) -> Scenario:
        return load(self.name)

    @property
    def seller(self) -> AnySeller:
        return self.scenario.sellers[self.scenario.seller_name()]

    def buyer(self, entry: Any) -> AnyBuyer:
        """From a policy, or from anything else that a scenario takes as a buyer."""
        if not isinstance(entry, Buyer | BatchBuyer | Mapping | str | type):
            raise InputError(
                f"{self.name}: {entry!r:.80} is not a buyer. To seat a function from observations "
                "to actions, wrap it in omr_agents.FunctionBuyer"
            )
        policy, _ = self.scenario.builder.build("buyer", entry, self.name)
        return self.scenario.ready(policy, 0, self.scenario.seller_name())

    def reference_buyer(self, folder: Path = REFERENCES) -> AnyBuyer:
        strategy = anchor_paths(self.stored["strategy"], folder)
        if strategy["kind"] == "optimal":
            return OptimalBuyer(cast(FiniteSeller, self.seller), np.load(strategy["path"]))
        return self.buyer(strategy)

    def utilities(self, buyer: AnyBuyer, rows: slice = slice(None)) -> Doubles:
        """In each held-out episode, or in these of them."""
        episodes = FIRST_EPISODE + np.arange(EPISODES)[rows]
        totals = play(self.scenario.game, self.seller, buyer, seed=SEED, episodes=episodes)
        return totals.utility[:, 0]


def chosen_tasks(names: str | Iterable[str] | None = None) -> list[Task]:
    """By default all. A name may leave out its version."""
    index = json.loads((REFERENCES / INDEX).read_bytes())["tasks"]
    if names is None:
        names = index
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    tasks = {}
    for name in map(str, names):
        full = name if "/" in name else f"{VERSION}/{name}"
        if full not in index:
            raise unknown("task", name, index)
        tasks[full] = Task(full, index[full])
    if not tasks:
        raise InputError("tasks is empty: name some, or leave it out to score them all")
    return list(tasks.values())
