"""The certified seller, and its floor on revenue."""

from dataclasses import dataclass

import numpy as np

from omr_agents.sellers.delayed.bounds import certified_delay
from omr_agents.sellers.delayed.wrapper import DelayWrapper
from omr_agents.sellers.floors import Floor, Tally
from omr_env.arrays import Doubles, Keys
from omr_env.engine.players import AnySeller
from omr_env.engine.simulation import Block
from omr_env.errors import check_count, check_number
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting

_FINEST_GRAIN = 1e-6  # a finer grid is lost in the float32 bids that the seller inside gets


class Certified(DelayWrapper):
    """Any seller, with a floor on its revenue that holds in every Nash equilibrium.

    Like `Delayed`, it posts some uniform prices and holds each bid back for D rounds. It also
    rounds each bid down, on a grid with a fresh and hidden offset, before the seller inside sees
    it. So a tiny lie almost never changes what that seller learns. An audit reports the floor.

    Args:
        max_discount: The most patient buyer's discount.
        epsilon: The share of prices that are uniform on [0, 1].
        grain: The width of the grid.
        delay: D. By default it is chosen from `max_discount` and the length of the game, so that
            the floor is close to the revenue from truthful bids.
    """

    _is_kernel = True
    max_discount: float

    def __init__(
        self,
        seller: AnySeller,
        *,
        max_discount: float,
        epsilon: float = 0.01,
        grain: float = 0.01,
        delay: int | None = None,
    ) -> None:
        super().__init__(seller)
        self.max_discount = check_number("max_discount", max_discount, 0, 1, open_high=True)
        self.epsilon = check_number("epsilon", epsilon, 0, 1, open_low=True)
        self.grain = check_number("grain", grain, _FINEST_GRAIN, 1)
        self.delay = None if delay is None else check_count("delay", delay, 0, MAX_ROUNDS)

    def _delay_in(self, setting: Setting) -> int:
        return self._default_delay(setting.rounds) if self.delay is None else self.delay

    def _default_delay(self, rounds: int) -> int:
        return certified_delay(self.max_discount, self.epsilon, self.grain, rounds)


@dataclass(frozen=True)
class CertifiedFloor(Floor):
    """The prices that truthful bids meet with `delta` to spare, less the `loss` from divergence."""

    by = "randomly rounded bids"
    loss: float

    def tally(self, keys: Keys, episodes: int) -> Tally:
        def add(block: Block) -> Doubles:
            prices = block.price.astype(np.float64)
            certain = np.sum(prices, axis=1, where=block.value - prices >= self.margin)
            totals: Doubles = certain - self.loss * (block.rounds.start == 1)
            return totals

        return add
