"""Plays a chosen strategy on the scored episodes, and keeps what the plots need."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omr_env import BatchMarket
from omr_env.arrays import Doubles, Ints
from omr_env.engine.players import AnyBuyer
from omr_env.engine.simulation import Block
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.measures.contexts import ContextSample
from omr_scenarios.measures.gains import unseen_gain
from omr_scenarios.measures.recorders import RoundSample
from omr_scenarios.progress import track
from omr_scenarios.spec.table_market import TableMarket
from omr_scenarios.summaries.audit import Gain

_CURVE_POINTS = 200
_SAMPLED_BIDS = 600


class Score(NamedTuple):
    """Arrays have one entry for each episode."""

    utility: Doubles
    surplus: Doubles
    revenue: Doubles
    updates: Ints | None
    ceiling: float  # the mean utility if every good were free
    lies: float  # the share of the buyer's bids that are not its value
    costly_lies: float  # the share that lose it something in their own round
    first_lie: int | None  # its round, in any episode
    by_round: Doubles  # the mean surplus of each round, as far as a plan may go
    plots: dict[str, Any]
    rows: list[tuple[Any, ...]]  # of rounds.csv


def score(problem: Problem, policy: AnyBuyer, episodes: int, label: str) -> Score:
    own, sample = _OwnRounds(problem, episodes), RoundSample(problem.game)
    with track(f"scoring {label}", episodes * problem.game.rounds) as advance:

        def watch(block: Block) -> None:
            own.add(block)
            sample.add(block)
            advance(block.price.size)

        totals = problem.play(policy, episodes, watch)
    return Score(
        totals.utility[:, problem.buyer].copy(),
        totals.surplus[:, problem.buyer].copy(),
        totals.revenue,
        totals.updates,
        own.discounted_value / episodes,
        *own.shares_of_lies(),
        min(own.first_lies, default=None),
        own.surplus / episodes,
        own.plots(),
        sample.rows,
    )


def compare(problem: Problem, scored: Score, truthful: Score, methods: int) -> Gain:
    """The paired gain of a strategy that one of so many `methods` found."""
    unseen = unseen_gain(problem.seller, problem.game, problem.buyer, len(scored.utility))
    return Gain.of(scored.utility - truthful.utility, methods, unseen if scored.lies else 0.0)


class _OwnRounds:
    """The audited buyer's rounds: means over time, and a sample.

    A game that is too long to plan for is followed only as far as it counts from the start.
    """

    _FIELDS = ("round", "value", "bid", "price")

    def __init__(self, problem: Problem, episodes: int) -> None:
        self._problem = problem
        self._last = max(problem.last_round, min(problem.game.rounds, MAX_PLANNED_ROUNDS))
        self._span = self._last - problem.discount_from + 1
        self._sums = np.zeros((len(self._FIELDS) + 1, _CURVE_POINTS))
        self._sample: list[Doubles] = []
        own_rounds = max(1, self._span // problem.game.buyers)
        self._sampled_episodes = min(episodes, max(8, _SAMPLED_BIDS // own_rounds))
        self._contexts = ContextSample(problem.game.dim, partial(_good_in, problem.game.market))
        self._lies = np.zeros(2)
        self.first_lies: set[int] = set()  # of each block that has one
        self.discounted_value = 0.0
        self.surplus = np.zeros(min(self._last, MAX_PLANNED_ROUNDS))

    def add(self, block: Block) -> None:
        problem, rounds = self._problem, np.arange(block.rounds.start, block.rounds.stop)
        if rounds[0] > self._last:
            return
        own = (block.buyer == problem.buyer) & (rounds <= self._last)
        amounts = block.value, block.bid, block.price, block.surplus
        *sums, surplus = (each.sum(axis=0, dtype=np.float64, where=own) for each in amounts)
        counts = own.sum(axis=0)
        self.discounted_value += float(sums[0] @ problem.weights(block.rounds))
        kept = self.surplus[rounds[0] - 1 : rounds[-1]]
        kept += surplus[: len(kept)]
        lies = own & (block.bid != block.value)
        self.first_lies.update(rounds[lies.any(axis=0)][:1].tolist())
        costly = lies & (block.sold != (block.price < block.value)) & (block.price != block.value)
        self._lies += np.count_nonzero(lies), np.count_nonzero(costly)
        spans = (rounds - problem.discount_from) * _CURVE_POINTS // self._span
        for total, column in zip(self._sums, [rounds * counts, *sums, counts], strict=True):
            total += np.bincount(spans.clip(0, _CURVE_POINTS - 1), column, _CURVE_POINTS)
        sampled = own[: max(0, self._sampled_episodes - block.rows.start)]
        self._contexts.add(block, sampled)
        rows, columns = np.nonzero(sampled)
        sample = rounds[columns], block.value[rows, columns], block.bid[rows, columns]
        self._sample.append(_thinned(np.array(sample)))

    def shares_of_lies(self) -> tuple[float, float]:
        told, costly = self._lies / max(1.0, float(self._sums[-1].sum()))
        return float(told), float(costly)

    def plots(self) -> dict[str, Any]:
        sums = self._sums[:, self._sums[-1] > 0]
        means = (sums[:-1] / sums[-1]).round(6).tolist()
        sample = _thinned(np.concatenate(self._sample, axis=1)).round(6).tolist()
        return {
            "curves": dict(zip(self._FIELDS, means, strict=True)),
            "bids": dict(zip(self._FIELDS, sample, strict=False)),
            "contexts": self._contexts.summary(),
        }


def _good_in(market: BatchMarket, context: Doubles) -> str:
    if not isinstance(market, TableMarket) or (goods := market.table.goods) is None:
        return ""
    code = goods.codes[(market.contexts == context).all(axis=1).argmax()]
    return goods.names[code] if code >= 0 else ""


def _thinned(columns: Doubles) -> Doubles:
    count = columns.shape[1]
    return columns[:, np.linspace(0, count - 1, min(count, _SAMPLED_BIDS)).astype(np.int64)]
