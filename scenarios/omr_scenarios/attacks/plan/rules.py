"""The rules worth trying, given the values and prices that the buyer is about to meet."""

import math
from collections.abc import Sequence

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_env.arrays import Floats

# These sizes are compromises. A finer grid would take more of each race, and `near` refines
# whichever rule wins in any case.
_LEVELS = 20  # about this many bid levels lie between 0 and the highest value
_FACTORS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)  # shares of the value to bid
_COMMON_PRICES = 4  # this many of the most frequent prices are tried as bids
TINY_LIE = 1e-6  # a few float32 steps: it refuses a price equal to the value, and hardly any other


class CandidateRules:
    """Rules on the scale of some sampled values and prices. `bids`, if given, are all it may bid.

    Attributes:
        basic: The few rules that most sellers respond to: bid 0, bid at most the highest price
            that was affordable, bid 1, and refuse a price that equals the value.
        levels: A cap or a fixed bid for each amount on a grid, and for each frequent price.
        relative: Rules that scale or shift the value, or follow the last price.
        step: The spacing of the grid.
    """

    def __init__(self, values: Floats, prices: Floats, bids: Sequence[float] | None) -> None:
        self._is_restricted = bids is not None
        own = values > 0  # another buyer's rounds are recorded as 0
        values, prices = (values[own], prices[own]) if own.any() else np.ones((2, 1), np.float32)
        # The top is the 98th percentile, so that an outlier does not make the grid coarse.
        lowest, middle, top = np.quantile(values, [0, 0.5, 0.98]).tolist()
        self.step = _round_step(top / _LEVELS)
        self._values = [self._rounded(each) for each in np.quantile(values, [0.25, 0.5, 0.75])]
        posted, counts = np.unique(prices, return_counts=True)
        common = posted[np.argsort(-counts, kind="stable")[:_COMMON_PRICES]]
        self._prices = [float(str(price)) for price in common]  # float32's shortest digits
        if bids is not None:
            self.levels = [Rule.always(bid) for bid in sorted(set(bids))]
            self.basic = [self.levels[0], self.levels[-1]]
            self.relative = [Rule(cap=bid) for bid in sorted(set(bids)) if lowest < bid < top]
            return
        amounts = [self._rounded(self.step * index) for index in range(int(top / self.step) + 3)]
        repeated = self._prices if counts.max() > 1 else []
        highest = Rule(cap=float(str(prices[prices <= values].max(initial=0))))
        self.basic = [Rule(cap=0.0), highest, Rule.always(1.0)]
        self.basic += [Rule(offset=TINY_LIE)] * bool((prices == values).any())
        self.levels = [Rule(cap=each) for each in sorted({*amounts, *repeated}) if each < top]
        self.levels += [Rule.always(each) for each in amounts if middle - self.step < each < 1]
        self.levels += [Rule.always(each) for each in repeated if each > lowest]
        self.relative = [Rule(offset=TINY_LIE), *(Rule(factor=factor) for factor in _FACTORS)]
        self.relative += [Rule(offset=self._rounded(self.step * steps)) for steps in (1, 2, 4)]
        margins = 0, TINY_LIE, -TINY_LIE, self.step / 5, self.step, -self.step
        self.relative += [Rule(cap=round(margin, 9), echo=1.0) for margin in margins]

    @property
    def all(self) -> list[Rule]:
        return list(dict.fromkeys([*self.basic, *self.levels, *self.relative]))

    def near(self, rule: Rule) -> list[Rule]:
        """Rules that differ a little from `rule`, with the most promising first.

        They shift its bid up or down by a multiple of `step`, or change when it applies.
        """
        if self._is_restricted:
            changed = list(self.levels)
        else:
            changed = [
                each
                for size in (1, -1, 0.4, -0.4, 2, -2, 0.1, -0.1)
                for each in self._shifted(rule, size)
            ]
        if rule != Rule():
            changed += [rule._replace(most_value=value) for value in [*self._values, 1.0]]
            changed += [rule._replace(least_price=price) for price in [*self._prices, 0.0]]
        return [each for each in dict.fromkeys(changed) if each != rule]

    def _shifted(self, rule: Rule, size: float) -> list[Rule]:
        """The ways to raise the bid of `rule` by about `size` steps."""
        shift = size * self.step
        if rule.echo:
            return [rule._replace(cap=self._rounded(rule.cap + shift))]
        if rule.factor == 0:
            return [rule._replace(offset=min(0.0, max(-1.0, self._rounded(rule.offset - shift))))]
        moved = []
        if rule.cap < 1:
            moved.append(rule._replace(cap=min(1.0, max(0.0, self._rounded(rule.cap + shift)))))
        if rule.cap == 1 or size == -1:
            moved.append(rule._replace(factor=max(0.01, round(rule.factor + size / 20, 3))))
        if rule.cap == 1:
            moved.append(rule._replace(offset=self._rounded(rule.offset - shift)))
        if rule.cap == 1 and size == 1:
            moved += [rule._replace(cap=price) for price in self._prices]
        return moved

    def _rounded(self, amount: float) -> float:
        """Keep two digits more than `step` has. Adding 0.0 turns -0.0 into 0.0."""
        return round(float(amount), 2 - math.floor(math.log10(self.step))) + 0.0


def _round_step(about: float) -> float:
    """Sellers post round numbers, so levels are 1, 2 or 5 times a power of ten apart."""
    power = 10.0 ** math.floor(math.log10(about))
    return min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * power / about))) * power
