"""What a sample of paired gains may have missed, and the least gain that counts."""

from omr_agents.sellers.analysis import analysis_of
from omr_env import Game
from omr_env.engine.players import AnySeller

ENOUGH_UPDATES = 30
ROUNDING = 1e-6  # a gain below this is within the precision of float32 prices


def unseen_gain(seller: AnySeller, game: Game, buyer: int, episodes: int) -> float:
    """What to allow for, or 0 if the sample holds enough of this buyer's updates that count.

    Where bids are hardly ever fed back, a lie costs a little in many episodes and pays only in
    a few. With too few of those, Student's interval is too narrow at the top. The seller's bound
    on the total gain limits what all of them can add, so it is added to the upper end.
    """
    analysis, discount = analysis_of(seller), float(game.discounts[buyer])
    bound = analysis.gain_bound(discount)
    if bound is None or analysis.feedback_rate == 1:
        return 0.0
    weighty_rounds = min(game.rounds, 2 / (1 - discount))
    expected = analysis.feedback_rate * max(1.0, weighty_rounds / game.buyers) * episodes
    return bound if expected < ENOUGH_UPDATES else 0.0
