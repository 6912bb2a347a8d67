"""The `ppo` method: proximal policy optimisation, by Stable-Baselines3."""

from omr_env.limits import MAX_TRAINING_STEPS
from omr_scenarios.attacks.base import BudgetKey
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.trainable import TrainableAttack, Training
from omr_scenarios.ppo.buyer import require_ppo

DEFAULT_STEPS = 600_000


class PPOAttack(TrainableAttack):
    name = "ppo"
    precedence = 40
    duration = 4
    budget_key = BudgetKey("ppo_steps", 1, MAX_TRAINING_STEPS)
    buyer_kind, suffix = "ppo", ".zip"
    packages = "stable-baselines3", "torch"
    file_warning = "Loading a PPO checkpoint runs code from it: open only those that you trust."

    def check_installed(self) -> None:
        require_ppo()

    def default_budget(self, problem: Problem) -> int:
        return DEFAULT_STEPS

    def rounds_played(self, problem: Problem, budget: int) -> float:
        return 100 * budget

    def begin(self, problem: Problem, learners: list[int], budget: int | None) -> Training:
        from omr_scenarios.ppo.together import PPOLearners

        return PPOLearners(
            *problem.players,
            learners=learners,
            seed=problem.seed,
            bids=problem.bids,
            steps=budget or DEFAULT_STEPS,
            whole_game=problem.edition.recipe.whole_game,
        )

    def budget_of(self, training: Training) -> int:
        return training.iterations * training.steps_an_iteration
