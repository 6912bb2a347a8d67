"""What every attack is: one subclass of `Attack`, whose `run` returns what it found."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from omr_env.engine.players import AnyBuyer
from omr_env.errors import InputError
from omr_scenarios.attacks.exact import BestResponse
from omr_scenarios.attacks.problem import Problem

Progress: TypeAlias = Callable[[float], None]  # called with shares of the work, which add up to 1


class BudgetKey(NamedTuple):
    """The key in a scenario's `[audit]` table that sets an attack's budget, and its range."""

    name: str
    least: int
    most: int


@dataclass(frozen=True)
class Strategy:
    """A buyer's policy that an attack found. The audit scores it on other episodes.

    Attributes:
        facts: What the summary keeps of it, as JSON data. `Attack.describe` gets these back.
        curve: A learner's utility after each iteration.
        file: The suffix and the contents of a file that the policy can be loaded from.
        without_ties: A policy that is as good for the buyer, and leaves the seller more.
        later_lies: By round, the same policy with truthful bids before that round. The audit
            tries these if the whole policy shows no gain.
        stops_early: The policy was not optimised as far as the end of the game.
        warnings: Sentences on why the attack may have missed a better strategy.
        improvable: A sentence on a clearly better strategy that the attack noticed, but did not
            return. It is a warning unless another attack did better.
        solves_a_model: The policy is optimal from every round on, in a model of the seller that
            held in test games. It then takes precedence over those found by search.
    """

    policy: AnyBuyer
    facts: dict[str, Any] = field(default_factory=dict)
    curve: list[float] | None = None
    file: tuple[str, bytes] | None = None
    without_ties: AnyBuyer | None = None
    later_lies: Mapping[int, AnyBuyer] = field(default_factory=dict)
    stops_early: bool = False
    warnings: Sequence[str] = ()
    improvable: str = ""
    solves_a_model: bool = False


class Record(NamedTuple):
    """What a saved result keeps of a strategy, which is all that its description may use."""

    facts: Mapping[str, Any]
    budget: Mapping[str, int]
    lies: float  # the share of its bids that were not its value
    sampled_bids: Mapping[str, Sequence[float]]  # "round", "value" and "bid"
    rounds: int
    value_scale: float  # what a value of 1 is in the user's currency
    allowed_bids: Sequence[float] | None


class Attack(ABC):
    """A way to look for one buyer's best response to a seller.

    Attributes:
        name: What `--method` calls it.
        precedence: Among strategies that cannot be told apart, the lowest stands for the buyer.
        budget_key: A budget is a count and never a time, so that results repeat.
        max_rounds: The longest game that it accepts. A default attack is left out of longer ones.
        duration: A rough rank of how long it takes. The longest are started first.
        includes: Simpler attacks whose strategies it could also find. The audit warns if one of
            them does better.
        is_exact: It returns expectations over all episodes, and no strategy to score.
        uses_scenario_policy: It plays the buyer as the scenario says, and optimises nothing.
        caveat: A sentence for the limits of any audit that uses it.
        file_warning: A sentence for whoever loads a strategy that it saved.
        notes_title: The heading of its `notes` in a report.
    """

    name: str
    precedence = 100
    budget_key: BudgetKey | None = None
    max_rounds: int | None = None
    duration = 1
    includes: tuple[str, ...] = ()
    is_exact = False
    uses_scenario_policy = False
    caveat = ""
    file_warning = ""
    notes_title = ""

    @abstractmethod
    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy | BestResponse:
        """It may play any episode from `SELECTION_EPISODES` up, since those are never scored."""

    @abstractmethod
    def describe(self, record: Record) -> str:
        """What the buyer does, in words that follow "by", such as "bidding half its value"."""

    def notes(self, record: Record) -> list[str]:
        """Sentences on how far the strategy may be from a best response."""
        return []

    def finer_budget(self, record: Record) -> int | None:
        """The budget to advise, if the one that it had made its strategy coarse."""
        return None

    def accepts(self, rounds: int) -> bool:
        return self.max_rounds is None or rounds <= self.max_rounds

    def check(self, problem: Problem) -> None:
        """Refuse a problem that it cannot solve, before any attack has spent time on it."""
        if not self.accepts(problem.game.rounds):
            raise InputError(
                f"it is for games of at most {self.max_rounds:,} rounds: lower rounds, or use "
                "--method search"
            )

    def default_budget(self, problem: Problem) -> int:
        return 0

    def small_budget(self, problem: Problem) -> int:
        """For a quick check, such as that of each of a table's buyers in turn."""
        least = self.budget_key.least if self.budget_key else 0
        return max(least, self.default_budget(problem) // 10)

    def table_budget(self, problem: Problem) -> int:
        """For advice on a table, which attacks several sellers at two degrees of patience."""
        return self.small_budget(problem)

    def rounds_played(self, problem: Problem, budget: int) -> float:
        """Roughly what a budget amounts to, which decides whether workers are worth starting."""
        return budget * problem.last_round

    def covers_whole_game(self, problem: Problem) -> bool:
        """Whether it optimises every round, so that the revenue which it leaves is a finding."""
        return True

    def written_budget(self, budget: int) -> dict[str, int]:
        return {self.budget_key.name: budget} if self.budget_key else {}
