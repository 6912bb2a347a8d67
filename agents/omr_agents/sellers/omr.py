"""The paper's Algorithm 1."""

from typing import Any

from omr_agents.algorithms.hedge import Hedge
from omr_agents.experts.fixed import FixedExperts
from omr_agents.experts.sketch import Sketch
from omr_agents.sellers.analysis import Analysis, Guarantees, analyses
from omr_agents.sellers.expert import ExpertSeller
from omr_agents.sellers.expert_guarantees import expert_guarantees
from omr_agents.sellers.hedge_model import HedgeModel, expert_prices
from omr_agents.sellers.models import unsolvable
from omr_agents.sellers.terms import terms_of
from omr_env.arrays import Floats
from omr_env.game import Game
from omr_env.observations import Setting


class OMR(ExpertSeller):
    """Algorithm 1: price by a drawn expert, and learn from every bid.

    In round t it draws an expert z_t from the algorithm L, and commits w_t = v_t(z_t). Given the
    bid b_t, it tells L what every expert would have earned, r_t(z) = rev(v_t(z), x_t, b_t). That
    is Algorithm 2 with no random prices and every bid fed back, so both run `SparseUpdate`.

    The defaults are the paper's: sketch experts and Hedge.
    """

    _is_kernel = True


@analyses(OMR)
class OMRAnalysis(Analysis[ExpertSeller]):
    is_control = True

    def facts(self, setting: Setting) -> dict[str, Any]:
        return {"description": f"{type(self.seller).__name__}, {self.seller.describe(setting)}"}

    def control(self) -> OMR:
        return OMR(experts=self.seller.experts, algorithm=self.seller.algorithm)._under(
            terms_of(self.seller)
        )

    def guarantees(self, game: Game) -> Guarantees:
        return expert_guarantees(self.seller, game)

    def model(self, game: Game, contexts: Floats) -> HedgeModel:
        seller, setting = self.seller, game.setting
        experts, algorithm, task = seller.experts, seller.algorithm, seller.task(setting)
        listed = isinstance(experts, Sketch) and experts.is_listed(setting)
        if terms_of(seller) is not None:
            raise unsolvable("it does not cover past bids or a minimum price. Use another method")
        if type(algorithm) is not Hedge or not (listed or isinstance(experts, FixedExperts)):
            raise unsolvable(
                f"the seller uses {seller.describe(setting)}. It needs Hedge over a grid, given "
                "experts, or a sketch set small enough to list"
            )
        rounds = range(1, game.rounds + 1)
        rhos = [1.0 if t == seller._forced_round else seller.rho for t in rounds]
        eta = algorithm.rate(task.log_experts, task.updates)
        return HedgeModel(expert_prices(experts, setting, contexts), eta, seller.epsilon, rhos)
