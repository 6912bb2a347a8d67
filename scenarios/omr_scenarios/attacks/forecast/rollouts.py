"""Games that are held at a round, and played on under several candidates for the buyer's rules."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from omr_agents.buyers.forecasts.base import nearest_items
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer
from omr_env import BatchOutcome, BatchSeller, BatchView
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.engine.match import Match
from omr_env.observations import Setting
from omr_env.policies.copying import fork
from omr_scenarios.attacks.forecast.simulated import start_games
from omr_scenarios.attacks.plan.copy_check import copies_play_alike
from omr_scenarios.attacks.plan.problem import PlanningProblem


class Layout(NamedTuple):
    """What all candidates have in common. Each is an array of rules, by stretch and item."""

    starts: list[int]
    items: Floats
    bids: Sequence[float] | None
    uses_replica: bool

    def truthful(self) -> Doubles:
        return np.tile(np.array(ForecastRule()), (len(self.starts), max(1, len(self.items)), 1))


class _Trial(RuleBuyer):
    """Plays the last of its candidates until a slot's `switch`, and the slot's own from then on."""

    weights: Doubles  # by rounds since the switch; the last entries, for those before it, are 0

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.starts, layout.truthful(), layout.items, layout.bids)
        self.uses_replica = layout.uses_replica

    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        vars(self).update(vars(super()._against(seller, buyers)))
        return self

    def spawn(self, setting: Setting, slots: int) -> Self:
        """It stays the object that the pool holds."""
        self.setting, self.keys = setting, np.zeros(slots, np.uint64)
        self.allocate(slots)
        return self

    def follow(self, candidates: Doubles, chosen: Ints, switch: Ints) -> None:
        self.rules, self._switch = candidates, switch
        self._own_first = chosen * candidates.shape[1]
        self._last_first = (len(candidates) - 1) * candidates.shape[1]
        self.utility = np.zeros(len(chosen))  # discounted from the switch

    def _rule_rows(self, view: BatchView) -> Ints:
        self._elapsed = view.round[0] - self._switch[view.slots]
        rows: Ints = np.where(self._elapsed >= 0, self._own_first[view.slots], self._last_first)
        rows += self.starts.searchsorted(view.round[0], side="right") - 1
        if len(self.items) < 2:
            return rows
        return rows * len(self.items) + nearest_items(self.items, view.context)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        super().learn(view, outcome)
        self.utility[view.slots] += outcome.reward * self.weights[self._elapsed]


class _Games(NamedTuple):
    match: Match
    buyer: _Trial


class Pool:
    """Holds `copies` of each game, all played alike, so that a fork can try as many candidates.

    Attributes:
        calls: How many rounds of the whole pool have been played.
    """

    def __init__(
        self, planning: PlanningProblem, layout: Layout, episodes: Ints, copies: int
    ) -> None:
        self._planning, self._layout, self._copies = planning, layout, copies
        self._episodes = np.tile(episodes, copies)
        self._held: _Games | None = None
        self._can_fork: bool | None = None
        self.calls = 0

    @property
    def replays(self) -> bool:
        """Whether each trial has to play from round 1, because the seller cannot be copied."""
        if self._can_fork is None:
            self._can_fork = copies_play_alike(self._planning)
        return not self._can_fork

    def utilities(
        self, incumbent: Doubles, candidates: list[Doubles], switch: Ints, lookahead: int
    ) -> Doubles:
        """By candidate and game, the utility from that game's round of `switch`.

        Calls must come in order of their first switch, before which `incumbent` must not change.
        """
        first = int(switch.min())
        last = min(self._planning.game.rounds, int(switch.max()) + lookahead - 1)
        games = None
        if first > 1 and not self.replays:
            self._held = self._advanced(self._held, incumbent, first)
            games = fork(self._held, self._planning.constants)
            self._can_fork = games is not None
        games = games or self._advanced(None, incumbent, first)
        chosen = np.minimum(np.arange(self._copies), len(candidates) - 1).repeat(len(switch))
        games.buyer.follow(
            np.array([*candidates, incumbent]), chosen, np.tile(switch, self._copies)
        )
        weights = self._planning.discount ** np.arange(lookahead)
        games.buyer.weights = np.append(weights, np.zeros(last - first + 1))
        self._play(games.match, last + 1)
        return games.buyer.utility.reshape(self._copies, -1)[: len(candidates)]

    def _advanced(self, games: _Games | None, incumbent: Doubles, until: int) -> _Games:
        if games is None:
            buyer = _Trial(self._layout)
            games = _Games(start_games(self._planning, buyer, self._episodes), buyer)
        zeros = np.zeros(len(self._episodes), np.int64)
        games.buyer.follow(incumbent[None], zeros, zeros)
        games.buyer.weights = np.zeros(until)
        self._play(games.match, until)
        games.buyer.weights = np.zeros(0)  # or every fork would copy them
        return games

    def _play(self, match: Match, until: int) -> None:
        for _ in range(int(match.current.round[0]), until):
            match.play(match.current)
            self.calls += 1
