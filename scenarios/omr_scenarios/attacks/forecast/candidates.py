"""Changes to the buyer's rules that are worth trying at the start of a stretch."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omr_agents.buyers.forecasts.rules import ForecastRule, Source
from omr_env.arrays import Doubles

TRUTHFUL = ForecastRule()
NEVER = 1000.0  # a margin that no value clears, unless the good is all but free
_MOST_LOW = 0.99  # a bid that is meant to lose stays below the forecast


class Outlook(NamedTuple):
    """What a first look at the game showed."""

    sources: list[Source]  # that forecast well enough to be tried, best first
    is_exact: bool  # whether the best is always right
    scale: float  # a typical value


class Proposer:
    """A candidate is the incumbent's array of rules, by stretch and item, with some changed.

    A change holds for this stretch alone or for the rest of the game, and for one item or all.
    """

    def __init__(self, outlook: Outlook, rng: np.random.Generator) -> None:
        self._outlook, self._rng = outlook, rng
        self._basic = _basic_rules(outlook)

    def broad(self, incumbent: Doubles, stretch: int) -> Iterator[Doubles]:
        """Each basic rule for all items, the likeliest first."""
        yield _with(incumbent, slice(stretch, None), slice(None), TRUTHFUL)
        for rule in self._basic:
            yield _with(incumbent, slice(stretch, None), slice(None), rule)
            if rule.margin == NEVER:  # going without pays only if it ends
                yield _with(incumbent, slice(stretch, stretch + 1), slice(None), rule)

    def nearby(self, incumbent: Doubles, stretch: int, step: float) -> Iterator[Doubles]:
        """Random changes without end. `step` scales those to a single number."""
        rng, items = self._rng, incumbent.shape[1]
        while True:
            rest = slice(stretch, stretch + 1 if rng.random() < 0.4 else None)
            item = int(rng.integers(items))
            some = slice(item, item + 1) if rng.random() < 0.7 else slice(None)
            source = int(incumbent[stretch, item, 0])
            rule = ForecastRule(source, *incumbent[stretch, item, 1:].tolist())
            if rule == TRUTHFUL or rule.margin == NEVER or rng.random() < 0.15:
                rules = [TRUTHFUL, *self._basic]
                rule = rules[int(len(rules) * rng.random() ** 1.5)]
            else:
                rule = self._varied(rule, step)
            yield _with(incumbent, rest, some, rule)

    def _varied(self, rule: ForecastRule, step: float) -> ForecastRule:
        rng, (sources, is_exact, scale) = self._rng, self._outlook
        by = step * rng.choice([-2, -1, -0.5, 0.5, 1, 2])
        margin, offset, low = rule.margin + 0.12 * by, rule.offset, rule.low + 0.3 * by
        changes = [
            rule._replace(margin=margin),
            rule._replace(offset=offset + 0.06 * scale * by),
            # This keeps the threshold for a typical price, and tilts it for the others.
            rule._replace(margin=rule.margin + 0.4 * by, offset=offset - 0.25 * scale * by),
            rule._replace(margin=0.0, offset=0.0) if by < 0 else rule._replace(low=low),
            rule._replace(low=low if by < 0 else _MOST_LOW),
        ]
        limits = [
            rule._replace(share=rule.share + 0.12 * by),
            rule._replace(cap=min(rule.cap, 1.2 * scale) + 0.12 * scale * by),
            rule._replace(share=1.0, cap=1.0) if by > 0 else rule._replace(cap=1.0),
        ]
        if rule.source == Source.NONE:
            changes = [
                *limits[:2],
                ForecastRule(cap=rule.share * scale),
                self._basic[0]._replace(share=rule.share, cap=rule.cap),
            ]
            changes += limits[:1] * (rule.share < 1) * 2 + limits[1:2] * (rule.cap < 1) * 2
        elif not is_exact:
            changes += [
                *limits,
                rule._replace(factor=rule.factor + 0.06 * by),
                rule._replace(spreads=rule.spreads + 0.5 * by),
                rule._replace(factor=rule.factor - 0.06 * by, spreads=rule.spreads + 0.5 * by),
                rule._replace(source=sources[int(rng.integers(len(sources)))]),
            ]
        return _tidy(changes[int(rng.integers(len(changes)))], scale)


def combined(incumbent: Doubles, improvements: list[Doubles]) -> Doubles:
    """All these changes at once. Where two change the same number, the first holds."""
    merged = incumbent
    for each in reversed(improvements):
        merged = np.where(each != incumbent, each, merged)
    merged[merged[..., 0] == Source.NONE, :-2] = TRUTHFUL[:-2]
    return merged


def _basic_rules(outlook: Outlook) -> list[ForecastRule]:
    best = outlook.sources[0]
    never = ForecastRule(best, margin=NEVER)
    # A seller that learns from every bid may be best led by a limit that ignores its prices.
    limits = [
        _tidy(rule, outlook.scale)
        for part in (0.6, 0.35, 0.8)
        for rule in (ForecastRule(share=part), ForecastRule(cap=part * outlook.scale))
    ]
    if outlook.is_exact:
        margins = [(0, 0), (0.3, 0), (0, _MOST_LOW), (0.6, 0), (0.15, 0), (1, 0), (0.3, _MOST_LOW)]
        margins += [(2, 0), (0.3, 0.5)]
        rules = [ForecastRule(best, margin=margin, low=low) for margin, low in margins]
        return [*rules[:3], never, *rules[3:6], *limits[:2], *rules[6:], *limits[2:]]
    # As factor, spreads, margin and low.
    shapes = [(1, 1, 0, 0), (1.08, 0, 0.3, 0), (1, 0, 0, 0), (1, 2, 0.3, 0), (0.85, 0, 0, 0.85)]
    shapes += [(1, 3, 0, _MOST_LOW), (1, 1, 0.7, 0), (0.6, 0, 0, 0.6), (1.3, 0, 0.15, 0)]
    rules = [
        ForecastRule(source, factor, spreads, margin, 0.0, low)
        for (factor, spreads, margin, low), source in itertools.product(shapes, outlook.sources)
    ]
    return [*rules[:2], *limits[:4], *rules[2:4], never, *rules[4:6], *limits[4:], *rules[6:]]


def _with(incumbent: Doubles, stretches: slice, items: slice, rule: ForecastRule) -> Doubles:
    changed = incumbent.copy()
    changed[stretches, items] = rule
    return changed


def _tidy(rule: ForecastRule, scale: float) -> ForecastRule:
    """In range, and in few enough digits to print in full."""
    digits = 2 - int(np.floor(np.log10(scale)))
    return ForecastRule(
        rule.source,
        round(max(rule.factor, 0.0), 2),
        round(rule.spreads, 2) + 0.0,
        round(max(rule.margin, 0.0), 2),
        round(rule.offset, digits) + 0.0,
        round(min(max(rule.low, 0.0), _MOST_LOW), 2),
        round(min(max(rule.share, 0.0), 1.0), 2),
        round(max(rule.cap, 0.0), digits) if rule.cap < min(1.0, 1.3 * scale) else 1.0,
    )
