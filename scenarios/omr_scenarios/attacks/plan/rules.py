"""The rules worth trying, given the values and prices that the buyer is about to meet."""

import math
from collections.abc import Sequence

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Floats

_LEVELS = 20  # of caps, from 0 to the highest value
_FACTORS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
HAIR = 1e-6  # a few float32 steps: refuses a price equal to the value, and next to no other
_COMMON_PRICES = 4


class CandidateRules:
    """Attributes:
    key: The few that most sellers respond to.
    levels: One for each amount that could be bid.
    shaped: Those that follow the value or the last price.
    """

    def __init__(self, values: Floats, prices: Floats, bids: Sequence[float] | None) -> None:
        self._is_restricted = bids is not None
        met = values > 0
        values, prices = (values[met], prices[met]) if met.any() else np.ones((2, 1), np.float32)
        lowest, middle, top = np.quantile(values, [0, 0.5, 0.98]).tolist()
        self.step = _round_step(top / _LEVELS)
        self._values = [self._tidy(each) for each in np.quantile(values, [0.25, 0.5, 0.75])]
        posted, counts = np.unique(prices, return_counts=True)
        common = posted[np.argsort(-counts, kind="stable")[:_COMMON_PRICES]]
        self._prices = [float(str(price)) for price in common]  # float32's shortest digits
        if bids is not None:
            self.levels = [Rule.always(bid) for bid in sorted(set(bids))]
            self.key = [self.levels[0], self.levels[-1]]
            self.shaped = [Rule(cap=bid) for bid in sorted(set(bids)) if lowest < bid < top]
            return
        amounts = [self._tidy(self.step * index) for index in range(int(top / self.step) + 3)]
        repeated = self._prices if counts.max() > 1 else []
        highest = Rule(cap=float(str(prices[prices <= values].max(initial=0))))
        self.key = [Rule(cap=0.0), highest, Rule.always(1.0)]
        self.key += [Rule(offset=HAIR)] * bool((prices == values).any())
        self.levels = [Rule(cap=each) for each in sorted({*amounts, *repeated}) if each < top]
        self.levels += [Rule.always(each) for each in amounts if middle - self.step < each < 1]
        self.levels += [Rule.always(each) for each in repeated if each > lowest]
        self.shaped = [Rule(offset=HAIR), *(Rule(factor=factor) for factor in _FACTORS)]
        self.shaped += [Rule(offset=self._tidy(self.step * steps)) for steps in (1, 2, 4)]
        margins = 0, HAIR, -HAIR, self.step / 5, self.step, -self.step
        self.shaped += [Rule(cap=round(margin, 9), echo=1.0) for margin in margins]

    @property
    def all(self) -> list[Rule]:
        return list(dict.fromkeys([*self.key, *self.levels, *self.shaped]))

    def near(self, rule: Rule) -> list[Rule]:
        """Small changes to one rule, the likeliest first."""
        if self._is_restricted:
            changed = list(self.levels)
        else:
            changed = [
                each
                for size in (1, -1, 0.4, -0.4, 2, -2, 0.1, -0.1)
                for each in self._moved(rule, size)
            ]
        if rule != Rule():
            changed += [rule._replace(most_value=value) for value in [*self._values, 1.0]]
            changed += [rule._replace(least_price=price) for price in [*self._prices, 0.0]]
        return [each for each in dict.fromkeys(changed) if each != rule]

    def _moved(self, rule: Rule, size: float) -> list[Rule]:
        shift = size * self.step
        if rule.echo:
            return [rule._replace(cap=self._tidy(rule.cap + shift))]
        if rule.factor == 0:
            return [rule._replace(offset=min(0.0, max(-1.0, self._tidy(rule.offset - shift))))]
        moved = []
        if rule.cap < 1:
            moved.append(rule._replace(cap=min(1.0, max(0.0, self._tidy(rule.cap + shift)))))
        if rule.cap == 1 or size == -1:
            moved.append(rule._replace(factor=max(0.01, round(rule.factor + size / 20, 3))))
        if rule.cap == 1:
            moved.append(rule._replace(offset=self._tidy(rule.offset - shift)))
        if rule.cap == 1 and size == 1:
            moved += [rule._replace(cap=price) for price in self._prices]
        return moved

    def _tidy(self, amount: float) -> float:
        return round(float(amount), 2 - math.floor(math.log10(self.step))) + 0.0


def _round_step(about: float) -> float:
    """Sellers post round numbers, so levels are 1, 2 or 5 times a power of ten apart."""
    power = 10.0 ** math.floor(math.log10(about))
    return min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * power / about))) * power
