"""The seller that never learns."""

from typing import Any

import numpy as np

from omr_agents.sellers.analysis import Analysis, Guarantees, analyses
from omr_agents.sellers.hedge_model import HedgeModel
from omr_env.arrays import Floats, Ints
from omr_env.errors import check_number
from omr_env.game import Game
from omr_env.observations import Setting
from omr_env.policies.batch import BatchSeller, BatchView


class FixedPrice(BatchSeller):
    """Posts the same price in every round, so that lying cannot pay."""

    observes = False
    plays_ahead = True

    def __init__(self, *, price: float) -> None:
        self.price = check_number("price", price, 0, 1)

    def commit(self, view: BatchView) -> Floats:
        return np.full(len(view.slots), self.price, np.float32)

    def play_ahead(self, view: BatchView, bids: Floats) -> Floats:
        return self.commit(view)

    def updates(self) -> Ints:
        return np.zeros(len(self.keys), np.int64)


@analyses(FixedPrice)
class FixedPriceAnalysis(Analysis[FixedPrice]):
    def facts(self, setting: Setting) -> dict[str, Any]:
        return {"description": f"the fixed price {self.seller.price:g}"}

    def guarantees(self, game: Game) -> Guarantees:
        return Guarantees(
            "bids never move the price, so a lie cannot pay", "none, as it never learns"
        )

    def floor(self, game: Game) -> str:
        return "none is computed for a price that bids never move"

    def model(self, game: Game, contexts: Floats) -> HedgeModel:
        prices = np.full((game.rounds, 1), float(np.float32(self.seller.price)))
        return HedgeModel(prices, 0.0, 0.0, [0.0] * game.rounds)
