"""The top level of a scenario. Tables with a `kind` are checked by what they build."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from omr_env.game import DEFAULT_WINDOW
from omr_env.limits import MAX_BUYERS, MAX_NODES, MAX_ROUNDS, MAX_SEED, MAX_SEEDS, MAX_WINDOW
from omr_scenarios.editions import EDITIONS, LATEST, Edition
from omr_scenarios.spec.audit_settings import AuditSettings
from omr_scenarios.spec.validation import Settings, listed, number, whole

SCENARIO_FORMAT = 1
MAX_MENU = 64

_Who = Annotated[Any, AfterValidator(listed)]


class OptimumSettings(Settings):
    nodes: Annotated[int, whole(0, MAX_NODES)] | None = None


class DeviationsSettings(Settings):
    buyer: Annotated[int, whole(0, MAX_BUYERS - 1)] = 0
    round: Annotated[int, whole(1, MAX_ROUNDS)] | None = None
    lies: list[Annotated[float, number(-1, 1)]] = Field(
        default=[-0.8, -0.6, -0.5, -0.4, -0.3, -0.2, -0.1, -0.05, -0.02, 0.05, 0.1, 0.2],
        min_length=1,
        max_length=1000,
    )


class RegretSettings(Settings):
    rounds: list[Annotated[int, whole(1, MAX_ROUNDS)]] | None = None
    strategic: bool = False


def _patient_first(half_lives: list[float]) -> list[float]:
    return sorted(set(half_lives), reverse=True)


_HalfLives = Annotated[
    list[Annotated[float, number(0.01, MAX_ROUNDS)]],
    Field(min_length=1, max_length=2),
    AfterValidator(_patient_first),
]


class CompareSettings(Settings):
    library: bool = False
    # In rounds. With these, the sellers are compared at each, and the result is advice.
    half_lives: _HalfLives | None = None


class TrainSettings(Settings):
    learners: _Who = None
    defaults: Annotated[int, whole(1, LATEST.number)] | None = None

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.defaults or LATEST.number]


class EquilibriaSettings(Settings):
    # Buyer tables by name.
    menu: Annotated[dict[str, Any], Field(min_length=1, max_length=MAX_MENU)] | None = None
    # Names from the menu, by buyer's number. A buyer that is left out plays as scripted.
    choices: (
        Annotated[dict[str, Annotated[list[str], Field(min_length=1)]], Field(min_length=1)] | None
    ) = None
    tolerance: Annotated[float, number(0, math.inf)] = 0.01


class ScenarioSettings(Settings):
    format: Annotated[int, whole(1, SCENARIO_FORMAT)] = SCENARIO_FORMAT
    name: str | None = None
    description: str = ""
    rounds: Annotated[int, whole(1, MAX_ROUNDS)] | None = None
    seeds: Annotated[int, whole(1, MAX_SEEDS)] | None = None
    seed: Annotated[int, whole(0, MAX_SEED)] = 0
    window: Annotated[int, whole(0, MAX_WINDOW)] = DEFAULT_WINDOW
    reveal_weights: bool = False
    public_values: bool = False
    python_path: list[str] = Field(default_factory=list)
    market: Any
    schedule: Any = None
    sellers: dict[str, Any] = Field(default_factory=dict)
    buyers: list[Any] = Field(default_factory=lambda: [{}], min_length=1)
    cartel: _Who = None
    optimum: OptimumSettings = OptimumSettings()
    audit: AuditSettings = AuditSettings()
    deviations: DeviationsSettings = DeviationsSettings()
    train: TrainSettings = TrainSettings()
    compare: CompareSettings = CompareSettings()
    regret: RegretSettings = RegretSettings()
    equilibria: EquilibriaSettings = EquilibriaSettings()
