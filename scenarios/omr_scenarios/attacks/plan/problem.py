"""What a plan is made for: the buyer's turns in a game, and the sizes that a budget allows.

A budget counts simulated rounds. The sizes here are compromises between time, memory and accuracy.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from omr_agents.sellers.analysis import analysis_of
from omr_env import Game, markets, schedules
from omr_env.arrays import Floats, Ints, Keys
from omr_env.engine.dealer import Dealer
from omr_env.engine.match import Lineup, PythonCost
from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.policies.adapters import batch_buyer
from omr_env.policies.references import functions_of
from omr_env.protocol.horizon import planning_horizon

MAX_PLANNED_ROUNDS = 200_000  # a plan holds a rule for each turn, and visits them in order
# Episodes for planning come after any that a search uses, and those for mean values after them.
PLANNING_EPISODES = SELECTION_EPISODES + 2**33
_SAMPLED_EPISODES = SELECTION_EPISODES + 2**34

_ROLLOUTS_PER_TURN = 3000  # in the default budget
# The default budget's limits keep a short game's plan accurate, and a long game's affordable.
_LEAST_ROUNDS, _MOST_ROUNDS = 3_000_000, 400_000_000
_CONTEXT_COST = 8  # roughly what contexts multiply the cost of a compiled round by
_MOST_REPLAYED = 10  # rounds replayed for each round of the budget
# Two limits on a pool's memory: its games' state, and the rounds that it records to the game's end.
_POOL_BYTES, _POOL_ROUNDS = 2**27, 2**23
# Mean values come from at most this many drawn numbers. Too few episodes would only add noise.
_SAMPLED_NUMBERS, _LEAST_SAMPLED, _MOST_SAMPLED = 2**22, 32, 256


class Rung(NamedTuple):
    """One stage of a race: so many candidates, the incumbent among them, on so many games."""

    candidates: int
    games: int
    copies: int  # of each game in the pool, and so how many candidates are played at once


class _OwnOrOthers(schedules.Schedule):
    """Gives buyer 0 the planner's rounds, and buyer 1 all the rest."""

    def __init__(self, game: Game, buyer: int) -> None:
        self._schedule, self._buyers, self._buyer = game.schedule, game.buyers, buyer

    def assign(self, keys: Keys, rounds: Ints, buyers: int, horizon: int) -> Ints:
        turns: Ints = self._schedule.assign(keys, rounds, self._buyers, horizon)
        return np.not_equal(turns, self._buyer).astype(np.int64)


