"""Changes to a draft's timeline, and which of them to try.

A move rewrites an array of rules' numbers in place. Index 0 is the turn at hand, and the array
may stop short of the game's end.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from omr_env.arrays import Ints
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL, Incumbent
from omr_scenarios.attacks.plan.rules import CandidateRules

Mutation: TypeAlias = Callable[[Ints], None]
Item = TypeVar("Item")

_LONGEST_PERIOD, _LONGEST_REST = 200, 32


def paint(start: int, stop: int | None, rule: int, after: int | None, timeline: Ints) -> None:
    timeline[start:stop] = rule
    if after is not None:
        timeline[stop:] = after


def _cycle(start: int, pattern: Sequence[int] | Ints, timeline: Ints) -> None:
    timeline[start:] = np.asarray(pattern)[np.arange(len(timeline[start:])) % len(pattern)]


def _swap(start: int, stop: int | None, old: int, new: int, timeline: Ints) -> None:
    part = timeline[start:stop]
    part[part == old] = new


def _shift(start: int, by: int, timeline: Ints) -> None:
    sources = np.arange(start, len(timeline)) - by
    timeline[start:] = timeline[sources.clip(max(0, start - 1), len(timeline) - 1)]


def _postpone(start: int, length: int, by: int, timeline: Ints) -> None:
    part = timeline[start : start + length + by]
    part[:] = np.roll(part, by)


def together(mutations: Sequence[Mutation], timeline: Ints) -> None:
    for mutation in mutations:
        mutation(timeline)


def _cuts(start: int, stop: int) -> Iterator[Mutation]:
    length = stop - start
    for cut in np.unique(np.geomspace(1, length, 16).astype(int)).tolist():
        for kept in cut, length - cut:
            yield partial(paint, start, stop - kept, TRUTHFUL, None)
            yield partial(paint, start + kept, stop, TRUTHFUL, None)


class Proposer:
    """Moves at one turn, where `ahead` is the timeline as far as it counts."""

    def __init__(
        self,
        incumbent: Incumbent,
        turn: int,
        ahead: Ints,
        rules: CandidateRules,
        rng: np.random.Generator,
    ) -> None:
        self._incumbent, self._rules, self._rng = incumbent, rules, rng
        self._turn, self._ahead = turn, ahead
        self._key = [incumbent.number(rule) for rule in rules.key]
        self._levels = [incumbent.number(rule) for rule in rules.levels]
        self._all = [incumbent.number(rule) for rule in rules.all]
        longest = max(2, len(ahead) // 2)
        self._lengths = np.unique(np.geomspace(1, longest, 16).round().astype(int)).tolist()

    def varied(self, window: int) -> Iterator[Mutation]:
        """The families in turn, without end, so that any number of them is a fair mix."""
        families = [self.steady(), self._bursts(), self._later(window), self._rhythms()]
        if self._ahead.any():
            families += [self._tweaks(), self._boundaries(), self._nudges(), self._orders()]
            families += [self._erasures(), self._beats()] * 2 + [self._head_starts()]
        while True:
            for family in families:
                yield from itertools.islice(family, 1)

    def steady(self) -> Iterator[Mutation]:
        """One rule from now on."""
        for rule in [TRUTHFUL, *self._key, *self._shuffled(self._all)]:
            yield partial(paint, 0, None, rule, None)

    def erratic(self) -> Iterator[Mutation]:
        while True:
            rules = [TRUTHFUL, self._pick(self._all), self._pick(self._all)]
            yield partial(_cycle, 0, self._rng.choice(rules, 97))

    def probes(self, window: int, unit: int, each: int) -> Iterator[Mutation]:
        """`each` lies at every `unit` turns of the window, so that a timed one is not missed."""
        for start in range(0, window, unit):
            rules = [TRUTHFUL, *self._key, *self._shuffled(self._levels)]
            rules = [rule for rule in dict.fromkeys(rules) if rule != self._ahead[start]]
            for rule in rules[:each]:
                yield partial(paint, start, start + unit, rule, None)

    def trims(self) -> Iterator[Mutation]:
        """The nearest stretches of lies, cut shorter at either end by any amount."""
        edges = [0, *self._edges(8), len(self._ahead)]
        lying = [span for span in itertools.pairwise(edges) if self._ahead[span[0]] != TRUTHFUL]
        families = [self._erasures(), *(_cuts(*span) for span in lying[:3])]
        if lying:
            endless = self._tweaks(), self._orders()
            families += [self._boundaries(), *(itertools.islice(each, 24) for each in endless)]
        return filter(None, itertools.chain(*itertools.zip_longest(*families)))

    def _erasures(self) -> Iterator[Mutation]:
        """The truth in place of the nearest lies. Some came with a change that paid elsewhere."""
        edges = [0, *self._edges(8)]
        spans = sorted(itertools.combinations(edges, 2), key=lambda span: span[0] > 0)
        for start, stop in spans:
            if self._ahead[stop - 1] != TRUTHFUL:
                yield partial(paint, start, stop, TRUTHFUL, None)
        for stop in edges[1:]:
            yield partial(paint, 0, stop - 1, TRUTHFUL, None)

    def _bursts(self) -> Iterator[Mutation]:
        """One rule for a while, and then the draft, the truth or another rule."""
        for length in self._lengths:
            yield partial(paint, 0, length, self._key[0], None)
        while True:
            after = self._pick([None, TRUTHFUL, self._pick(self._all)])
            yield partial(paint, 0, self._pick(self._lengths), self._any(), after)

    def _later(self, window: int) -> Iterator[Mutation]:
        while True:
            latest = self._pick([2 * window, len(self._ahead) // 3 + 1])
            start = int(self._rng.integers(min(len(self._ahead), latest)))
            stop = self._pick([None, *(start + self._pick(self._lengths) for _ in range(2))])
            yield partial(paint, start, stop, self._any(), None)

    def _rhythms(self) -> Iterator[Mutation]:
        """What the buyer has just done, over and over; and short cycles of two rules."""
        for pattern in self._patterns():
            yield partial(_cycle, 0, pattern)
        while True:
            lying, resting = self._rng.geometric([0.35, 0.25]).tolist()
            rest = self._pick([TRUTHFUL, int(self._ahead[0]), self._any()])
            parts = [self._any()] * lying, [rest] * resting
            yield partial(_cycle, 0, list(itertools.chain(*self._shuffled(parts))))

    def _patterns(self) -> list[Ints]:
        past = self._incumbent.timeline[max(0, self._turn - 2 * _LONGEST_PERIOD) : self._turn]
        periods = [
            period
            for period in range(2, len(past) // 2 + 1)
            if past[-period:].min() < past[-period:].max()
            and np.array_equal(past[-period:] > 0, past[-2 * period : -period] > 0)
        ]
        return [past[-period:] for period in periods[:3]]

    def _beats(self) -> Iterator[Mutation]:
        """The draft's next stretch of lies, and then again after each length of rest."""
        start = int((self._ahead != TRUTHFUL).argmax())
        length = int(np.append(self._ahead[start:] == TRUTHFUL, True).argmax())
        # A rule that waits to see a price comes a round later than one that is timed.
        rule = self._incumbent.rules[self._ahead[start]]._replace(least_price=0.0)
        lies = [self._incumbent.number(rule)] * (length if start + length < len(self._ahead) else 1)
        for rest in self._shuffled(range(1, _LONGEST_REST)):
            yield partial(_cycle, start, [*lies, *[TRUTHFUL] * rest])

    def _tweaks(self) -> Iterator[Mutation]:
        """A rule of the draft, changed a little wherever it stands."""
        used = list(dict.fromkeys(self._ahead[self._ahead != TRUTHFUL].tolist()))[:3]
        choices = [[(old, new) for new in self._near(old)] for old in used]
        for old, new in filter(None, itertools.chain(*itertools.zip_longest(*choices))):
            yield partial(_swap, 0, None, old, new)
        while True:
            old = self._pick(used)
            yield partial(_swap, 0, None, old, self._any())

    def _boundaries(self) -> Iterator[Mutation]:
        """The turn at which one rule gives way to the next, a little sooner or later."""
        for by in 1, -1:
            yield partial(_shift, 0, by)
        for length in self._lengths[:3]:
            yield partial(paint, 0, length, TRUTHFUL, None)
        edges = self._edges(6)
        for by in self._lengths:
            for edge in edges:
                before, after = self._ahead[edge - 1 : edge + 1].tolist()
                yield partial(paint, edge, edge + by, before, None)
                yield partial(paint, max(0, edge - by), edge, after, None)
                if by == 1:
                    yield partial(_shift, edge, self._pick([1, -1]))
        for length in self._lengths:
            yield partial(paint, 0, length, TRUTHFUL, None)
            yield partial(paint, length, None, TRUTHFUL, None)

    def _head_starts(self) -> Iterator[Mutation]:
        """All a turn sooner, with a plain bid first, where there may be no last price to follow."""
        for rule in self._shuffled(self._levels):
            yield partial(together, [partial(_shift, 0, -1), partial(paint, 0, 1, rule, None)])

    def _nudges(self) -> Iterator[Mutation]:
        """A small change over a stretch."""
        while True:
            start = self._pick([0, self._pick(self._lengths)]) % len(self._ahead)
            stop = self._pick([None, start + self._pick(self._lengths)])
            near = self._near(int(self._ahead[start]))[:6] or [TRUTHFUL]
            yield partial(paint, start, stop, self._pick(near), None)

    def _orders(self) -> Iterator[Mutation]:
        """The same rules in another order: one stretch changes places with what follows it."""
        edges = [0, *self._edges(6)]
        for start, stop, after in zip(edges, edges[1:], edges[2:], strict=False):
            yield partial(_postpone, start, stop - start, after - stop)
        while len(edges) > 1:
            index = int(self._rng.integers(len(edges) - 1))
            start, stop = edges[index : index + 2]
            by = self._pick([int(self._rng.geometric(0.3)), self._pick(edges[index + 1 :]) - stop])
            yield partial(_postpone, start, stop - start, by)

    def _edges(self, most: int) -> list[int]:
        """The nearest turns at which one rule gives way to another."""
        edges: list[int] = (np.flatnonzero(np.diff(self._ahead))[:most] + 1).tolist()
        return edges

    def _near(self, number: int) -> list[int]:
        return list(map(self._incumbent.number, self._rules.near(self._incumbent.rules[number])))

    def _any(self) -> int:
        return self._pick(self._pick([self._key, self._levels, self._all]))

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._rng.random() * len(items))]

    def _shuffled(self, items: Sequence[Item]) -> list[Item]:
        return [items[index] for index in self._rng.permutation(len(items))]
