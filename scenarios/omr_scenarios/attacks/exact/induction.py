"""Backward induction over the seller's states.

In state s of round t, the bid b earns the buyer u(s, b) in expectation. With probability rho
it is fed back and leads to the state s', and otherwise to s0. Discounted from round t,

    V_t(s) = max_b  u(s, b) + discount * (rho * V_{t+1}(s') + (1 - rho) * V_{t+1}(s0)).

Of the bids that reach the maximum, the one that leaves the seller least revenue from round t
on is chosen, and of those the one nearest the value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from omr_agents.sellers.models import Layer
from omr_env.arrays import Bools, Doubles, Floats, Ints

_TIE = 1e-12  # totals that differ by less, relative to their size, differ only by rounding
_LEAST_GAIN = 1e-6  # a lie that gains less is within the precision of float32 prices


class Choices(NamedTuple):
    """One round of a strategy, with an entry for each state that any bids can lead to."""

    bid: Floats
    updated: Ints
    skipped: Ints


class FirstLie(NamedTuple):
    """The first round in which a lie pays, and the gain and truthful utility from there on."""

    round: int
    gain: float
    truthful_utility: float


class _Values(NamedTuple):
    """The value functions of one round: an entry for each state, discounted from that round."""

    regret: Doubles  # of telling the truth in this round alone
    best: Doubles
    truthful: Doubles


@dataclass(frozen=True)
class BestResponse:
    """Expected totals over an episode, under truthful bids and under the best response.

    Attributes:
        highest_revenue: With the buyer's ties broken for the seller.
        upper_bound: The buyer was told the seller's update coins, so no real one does better.
        states: How many states of the seller there are, over all rounds.
        strategy: The bids of each round, others' included. Play starts in state 0.
    """

    truthful_utility: float
    utility: float
    truthful_revenue: float
    revenue: float
    upper_bound: bool
    states: int
    strategy: Sequence[Choices] = field(repr=False, compare=False)
    # Last and with defaults, since version 0.1's calls and pickles lack them.
    truthful_surplus: float = math.nan
    surplus: float = math.nan
    highest_revenue: float = math.nan
    first_lie: FirstLie | None = None


def induct(layers: Sequence[Layer], discount: float, discount_from: int) -> BestResponse:
    """Solve a game whose `layers` give each round's rewards and transitions, by state and bid.

    The last layer leads to the single state 0.
    """
    best = truthful = np.zeros(1)
    # Revenue and surplus: of truthful bids, and with ties against the seller and for it.
    truthful_totals = lowest = highest = np.zeros((2, 1))
    strategy, by_round = [], []
    for t, layer in reversed(list(enumerate(layers, start=1))):
        now, later = (1.0, discount) if t >= discount_from else (0.0, 1.0)
        utility = now * layer.utility + later * _expected(layer, best)
        truthful = now * layer.utility[:, 0] + later * _expected(layer, truthful)[:, 0]
        best = utility.max(axis=1)
        tied = _at_most(best[:, None], utility)
        by_round.append(_Values(best - utility[:, 0], best, truthful))
        truthful_totals = _totals(layer, truthful_totals)[..., 0]
        lowest, chosen = _break_ties(_totals(layer, lowest), tied, 1)
        highest, _ = _break_ties(_totals(layer, highest), tied, -1)
        updated = layer.updated[np.arange(len(chosen)), chosen]
        strategy.append(Choices(layer.bids[chosen], updated, layer.skipped))
    return BestResponse(
        truthful_utility=float(truthful[0]),
        utility=float(np.where(_at_most(best, truthful), truthful, best)[0]),
        truthful_revenue=float(truthful_totals[0, 0]),
        revenue=float(lowest[0, 0]),
        truthful_surplus=float(truthful_totals[1, 0]),
        surplus=float(lowest[1, 0]),
        highest_revenue=float(highest[0, 0]),
        first_lie=_first_lie(layers, by_round[::-1]),
        upper_bound=any(0 < layer.rho < 1 for layer in layers[:-1]),
        states=sum(len(layer.utility) for layer in layers),
        strategy=strategy[::-1],
    )


def _totals(layer: Layer, later: Doubles) -> Doubles:
    """Revenue and undiscounted surplus from this round on, by state and bid."""
    revenue, surplus = (_expected(layer, each) for each in later)
    return np.array([layer.revenue + revenue, layer.utility + surplus])


def _break_ties(totals: Doubles, tied: Bools, sign: int) -> tuple[Doubles, Ints]:
    """Of the buyer's best bids, choose that with the least revenue (`sign` 1) or the most (-1)."""
    revenue = np.where(tied, sign * totals[0], np.inf)
    chosen = _at_most(revenue, revenue.min(axis=1, keepdims=True)).argmax(axis=1)
    return totals[:, np.arange(len(chosen)), chosen], chosen


def _first_lie(layers: Sequence[Layer], by_round: Sequence[_Values]) -> FirstLie | None:
    """The first round in which a buyer who has been truthful so far expects to gain by a lie."""
    chances: Any = np.ones(1)  # of each state, under truthful bids
    for t, (layer, values) in enumerate(zip(layers, by_round, strict=True), start=1):
        chances = np.pad(chances, (0, len(values.best) - len(chances)))
        if chances @ values.regret > _LEAST_GAIN:
            truthful = float(chances @ values.truthful)
            return FirstLie(t, float(chances @ values.best) - truthful, truthful)
        following = np.concatenate([layer.updated[:, 0], layer.skipped])
        chances = np.bincount(following, np.outer([layer.rho, 1 - layer.rho], chances).ravel())
    return None


def _expected(layer: Layer, later: Doubles) -> Doubles:
    """The next round's expected value for each state and bid, over the seller's update coin."""
    return layer.rho * later[layer.updated] + (1 - layer.rho) * later[layer.skipped, None]


def _at_most(left: Doubles, right: Doubles) -> Bools:
    return left <= right + _TIE * np.abs(right)
