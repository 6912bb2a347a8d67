"""The codes and symbols that stand beside an amount of money."""

from functools import cache

# Codes that are newer than price-parser's list, and symbols that it leaves out.
_FURTHER_CODES = ("MRU", "SLE", "STN", "VED", "VES", "XCG", "ZWG", "RMB", "BTC", "ETH")
_FURTHER_SYMBOLS = ("S/", "Gs", "Dh", "Dhs", "GH¢", "ден", "сом", "сум", "so'm", "元")
_LETTERS = frozenset("DEFGKLMNPQRT")  # only before a number, since 5K and 5M are not amounts
_WITHOUT_CENTS = frozenset(
    ["rp", "idr", "₫", "đ", "vnd", "¥", "円", "jpy", "₩", "원", "krw", "ft", "huf", "clp", "cop"]
)


def currency_key(symbol: str) -> str:
    """The same for `Rs`, `Rs.` and `RS`."""
    return "".join(each for each in symbol.casefold() if each not in " .\u200e\u200f")


def is_currency(symbol: str, *, leads: bool) -> bool:
    if len(symbol) == 1 and symbol.isascii() and symbol.isalpha():
        return leads and symbol in _LETTERS
    # A code counts in capitals only, since many are also words: all, cup, pen, top.
    return is_code(symbol.removesuffix("$").strip()) or currency_key(symbol) in _symbols()


def is_code(text: str) -> bool:
    return len(text) == 3 and text in _codes()


def has_no_cents(symbol: str) -> bool:
    """Whether 15.000 of this currency can only be fifteen thousand."""
    return currency_key(symbol) in _WITHOUT_CENTS


@cache
def _codes() -> frozenset[str]:
    from price_parser import parser

    known = filter(str.isupper, parser.OTHER_CURRENCY_SYMBOLS + parser.SAFE_CURRENCY_SYMBOLS)
    return frozenset([*known, *_FURTHER_CODES])


@cache
def _symbols() -> frozenset[str]:
    from price_parser import parser

    known = [*parser.SAFE_CURRENCY_SYMBOLS, *parser.OTHER_CURRENCY_SYMBOLS, *_FURTHER_SYMBOLS]
    return frozenset(currency_key(each) for each in known if not is_code(each))
