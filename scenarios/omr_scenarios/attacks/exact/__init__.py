"""One buyer's exact best response in a small game, by backward induction."""

from omr_scenarios.attacks.exact.induction import BestResponse
from omr_scenarios.attacks.exact.solve import best_response, check_solvable

__all__ = ["BestResponse", "best_response", "check_solvable"]
