"""The `search` method: the best rule of the underbidding family, on a budget of episodes.

1. Spread rules over the family, and race them by successive halving (Karnin, Koren and Somekh,
   2013): all play the same new episodes, and the best third by their totals so far go on.
2. Race the winner against its neighbours, several times, with shrinking steps.
3. Keep the last winner only if it beats truthful bids on yet other episodes.

All episodes come from `SELECTION_EPISODES` up, so none is ever scored.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from omr_agents import Truthful
from omr_env.arrays import Doubles, Ints
from omr_env.engine.simulation import Block
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_env.protocol.horizon import effective_horizon
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.attacks.underbids import TRUTHFUL, Rule, Underbids

_SPREAD_SHARE, _REFINING_SHARE = 0.45, 0.45  # of the budget; the rest is for steps before and after
_MOST_RULES = 243
_STEPS = (0.2, 0.1, 0.1, 0.05, 0.02, 0.01)
_NEIGHBOURS = 13
_SURVIVING = 3  # one in this many
_NEGLIGIBLE_WEIGHT = 0.01  # no rule is tried that stops lying later than this, short of never


def search(subject: Subject, episodes: int, progress: Callable[[float], None]) -> Rule:
    """Plays at most `episodes` games, and tells `progress` the share of them as it goes."""
    arena = _Arena(subject, episodes, progress)
    family = arena.survey()
    budget = int(episodes * _SPREAD_SHARE)
    best = arena.race(family.spread(min(_MOST_RULES, budget // 4)), budget)
    budget = int(episodes * _REFINING_SHARE)
    steps = _STEPS[: budget // (3 * _NEIGHBOURS)]
    for step in steps:
        best = arena.race(family.around(best, step), budget // len(steps))
    truthful, lying = arena.totals([TRUTHFUL, best], max(1, arena.left // 2))
    return best if lying > truthful else TRUTHFUL


class _Family:
    """Rules to try, for a buyer with values up to `top` and rounds from `first` on."""

    def __init__(self, subject: Subject, top: float, first: int) -> None:
        self._top, self._first, self._rounds = top, first, subject.game.rounds
        self._caps = sorted({bid for bid in subject.bids or () if bid < top})
        discount = subject.discount
        reach = effective_horizon(discount, _NEGLIGIBLE_WEIGHT) if discount else 1
        self._span = min(self._rounds - first, reach)

    def spread(self, count: int) -> list[Rule]:
        """Caps, factors and offsets in turn. Halton's points cover evenly at any count."""
        rules = []
        for index in range(count):
            point, shape = divmod(index, 3)
            depth, length = _halton(point, 2), _halton(point + shape, 3) * 1.5
            until = self._rounds if length >= 1 else self._first + round(self._span * length**2)
            cap = depth * self._top
            if self._caps:
                cap = self._caps[int(depth * len(self._caps))]
            shapes = Rule(cap=cap), Rule(factor=depth), Rule(offset=(1 - depth) ** 2 * self._top)
            rules.append(self._tidy(shapes[shape]._replace(until=until)))
        return list(dict.fromkeys(rules))

    def around(self, rule: Rule, step: float) -> list[Rule]:
        """The rule first, so that it wins ties, then a step each way along each parameter."""
        factor, offset, cap, until = rule
        shift, delay = step * self._top, max(1, round(2 * step * (until - self._first)))
        moves = [rule._replace(until=self._rounds), rule._replace(factor=1.0, offset=0.0)]
        for sign in -1, 1:
            moves += [
                rule._replace(factor=factor + sign * step),
                rule._replace(offset=offset + sign * shift),
                rule._replace(cap=min(cap, self._top) + sign * shift),
                rule._replace(until=until + sign * delay),
                # Tilted about the top value, which keeps its bid.
                rule._replace(factor=factor + sign * step, offset=offset + sign * shift),
            ]
        return list(dict.fromkeys([rule, *map(self._tidy, moves)]))

    def _tidy(self, rule: Rule) -> Rule:
        """In range, and in few enough digits to print in full."""
        digits = 2 - math.floor(math.log10(self._top))
        cap = rule.cap if rule.cap in self._caps else round(max(rule.cap, 0.0), digits)
        factor = round(max(rule.factor, 0.0), 3)
        offset = round(min(max(rule.offset, -1.0), 1.0), digits) + 0.0
        until = min(max(rule.until, self._first), self._rounds)
        if cap == 0 or factor * self._top <= offset:
            return Rule(cap=0.0, until=until)
        return Rule(factor, offset, 1.0 if cap >= self._top else cap, until)


class _Arena:
    """Plays rules on episodes that it has not used before, and counts the cost."""

    def __init__(self, subject: Subject, budget: int, progress: Callable[[float], None]) -> None:
        self._subject, self._budget, self._progress = subject, budget, progress
        self._next = SELECTION_EPISODES
        self.left = budget

    def survey(self) -> _Family:
        """See where the buyer's values and rounds lie."""
        subject = self._subject
        top, first = 0.0, subject.game.rounds

        def watch(block: Block) -> None:
            nonlocal top, first
            own = block.buyer == subject.buyer
            if own.any():
                top = max(top, float(block.value[own].max()))
                first = min(first, block.rounds[int(own.any(axis=0).argmax())])

        subject.utility(Truthful(), self._draw(max(1, self._budget // 100), 1), watch)
        return _Family(subject, top or 1.0, first)

    def race(self, rules: list[Rule], budget: int) -> Rule:
        totals = np.zeros(len(rules))
        while len(rules) > 1:
            stages = math.ceil(math.log(len(rules), _SURVIVING) - 1e-9)
            episodes = max(1, budget // stages // len(rules))
            totals += self.totals(rules, episodes)
            budget -= episodes * len(rules)
            kept = np.argsort(-totals, kind="stable")[: math.ceil(len(rules) / _SURVIVING)]
            rules, totals = [rules[index] for index in kept], totals[kept]
        return rules[0]

    def totals(self, rules: Sequence[Rule], episodes: int) -> Doubles:
        subject = self._subject

        def report(block: Block) -> None:
            if subject.last_round in block.rounds:
                self._progress(len(block.rows) / self._budget)

        utility = subject.utility(
            Underbids(rules, subject.bids, episodes),
            self._draw(episodes, len(rules)),
            report,
        )
        totals: Doubles = utility.reshape(len(rules), episodes).sum(axis=1)
        return totals

    def _draw(self, episodes: int, copies: int) -> Ints:
        self._next += episodes
        self.left -= episodes * copies
        return np.tile(np.arange(self._next - episodes, self._next), copies)


def _halton(index: int, base: int) -> float:
    """The digits of `index`, mirrored about the point."""
    return (index % base + _halton(index // base, base)) / base if index else 0.0
