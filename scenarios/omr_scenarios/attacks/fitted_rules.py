"""What a trained buyer does, in words, from a sample of its bids.

A sample is `{"round": [...], "value": [...], "bid": [...]}`. The words come from the few simple
rules, one after another, that pass closest to it.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Doubles, Ints
from omr_scenarios.attacks.rules import money, rule_in_words

Sample: TypeAlias = Mapping[str, Sequence[float]]

_MOST_STRETCHES = 3
_LEVELS = np.linspace(0, 1, 41)  # the quantiles of the sample that rules are made from
_CHANGE_COST = 0.003  # a change of rule must take this off the mean error, in top values
_CLOSE = 0.04  # of the top value
_USUALLY, _SOMETIMES = 0.8, 0.15


def fitted_rule_in_words(bids: Sample, rounds: int, scale: float) -> str:
    """To follow the word "by": "bidding about 0.27 through round 150, then its value"."""
    sample = np.array([bids["round"], bids["value"], bids["bid"]], np.float64)
    times, values, made = sample[:, np.argsort(sample[0], kind="stable")]
    if not len(times):
        return "a trained bidding rule"
    top = float(values.max()) or 1.0
    edges = _stretches(times, _errors(values, made)[1] / top)
    phrases: list[tuple[str, int]] = []  # each with the last round that it covers
    for start, stop in itertools.pairwise(edges):
        words = _describe(values[start:stop], made[start:stop], top, scale)
        if phrases and phrases[-1][0] == words:
            phrases.pop()
        last = rounds if stop == len(times) else _roundest(int(times[stop - 1]), int(times[stop]))
        phrases.append((words, last))
    earlier = [f"{words} through round {last:,}" for words, last in phrases[:-1]]
    return "bidding " + ", then ".join([*earlier, phrases[-1][0]])


def _errors(values: Doubles, bids: Doubles) -> tuple[list[Rule], Doubles]:
    """Rules worth trying, the simplest first, and how far each is from each bid."""
    amounts = np.unique(np.quantile(bids, _LEVELS, method="nearest"))
    shares = np.unique(np.quantile(bids / values.clip(1e-9), _LEVELS, method="nearest"))
    rules = [Rule(), *(Rule.always(each) for each in amounts)]
    rules += [*(Rule(cap=each) for each in amounts), *(Rule(each) for each in shares)]
    factors, offsets, caps, *_ = np.array(rules).T[..., None]
    # The small charge keeps rounding from choosing between rules that agree.
    errors = np.abs(np.minimum(caps, factors * values - offsets) - bids)
    return rules, errors + np.linspace(0, 1e-3 * values.mean(), len(rules))[:, None]


def _stretches(times: Doubles, errors: Doubles) -> list[int]:
    """Where in the sample each stretch under one rule starts, and where the last ends."""
    starts = np.unique(times, return_index=True)[1]
    by_round = np.add.reduceat(errors, starts, axis=1).T
    cost = _CHANGE_COST * len(times)
    # Bids that scatter must not pass for changes of rule.
    cost += 20 * _cheapest_changes(by_round, cost)[1] / len(times)
    while len(changes := _cheapest_changes(by_round, cost)[0]) >= _MOST_STRETCHES:
        cost *= 1.5
    return [0, *starts[changes].tolist(), len(times)]


def _cheapest_changes(errors: Doubles, cost: float) -> tuple[Ints, float]:
    """The rows at which to change rule, at this cost each, and the total (Viterbi's algorithm)."""
    totals, began = np.zeros(errors.shape[1]), np.zeros(errors.shape[1], np.int64)
    before = np.zeros(len(errors), np.int64)  # where the best stretch that ends there began
    for row, error in enumerate(errors):
        best = totals.argmin()
        before[row], changed = began[best], totals[best] + cost
        began[changed < totals] = row
        totals = np.minimum(totals, changed) + error
    changes, row = [], began[totals.argmin()]
    while row:
        changes.append(row)
        row = before[row]
    return np.array(changes[::-1], np.int64), float(totals.min())


def _describe(values: Doubles, bids: Doubles, top: float, scale: float) -> str:
    rules, errors = _errors(values, bids)
    best = int(errors.sum(axis=1).argmin())
    truthful = np.isclose(bids, values, rtol=1e-3, atol=1e-6)
    if truthful.all():
        return "its value"
    if best and (errors[best] <= _CLOSE * top).mean() >= _USUALLY:
        return rule_in_words(rules[best], scale, rough=True)
    if truthful.mean() >= 1 - _SOMETIMES:
        return "its value in most rounds"
    if truthful.mean() >= _SOMETIMES:
        rest = _describe(values[~truthful], bids[~truthful], top, scale)
        return f"its value in about {truthful.mean().round(1):.0%} of rounds and otherwise {rest}"
    low, high = np.quantile(bids, [0.1, 0.9], method="nearest")
    least, most = np.quantile(bids / values.clip(1e-9), [0.1, 0.9], method="nearest")
    if (most - least) * values.mean() < 0.75 * (high - low):
        return f"mostly {_figure(least)} to {_figure(most)} times its value"
    return f"mostly between {_figure(scale * low)} and {_figure(scale * high)}"


def _figure(number: float) -> str:
    return money(number, rough=True)


def _roundest(low: int, above: int) -> int:
    """The roundest number from `low` up to, but without, `above`: the sample tells no more."""
    multiples = (-(-low // 10**power) * 10**power for power in range(len(str(above)), -1, -1))
    return int(next(each for each in multiples if each < above))
