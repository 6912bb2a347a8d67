"""What the rivals' sources assume of a game, and the analysis that the rivals start from.

Each check gives a clause that says how a game breaks the assumption, or None. A market of a
user's own may draw anything, so it is not known to meet any.
"""

from typing import TypeVar

import numpy as np

from omr_agents.rivals.base import Rival
from omr_agents.rivals.model import SaleModel
from omr_agents.sellers.analysis import Analysis, Guarantees, rounded_up
from omr_agents.sellers.models import Model, unsolvable
from omr_env import markets
from omr_env.arrays import Floats
from omr_env.game import Game

AnyRival = TypeVar("AnyRival", bound=Rival)

TRUSTING = "none, as it assumes truthful buyers"
UNCONFIRMED = "none claimed, as this implementation was not checked against the original paper"
_ROUNDING = 1e-6  # of values and contexts to float32, with room to spare


class RivalAnalysis(Analysis[AnyRival]):
    def guarantees(self, game: Game) -> Guarantees:
        return Guarantees("none claimed", UNCONFIRMED)

    def model(self, game: Game, contexts: Floats) -> Model:
        # Those that read the bid itself all draw, too.
        if self.seller.draws:
            raise unsolvable(f"the seller {type(self.seller).__name__} draws random numbers")
        return SaleModel(self.seller, game.setting, contexts)


def without_proof(incentive: str = "none") -> Guarantees:
    return Guarantees(incentive, "none, as this game is outside its assumptions")


def regret_bounds(truthful: float, strategic: float, game: Game) -> Guarantees:
    """Of a seller whose theorem lets the buyer lie, and bounds what the lies cost."""
    incentive, rounds = (
        "none, as its theorem lets buyers lie and only limits what that costs the seller",
        game.rounds,
    )
    regret = f"at most {rounded_up(truthful / rounds)} per round with a truthful buyer"
    if truthful >= rounds:
        regret = "vacuous at this T"
    elif game.discounts[0] > 0:
        figure = rounded_up(strategic / rounds) if strategic < rounds else "vacuous"
        regret += f", and {figure} with one who best-responds in every round"
    # With discount 0 a buyer loses nothing by letting the price settle at its value and then
    # refusing it for ever.
    return Guarantees(incentive, regret, None, truthful, strategic if game.discounts[0] else None)


def fixed_value(game: Game) -> float | None:
    """The value of every round, if it is known never to change within an episode.

    If each episode draws its own, this is the largest, at which the rivals' bounds are largest.
    """
    market = game.market
    if type(market) is markets.Uniform and market.low == market.high:
        return float(np.float32(market.low))
    if (linear := _steady_linear(game)) and linear.dim == 1 and linear.noise == 0:
        return float(np.float32(linear._norms[1]))
    if (rows := _listed(game)) is not None and np.ptp(rows[1]) == 0:
        return float(rows[1][0])
    return None


def one_buyer(game: Game) -> str | None:
    return None if game.buyers == 1 else f"it assumes one buyer, and there are {game.buyers:,}"


def one_fixed_value(game: Game) -> str | None:
    if fixed_value(game) is None:
        return "it assumes that the value never changes"
    return one_buyer(game)


def patience_within(max_discount: float | None, game: Game) -> str | None:
    if max_discount is None or game.discounts.max() <= max_discount:
        return None
    return f"it assumes a discount of at most {max_discount:g}, not {game.discounts.max():g}"


def independent_rounds(game: Game) -> str | None:
    if type(game.market) is markets.Uniform or _steady_linear(game):
        return None
    if (rows := _listed(game)) is not None and not any(np.ptp(each, 0).any() for each in rows):
        return None
    return "it assumes that rounds are independent draws from one distribution"


def no_contexts(game: Game) -> str | None:
    return None if game.dim == 1 else "it assumes that there are no contexts, and ignores them"


def smooth_demand(game: Game) -> str | None:
    if fixed_value(game) is not None:
        return "it assumes that values are spread smoothly, and here there is only one"
    return no_contexts(game) or independent_rounds(game)


def exactly_linear(game: Game, radius: float = 1.0) -> str | None:
    norm = np.inf
    if (linear := _steady_linear(game)) and linear.noise == 0:
        norm = linear._norms[1]
    elif (rows := _listed(game)) is not None:
        contexts, values = (each.astype(np.float64) for each in rows)
        fit = np.linalg.lstsq(contexts, values, rcond=_ROUNDING)[0]
        if np.abs(contexts @ fit - values).max() <= _ROUNDING:
            norm = float(np.linalg.norm(fit))
    elif (value := fixed_value(game)) is not None:
        norm = value
    if norm == np.inf:
        return "it assumes that the value is one linear function of the context, with no noise"
    if norm > radius + _ROUNDING:
        return f"it assumes hidden weights of norm at most {radius:g}, not {norm:.3g}"
    return None


def _steady_linear(game: Game) -> markets.Linear | None:
    """The market, if it is linear with hidden weights that stay the same through an episode."""
    market = game.market
    if type(market) is markets.Linear or type(market) is markets.Switching:
        return market if market._period >= game.rounds else None
    return None


def _listed(game: Game) -> tuple[Floats, Floats] | None:
    """The contexts and values that a given sequence supplies to this game."""
    market = game.market
    if isinstance(market, markets.Sequence) and market.draws_ahead:
        return market.contexts[: game.rounds], market.values[: game.rounds]
    return None
