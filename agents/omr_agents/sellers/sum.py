"""The paper's Algorithm 2."""

import copy
import math
from typing import Any

from omr_agents.algorithms.base import Algorithm
from omr_agents.experts.base import ExpertSet
from omr_agents.experts.sketch import Sketch
from omr_agents.paper import one_round_gain_bound, paper_rho, total_gain_bound
from omr_agents.sellers.analysis import Dial, analyses
from omr_agents.sellers.expert import ExpertSeller
from omr_agents.sellers.floors import Floor
from omr_agents.sellers.hedge_floor import hedge_floor
from omr_agents.sellers.omr import OMRAnalysis
from omr_env.errors import InputError, check_number
from omr_env.game import Game
from omr_env.observations import Setting

_FEWEST_UPDATES = 0.05  # in a game, at the default ladder's lowest rho
_MOST_HALF_DECADES = 9


class SUM(ExpertSeller):
    """Algorithm 2, the Sparse Update Mechanism.

    With probability `epsilon` the price is uniform on [0, 1], which makes a lie cost something.
    A bid is fed back only with probability `rho`, which makes it gain little. `rho` defaults to
    the paper's, for buyers whose discount is at most `max_discount`.
    """

    _is_kernel = True

    def __init__(
        self,
        *,
        epsilon: float = 0.25,
        max_discount: float | None = None,
        rho: float | None = None,
        experts: ExpertSet | None = None,
        algorithm: Algorithm | None = None,
    ) -> None:
        self.epsilon = check_number("epsilon", epsilon, 0, 1)
        if experts is None:
            try:
                experts = Sketch(epsilon=epsilon)
            except InputError as error:
                raise InputError(f"for the default sketch experts, {error}") from None
        super().__init__(experts=experts, algorithm=algorithm)
        self.max_discount = max_discount
        if max_discount is not None:
            self.rho = paper_rho(epsilon, max_discount)
        if rho is not None:
            self.rho = check_number("rho", rho, 0, 1)
        elif max_discount is None:
            raise InputError("SUM needs max_discount, which gives the paper's rho, or rho itself")


@analyses(SUM)
class SUMAnalysis(OMRAnalysis):
    seller: SUM
    bound_name = "SUM's"
    is_control = False

    def facts(self, setting: Setting) -> dict[str, Any]:
        seller = self.seller
        name = f"{type(seller).__name__} (epsilon {seller.epsilon:g}, rho {seller.rho:.3g})"
        description = f"{name}, {seller.describe(setting)}"
        return {"description": description, "epsilon": seller.epsilon, "rho": seller.rho}

    def gain_bound(self, discount: float) -> float:
        return total_gain_bound(self.seller.rho, discount)

    def lie_bound(self, discount: float, lie: float) -> float:
        return one_round_gain_bound(self.seller.epsilon, self.seller.rho, discount, lie)

    @property
    def feedback_rate(self) -> float:
        return self.seller.rho

    @property
    def random_price_rate(self) -> float:
        return self.seller.epsilon

    def floor(self, game: Game) -> Floor | str:
        return hedge_floor(self.seller, game, self.guarantees(game).delta)

    def forcing_update(self, round: int) -> SUM:
        return self.seller.forcing_update(round)

    def dial(self, game: Game) -> Dial:
        seller = self.seller
        patience = seller.max_discount
        papers = paper_rho(seller.epsilon, game.discounts.max() if patience is None else patience)
        facts = {"epsilon": seller.epsilon, "learner": seller.describe(game.setting)}
        return Dial("rho", papers, [papers, seller.rho, *_ladder(game.rounds)], self._at, facts)

    def _at(self, rho: float) -> SUM:
        varied = copy.copy(self.seller)
        varied.rho = rho
        return varied


def _ladder(rounds: int) -> list[float]:
    """1, 0.3, 0.1, ..., down to `_FEWEST_UPDATES`. A long game gets only whole decades."""
    decades = math.ceil(math.log10(rounds / _FEWEST_UPDATES))
    rhos = [float(f"{digit}e-{power}") for power in range(1, decades + 1) for digit in (3, 1)]
    rhos = [rho for rho in rhos if rho * rounds >= _FEWEST_UPDATES]
    return [1.0, *(rhos if len(rhos) <= _MOST_HALF_DECADES else rhos[1::2])]
