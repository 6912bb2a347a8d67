"""A policy trained elsewhere, as a seller."""

from collections.abc import Callable
from typing import Any

from omr_agents.functions.caller import ACTION
from omr_agents.functions.player import FunctionPlayer
from omr_env.envs.actions import DEFAULT_LEVELS, OfferEncoding, SellerAction
from omr_env.policies.batch import BatchSeller, BatchView
from omr_env.protocol.records import Offer


class FunctionSeller(FunctionPlayer, BatchSeller):
    """Plays any function from a flat observation to an action.

    `action` and `levels` must be those of the environment that it was trained in. `batched` and
    `recurrent` are as for `FunctionBuyer`.
    """

    _encoding: OfferEncoding

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        action: SellerAction = "weights",
        levels: int = DEFAULT_LEVELS,
        batched: bool = False,
        recurrent: bool = False,
    ) -> None:
        super().__init__(function, batched, recurrent)
        self._encoding = OfferEncoding(action, 1, levels)  # only its space needs the dimension

    @property
    def runs_in_python(self) -> bool:
        return not self._batched

    def commit(self, view: BatchView) -> Offer:
        return self._encoding.decode(self._act(view), view.context, ACTION)

    def _action_width(self) -> int:
        return self.setting.dim if self._encoding.kind == "weights" else 1
