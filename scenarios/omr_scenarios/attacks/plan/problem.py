"""What a plan is made for: the buyer's turns in a game, and the sizes that a budget allows."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from omr_agents.sellers.analysis import analysis_of
from omr_env import Game, schedules
from omr_env.arrays import Floats, Ints, Keys
from omr_env.engine.dealer import Dealer
from omr_env.engine.match import Lineup, PythonCost
from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.policies.adapters import batch_buyer
from omr_env.protocol.horizon import planning_horizon

MAX_PLANNED_ROUNDS = 200_000

_TRIALS_A_TURN = 3000  # games played ahead, by default
_MOST_ROUNDS = 400_000_000
_LEAST_ROUNDS = 3_000_000
_CONTEXT_COST = 8
_BATCH_BYTES = 2**27
_TRACED_NUMBERS = 2**23  # of one batch that is played to the end
_SURVEYED_NUMBERS, _LEAST_SURVEYED, _MOST_SURVEYED = 2**22, 32, 256
_SURVEYED_EPISODES = SELECTION_EPISODES + 2**34  # past any that a plan is raced on


class Rung(NamedTuple):
    """One stage of a race."""

    candidates: int
    games: int
    copies: int  # of each game that are held, and so how many candidates are played at once


class _MineOrNot(schedules.Schedule):
    """Gives buyer 0 the planner's rounds, and buyer 1 all the rest."""

    def __init__(self, game: Game, buyer: int) -> None:
        self._schedule, self._buyers, self._buyer = game.schedule, game.buyers, buyer

    def assign(self, keys: Keys, rounds: Ints, buyers: int, horizon: int) -> Ints:
        turns: Ints = self._schedule.assign(keys, rounds, self._buyers, horizon)
        return np.not_equal(turns, self._buyer).astype(np.int64)


class PlanningProblem:
    """`turns` are the rounds that may be the buyer's. A plan has a rule for each."""

    def __init__(
        self, game: Game, seller: AnySeller, others: Sequence[AnyBuyer], buyer: int, seed: int
    ) -> None:
        self.seller, self.seed = seller, seed
        self.has_free_lies = not analysis_of(seller).charges_for_lies
        self.discount = float(game.discounts[buyer])
        self.lookahead = min(game.rounds, planning_horizon(self.discount))
        self.turns = np.arange(1, game.rounds + 1)
        self._has_fixed_turns = schedules.is_fixed(game.schedule)
        if self._has_fixed_turns:
            keys = np.zeros(game.rounds, np.uint64)
            whose = game.schedule.assign(keys, self.turns, game.buyers, game.rounds)
            self.turns = self.turns[whose == buyer]
        self.game, self.others, self.buyer = _with_crowd_as_one(game, list(others), buyer)
        self._lineup = Lineup(self.game, seller, self.others)
        # The mean length of a look ahead, which the game's end cuts short.
        self._length = float(np.minimum(self.lookahead, game.rounds + 1 - self.turns).mean())

    @property
    def cost(self) -> int:
        """How much dearer a round is than against a small compiled seller."""
        compiled = self._lineup.cost(1) * (1 if self.game.dim == 1 else _CONTEXT_COST)
        return max(compiled, self._lineup.cost(PythonCost.PLANNING))

    @cached_property
    def mean_values(self) -> Floats | None:
        """At each turn, if the market and the schedule let that be drawn cheaply in advance."""
        game, market = self.game, self.game.market
        episodes = _SURVEYED_NUMBERS // (game.rounds * game.dim)
        episodes = min(
            _MOST_SURVEYED, episodes // (PythonCost.PLANNING if market.runs_in_python else 1)
        )
        if episodes < _LEAST_SURVEYED or not (market.draws_ahead and self._has_fixed_turns):
            return None
        dealer, slot = Dealer(game, 1), np.zeros(1, np.int64)
        rounds, total = np.arange(1, game.rounds + 1), np.zeros(game.rounds)
        for episode in range(_SURVEYED_EPISODES, _SURVEYED_EPISODES + episodes):
            dealer.reset(slot, slot + self.seed, slot + episode)
            total += dealer.market.checked_draw(np.zeros_like(rounds), rounds)[1]
        return (total[self.turns - 1] / episodes).astype(np.float32)

    def default_budget(self) -> int:
        wanted = _TRIALS_A_TURN * len(self.turns) * self._length
        return int(min(max(wanted, _LEAST_ROUNDS), _MOST_ROUNDS)) // self.cost

    def lookahead_end(self, turn: int) -> int:
        """The index after the last turn that counts from this one."""
        return int(np.searchsorted(self.turns, self.turns[turn] + self.lookahead, side="right"))

    def rungs(self, budget: int) -> list[Rung]:
        """Many candidates on a few games, and then fewer on more."""
        stages = min(max(60, 16 * self.game.rounds // self.lookahead), 8 * len(self.turns))
        slots = int(np.clip(budget / (stages * self._length), 48, 1024))
        first = slots // 4 if slots >= 512 else slots // 2
        shapes = [(first, slots // first), (32, slots // 32), (5, slots // 5)]
        if slots < 256:
            del shapes[1]
        held = min(_TRACED_NUMBERS, budget // 16) // self.game.rounds
        held = min(held, _BATCH_BYTES // self._lineup.bytes_per_game())
        return [
            Rung(count, games, math.ceil(count / math.ceil(count / max(1, held // games))))
            for count, games in shapes
        ]


def _with_crowd_as_one(
    game: Game, others: list[AnyBuyer], buyer: int
) -> tuple[Game, list[AnyBuyer], int]:
    """Thousands of buyers who are alike, and keep no state, would be copied at every fork."""
    rest = [index for index in range(game.buyers) if index != buyer]
    if len(rest) < 2 or not batch_buyer(others[rest[0]]).open_loop:
        return game, others, buyer
    if any(others[index] is not others[rest[0]] for index in rest) or np.ptp(game.discounts[rest]):
        return game, others, buyer
    small = copy.copy(game)
    small.schedule, small.buyers = _MineOrNot(game, buyer), 2
    small.discounts = game.discounts[[buyer, rest[0]]]
    return small, [others[buyer], others[rest[0]]], 0
