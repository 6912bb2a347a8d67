"""The `scripted` method, which scores the policy that the scenario gives the buyer."""

from omr_env.errors import InputError
from omr_scenarios.attacks.base import Attack, Progress, Record, Strategy
from omr_scenarios.attacks.problem import Problem


class ScriptedAttack(Attack):
    name = "scripted"
    uses_scenario_policy = True
    caveat = (
        "If the scenario's own policy was trained on these same episodes, its figures may be too "
        "high."
    )

    def check(self, problem: Problem) -> None:
        if problem.bids is not None:
            raise InputError("the scenario's own policy cannot be held to audit.bids")

    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy:
        return Strategy(problem.others[problem.buyer])

    def describe(self, record: Record) -> str:
        return "playing as the scenario says"
