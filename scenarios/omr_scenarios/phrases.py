"""How numbers and lists are written, the same in every report and description."""

import math

from omr_scenarios.measures.estimates import Estimate
from omr_scenarios.summaries.base import Interval


def amount(number: float, digits: int = 4) -> str:
    """About `digits` significant digits, with no exponent in everyday sizes."""
    if number == 0 or not math.isfinite(number):
        return f"{abs(number) if number == 0 else number:g}"
    if abs(number) < 1e-4:
        return f"{number:.1e}"
    return f"{number:,.{_decimals(number, digits)}f}"


def bound(number: float, *, upper: bool, digits: int = 4) -> str:
    """Rounded outwards, so that what is printed is still a bound."""
    if number == 0 or not math.isfinite(number):
        return amount(number)
    unit = 10.0 ** -_decimals(number, 2 if abs(number) < 1e-4 else digits)
    return amount((math.ceil if upper else math.floor)(round(number / unit, 6)) * unit, digits)


def span(lower: float, upper: float, scale: float = 1.0) -> str:
    if lower == upper:
        return amount(lower * scale)
    return f"{bound(lower * scale, upper=False)} to {bound(upper * scale, upper=True)}"


def plus_minus(figure: Estimate | Interval | None, scale: float = 1.0) -> str:
    if figure is None:
        return "not counted"
    interval = Interval.model_validate(figure)
    mean, (low, high) = interval.mean, interval.ends
    if high - low <= 1e-12 * abs(mean):
        return amount(mean * scale)
    if not math.isclose(high - mean, mean - low, rel_tol=0.01):
        return f"{amount(mean * scale)} ({amount(low * scale, 3)} to {amount(high * scale, 3)})"
    return f"{amount(mean * scale)} ± {amount((high - low) / 2 * scale, 2)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], word: str) -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def share(gain: float, truthful: float) -> str:
    """A gain in per cent of truthful utility, or nothing where that has no meaning."""
    if truthful <= 0 or abs(gain) > 1e3 * truthful:
        return ""
    percent = 100 * gain / truthful
    if abs(percent) < 0.005:
        return "0%"
    return f"{percent:+,.{0 if abs(percent) >= 10 else 1 if abs(percent) >= 1 else 2}f}%"


def bracketed(text: str) -> str:
    return f" ({text})" if text else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _decimals(number: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(number))))
