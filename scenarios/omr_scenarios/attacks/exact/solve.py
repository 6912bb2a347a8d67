"""Chooses how to list a seller's states, and solves the game."""

from collections.abc import Iterable, Sequence

import numpy as np

from omr_agents.sellers.analysis import analysis_of
from omr_agents.sellers.models import Layer, unsolvable
from omr_env import Game
from omr_env.engine.players import AnySeller, Buyers
from omr_env.errors import check_count, check_number
from omr_env.policies.adapters import batch_seller
from omr_scenarios.attacks.exact.induction import BestResponse, induct
from omr_scenarios.attacks.exact.own_states import own_layers
from omr_scenarios.attacks.exact.script import read_script


def best_response(
    game: Game,
    seller: AnySeller,
    buyers: Buyers,
    *,
    buyer: int,
    bids: Sequence[float] | None = None,
    discount_from: int = 1,
) -> BestResponse:
    """The most that `buyer` can expect, with ties broken against the seller.

    Args:
        buyers: Every buyer's policy. That of `buyer` is ignored.
        bids: Allow only these and the true value. By default every bid is covered.
        discount_from: Utility counts from this round, which has weight 1, as in `play`.
    """
    check_count("discount_from", discount_from, 1, game.rounds)
    layers = list(check_solvable(game, seller, buyers, buyer=buyer, bids=bids))
    return induct(layers, float(game.discounts[buyer]), discount_from)


def check_solvable(
    game: Game,
    seller: AnySeller,
    buyers: Buyers,
    *,
    buyer: int,
    bids: Sequence[float] | None = None,
) -> Iterable[Layer]:
    """Raise the InputError that `best_response` would, or else give the layers that it solves.

    Going through the layers refuses nothing more. Only a user's seller is run to find out.
    """
    batch_seller(seller)
    allowed = None
    if bids is not None:
        allowed = np.array([check_number("a bid", bid, 0, 1) for bid in bids], np.float32)
    script = read_script(game, buyers, game.check_buyer(buyer))
    model = analysis_of(seller).model(game, np.array([each.context for each in script]))
    if model is not None:
        return model.layers(script, allowed)
    if allowed is None:
        raise unsolvable(
            f"any two bids may teach {type(seller).__name__} different things. "
            "List the bids to try in audit.bids"
        )
    return own_layers(seller, game, script, allowed)
