"""The incumbent plan, and rollouts: games played on from some round with other bids.

A pool follows the incumbent up to the current turn, and forks its games there. The seller is a
black box, so one game's state cannot be moved to another slot of a batch. A pool therefore holds
several copies of each game, all played alike, and a fork gives each copy its own candidate plan.
Where the players cannot be copied, a fork is made by replaying the games from round 1.
"""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

from omr_agents.buyers.plan import Plan, Rule
from omr_env.arrays import Bools, Doubles, Floats, Ints
from omr_env.policies.copying import fork
from omr_scenarios.attacks.plan.games import DealtGames, Games, Script, SteppedGames, plays_ahead
from omr_scenarios.attacks.plan.problem import PlanningProblem, Rung

TRUTHFUL = 0  # the number of the rule that bids the value
_BLOCK_ROWS = 2**16  # rounds of all games in one call to the engine, which bounds its memory
# Roughly what a call to the engine and a fork cost, in rounds against a small compiled seller.
_CALL_COST, _FORK_COST = 600, 8000


class Incumbent:
    """The best plan so far.

    Attributes:
        timeline: The number of each turn's rule, which is its index in `rules`.
        spent: How much of the budget has been used, in simulated rounds.
    """

    def __init__(self, problem: PlanningProblem) -> None:
        self.problem = problem
        self.timeline = np.zeros(len(problem.turns), np.int64)
        self.rules = [Rule()]
        self._numbers = {Rule(): TRUTHFUL}
        self.spent = 0.0
        self.can_copy = True  # False once copies of the players have proved unreliable

    def number(self, rule: Rule) -> int:
        """The index of a rule in `rules`, to which it is added if it is new."""
        if rule not in self._numbers:
            self._numbers[rule] = len(self.rules)
            self.rules.append(rule)
        return self._numbers[rule]

    def plan(self, truthful_at: Bools | bool = False) -> Plan:
        timeline = np.where(truthful_at, TRUTHFUL, self.timeline)
        changes = np.flatnonzero(np.diff(timeline, prepend=-1))
        starts = [1, *self.problem.turns[changes[1:]].tolist()]
        return Plan(starts, [self.rules[number] for number in timeline[changes]])


class Rollouts(NamedTuple):
    """Arrays of shape (candidates, games, turns), with 0 where a round was another buyer's."""

    value: Floats
    bid: Floats
    price: Floats
    revenue: Doubles  # (candidates, games), of every round played

    @property
    def surplus(self) -> Floats:
        surplus: Floats = (self.value - self.price) * (self.price <= self.bid)
        return surplus


class RolloutPool:
    """The games of one rung. They only move forward: no call may name an earlier turn."""

    def __init__(self, incumbent: Incumbent, rung: Rung, first_episode: int) -> None:
        self.rung, self.incumbent, self._problem = rung, incumbent, incumbent.problem
        self._episodes = first_episode + np.arange(rung.games)
        self._plays_ahead = plays_ahead(self._problem)
        self._games: Games | None = None
        self._round = 1  # the next round that the games play

    def roll_out(self, turn: int, candidates: Ints) -> Rollouts:
        """Follow the incumbent up to `turn`, and from there each row of rule numbers."""
        first = int(self._problem.turns[turn])
        last = int(self._problem.turns[turn + candidates.shape[1] - 1])
        self._games = self._advanced(self._games, self._round, first)
        self._round, copies = first, self.rung.copies
        batches = []
        for start in range(0, len(candidates), copies):
            rows = filled = candidates[start : start + copies]
            if not self._plays_ahead:  # every copy must then play, so the last row is repeated
                filled = rows[np.minimum(np.arange(copies), len(rows) - 1)]
            batches.append([column[: len(rows)] for column in self._branch(last, filled)])
        columns = zip(*batches, strict=True)
        return Rollouts(*(each[0] if len(each) == 1 else np.concatenate(each) for each in columns))

    def _advanced(self, games: Games | None, first: int, until: int) -> Games:
        """Play the incumbent from round `first` until before `until`, in new games if None."""
        kind = DealtGames if self._plays_ahead else SteppedGames
        games = games or kind(self._problem, self._episodes, self.rung.copies)
        if first < until:
            span = np.searchsorted(self._problem.turns, [first, until])
            rules = self.incumbent.timeline[None, span[0] : span[1]]
            self._play(games, first, until - 1, rules.repeat(self.rung.copies, axis=0))
        return games

    def _branch(self, last: int, rules: Ints) -> Rollouts:
        """Play from the pool's round to `last`, and leave the pool's own games as they are."""
        incumbent = self.incumbent
        incumbent.spent += _FORK_COST / self._problem.cost
        before = incumbent.spent
        if incumbent.can_copy:
            # If a copy fails in play, copying may be the cause. If not, the replay fails too.
            with contextlib.suppress(Exception):
                if games := fork(self._games, self._problem.constants):
                    return self._play(games, self._round, last, rules)
            incumbent.can_copy = False
        incumbent.spent = before
        games = self._advanced(None, 1, self._round)
        incumbent.spent = before + self._problem.replay_charge * (incumbent.spent - before)
        return self._play(games, self._round, last, rules)

    def _play(self, games: Games, first: int, last: int, rules: Ints) -> Rollouts:
        """Play rounds `first` to `last`, each copy of the games by its own row of `rules`."""
        problem, count = self._problem, last + 1 - first
        start = int(np.searchsorted(problem.turns, first))
        turns = problem.turns[start : start + rules.shape[1]]
        is_used = np.bincount(rules.ravel(), minlength=1) > 0
        table = [self.incumbent.rules[number] for number in np.flatnonzero(is_used)] or [Rule()]
        shape = len(rules), self.rung.games
        script = Script(
            first=first,
            table=np.array(table),
            chosen=np.zeros((len(rules), count), np.int64),
            turns=np.full(count, -1),
            seen=np.zeros((3, len(turns), shape[0] * shape[1]), np.float32),
            revenue=np.zeros(shape[0] * shape[1]),
        )
        script.chosen[:, turns - first] = (is_used.cumsum() - 1)[rules]
        script.turns[turns - first] = np.arange(len(turns))
        blocks = self._blocks(first, last, turns, any(rule.reads_prices for rule in table))
        # Copies without a row are charged for too, so that saved audits repeat with the same plans.
        self.incumbent.spent += self._slots * count + len(blocks) * _CALL_COST / problem.cost
        games.play(script, blocks)
        value, bid, price = (each.T.reshape(*shape, len(turns)) for each in script.seen)
        return Rollouts(value, bid, price, script.revenue.reshape(shape))

    @property
    def _slots(self) -> int:
        return self.rung.games * self.rung.copies

    def _blocks(self, first: int, last: int, turns: Ints, reads_prices: bool) -> list[range]:
        """Spans of rounds for one call each, in which no bid depends on a price of the span."""
        length = max(1, _BLOCK_ROWS // self._slots) if self._plays_ahead else 1
        edges = {*range(first, last + 1, length), last + 1}
        if reads_prices:
            edges.update((turns + 1).tolist())
        return list(itertools.starmap(range, itertools.pairwise(sorted(edges))))
