"""A policy trained elsewhere, as a buyer."""

from collections.abc import Callable, Sequence
from typing import Any

from omr_agents.functions.caller import ACTION
from omr_agents.functions.player import FunctionPlayer
from omr_env.arrays import Floats
from omr_env.envs.actions import DEFAULT_LEVELS, BidEncoding, BuyerAction
from omr_env.policies.batch import BatchBuyer, BatchView


class FunctionBuyer(FunctionPlayer, BatchBuyer):
    """Plays any function from a flat observation to an action.

    All games share the function, so it must remember nothing itself. Results are reproducible only
    if it is deterministic.

    Args:
        action: With `levels` and `bids`, as in the environment that it was trained in.
        batched: The function takes a stack of observations, and returns an action for each.
        recurrent: The function takes `(observations, state, episode_start)` for a stack of games,
            and returns `(actions, state)`. The state is None in a game's first call, and
            afterwards what the function last returned for those games.
    """

    _encoding: BidEncoding

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        action: BuyerAction = "raw",
        levels: int = DEFAULT_LEVELS,
        bids: Sequence[float] | None = None,
        batched: bool = False,
        recurrent: bool = False,
    ) -> None:
        super().__init__(function, batched, recurrent)
        self._encoding = BidEncoding(action, levels, bids)

    def bid(self, view: BatchView) -> Floats:
        values = view.value.copy()  # the function may normalise its input in place
        return self._encoding.decode(self._act(view), values, ACTION)
