"""Checks trained buyers against truthful bids, on episodes that training and scoring never use."""

from collections.abc import Mapping

import numpy as np

from omr_agents.buyers.learning import Learning
from omr_agents.buyers.scripted import Truthful
from omr_agents.buyers.training_window import TrainingWindow, with_learners
from omr_env.engine.players import AnyBuyer, AnySeller, Buyers
from omr_env.engine.simulation import play
from omr_env.game import Game
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.protocol.horizon import planning_horizon

_EPISODES = SELECTION_EPISODES + 2**37  # never scored, and not used in training or by a pilot
_GAMES = 32  # paired with truthful bids on the same draws, so few are needed
_TOLERANCE = 0.0005  # a loss of this share of the truthful utility is too slight to act on


def validated(
    game: Game,
    seller: AnySeller,
    others: Buyers | None,
    trained: Mapping[int, Learning],
    windows: Mapping[int, TrainingWindow],
    seed: int,
) -> dict[int, Learning]:
    """The buyers, each held back to truthful bids for as long as those would serve it better.

    One that loses from its first round may still have learnt to gain later, so it is tried again
    from the end of its opening. Several are judged in order, each among the others as they stand.
    """
    chosen = dict(trained)

    def utility(buyer: int, policy: AnyBuyer, first: int, last: int) -> float:
        everyone = with_learners(game, others, {**chosen, buyer: policy})
        episodes = _EPISODES + np.arange(_GAMES)
        totals = play(
            game, seller, everyone, seed=seed, episodes=episodes, discount_from=first, until=last
        )
        return float(totals.utility[:, buyer].mean())

    for buyer, learnt in trained.items():
        window, horizon = windows[buyer], planning_horizon(float(game.discounts[buyer]))
        chosen[buyer] = learnt._truthful_through(1.0)
        for first in range(window.first, window.last + 1, horizon)[:2]:
            waits = (first - 1) / game.rounds if first > window.first else 0.0
            candidate, last = learnt._truthful_through(waits), min(window.last, first + horizon)
            truthful = utility(buyer, Truthful(), first, last)
            if utility(buyer, candidate, first, last) >= (1 - _TOLERANCE) * truthful:
                chosen[buyer] = candidate
                break
    return chosen


def truthful_rounds(buyer: AnyBuyer, rounds: int) -> int:
    """How many opening rounds `validated` made this buyer bid its value in."""
    return round(buyer._truthful_until * rounds) if isinstance(buyer, Learning) else 0
