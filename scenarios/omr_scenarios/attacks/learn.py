"""The `learn` method: a policy gradient in NumPy, which needs no extra library."""

from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.rollouts import RolloutCollector
from omr_env.limits import MAX_TRAINING_ITERATIONS
from omr_scenarios.attacks.base import BudgetKey
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.trainable import TrainableAttack, Training


class LearnAttack(TrainableAttack):
    name = "learn"
    precedence = 30
    duration = 2
    budget_key = BudgetKey("learn_iterations", 1, MAX_TRAINING_ITERATIONS)
    buyer_kind, suffix = "learning", ".json"

    def default_budget(self, problem: Problem) -> int:
        recipe = problem.edition.recipe
        return RolloutCollector(*problem.players, [problem.buyer], 0, recipe).iterations

    def table_budget(self, problem: Problem) -> int:
        return max(1, self.default_budget(problem) // 16)  # an iteration plays the table many times

    def rounds_played(self, problem: Problem, budget: int) -> float:
        return 40_000 * budget

    def begin(self, problem: Problem, learners: list[int], budget: int | None) -> Training:
        return PolicyGradient(
            *problem.players,
            learners=learners,
            seed=problem.seed,
            bids=problem.bids,
            iterations=budget,
            recipe=problem.edition.recipe,
        )

    def budget_of(self, training: Training) -> int:
        return training.iterations
