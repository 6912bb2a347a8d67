"""UCB1 on a grid of prices, from Kleinberg and Leighton, "The Value of Knowing a Demand Curve"
(FOCS 2003). The index is that of Auer, Cesa-Bianchi and Fischer (2002)."""

import math
from typing import Any, NamedTuple

import numpy as np

from omr_agents.rivals import assumptions
from omr_agents.rivals.base import Rival, check_prices
from omr_agents.sellers.analysis import Guarantees, analyses
from omr_env import markets
from omr_env.arrays import Doubles, Floats
from omr_env.game import Game
from omr_env.kernels.compiled import method
from omr_env.observations import Setting


class UCBRule(NamedTuple):
    """Memory: the place of the next price, then each price's offers, then each one's sales."""

    prices: int
    size: int

    @method
    def quote(self, memory: Doubles, key: np.uint64, round: int, context: Floats) -> float:
        return float(memory[0] + 1) / self.prices

    @method
    def study(
        self, memory: Doubles, key: np.uint64, round: int, context: Floats, bid: float, sold: bool
    ) -> None:
        offers, sales = memory[1:], memory[1 + self.prices :]
        offers[int(memory[0])] += 1
        sales[int(memory[0])] += sold
        doubt, highest = 2 * math.log(round), -1.0
        for k in range(self.prices):
            if offers[k] == 0:
                memory[0] = k
                return
            index = (k + 1) * sales[k] / (self.prices * offers[k]) + math.sqrt(doubt / offers[k])
            if index > highest:
                highest, memory[0] = index, k


class UCB(Rival):
    """Tries each of the prices 1/K, ..., 1, and then posts the one whose mean revenue plus
    sqrt(2 ln(rounds played) / its offers) is highest.

    K is `prices`, by default (T / ln T)^(1/4) rounded up.
    """

    _is_kernel = True

    def __init__(self, *, prices: int | None = None) -> None:
        self.prices = None if prices is None else check_prices(prices)

    def rule(self, setting: Setting) -> UCBRule:
        rounds = max(2, setting.rounds)
        prices = self.prices or math.ceil((rounds / math.log(rounds)) ** 0.25)
        return UCBRule(prices, 1 + 2 * prices)


@analyses(UCB)
class UCBAnalysis(assumptions.RivalAnalysis[UCB]):
    def facts(self, setting: Setting) -> dict[str, Any]:
        prices = self.seller.rule(setting).prices
        name = f"{type(self.seller).__name__} ({prices:,} prices)"
        return {"description": f"{name}, from Kleinberg and Leighton 2003", "prices": prices}

    def outside(self, game: Game) -> str | None:
        market = game.market
        kinked = type(market) is markets.Uniform and 2 * market.low >= market.high
        no_peak = "it assumes that revenue has a smooth peak, and here it peaks at the lowest value"
        return assumptions.smooth_demand(game) or (no_peak if kinked else None)

    def guarantees(self, game: Game) -> Guarantees:
        if self.outside(game):
            return assumptions.without_proof(assumptions.TRUSTING)
        if self.seller.rule(game.setting) != UCB().rule(game.setting):
            return Guarantees(assumptions.TRUSTING, "none claimed for this number of prices")
        regret = "of order sqrt(T ln T) with truthful buyers, with no stated constant"
        return Guarantees(assumptions.TRUSTING, regret)
