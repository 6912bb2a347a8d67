"""How countries write money and months, from Babel's copy of the Unicode CLDR.

Loading it takes up to a second, so callers first try what they know without it.
"""

from collections import defaultdict
from datetime import date
from functools import cache
from typing import NamedTuple

_LANGUAGES = "en de fr es pt it nl sv da nb fi pl cs sk hu ro bg ru uk el tr id ms ca"
_IN_USE = date(2020, 1, 1), date.max  # not today, or a file could be readable only until some day


class Currency(NamedTuple):
    """A currency as its own country writes it."""

    code: str
    symbol: str
    name: str
    english_name: str
    decimal_mark: str | None  # None if it has thousandths, so that 1.200 is in doubt anywhere


@cache
def national_currencies() -> list[Currency]:
    from babel import Locale, UnknownLocaleError, core, numbers

    currencies = []
    for country in core.get_global("territory_currencies"):
        # A code starts with its country's, unless several countries share the currency.
        codes = numbers.get_territory_currencies(country, *_IN_USE)
        for code in (each for each in codes if each[:2] == country):
            try:
                locale = Locale.parse(f"und_{country}")
            except UnknownLocaleError:
                continue
            has_thousandths = numbers.get_currency_precision(code) == 3
            currencies.append(
                Currency(
                    code,
                    numbers.get_currency_symbol(code, locale),
                    numbers.get_currency_name(code, locale=locale),
                    numbers.get_currency_name(code, locale="en"),
                    None if has_thousandths else numbers.get_decimal_symbol(locale),
                )
            )
    return currencies


@cache
def month_numbers() -> dict[str, int]:
    """By folded name or abbreviation. A name that means two different months is left out."""
    from babel import Locale

    meanings = defaultdict(set)
    for language in _LANGUAGES.split():
        for widths in Locale(language).months.values():
            for number, name in (*widths["wide"].items(), *widths["abbreviated"].items()):
                meanings[name.casefold().rstrip(".")].add(number)
    meanings["mär"] = meanings["mrz"] = {3}  # as German spreadsheets write it
    return {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}
