"""Fast search, from Kleinberg and Leighton, "The Value of Knowing a Demand Curve" (FOCS 2003),
with the penalty of Mohri and Muñoz Medina, "Optimal Regret Minimization in Posted-Price Auctions
with Strategic Buyers" (NIPS 2014).

With r repeats, a value v and a discount g, the latter bound the regret against a best response by

    (v r + 1) * phases  +  (1 + g) g^r T / (2 (1 - g) (1 - g^r)).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omr_agents.rivals import assumptions
from omr_agents.rivals.base import Rival, check_patience
from omr_agents.sellers.analysis import Guarantees, analyses
from omr_env.arrays import Doubles, Floats
from omr_env.errors import check_count
from omr_env.game import Game
from omr_env.kernels.compiled import inline, method
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting

# Memory. `_LOW` is the last price that sold, and `_CLIMBED` counts the sales of this phase.
_LOW, _PHASE, _CLIMBED, _REFUSALS = range(4)


class FastSearchRule(NamedTuple):
    repeats: int
    phases: int
    size: int = 4

    @method
    def quote(self, memory: Doubles, key: np.uint64, round: int, context: Floats) -> float:
        searching = memory[_PHASE] < self.phases
        return float(memory[_LOW] + (1 / steps_in_one(memory[_PHASE]) if searching else 0.0))

    @method
    def study(
        self, memory: Doubles, key: np.uint64, round: int, context: Floats, bid: float, sold: bool
    ) -> None:
        phase = memory[_PHASE]
        if phase == self.phases:
            return
        if sold:
            memory[_LOW] += 1 / steps_in_one(phase)
            memory[_CLIMBED] += 1
            memory[_REFUSALS] = 0
            # The interval is one step of the phase before. If its top sells, the search is over.
            if memory[_CLIMBED] == steps_in_one(max(phase - 1, 0)):
                memory[_PHASE], memory[_CLIMBED] = self.phases, 0
            return
        memory[_REFUSALS] += 1
        if memory[_REFUSALS] == self.repeats:
            memory[_PHASE], memory[_CLIMBED], memory[_REFUSALS] = phase + 1, 0, 0


@inline
def steps_in_one(phase: float) -> float:
    """2^(2^phase): how many of a phase's steps make 1. Phases count from 0."""
    steps = 2.0
    for _ in range(int(phase)):
        steps *= steps
    return steps


class FastSearch(Rival):
    """Climbs in steps of 1/2, 1/4, 1/16, 1/256, ..., and stops once it is within 1 / T.

    It goes back to the last price that sold, and squares the step, when one price has been
    refused `repeats` times. With 1 that is the plain search. The default is the number that is
    best for `max_discount`, or without one, ln T rounded up.
    """

    _is_kernel = True
    needs_patience = True

    def __init__(self, *, repeats: int | None = None, max_discount: float | None = None) -> None:
        self.repeats = None if repeats is None else check_count("repeats", repeats, 1, MAX_ROUNDS)
        self.max_discount = check_patience(max_discount)

    def rule(self, setting: Setting) -> FastSearchRule:
        rounds, phases = setting.rounds, 1
        while 2**2 ** (phases - 1) <= rounds:
            phases += 1
        return FastSearchRule(self.repeats or _default_repeats(rounds, self.max_discount), phases)


def _default_repeats(rounds: int, discount: float | None) -> int:
    if discount is None:
        return max(1, math.ceil(math.log(rounds)))
    if discount == 0:
        return 1
    # The cost is convex in r. Its slope is 0 where y = g^r solves (1 - y)^2 = 2 a y.
    a = -math.log(discount) * rounds / (2 * (1 - discount))
    below = max(1, math.floor(-math.acosh(1 + a) / math.log(discount)))
    return min(below, below + 1, key=lambda r: r + rounds * _temptation(discount, r))


def _temptation(discount: float, repeats: int) -> float:
    return discount**repeats / ((1 - discount) * (1 - discount**repeats))


@analyses(FastSearch)
class FastSearchAnalysis(assumptions.RivalAnalysis[FastSearch]):
    def facts(self, setting: Setting) -> dict[str, Any]:
        repeats = self.seller.rule(setting).repeats
        source = "Kleinberg and Leighton 2003" if repeats == 1 else "Mohri and Munoz Medina 2014"
        name = f"{type(self.seller).__name__} ({describe_repeats(repeats, setting)})"
        return {"description": f"{name}, from {source}", "repeats": repeats}

    def outside(self, game: Game) -> str | None:
        return assumptions.one_fixed_value(game)

    def guarantees(self, game: Game) -> Guarantees:
        value, rule = assumptions.fixed_value(game), self.seller.rule(game.setting)
        if value is None or self.outside(game):
            return assumptions.without_proof()
        discount = float(game.discounts[0])
        truthful = (value * rule.repeats + 1) * rule.phases
        lies = (1 + discount) / 2 * game.rounds * _temptation(discount, rule.repeats)
        return assumptions.regret_bounds(truthful, truthful + lies, game)


def describe_repeats(repeats: int, setting: Setting) -> str:
    stuck = (
        ", so a refused price is repeated until the game ends" if repeats >= setting.rounds else ""
    )
    return f"repeats {repeats:,}{stuck}"
