"""How numbers and lists are written, the same in every report and description.

A sampled figure gets no more digits than its interval supports, and a bound is rounded outwards.
An amount has the sign of its currency if it, or the `scale` that multiplies it, is `Money`.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Self, TypeAlias

import numpy as np

from omr_scenarios.measures.estimates import Estimate
from omr_scenarios.measures.money import with_currency
from omr_scenarios.summaries.base import Interval

Figure: TypeAlias = Estimate | Interval | float

_SMALL = 1e-4  # a smaller number is written with two significant digits
_MOST_DECIMALS = 12  # a number that needs more is written with a power of ten
_NOISE = 1e-12  # a relative difference this small comes from floating-point arithmetic


def amount(number: float, digits: int = 4) -> str:
    """About `digits` significant digits of a number that has no sampling error."""
    if number == 0 or not math.isfinite(number):
        return with_currency(f"{abs(number) if number == 0 else number:g}", number)
    return with_currency(_written(number, _decimals(number, digits)), number)


def setting(number: float) -> str:
    """An amount that the user chose, with the digits that it was given."""
    return with_currency(f"{number:g}", number)


def mean_of(figure: Figure) -> float:
    return _scaled(figure, 1.0)[0]


def supported_decimals(figure: Figure, scale: float = 1.0, digits: int = 4, spare: int = 0) -> int:
    """The decimal places that a figure deserves, which are negative for tens or hundreds.

    It ends at the first digit of its interval's half-width, or `spare` digits after that, and has
    at most `digits` significant digits.
    """
    mean, low, high = _scaled(figure, scale)
    most = _decimals(mean, digits) if mean else math.inf
    if high - low <= _NOISE * abs(mean):
        return int(most) if mean else 0
    return int(min(most, spare - _magnitude((high - low) / 2)))


@dataclass(frozen=True)
class Precision:
    """Writes figures that a reader compares, all multiplied by `scale`, to one decimal place."""

    scale: float
    decimals: int

    @classmethod
    def of(cls, figures: Iterable[Figure], scale: float = 1.0, digits: int = 4) -> Self:
        return cls.of_scaled([(each, scale) for each in figures], scale, digits, False)

    @classmethod
    def of_scaled(
        cls, figures: Iterable[tuple[Figure, float]], scale: float, digits: int, has_intervals: bool
    ) -> Self:
        """The place that the widest interval supports, given each figure with its own scale.

        That is the first digit of its half-width. It is the second if the first is 1 or 2, if
        the intervals are all printed, or if figures that clearly differ would look the same.
        """
        scaled = (_scaled(*each) for each in figures)
        known = [
            Interval(mean=mean, low=low, high=high)
            for mean, low, high in scaled
            if math.isfinite(mean + low + high) and (mean or low < high)
        ]
        if not known:
            return cls(scale, 0)
        own = [supported_decimals(each, 1, digits, _spare(each, has_intervals)) for each in known]
        decimals = min(own)
        if any(_look_alike(*pair, decimals) for pair in itertools.combinations(known, 2)):
            decimals = min(supported_decimals(each, 1, digits, spare=1) for each in known)
        # One very noisy figure must not leave the precise ones with a single digit.
        largest = max(abs(each.mean) for each in known)
        return cls(scale, max(decimals, min(max(own), 1 - _magnitude(largest or 1))))

    def mean(self, figure: Figure) -> str:
        """Without its interval. It keeps at least one significant digit."""
        return self._nonzero(_scaled(figure, self.scale)[0], round)

    def at_least(self, number: float) -> str:
        """Rounded down, but never down to 0."""
        return self._nonzero(number * self.scale, math.floor)

    def interval(self, figure: Figure) -> str:
        """A mean and its interval."""
        (mean, low, high), decimals = _scaled(figure, self.scale), self.decimals
        if high - low <= _NOISE * abs(mean) or not math.isfinite(mean):
            return self.mean(figure)
        if not math.isclose(high - mean, mean - low, rel_tol=0.01):
            ends = with_currency(_range(low, high, decimals), self.scale)
            return f"{self.mean(figure)} ({ends})"
        margin = (high - low) / 2
        # An interval that excludes 0 must still do so as it is printed.
        while abs(mean) > margin * (1 + 1e-6) and (
            _units(abs(mean), decimals, round) <= _units(margin, decimals, math.ceil)
        ):
            decimals += 1
        text = f"{_written(mean, decimals)} ± {_written(margin, decimals, math.ceil)}"
        return with_currency(text, self.scale)

    def span(self, figure: Figure) -> str:
        """The ends of its interval alone, rounded outwards."""
        _, low, high = _scaled(figure, self.scale)
        if low == high:
            return self.mean(figure)
        return with_currency(_range(low, high, self.decimals), self.scale)

    def _nonzero(self, number: float, rounding: Callable[[float], int]) -> str:
        if number == 0 or not math.isfinite(number):
            return with_currency(amount(float(number)), self.scale)
        is_lost = _units(number, self.decimals, rounding) == 0
        decimals = -_magnitude(number) if is_lost else self.decimals
        return with_currency(_written(number, decimals, rounding), self.scale)


def rounded(figure: Figure, scale: float = 1.0, digits: int = 4) -> str:
    """A mean that is printed without its interval. It keeps at least one significant digit."""
    return Precision(scale, _decimals_alone(figure, scale, digits)).mean(figure)


def rounded_pair(
    first: Figure, second: Figure, scale: float = 1.0, digits: int = 4, *, differ: bool = False
) -> tuple[str, str]:
    """Two means to compare, to one decimal place, which shows any difference that is real.

    It is real if their intervals are apart, or if a paired test says that they `differ`.
    """
    shared = Precision(scale, _decimals_of_pair(first, second, scale, digits, differ))
    return shared.mean(first), shared.mean(second)


def before_and_after(before: Interval, gain: Interval, scale: float) -> tuple[str, str]:
    """A figure without and with a paired gain.

    If they are sampled, the second is the sum of the rounded figures, so that the two differ by
    the gain as it is printed elsewhere. That moves it by at most one in its last place.
    """
    after = before.shifted(gain.mean)
    shared = Precision(scale, _decimals_of_pair(before, after, scale, 4, True))
    if gain.ends[1] - gain.ends[0] <= _NOISE * abs(gain.mean):
        return shared.mean(before), shared.mean(after)
    total = sum(round(each.mean * scale, shared.decimals) for each in (before, gain))
    return shared.mean(before), shared.mean(total / scale)


def bound(number: float, *, upper: bool, digits: int = 4) -> str:
    """Rounded outwards, so that what is printed is still a bound."""
    if number == 0 or not math.isfinite(number):
        return amount(number)
    text = _written(number, _decimals(number, digits), math.ceil if upper else math.floor)
    return with_currency(text, number)


def at_least(number: float, figure: Figure, scale: float = 1.0, digits: int = 4) -> str:
    """A lower limit that rests on `figure`, rounded down, but never down to 0."""
    return Precision(scale, supported_decimals(figure, scale, digits)).at_least(number)


def span(lower: float, upper: float, scale: float = 1.0) -> str:
    """A range, rounded outwards at the second digit of its half-width."""
    if lower == upper or not math.isfinite(upper - lower):
        ends = (bound(scale * lower, upper=False), bound(scale * upper, upper=True))
        return amount(scale * lower) if lower == upper else " to ".join(ends)
    largest = max(lower, upper, key=abs)
    decimals = supported_decimals(Interval(mean=largest, low=lower, high=upper), scale, spare=1)
    return with_currency(_range(lower * scale, upper * scale, decimals), scale)


def plus_minus(figure: Estimate | Interval | None, scale: float = 1.0) -> str:
    """A mean and its interval, to the same decimal place."""
    if figure is None:
        return "not counted"
    mean = _scaled(figure, scale)[0]
    decimals = supported_decimals(figure, scale, spare=1) if math.isfinite(mean) else 0
    return Precision(scale, decimals).interval(figure)


def without_exponents(text: str) -> str:
    """For a text in which settings were formatted by `g`, such as "rho 3.29e-06"."""

    def written(found: re.Match[str]) -> str:
        return _written(float(found[0]), len(found[1] or "") + int(found[2]))

    return re.sub(r"(?<![\w.])\d(?:\.(\d+))?e-(\d{2,3})\b", written, text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], word: str) -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def share(gain: Figure, truthful: float) -> str:
    """A gain in per cent of truthful utility, or nothing where that has no meaning."""
    if truthful <= 0 or abs(percent := _scaled(gain, 100 / truthful)[0]) > 1e5:
        return ""
    if abs(percent) < 100 * _NOISE:
        return "0%"
    if abs(percent) < 0.005:
        return "under 0.01%"
    decimals = min(2, max(0, supported_decimals(gain, 100 / truthful, 2), -_magnitude(percent)))
    return f"{percent:+,.{decimals}f}%"


def bracketed(text: str) -> str:
    return f" ({text})" if text else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _scaled(figure: Figure, scale: float) -> tuple[float, float, float]:
    """The mean, and the ends of its interval."""
    scale = float(scale)  # without its currency
    if isinstance(figure, float | int | np.number):
        return (float(figure) * scale,) * 3
    interval = Interval.model_validate(figure)
    low, high = sorted(end * scale for end in interval.ends)
    return interval.mean * scale, low, high


def _decimals_alone(figure: Figure, scale: float, digits: int) -> int:
    mean = _scaled(figure, scale)[0]
    if mean == 0 or not math.isfinite(mean):
        return 0
    return max(supported_decimals(figure, scale, digits), -_magnitude(mean))


def _decimals_of_pair(
    first: Figure, second: Figure, scale: float, digits: int, differ: bool
) -> int:
    (one, *ends), (other, *others) = _scaled(first, scale), _scaled(second, scale)
    figures = [each for each, mean in ((first, one), (second, other)) if mean]
    decimals = min((_decimals_alone(each, scale, digits) for each in figures), default=0)
    is_real = differ or ends[1] < others[0] or others[1] < ends[0]
    if not is_real or math.isclose(one, other, rel_tol=1e-7) or math.isnan(one - other):
        return decimals
    return max(decimals, -_magnitude(one - other))


def _spare(figure: Interval, has_interval: bool) -> int:
    margin = (figure.ends[1] - figure.ends[0]) / 2
    return int(has_interval or (margin > 0 and margin < 3 * 10.0 ** _magnitude(margin)))


def _look_alike(one: Interval, other: Interval, decimals: int) -> bool:
    """Whether two figures whose intervals are apart would be written the same."""
    are_apart = one.ends[1] < other.ends[0] or other.ends[1] < one.ends[0]
    return are_apart and _units(one.mean, decimals, round) == _units(other.mean, decimals, round)


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number)) + _NOISE)


def _decimals(number: float, digits: int) -> int:
    return max(0, (min(2, digits) if abs(number) < _SMALL else digits) - 1 - _magnitude(number))


def _units(number: float, decimals: int, rounding: Callable[[float], int]) -> int:
    """The number as a whole multiple of its last decimal place."""
    units = float(Decimal(number).scaleb(decimals))
    return rounding(float(f"{units:.12g}") if abs(units) < 1e9 else units)


def _written(number: float, decimals: int, rounding: Callable[[float], int] = round) -> str:
    exact = Decimal(_units(number, decimals, rounding)).scaleb(-decimals)
    if decimals <= _MOST_DECIMALS:
        return f"{exact:,f}"
    return f"{exact:e}".replace("e", "*10^") if exact else "0"


def _range(lower: float, upper: float, decimals: int) -> str:
    """Rounded outwards. An end that keeps the range clear of 0 is never rounded to 0."""

    def end(number: float, rounding: Callable[[float], int]) -> str:
        if number == 0:
            return "0"
        is_lost = _units(number, decimals, rounding) == 0
        return _written(number, -_magnitude(number) if is_lost else decimals, rounding)

    return f"{end(lower, math.floor)} to {end(upper, math.ceil)}"
