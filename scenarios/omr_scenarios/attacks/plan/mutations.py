"""Changes to the incumbent plan, and which of them to try.

A mutation rewrites an array of rule numbers in place. Index 0 is the current turn. The array is
only the lookahead while the mutation is evaluated, and the whole rest of the game once it is
accepted, so a `stop` of None means "to the end". A *run* is a span of turns with one rule.

The counts here (how many runs, lengths and neighbours are tried) are compromises: enough to vary
the mutations, and few enough that a first rung of some hundreds covers every family.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator

from omr_env.arrays import Ints
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL, Incumbent
from omr_scenarios.attacks.plan.rules import CandidateRules

Mutation: TypeAlias = Callable[[Ints], None]
Item = TypeVar("Item")

_LONGEST_PERIOD = 200  # of a cycle that is looked for in the turns already planned
_LONGEST_REST = 32  # of the truthful turns between repeats of a lie; every shorter rest is tried


def overwrite(start: int, stop: int | None, rule: int, timeline: Ints) -> None:
    timeline[start:stop] = rule


def _cycle(start: int, pattern: Sequence[int] | Ints, timeline: Ints) -> None:
    timeline[start:] = np.asarray(pattern)[np.arange(len(timeline[start:])) % len(pattern)]


def _replace(start: int, stop: int | None, old: int, new: int, timeline: Ints) -> None:
    part = timeline[start:stop]
    part[part == old] = new


def _shift(start: int, by: int, timeline: Ints) -> None:
    """Move everything from `start` on by `by` turns, and fill the gap with its neighbour."""
    sources = np.arange(start, len(timeline)) - by
    timeline[start:] = timeline[sources.clip(max(0, start - 1), len(timeline) - 1)]


def _postpone(start: int, length: int, by: int, timeline: Ints) -> None:
    """Exchange `length` turns from `start` with the `by` turns after them."""
    part = timeline[start : start + length + by]
    part[:] = np.roll(part, by)


def combine(mutations: Sequence[Mutation], timeline: Ints) -> None:
    for mutation in mutations:
        mutation(timeline)


def _cuts(start: int, stop: int) -> Iterator[Mutation]:
    """Shorten a run of lies at either end, by amounts on a logarithmic scale."""
    length = stop - start
    for cut in np.unique(np.geomspace(1, length, 16).astype(int)).tolist():
        for kept in cut, length - cut:
            yield partial(overwrite, start, stop - kept, TRUTHFUL)
            yield partial(overwrite, start + kept, stop, TRUTHFUL)


class Proposer:
    """Families of mutations at `turn`. `ahead` is the incumbent's timeline over the lookahead.

    Each family is a generator that gives its most promising mutations first. Many never end.
    """

    def __init__(
        self, plan: Incumbent, turn: int, ahead: Ints, rules: CandidateRules, rng: Generator
    ) -> None:
        self._incumbent, self._rules, self._rng = plan, rules, rng
        self._turn, self._ahead = turn, ahead
        self._basic = [plan.number(rule) for rule in rules.basic]
        self._levels = [plan.number(rule) for rule in rules.levels]
        self._all = [plan.number(rule) for rule in rules.all]
        longest = max(2, len(ahead) // 2)
        self._lengths = np.unique(np.geomspace(1, longest, 16).round().astype(int)).tolist()

    def varied(self, window: int) -> Iterator[Mutation]:
        """One mutation from each family in turn, so that the first n are a fair mix for any n.

        Families that edit existing lies join in only if there are some. Erasures and repeats
        then get two places each.
        """
        families = [self.constant(), self._opening_runs(), self._later_runs(window), self._cycles()]
        if self._ahead.any():
            families += [
                self._replacements(),
                self._boundaries(),
                self._local_changes(),
                self._reorderings(),
            ]
            families += [self._erasures(), self._repeats()] * 2 + [self._earlier_starts()]
        while True:
            for family in families:
                yield from itertools.islice(family, 1)

    def constant(self) -> Iterator[Mutation]:
        """Use one rule from now to the end of the game."""
        for rule in [TRUTHFUL, *self._basic, *self._shuffled(self._all)]:
            yield partial(overwrite, 0, None, rule)

    def erratic(self) -> Iterator[Mutation]:
        """Mix three rules at random, for a seller that reacts only to changes in the bids.

        The pattern's length is a prime, so that it does not keep step with a seller's own period.
        """
        while True:
            rules = [TRUTHFUL, self._pick(self._all), self._pick(self._all)]
            yield partial(_cycle, 0, self._rng.choice(rules, 97))

    def probes(self, window: int, stride: int, each: int) -> Iterator[Mutation]:
        """Try `each` single lies at every `stride` turns, for a seller that listens only then."""
        for start in range(0, window, stride):
            rules = [TRUTHFUL, *self._basic, *self._shuffled(self._levels)]
            rules = [rule for rule in dict.fromkeys(rules) if rule != self._ahead[start]]
            for rule in rules[:each]:
                yield partial(overwrite, start, start + stride, rule)

    def trims(self) -> Iterator[Mutation]:
        """Remove, shorten, move or adjust the next three runs of lies."""
        edges = [0, *self._edges(8), len(self._ahead)]
        lying = [span for span in itertools.pairwise(edges) if self._ahead[span[0]] != TRUTHFUL]
        families = [self._erasures(), *(_cuts(*span) for span in lying[:3])]
        if lying:
            endless = self._replacements(), self._reorderings()
            families += [self._boundaries(), *(itertools.islice(each, 24) for each in endless)]
        return filter(None, itertools.chain(*itertools.zip_longest(*families)))

    def _erasures(self) -> Iterator[Mutation]:
        """Bid truthfully in place of one or more of the next runs."""
        edges = [0, *self._edges(8)]
        spans = sorted(itertools.combinations(edges, 2), key=lambda span: span[0] > 0)
        for start, stop in spans:
            if self._ahead[stop - 1] != TRUTHFUL:
                yield partial(overwrite, start, stop, TRUTHFUL)
        for stop in edges[1:]:
            yield partial(overwrite, 0, stop - 1, TRUTHFUL)

    def _opening_runs(self) -> Iterator[Mutation]:
        """Use one rule for a while, and then the incumbent, truthful bids or another rule."""
        for length in self._lengths:
            yield partial(overwrite, 0, length, self._basic[0])
        while True:
            after = self._pick([None, TRUTHFUL, self._pick(self._all)])
            run = partial(overwrite, 0, self._pick(self._lengths), self._random_rule())
            rest = [] if after is None else [partial(overwrite, 0, None, after)]
            yield partial(combine, [*rest, run])

    def _later_runs(self, window: int) -> Iterator[Mutation]:
        """Use one rule for a while, from a random turn early in the lookahead."""
        while True:
            latest = self._pick([2 * window, len(self._ahead) // 3 + 1])
            start = int(self._rng.integers(min(len(self._ahead), latest)))
            stop = self._pick([None, *(start + self._pick(self._lengths) for _ in range(2))])
            yield partial(overwrite, start, stop, self._random_rule())

    def _cycles(self) -> Iterator[Mutation]:
        """Continue a recent cycle, or alternate two rules for about 3 and 4 turns each."""
        for pattern in self._past_cycles():
            yield partial(_cycle, 0, pattern)
        while True:
            lying, resting = self._rng.geometric([0.35, 0.25]).tolist()
            rest = self._pick([TRUTHFUL, int(self._ahead[0]), self._random_rule()])
            parts = [self._random_rule()] * lying, [rest] * resting
            yield partial(_cycle, 0, list(itertools.chain(*self._shuffled(parts))))

    def _past_cycles(self) -> list[Ints]:
        """The three shortest patterns of lies and truthful bids that were just played twice."""
        past = self._incumbent.timeline[max(0, self._turn - 2 * _LONGEST_PERIOD) : self._turn]
        periods = [
            period
            for period in range(2, len(past) // 2 + 1)
            if past[-period:].min() < past[-period:].max()
            and np.array_equal(past[-period:] > 0, past[-2 * period : -period] > 0)
        ]
        return [past[-period:] for period in periods[:3]]

    def _repeats(self) -> Iterator[Mutation]:
        """Repeat the incumbent's next lies for ever, with a fixed rest between the repeats."""
        start = int((self._ahead != TRUTHFUL).argmax())
        length = int(np.append(self._ahead[start:] == TRUTHFUL, True).argmax())
        # Drop any condition on the last price, which would put the lie off by a round.
        rule = self._incumbent.rules[self._ahead[start]]._replace(least_price=0.0)
        lies = [self._incumbent.number(rule)] * (length if start + length < len(self._ahead) else 1)
        for rest in self._shuffled(range(1, _LONGEST_REST)):
            yield partial(_cycle, start, [*lies, *[TRUTHFUL] * rest])

    def _replacements(self) -> Iterator[Mutation]:
        """Replace one of the incumbent's rules wherever it is used, at first by similar rules."""
        used = list(dict.fromkeys(self._ahead[self._ahead != TRUTHFUL].tolist()))[:3]
        choices = [[(old, new) for new in self._near(old)] for old in used]
        for old, new in filter(None, itertools.chain(*itertools.zip_longest(*choices))):
            yield partial(_replace, 0, None, old, new)
        while True:
            old = self._pick(used)
            yield partial(_replace, 0, None, old, self._random_rule())

    def _boundaries(self) -> Iterator[Mutation]:
        """Move the turn at which one rule gives way to the next."""
        for by in 1, -1:
            yield partial(_shift, 0, by)
        for length in self._lengths[:3]:
            yield partial(overwrite, 0, length, TRUTHFUL)
        edges = self._edges(6)
        for by in self._lengths:
            for edge in edges:
                before, after = self._ahead[edge - 1 : edge + 1].tolist()
                yield partial(overwrite, edge, edge + by, before)
                yield partial(overwrite, max(0, edge - by), edge, after)
                if by == 1:
                    yield partial(_shift, edge, self._pick([1, -1]))
        for length in self._lengths:
            yield partial(overwrite, 0, length, TRUTHFUL)
            yield partial(overwrite, length, None, TRUTHFUL)

    def _earlier_starts(self) -> Iterator[Mutation]:
        """Do everything a turn sooner, but open with a bid that needs no last price."""
        for rule in self._shuffled(self._levels):
            yield partial(combine, [partial(_shift, 0, -1), partial(overwrite, 0, 1, rule)])

    def _local_changes(self) -> Iterator[Mutation]:
        """Replace a rule by a similar one, over a random span of turns."""
        while True:
            start = self._pick([0, self._pick(self._lengths)]) % len(self._ahead)
            stop = self._pick([None, start + self._pick(self._lengths)])
            near = self._near(int(self._ahead[start]))[:6] or [TRUTHFUL]
            yield partial(overwrite, start, stop, self._pick(near))

    def _reorderings(self) -> Iterator[Mutation]:
        """Let one run change places with the turns that follow it."""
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
        return [int(edge) + 1 for edge in np.flatnonzero(np.diff(self._ahead))[:most]]

    def _near(self, number: int) -> list[int]:
        return list(map(self._incumbent.number, self._rules.near(self._incumbent.rules[number])))

    def _random_rule(self) -> int:
        """Draw a list and then a rule, so that the few basic rules come up often."""
        return self._pick(self._pick([self._basic, self._levels, self._all]))

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._rng.random() * len(items))]

    def _shuffled(self, items: Sequence[Item]) -> list[Item]:
        return [items[index] for index in self._rng.permutation(len(items))]
