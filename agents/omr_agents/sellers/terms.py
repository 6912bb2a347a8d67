"""The terms on which a seller is deployed: past bids to learn from, and a minimum price."""

import dataclasses
from typing import Any, Self

import numpy as np

from omr_env.arrays import Floats
from omr_env.kernels.compiled import inline, loop
from omr_env.observations import Setting
from omr_env.protocol.rules import posted_price


@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """The past rounds come before round 1, so no buyer can lie in them."""

    contexts: Floats  # (past rounds, dim)
    bids: Floats  # (past rounds,)
    min_price: float = 0.0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it never changes, and attacks copy sellers often

    @property
    def past_rounds(self) -> int:
        return len(self.bids)

    def lengthened(self, setting: Setting) -> Setting:
        """The game as the seller lives it, with the past rounds first."""
        return dataclasses.replace(setting, rounds=self.past_rounds + setting.rounds)

    def describe(self) -> str:
        """To follow a seller's description."""
        past = f", after learning from {self.past_rounds:,} past bids" if self.past_rounds else ""
        return past + (", with a minimum price" if self.min_price else "")


def terms_of(seller: object) -> Terms | None:
    """Those of this very seller, and not of one inside it."""
    terms = getattr(seller, "_terms", None)
    return terms if isinstance(terms, Terms) else None


def has_history(seller: object) -> bool:
    return (terms := terms_of(seller)) is not None and terms.past_rounds > 0


@inline
def raise_to(price: np.float32, x: Floats, w: Floats) -> None:
    """If w posts less, make it post exactly `price`, so that a bid of that amount buys."""
    if posted_price(w, x) >= price:
        return
    largest, posted = 0, 0.0
    for i in range(len(x)):
        w[i] = np.float64(price) * x[i]
        posted += np.float64(w[i]) * x[i]
        if abs(x[i]) > abs(x[largest]):
            largest = i
    w[largest] += (price - posted) / x[largest]  # what rounding has lost


@loop
def raise_each(price: np.float32, contexts: Floats, weights: Floats, prices: Floats) -> None:
    for row in range(len(prices)):
        if prices[row] < price:
            weights[row] = 0.0
            raise_to(price, contexts[row], weights[row])
            prices[row] = price
