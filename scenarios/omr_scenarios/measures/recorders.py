"""Watchers that keep a bounded record of games of any length.

Those that take a `first` episode watch a part of the episodes, and `join` takes in a later part.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from omr_env import Game, markets
from omr_env.arrays import Doubles
from omr_env.engine.simulation import Block
from omr_env.optimum import Optimum, OptimumTracker

_CURVE_POINTS = 200
_SAMPLED_ROUNDS = 10_000
_TRACKED_NUMBERS = 2**24  # kept for the optimum, over all the games in play
_CHECKPOINT_SHARES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)


def checkpoints(game: Game) -> list[int]:
    """The rounds after which regret so far is bracketed."""
    return sorted({math.ceil(game.rounds * share) for share in _CHECKPOINT_SHARES})


def _is_given(game: Game) -> bool:
    """Whether every episode has the same contexts and values."""
    return type(game.market).draw is markets.Sequence.draw


def _checkpointed(game: Game, episodes: int, first: int) -> int:
    """How many of these episodes have checkpoints. Each checkpoint costs a search for the
    optimum, which is cheap only in one dimension."""
    most = 100 if game.dim == 1 or _is_given(game) else 3
    return max(0, min(episodes, most - first))


class Curves:
    """The value, bid, price and revenue, averaged over episodes and over spans of rounds."""

    _FIELDS = ("value", "bid", "price", "revenue")

    def __init__(self, game: Game, episodes: int) -> None:
        self._edges = np.unique(np.linspace(0, game.rounds, _CURVE_POINTS + 1).astype(np.int64))
        self._sums = np.zeros((len(self._FIELDS), len(self._edges) - 1))
        self._episodes = episodes

    def add(self, block: Block) -> None:
        before = block.rounds.start - 1
        first = np.searchsorted(self._edges, before, side="right") - 1
        stop = np.searchsorted(self._edges, block.rounds[-1])
        starts = np.maximum(self._edges[first:stop] - before, 0)
        for sums, field in zip(self._sums, self._FIELDS, strict=True):
            spans = np.add.reduceat(getattr(block, field), starts, axis=1)
            sums[first:stop] += spans.sum(axis=0, dtype=np.float64)

    def join(self, other: "Curves") -> None:
        self._sums += other._sums
        self._episodes += other._episodes

    def result(self) -> dict[str, list[float]]:
        # Rounded, since float32 sums differ in their last digit with the size of the blocks.
        means = (self._sums / (np.diff(self._edges) * self._episodes)).round(6)
        middles = (self._edges[:-1] + 1 + self._edges[1:]) / 2
        return {"round": middles.tolist(), **dict(zip(self._FIELDS, means.tolist(), strict=True))}


class RoundSample:
    """The rounds of the first episode: all of them, or evenly spaced ones in a long game."""

    COLUMNS = ("round", "buyer", "value", "bid", "price", "sold", "revenue", "surplus")

    def __init__(self, game: Game) -> None:
        self._stride = math.ceil(game.rounds / _SAMPLED_ROUNDS)
        self.rows: list[tuple[Any, ...]] = []

    def add(self, block: Block) -> None:
        if block.rows.start:
            return
        kept = slice((1 - block.rounds.start) % self._stride, None, self._stride)
        columns = block.buyer, block.value, block.bid, block.price, block.revenue, block.surplus
        for round_, buyer, value, bid, price, revenue, surplus in zip(
            block.rounds[kept], *(column[0, kept] for column in columns), strict=True
        ):
            amounts = np.float32(revenue), np.float32(surplus)
            self.rows.append((round_, buyer, value, bid, price, int(price <= bid), *amounts))


class RevenueSoFar:
    """Each of the first few episodes' revenue up to each checkpoint."""

    def __init__(self, game: Game, episodes: int, first: int = 0) -> None:
        self._checkpoints = checkpoints(game)
        self.totals = np.zeros((_checkpointed(game, episodes, first), len(self._checkpoints)))

    def join(self, other: "RevenueSoFar") -> None:
        self.totals = np.concatenate([self.totals, other.totals])

    def add(self, block: Block) -> None:
        totals = self.totals[block.rows.start : block.rows.stop]
        revenue = block.revenue[: len(totals)]
        whole = revenue.sum(axis=1)
        for index, checkpoint in enumerate(self._checkpoints):
            if checkpoint >= block.rounds[-1]:
                totals[:, index] += whole
            elif checkpoint >= block.rounds.start:
                totals[:, index] += revenue[:, : checkpoint - block.rounds.start + 1].sum(axis=1)


class Optima:
    """Bounds on each episode's hindsight optimum, and with `interim` on the way there too."""

    def __init__(
        self, game: Game, episodes: int, nodes: int | None, *, interim: bool = False, first: int = 0
    ) -> None:
        self._game, self._nodes, self._episodes = game, nodes, episodes
        self._distinct = int(first == 0) if _is_given(game) else episodes
        self._with_interim = _checkpointed(game, episodes, first) if interim else 0
        self._checkpoints = checkpoints(game)
        self._trackers: dict[int, OptimumTracker] = {}
        self._found: dict[int, list[Optimum]] = {}

    @property
    def batch_size(self) -> int:
        """The most games whose rounds can be tracked at once."""
        if self._distinct <= 1:
            return self._episodes
        fitting = _TRACKED_NUMBERS // (self._game.rounds * (self._game.dim + 1))
        return max(1, min(fitting, self._episodes))

    @property
    def rounds_to_solve(self) -> int:
        """Over all its searches, as `add` reports them. In one dimension they cost nothing."""
        interim = min(self._with_interim, self._distinct) * sum(self._checkpoints[:-1])
        return (self._game.dim > 1) * (self._distinct * self._game.rounds + interim)

    def add(self, block: Block, solved: Callable[[int], None] = lambda rounds: None) -> None:
        for index, row in enumerate(range(block.rows.start, min(block.rows.stop, self._distinct))):
            if block.rounds.start == 1:
                self._trackers[row] = OptimumTracker(self._game.dim, nodes=self._nodes)
                self._found[row] = []
            tracker, done = self._trackers[row], 0
            for checkpoint in self._checkpoints[0 if row < self._with_interim else -1 :]:
                if checkpoint in block.rounds:
                    upto = checkpoint - block.rounds.start + 1
                    tracker.add(block.context[index, done:upto], block.value[index, done:upto])
                    self._found[row].append(tracker.result())
                    solved(checkpoint)
                    done = upto
            if self._game.rounds in block.rounds:
                del self._trackers[row]
            elif done < len(block.rounds):
                tracker.add(block.context[index, done:], block.value[index, done:])

    def join(self, other: "Optima") -> None:
        self._found |= {self._episodes + row: found for row, found in other._found.items()}
        self._episodes += other._episodes
        self._distinct += other._distinct
        self._with_interim += other._with_interim

    def final(self) -> Doubles:
        """(episodes, 2): the lower and upper bound."""
        optima = (self._found[row % self._distinct][-1] for row in range(self._episodes))
        return np.array([(optimum.lower, optimum.upper) for optimum in optima])

    def interim(self) -> Doubles:
        """(the first few episodes, checkpoints, 2)."""
        found = (self._found[row % self._distinct] for row in range(self._with_interim))
        return np.array([[(each.lower, each.upper) for each in optima] for optima in found])

    def summary(self) -> dict[str, Any]:
        lower, upper = self.final().mean(axis=0).tolist()
        methods = sorted({optima[-1].method for optima in self._found.values()})
        return {"lower": lower, "upper": upper, "method": "; ".join(methods)}
