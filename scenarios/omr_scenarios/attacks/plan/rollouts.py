"""The incumbent plan, and rollouts: games played on from some round with other bids.

A pool follows the incumbent up to the current turn, and forks its games there. The seller is a
black box, so one game's state cannot be moved to another slot of a batch. A pool therefore holds
several copies of each game, all played alike, and a fork gives each copy its own candidate plan.
Where the players cannot be copied, a fork is made by replaying the games from round 1.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from omr_agents.buyers.plan import Plan, Rule, bids_by
from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.engine.match import Lineup, Match
from omr_env.engine.players import seated
from omr_env.observations import Setting
from omr_env.policies.copying import fork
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

    def plan(self) -> Plan:
        changes = np.flatnonzero(np.diff(self.timeline, prepend=-1))
        starts = [1, *self.problem.turns[changes[1:]].tolist()]
        return Plan(starts, [self.rules[number] for number in self.timeline[changes]])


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


class _TableBuyer(BatchBuyer):
    """Bids by the rules that its pool chooses for each copy of a game.

    It is marked as open loop, so that the engine can play many rounds in one call. The pool sets
    `last_prices` between calls, and keeps the calls short where a rule reads them.
    """

    observes = False
    open_loop = True
    table: Doubles
    copies: Ints  # which copy of its game each slot is
    chosen: Ints  # a row of the table, by copy and by round from `first`
    first: int

    def spawn(self, setting: Setting, slots: int) -> Self:
        self.setting, self.keys = setting, np.zeros(slots, np.uint64)
        self.last_prices = np.ones(slots, np.float32)
        return self

    def bid(self, view: BatchView) -> Floats:
        chosen = self.chosen[self.copies[view.slots], view.round - self.first]
        return bids_by(self.table, chosen, view, self.last_prices)


_Games: TypeAlias = tuple[Match, _TableBuyer]


class RolloutPool:
    """The games of one rung. They only move forward: no call may name an earlier turn."""

    def __init__(self, incumbent: Incumbent, rung: Rung, first_episode: int) -> None:
        self.rung, self.incumbent, self._problem = rung, incumbent, incumbent.problem
        self._episodes = np.tile(first_episode + np.arange(rung.games), rung.copies)
        self._games: _Games | None = None
        self._round = 1  # the next round that the games play

    def roll_out(self, turn: int, candidates: Ints) -> Rollouts:
        """Follow the incumbent up to `turn`, and from there each row of rule numbers."""
        first = int(self._problem.turns[turn])
        self._games = self._advanced(self._games, self._round, first)
        self._round = first
        batches = []
        for start in range(0, len(candidates), self.rung.copies):
            rows = candidates[start : start + self.rung.copies]
            filled = rows[np.minimum(np.arange(self.rung.copies), len(rows) - 1)]
            last = int(self._problem.turns[turn + rows.shape[1] - 1])
            rollouts = self._branch(last, filled)
            batches.append([column[: len(rows)] for column in rollouts])
        return Rollouts(*map(np.concatenate, zip(*batches, strict=True)))

    def _advanced(self, games: _Games | None, first: int, until: int) -> _Games:
        """Play the incumbent from round `first` until before `until`, in new games if None."""
        games = games or self._start()
        if first < until:
            span = np.searchsorted(self._problem.turns, [first, until])
            rules = self.incumbent.timeline[None, span[0] : span[1]]
            self._play(games, first, until - 1, rules.repeat(self.rung.copies, axis=0))
        return games

    def _start(self) -> _Games:
        problem, buyer = self._problem, _TableBuyer()
        buyers = seated(problem.game, problem.others, problem.buyer, buyer)
        lineup = Lineup(problem.game, problem.seller, buyers)
        match, self._plays_ahead = Match(lineup, len(self._episodes)), lineup.plays_ahead
        begin = match.prepare if self._plays_ahead else match.reset
        begin(match.slots, np.full(len(match.slots), problem.seed), self._episodes)
        buyer.copies = match.slots // self.rung.games
        return match, buyer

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

    def _play(self, games: _Games, first: int, last: int, rules: Ints) -> Rollouts:
        """Play rounds `first` to `last`, each copy of the games by its own row of `rules`."""
        (match, buyer), problem = games, self._problem
        start = int(np.searchsorted(problem.turns, first))
        turns = problem.turns[start : start + rules.shape[1]]
        used = np.flatnonzero(np.bincount(rules.ravel(), minlength=1))
        table = [self.incumbent.rules[number] for number in used] or [Rule()]
        buyer.table, buyer.first = np.array(table), first
        buyer.chosen = np.zeros((len(rules), last + 1 - first), np.int64)
        buyer.chosen[:, turns - first] = np.searchsorted(used, rules)
        size, before = len(match.slots), match.accounts.current.revenue.copy()
        seen = np.empty((3, len(turns), size), np.float32)
        done = 0
        for rounds in self._blocks(first, last, turns, any(rule.reads_prices for rule in table)):
            if self._plays_ahead:
                played = match.play_ahead(rounds.start, len(rounds))
            else:
                played = match.play(match.current)
            self.incumbent.spent += size * len(rounds) + _CALL_COST / self._problem.cost
            stop = done + int(turns[done : done + len(rounds)].searchsorted(rounds.stop))
            if stop == done:
                continue
            own = slice(None) if stop - done == len(rounds) else turns[done:stop] - rounds.start
            columns = played.deal.value, played.bid, played.offer.price
            for kept, column in zip(seen, columns, strict=True):
                kept[done:stop] = column.reshape(size, -1)[:, own].T
            if problem.game.buyers == 1:
                buyer.last_prices[:] = seen[2, stop - 1]
            else:
                mine: Any = problem.buyer == played.deal.buyer.reshape(size, -1)[:, own].T
                seen[:, done:stop] *= mine
                latest = len(mine) - 1 - mine[::-1].argmax(axis=0)
                prices = seen[2, done + latest, match.slots]
                np.copyto(buyer.last_prices, prices, where=mine.any(axis=0))
            done = stop
        del buyer.chosen  # or every fork would copy it
        shape = self.rung.copies, self.rung.games
        revenue = (match.accounts.current.revenue - before).reshape(shape)
        value, bid, price = (each.T.reshape(*shape, len(turns)) for each in seen)
        return Rollouts(value, bid, price, revenue)

    def _blocks(self, first: int, last: int, turns: Ints, reads_prices: bool) -> Iterator[range]:
        """Spans of rounds for one call each, in which no bid depends on a price of the span."""
        length = max(1, _BLOCK_ROWS // len(self._episodes)) if self._plays_ahead else 1
        edges = {*range(first, last + 1, length), last + 1}
        if reads_prices:
            edges.update((turns + 1).tolist())
        return itertools.starmap(range, itertools.pairwise(sorted(edges)))
