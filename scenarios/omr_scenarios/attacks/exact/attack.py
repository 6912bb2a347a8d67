"""The `exact` method."""

from omr_scenarios.attacks.base import Attack, Progress, Record
from omr_scenarios.attacks.exact import BestResponse, best_response, check_solvable
from omr_scenarios.attacks.problem import Problem


class ExactAttack(Attack):
    name = "exact"
    is_exact = True

    def check(self, problem: Problem) -> None:
        check_solvable(*problem.players, buyer=problem.buyer, bids=problem.bids)

    def run(self, problem: Problem, budget: int, progress: Progress) -> BestResponse:
        start = problem.discount_from
        return best_response(
            *problem.players, buyer=problem.buyer, bids=problem.bids, discount_from=start
        )

    def describe(self, record: Record) -> str:
        return "playing its exact best response"
