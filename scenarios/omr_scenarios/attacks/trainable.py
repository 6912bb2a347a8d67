"""Attacks that train a buyer by reinforcement learning. They also serve `omr train`."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.trained import still_rising
from omr_agents.buyers.training_window import check_bids, training_window
from omr_agents.buyers.validation import truthful_rounds
from omr_env.limits import MAX_TRAINED_PLAY_ROUNDS
from omr_scenarios.attacks.base import Attack, BudgetKey, Progress, Record, Strategy
from omr_scenarios.attacks.fitted_rules import fitted_rule_in_words
from omr_scenarios.attacks.plan.attack import planning_problem
from omr_scenarios.attacks.problem import Problem

if TYPE_CHECKING:
    from omr_scenarios.ppo.together import PPOLearners

Training: TypeAlias = "PolicyGradient | PPOLearners"


class TrainableAttack(Attack):
    """An attack whose strategy is a buyer that it has trained.

    Attributes:
        buyer_kind: The kind that seats its saved buyers in a scenario.
        suffix: That of a saved buyer's file.
        packages: Libraries whose versions a training records.
    """

    budget_key: BudgetKey
    buyer_kind: str
    suffix: str
    packages: tuple[str, ...] = ()
    max_rounds = MAX_TRAINED_PLAY_ROUNDS  # since a trained buyer is scored round by round
    notes_title = "Trained buyers that did worse than truthful bids"

    @abstractmethod
    def begin(self, problem: Problem, learners: list[int], budget: int | None) -> Training:
        """A training of these buyers, each for its own utility, that has not yet played."""

    @abstractmethod
    def budget_of(self, training: Training) -> int:
        """The budget that repeats this training."""

    def check_installed(self) -> None:
        """Refuse to go on without the libraries that it needs."""

    def check(self, problem: Problem) -> None:
        self.check_installed()
        super().check(problem)
        training_window(problem.game, problem.buyer)
        check_bids(problem.bids)

    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy:
        training = self.begin(problem, [problem.buyer], budget)
        for _ in range(training.iterations):
            training.iterate()
            progress(1 / training.iterations)
        buyer = training.buyers()[problem.buyer]
        curve = list(buyer.curve)
        # Under a random schedule, the last few rounds may not have been its own in training.
        late = int(np.quantile(planning_problem(problem).turns, 0.98, method="lower"))
        is_rising = still_rising(curve, uses_t=problem.edition.trends_use_t)
        facts: dict[str, Any] = {"still_rising": is_rising}
        if replaced := truthful_rounds(buyer, problem.game.rounds):
            facts["truthful_rounds"] = replaced
        return Strategy(
            buyer,
            facts,
            curve,
            (self.suffix, buyer.to_bytes()),
            stops_early=not buyer.trained_through(late, problem.game.rounds),
        )

    def describe(self, record: Record) -> str:
        rule = fitted_rule_in_words(record.sampled_bids, record.rounds, record.value_scale)
        return f"{rule} (a rule that it learnt)"

    def notes(self, record: Record) -> list[str]:
        if not (replaced := record.facts.get("truthful_rounds")):
            return []
        return [
            replacement_sentence(
                f"The buyer that the {self.name} attack trained", replaced, record.rounds
            )
        ]


def replacement_sentence(buyer: str, truthful_rounds: int, rounds: int) -> str:
    when = "every round" if truthful_rounds >= rounds else f"rounds 1 to {truthful_rounds:,}"
    return (
        f"{buyer} did worse than truthful bids in a check on fresh episodes, so it was changed to "
        f"bid its value in {when}. The reported utility and revenue are for the changed buyer, "
        "while the learning curve is from before the change."
    )