class PlanningProblem:
    """One buyer against a seller, with the other buyers' policies fixed.

    Attributes:
        turns: The rounds that may be the buyer's: all of them, if the schedule is random.
        lookahead: The effective horizon: how many rounds a rollout plays after a decision.
        has_free_lies: False if the seller's random prices make every lie cost something.
    """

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
        self.game, self.others, self.buyer = _merge_others(game, list(others), buyer)
        self.market = getattr(game.market, "template", game.market)  # as its author wrote it
        self._lineup = Lineup(self.game, seller, self.others)

    @cached_property
    def cost(self) -> int:
        """Roughly what a round costs, in rounds against a small compiled seller."""
        compiled = self._lineup.cost(1) * (1 if self.game.dim == 1 else _CONTEXT_COST)
        return max(compiled, self._lineup.cost(PythonCost.PLANNING))

    @cached_property
    def mean_values(self) -> Floats | None:
        """The mean value at each turn, or None if that cannot be sampled cheaply in advance."""
        game, market = self.game, self.game.market
        cost = PythonCost.PLANNING if market.runs_in_python else 1
        episodes = min(_MOST_SAMPLED, _SAMPLED_NUMBERS // (game.rounds * game.dim * cost))
        if episodes < _LEAST_SAMPLED or not (market.draws_ahead and self._has_fixed_turns):
            return None
        dealer, slot = Dealer(game, 1), np.zeros(1, np.int64)
        rounds, total = np.arange(1, game.rounds + 1), np.zeros(game.rounds)
        for episode in range(_SAMPLED_EPISODES, _SAMPLED_EPISODES + episodes):
            dealer.reset(slot, slot + self.seed, slot + episode)
            total += dealer.market.checked_draw(np.zeros_like(rounds), rounds)[1]
        return (total[self.turns - 1] / episodes).astype(np.float32)

    @cached_property
    def constants(self) -> list[object]:
        """What play never changes, so that forks of a game can share it."""
        market = self.game.market
        table = vars(market).values() if type(market).draw is markets.Sequence.draw else ()
        return [self.game, *table, *functions_of(self.seller, self.others, self.market)]

    @cached_property
    def replay_charge(self) -> float:
        """What a replayed round takes from the budget, where players cannot be copied.

        Where replays are affordable they are free, so that the plan is the one that copies would
        give. In a longer game the charge keeps their number near `_MOST_REPLAYED` budgets.
        """
        is_affordable = self.turns.mean() <= _MOST_REPLAYED * self.mean_lookahead()
        return 0.0 if is_affordable else 1 / _MOST_REPLAYED

    def mean_lookahead(self, turn: int = 0) -> float:
        """The mean length of a rollout from this turn or a later one. The game's end cuts it."""
        return float(np.minimum(self.lookahead, self.game.rounds + 1 - self.turns[turn:]).mean())

    def default_budget(self) -> int:
        wanted = _ROLLOUTS_PER_TURN * len(self.turns) * self.mean_lookahead()
        return int(min(max(wanted, _LEAST_ROUNDS), _MOST_ROUNDS)) // self.cost

    def lookahead_end(self, turn: int) -> int:
        """The first turn beyond the lookahead from this one."""
        return int(np.searchsorted(self.turns, self.turns[turn] + self.lookahead, side="right"))

    def rungs(self, budget: int) -> list[Rung]:
        """The stages of a race: many candidates on a few games, and then fewer on more.

        The budget is divided among the races expected: 16 for each lookahead in the game, at least
        60, and at most 8 a turn. That gives the rollouts of each rung, from 48 to 1,024. The first
        rung has 2 or 4 games for each candidate, the second 32 candidates, and the last 5.
        """
        races = min(max(60, 16 * self.game.rounds // self.lookahead), 8 * len(self.turns))
        slots = int(np.clip(budget / (races * self.mean_lookahead()), 48, 1024))
        first = slots // 4 if slots >= 512 else slots // 2
        shapes = [(first, slots // first), (32, slots // 32), (5, slots // 5)]
        if slots < 256:
            del shapes[1]
        # A pool also has to be played through the whole game, which may take 1/16 of the budget.
        held = min(_POOL_ROUNDS, budget // 16) // self.game.rounds
        held = min(held, _POOL_BYTES // self._lineup.bytes_per_game())
        # Candidates that do not fit at once are played in batches of equal size.
        return [
            Rung(count, games, math.ceil(count / math.ceil(count / max(1, held // games))))
            for count, games in shapes
        ]


def _merge_others(
    game: Game, others: list[AnyBuyer], buyer: int
) -> tuple[Game, list[AnyBuyer], int]:
    """Replace the other buyers by one, if they share a stateless policy and a discount.

    Otherwise a table's thousands of buyers would be copied at every fork. Returns the game, its
    buyers' policies, and the planning buyer's index.
    """
    rest = [index for index in range(game.buyers) if index != buyer]
    if len(rest) < 2 or not batch_buyer(others[rest[0]]).open_loop:
        return game, others, buyer
    if any(others[index] is not others[rest[0]] for index in rest) or np.ptp(game.discounts[rest]):
        return game, others, buyer
    small = copy.copy(game)
    small.schedule, small.buyers = _OwnOrOthers(game, buyer), 2
    small.discounts = game.discounts[[buyer, rest[0]]]
    return small, [others[buyer], others[rest[0]]], 0
