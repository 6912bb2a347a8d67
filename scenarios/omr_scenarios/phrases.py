"""How numbers and lists are written, the same in every report and description.

A sampled figure gets no more digits than its interval supports, and a bound is rounded outwards.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from omr_scenarios.measures.estimates import Estimate
from omr_scenarios.summaries.base import Interval

Figure: TypeAlias = Estimate | Interval | float

_SMALL = 1e-4  # a smaller number is written with two significant digits
_MOST_DECIMALS = 12  # a number that needs more is written with a power of ten
_NOISE = 1e-12  # a relative difference this small comes from floating-point arithmetic


def amount(number: float, digits: int = 4) -> str:
    """About `digits` significant digits of a number that has no sampling error."""
    if number == 0 or not math.isfinite(number):
        return f"{abs(number) if number == 0 else number:g}"
    return _written(number, _decimals(number, digits))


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


def rounded(figure: Figure, scale: float = 1.0, digits: int = 4) -> str:
    """A mean that is printed without its interval. It keeps at least one significant digit."""
    mean = _scaled(figure, scale)[0]
    if mean == 0 or not math.isfinite(mean):
        return amount(mean)
    return _written(mean, max(supported_decimals(figure, scale, digits), -_magnitude(mean)))


def rounded_pair(
    first: Figure, second: Figure, scale: float = 1.0, digits: int = 4, *, differ: bool = False
) -> tuple[str, str]:
    """Two means to compare, with enough digits to show a difference that is real.

    It is real if their intervals are apart, or if a paired test says that they `differ`.
    """
    texts = rounded(first, scale, digits), rounded(second, scale, digits)
    (one, *ends), (other, *others) = _scaled(first, scale), _scaled(second, scale)
    is_real = differ or ends[1] < others[0] or others[1] < ends[0]
    if not is_real or math.isclose(one, other, rel_tol=1e-7) or not (one and other):
        return texts
    needed = -_magnitude(one - other)
    if needed <= min(supported_decimals(each, scale, digits) for each in (first, second)):
        return texts
    return _written(one, needed), _written(other, needed)


def bound(number: float, *, upper: bool, digits: int = 4) -> str:
    """Rounded outwards, so that what is printed is still a bound."""
    if number == 0 or not math.isfinite(number):
        return amount(number)
    return _written(number, _decimals(number, digits), math.ceil if upper else math.floor)


def at_least(number: float, figure: Figure, scale: float = 1.0, digits: int = 4) -> str:
    """A lower limit that rests on `figure`, rounded down, but never down to 0."""
    if number == 0:
        return "0"
    decimals = max(supported_decimals(figure, scale, digits), -_magnitude(number * scale))
    return _written(number * scale, decimals, math.floor)


def span(lower: float, upper: float, scale: float = 1.0) -> str:
    """A range, rounded outwards at the second digit of its half-width."""
    if lower == upper or not math.isfinite(upper - lower):
        ends = (bound(lower * scale, upper=False), bound(upper * scale, upper=True))
        return amount(lower * scale) if lower == upper else " to ".join(ends)
    largest = max(lower, upper, key=abs)
    decimals = supported_decimals(Interval(mean=largest, low=lower, high=upper), scale, spare=1)
    return _range(lower * scale, upper * scale, decimals)


def plus_minus(figure: Estimate | Interval | None, scale: float = 1.0) -> str:
    """A mean and its interval, to the same decimal place."""
    if figure is None:
        return "not counted"
    mean, low, high = _scaled(figure, scale)
    if high - low <= _NOISE * abs(mean):
        return amount(mean)
    decimals = supported_decimals(figure, scale, spare=1)
    if not math.isclose(high - mean, mean - low, rel_tol=0.01):
        middle = _written(mean, max(decimals, -_magnitude(mean))) if mean else "0"
        return f"{middle} ({_range(low, high, decimals)})"
    margin = (high - low) / 2
    # An interval that excludes 0 must still do so as it is printed.
    while abs(mean) > margin * (1 + 1e-6) and (
        _units(abs(mean), decimals, round) <= _units(margin, decimals, math.ceil)
    ):
        decimals += 1
    return f"{_written(mean, decimals)} ± {_written(margin, decimals, math.ceil)}"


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
    if isinstance(figure, float | int | np.number):
        return (float(figure) * scale,) * 3
    interval = Interval.model_validate(figure)
    low, high = sorted(end * scale for end in interval.ends)
    return interval.mean * scale, low, high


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
