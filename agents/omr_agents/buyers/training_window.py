"""The training window: the stretch of a game's rounds that a buyer is trained on."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from omr_env.arrays import Bools
from omr_env.engine.players import AnyBuyer, Buyers, seated
from omr_env.errors import InputError, check_count, check_number
from omr_env.game import Game
from omr_env.kernels.streams import TRAINING_EPISODES, Stream, stream_keys
from omr_env.limits import MAX_TRAINING_BIDS, MAX_TRAINING_ROUNDS
from omr_env.protocol.horizon import effective_horizon
from omr_env.schedules import is_fixed

# The effective horizon ends where a round weighs this much beside the buyer's first. All later
# rounds together then hold about 0.1% of its utility, which is below the noise of training.
_NEGLIGIBLE = 1e-3
_LEAST_ROUNDS = 256  # so that an impatient buyer still learns how to play a short game out
_SAMPLED_SCHEDULES = 256  # enough to meet nearly every round that is the buyer's 1% of the time


class TrainingWindow(NamedTuple):
    """The rounds that a buyer trains on. One that never appears has first 1 and last 0."""

    first: int
    last: int
    turns: int  # the most of those rounds that are its own in one game
    following: int  # its next round after `last`, or else the horizon
    is_whole: bool  # whether it is known to have no round after `last`
    discount_from: int  # round 1, unless its first round would then weigh next to nothing


def training_window(game: Game, buyer: int, through: int = MAX_TRAINING_ROUNDS) -> TrainingWindow:
    """The buyer's rounds up to `through`, and in any case its opening.

    The opening runs from its first round to the effective horizon of its discount.
    Also refuses a game whose opening is too long to train on.
    """
    discount = game.discounts[game.check_buyer(buyer)]
    horizon = math.ceil(effective_horizon(discount, _NEGLIGIBLE))
    known = min(game.rounds, MAX_TRAINING_ROUNDS)
    own = _own_rounds(game, buyer, known)
    rounds = np.flatnonzero(own.any(axis=0)) + 1
    if not len(rounds):
        if game.rounds > known:
            raise InputError(
                f"buyer {buyer} does not appear in the first {known:,} rounds, which is as far "
                "as training plays: shorten the game, or choose another buyer"
            )
        return TrainingWindow(1, 0, 0, game.rounds, True, 1)
    first = int(rounds[0])
    end = min(game.rounds, first + max(horizon, _LEAST_ROUNDS))
    if end > known:
        raise InputError(
            f"rounds up to {end:,} count for buyer {buyer}, and training plays at most "
            f"{known:,} of a game: lower rounds, or the buyer's discount"
        )
    end = max(end, min(through, known))
    turns = int(own[:, :end].sum(axis=1).max())
    following = int(rounds[rounds > end].min(initial=game.rounds))
    discount_from = first if float(discount) ** (first - 1) < _NEGLIGIBLE else 1
    last = int(rounds[rounds <= end].max())
    is_whole = known == game.rounds and last == int(rounds[-1])
    return TrainingWindow(first, last, turns, following, is_whole, discount_from)


def with_learners(game: Game, others: Buyers | None, policies: Mapping[int, AnyBuyer]) -> Buyers:
    """Every buyer's policy, with these in their seats."""
    for buyer, policy in policies.items():
        others = seated(game, others, buyer, policy)
    assert others is not None
    return others


def check_bids(bids: Sequence[float] | None) -> tuple[float, ...] | None:
    if bids is None:
        return None
    if isinstance(bids, str) or not isinstance(bids, Sequence | np.ndarray):
        raise InputError(f"bids must be a list of numbers, not {bids!r:.80}")
    check_count("the number of bids", len(bids), 1, MAX_TRAINING_BIDS)
    return tuple(check_number("a bid", bid, 0, 1) for bid in bids)


def _own_rounds(game: Game, buyer: int, through: int) -> Bools:
    """Whether each round is the buyer's, a row for each of a sample of episodes."""
    rounds = np.arange(1, through + 1)
    varies = game.buyers > 1 and not is_fixed(game.schedule)
    episodes = TRAINING_EPISODES + np.arange(_SAMPLED_SCHEDULES if varies else 1)
    return np.array(
        [
            game.schedule.assign(np.full(through, key), rounds, game.buyers, game.rounds) == buyer
            for key in stream_keys(np.zeros_like(episodes), episodes, Stream.SCHEDULE)
        ]
    )
