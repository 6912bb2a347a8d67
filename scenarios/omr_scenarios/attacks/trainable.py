"""Attacks that train a buyer by reinforcement learning. They also serve `omr train`."""

from abc import abstractmethod
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.trained import still_rising
from omr_agents.buyers.training_window import check_bids, training_window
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
        return Strategy(
            buyer,
            {"still_rising": still_rising(curve)},
            curve,
            (self.suffix, buyer.to_bytes()),
            stops_early=not buyer.trained_through(late, problem.game.rounds),
        )

    def describe(self, record: Record) -> str:
        rule = fitted_rule_in_words(record.sampled_bids, record.rounds, record.value_scale)
        return f"{rule} (a rule that it learnt)"
