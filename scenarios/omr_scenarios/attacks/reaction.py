"""How many rounds a seller takes to change any price because of a lie."""

import numpy as np

from omr_agents import Truthful, Underbid
from omr_env.arrays import Floats
from omr_env.engine.players import AnyBuyer
from omr_env.engine.simulation import Block
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.problem import Problem

_EPISODES = SELECTION_EPISODES + 2**35 + np.arange(8)
# A seller may ignore bids of 0, or see only whether a bid bought.
_LIARS = Underbid(factor=0.0), Underbid(factor=0.8)


def reaction_time(problem: Problem, first_turn: int, expected: int) -> int | None:
    """The rounds from the buyer's first lie to the first price that differs from truthful play.

    None if no price ever differs. The whole game is played only if `expected` rounds show nothing.
    """
    rounds = problem.game.rounds
    for until in sorted({min(rounds, first_turn + expected), rounds}):
        truthful = _prices(problem, Truthful(), until)
        differs = np.any([_prices(problem, each, until) != truthful for each in _LIARS], (0, 1))
        if differs.any():
            return int(differs.argmax()) + 1 - first_turn
    return None


def _prices(problem: Problem, buyer: AnyBuyer, until: int) -> Floats:
    prices = np.zeros((len(_EPISODES), until), np.float32)

    def watch(block: Block) -> None:
        kept = prices[block.rows.start : block.rows.stop, block.rounds.start - 1 :]
        width = min(kept.shape[1], len(block.rounds))
        kept[:, :width] = block.price[:, :width]

    problem.play(buyer, _EPISODES, watch, until)
    return prices
