"""A player whose actions come from a function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, cast

from omr_agents.functions.caller import Caller, check_function
from omr_agents.functions.review import Review, warn_of_unused_lstm
from omr_env.arrays import Doubles, Ints
from omr_env.envs.actions import BidEncoding, OfferEncoding
from omr_env.errors import check_flag
from omr_env.observations import Observation, Setting
from omr_env.policies.after_play import after_play
from omr_env.policies.batch import BatchPlayer, BatchView


class FunctionPlayer(BatchPlayer):
    _encoding: BidEncoding | OfferEncoding
    # These defaults also serve players that an earlier release pickled.
    _recurrent = False
    _is_reviewed = False
    _review: Review | None = None

    def __init__(self, function: Callable[..., Any], batched: bool, recurrent: bool) -> None:
        self._recurrent = check_flag("recurrent", recurrent)
        check_function(function, self._recurrent)
        self._function, self._batched = function, batched or self._recurrent

    def spawn(self, setting: Setting, slots: int) -> Self:
        player = super().spawn(setting, slots)
        player._caller, player._review = player._new_caller(), None
        if not self._is_reviewed:
            review = Review(self._label(), self._encoding.kind, self._encoding.space(), slots)
            if after_play(lambda: self._report(review, player, slots)):
                player._review = review
        return player

    def reset(self, slots: Ints) -> None:
        self._caller.reset(slots)
        if self._review is not None:
            self._review.restart(slots)

    def _action_width(self) -> int:
        return 1

    @cached_property
    def _caller(self) -> Caller:
        """`spawn` sets it, but a player that an earlier release pickled in play has none."""
        return self._new_caller()

    def _new_caller(self) -> Caller:
        width = self._action_width()
        return Caller(self._function, width, batched=self._batched, recurrent=self._recurrent)

    def _act(self, view: BatchView) -> Doubles:
        observations = cast(Observation, view.observation).array
        if self._review is None:
            return self._caller(view.slots, observations)
        return self._review.act(self._caller, view.slots, observations)

    @property
    def _function_name(self) -> str:
        return getattr(self._function, "__name__", type(self._function).__name__)

    def _label(self) -> str:
        return f"{type(self).__name__}({self._function_name})"

    def _report(self, review: Review, player: "FunctionPlayer", slots: int) -> None:
        """Once for each template, as an audit plays it hundreds of times."""
        if self._is_reviewed:
            return
        self._is_reviewed = slots > 1
        review.warn_of_clipping()
        review.warn_of_shared_state(player._new_caller)
        if not self._recurrent:
            warn_of_unused_lstm(self._label(), self._function)
