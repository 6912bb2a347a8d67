"""Amounts that know their currency, so that reports can write its sign."""

import re
from typing import Any, Self

_NUMBER = re.compile(r"\d(?:[\d,]*\d)?(?:\.\d+)?(?:\*10\^-?\d+|e[-+]\d+)?")
_TENTHS = re.compile(r"\.\d(?![\d*e])")


class Money(float):
    """A float in a currency. It keeps that currency when it is multiplied or divided by a float.

    A report's `value_scale` is one if the table had a currency, and so is every scaled amount.
    """

    currency: str

    def __new__(cls, number: float, currency: str = "") -> Self:
        money = super().__new__(cls, number)
        money.currency = currency
        return money

    def __mul__(self, other: Any) -> Any:
        return self._keeping_currency(super().__mul__(other))

    def __truediv__(self, other: Any) -> Any:
        return self._keeping_currency(super().__truediv__(other))

    __rmul__ = __mul__

    def _keeping_currency(self, number: Any) -> Any:
        return number if number is NotImplemented else Money(number, self.currency)


def currency_of(number: float) -> str:
    return number.currency if isinstance(number, Money) else ""


def with_currency(text: str, like: float) -> str:
    """Each number of the text in the currency of `like`, as in -£5 or -5 EUR."""
    if not (currency := currency_of(like)):
        return text
    text = _TENTHS.sub(r"\g<0>0", text)  # as money is written: 21.20, never 21.2
    if currency[-1].isalpha():
        return _NUMBER.sub(lambda number: f"{number[0]} {currency}", text)
    return _NUMBER.sub(lambda number: currency + number[0], text)


def without_currency(text: str, currency: str) -> str:
    return text.replace(f" {currency}" if currency[-1].isalpha() else currency, "")
