"""Chooses what makes up a seller's state, from a sample of games with random bids.

Attributes alone can be too much: a log of bids, or a count of rounds, never repeats. They can
also be too little: a seller may read the round's number, or its window of past rounds. So the
state is the attributes that repeat, and whatever else is needed to predict the next round.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from omr_env.arrays import Ints
from omr_scenarios.attacks.forecast.attributes import Column

ROUND = "round"
LAGS = 3
RECENT = [f"{what} {lag} back" for lag in range(1, LAGS + 1) for what in ("bid", "price", "event")]

_LONGEST_PERIOD = 60
_MOST_ADDED = 4
_FEW_STATES = 300  # with no more than these, no attribute is tested for being irrelevant
_LEAST_PAIRS = 200  # of alike rounds, to show that an attribute is irrelevant
_SIGNIFICANT = 5.0  # standard errors, as hundreds of features may be tested
_MOSTLY_UNEXPLAINED = 0.6  # how often the price may differ between rounds that look alike
_LARGE_TOKEN = 512  # bytes


class Feature(NamedTuple):
    """A column as it is, or of a count, its remainder by `period` or the count up to `cap`."""

    name: str
    period: int = 0
    cap: int = 0

    @property
    def is_derived(self) -> bool:
        return bool(self.period or self.cap)

    def of(self, column: Column) -> Column:
        if not self.is_derived:
            return column
        counts = [each if isinstance(each, int) else 0 for each in column]
        return [each % self.period if self.period else min(each, self.cap) for each in counts]


class Sample:
    """Columns as numbers, with a row for each round and one for after the last.

    Args:
        episodes: Of each game, from 0. Games of one episode have the same contexts and coins.
        is_whole: Whether the games end with these rounds.
    """

    def __init__(self, rounds: int, episodes: Ints, *, is_whole: bool) -> None:
        self._shape, self.episodes, self.is_whole = (rounds + 1, len(episodes)), episodes, is_whole
        self.codes: dict[str, Ints] = {}
        self.tokens: dict[str, dict[Hashable, int]] = {}
        self.unread: set[str] = set()  # not worth the time that they take to read

    def add(self, row: int, columns: dict[str, Column]) -> None:
        for name, column in columns.items():
            if name not in self.codes:
                self.codes[name], self.tokens[name] = np.zeros(self._shape, np.int64), {None: 0}
            known = self.tokens[name]
            self.codes[name][row] = [known.setdefault(each, len(known)) for each in column]
            if row >= 32:
                is_large = isinstance(column[0], bytes) and len(column[0]) > _LARGE_TOKEN
                is_constant = len(known) <= 2
                if len(known) > 0.8 * row * len(column) or (is_large and is_constant):
                    self.unread.add(name)

    def values(self, feature: Feature) -> Ints:
        codes = self.codes[feature.name]
        if not feature.is_derived:
            return codes
        table: Ints = np.array(feature.of(list(self.tokens[feature.name])))
        numbers: Ints = table[codes] - table.min()
        return numbers


class State(NamedTuple):
    features: list[Feature]
    is_doubtful: bool  # what looks like the seller's coins may be state that was not found


def choose_state(sample: Sample, moves: Ints, prices: Ints) -> State | None:
    """None if the seller has no state that a small model could follow.

    `moves` numbers each round's event and bid, and `prices` its price.
    """
    attributes = [name for name in sample.codes if name != ROUND and name not in RECENT]
    growing = [name for name in attributes if name in sample.unread or _never_returns(sample, name)]
    counters = [name for name in growing if name not in sample.unread and _counts(sample, name)]
    kept = [Feature(name) for name in attributes if name not in growing]
    judge = _Judge(sample, moves, prices)
    # These may only have been slow to repeat.
    few = [name for name in growing if 2 < len(sample.tokens[name]) < moves.size / 16]
    slow = [Feature(name) for name in few if name not in sample.unread]
    is_opaque = any(name not in counters and len(sample.tokens[name]) > 2 for name in growing)
    tested = [judge.disagreement(kept + each, []) for each in ([], slow)]
    unexplained = min((each.rate for each in tested if each.pairs >= _LEAST_PAIRS), default=0.0)
    if is_opaque and unexplained > _MOSTLY_UNEXPLAINED:
        return None  # such as a seller that keeps weights
    kept = judge.without_irrelevant(kept)
    periods = range(2, min(_LONGEST_PERIOD, len(moves) // 2) + 1)
    options = [[Feature(name, period)] for period in periods for name in [ROUND, *counters[:3]]]
    # An opening with rules of its own must end well inside the sample, unless that is whole games.
    caps = range(2, len(moves) + 1 if sample.is_whole else 3 * len(moves) // 4)
    options += [[Feature(name, cap=cap)] for cap in caps for name in [ROUND, *counters[:1]]]
    options += [[each] for each in [*slow, *map(Feature, RECENT)]]
    # An older bid can be followed only through the later ones.
    options += [[Feature(name) for name in RECENT[: 3 * lags : 3]] for lags in range(2, LAGS + 1)]
    features = judge.with_needed(kept, options)
    is_doubtful = judge.is_doubtful(features, is_opaque=is_opaque)
    return State(features, is_doubtful) if judge.states(features) > 1 else None


def _never_returns(sample: Sample, name: str) -> bool:
    """Whether, in most games, it keeps taking values that it has not had before."""
    codes = sample.codes[name]
    if (codes[1:] == codes[1]).all():  # drawn once a game, and then either a type or a seed
        return len(np.unique(codes[1])) > 0.75 * (int(sample.episodes.max()) + 1)
    changes = codes[1:] != codes[:-1]
    distinct = (np.diff(np.sort(codes, axis=0), axis=0) != 0).sum(axis=0)
    is_fresh = distinct >= 0.9 * changes.sum(axis=0)
    goes_on = changes[2 * len(changes) // 3 :].any(axis=0) & (distinct >= 6)
    return bool((is_fresh & goes_on).mean() > 0.5)


def _counts(sample: Sample, name: str) -> bool:
    return all(each is None or isinstance(each, int) for each in sample.tokens[name])


class _Disagreement(NamedTuple):
    """How often two rounds with the same state, event and bid end differently."""

    rate: float
    pairs: int

    def error(self, rate: float) -> float:
        return math.sqrt(rate * (1 - rate) / max(1, self.pairs))


def _compare(groups: Ints, outcomes: Ints, draws: Ints | None = None) -> _Disagreement:
    """Each round is paired with the next one of its group, unless they have the same `draws`."""
    order = np.argsort(groups, kind="stable")
    alike = np.diff(groups[order]) == 0
    if draws is not None:
        alike &= np.diff(draws[order]) != 0
    differing, pairs = np.count_nonzero(np.diff(outcomes[order])[alike]), int(alike.sum())
    return _Disagreement(differing / max(1, pairs), pairs)


class _Judge:
    def __init__(self, sample: Sample, moves: Ints, prices: Ints) -> None:
        self._sample, self._moves, self._prices = sample, moves, prices
        # Rounds with the same number here have the same context and coins.
        self._draws = np.arange(len(moves))[:, None] * moves.shape[1] + sample.episodes
        self._order = np.random.default_rng(0).permutation(moves.size)
        self._joined: dict[tuple[Feature, ...], Ints] = {
            (): np.zeros((len(moves) + 1, moves.shape[1]), np.int64)
        }

    def states(self, features: list[Feature]) -> int:
        return int(self._numbered(tuple(features)).max()) + 1

    def disagreement(self, given: list[Feature], predicted: list[Feature]) -> _Disagreement:
        before, after = self._numbered(tuple(given))[:-1], self._numbered(tuple(predicted))[1:]
        groups = (before * (self._moves.max() + 1) + self._moves).ravel()[self._order]
        outcomes = (after * (self._prices.max() + 1) + self._prices).ravel()[self._order]
        return _compare(groups, outcomes, self._draws.ravel()[self._order])

    def is_doubtful(self, features: list[Feature], *, is_opaque: bool) -> bool:
        """Whether rounds with the same features, coins and context can still end differently."""
        own = [each for each in features if each.name not in RECENT]
        if self.disagreement(features, own).rate == 0:
            return False
        alike = self._numbered(tuple(features))[:-1] * self._moves.size + self._draws
        by_price = _compare(alike.ravel(), self._prices.ravel())
        moves = alike * (self._moves.max() + 1) + self._moves
        by_state = _compare(moves.ravel(), self._numbered(tuple(own))[1:].ravel())
        is_untested = is_opaque and by_price.pairs < _LEAST_PAIRS
        return by_price.rate > 0 or by_state.rate > 0 or is_untested

    def without_irrelevant(self, features: list[Feature]) -> list[Feature]:
        for feature in sorted(features, key=lambda each: -len(self._sample.tokens[each.name])):
            if self.states(features) <= _FEW_STATES:
                break
            rest = [each for each in features if each != feature]
            known, unknown = self.disagreement(features, rest), self.disagreement(rest, rest)
            is_tested = unknown.pairs - known.pairs >= _LEAST_PAIRS
            if is_tested and unknown.rate <= known.rate + 2 * known.error(known.rate):
                features = rest
        return features

    def with_needed(self, features: list[Feature], options: list[list[Feature]]) -> list[Feature]:
        """Adds the option that best removes disagreement, or an earlier one that does as well."""
        for _ in range(_MOST_ADDED):
            own = [each for each in features if each.name not in RECENT]
            rate = self.disagreement(features, own).rate
            # An attribute that one remainder does not account for is needed whole.
            used = {each.name for each in features} - {ROUND}
            left = [each for each in options if not (each[0].is_derived and each[0].name in used)]
            tried = [(self.disagreement(features + each, own), each) for each in left if rate]
            helpful = [
                (found, each)
                for found, each in tried
                if found.rate < min(0.8 * rate, rate - _SIGNIFICANT * found.error(rate))
            ]
            if not helpful:
                break
            best = min(found for found, _ in helpful)
            enough = best.rate + 2 * best.error(best.rate)
            added = next(each for found, each in helpful if found.rate <= enough)
            features = list(dict.fromkeys(features + added))
        return features

    def _numbered(self, features: tuple[Feature, ...]) -> Ints:
        """A number for each distinct combination of these features."""
        if features not in self._joined:
            joined, last = self._numbered(features[:-1]), self._sample.values(features[-1])
            if last.any():
                numbers = np.unique(joined * (last.max() + 1) + last, return_inverse=True)[1]
                joined = numbers.reshape(last.shape)
            if features[-1].is_derived:  # most of these are tried only once
                return joined
            self._joined[features] = joined
        return self._joined[features]
