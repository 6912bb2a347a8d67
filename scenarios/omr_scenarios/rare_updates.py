"""What a sample can miss when SUM hardly ever feeds a bid back.

A lie costs a little in many episodes, and pays only in the few where it is fed back. With too
few of those, Student's interval is too narrow at the top. SUM's bound on the total gain limits
what all of them together can add, so it is added to the interval's upper end.
"""

from omr_agents import SUM
from omr_agents.paper import total_gain_bound
from omr_env import Game
from omr_env.scripted import AnySeller

ENOUGH_UPDATES = 30


def unseen_gain(seller: AnySeller, game: Game, buyer: int, episodes: int) -> float:
    """What to allow for, or 0 if the sample holds enough of this buyer's updates that count."""
    if type(seller) is not SUM or seller.rho == 1:
        return 0.0
    discount = float(game.discounts[buyer])
    weighty_rounds = min(game.rounds, 2 / (1 - discount))
    expected = seller.rho * max(1.0, weighty_rounds / game.buyers) * episodes
    return total_gain_bound(seller.rho, discount) if expected < ENOUGH_UPDATES else 0.0
