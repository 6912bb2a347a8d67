"""The codes and symbols that stand beside an amount of money."""

from collections import defaultdict
from functools import cache

from omr_env.tables.locales import national_currencies

# Codes that are newer than price-parser's list, and symbols that it leaves out.
_FURTHER_CODES = ("MRU", "SLE", "STN", "VED", "VES", "XCG", "ZWG", "RMB", "NIS", "BTC", "ETH")
_FURTHER_SYMBOLS = (
    *("S/", "Gs", "Dh", "Dhs", "GH¢", "Kshs", "MT", "E£", "U$S", "USDT", "SFr", "zl", "den"),
    *("ден", "сом", "сум", "тг", "so'm", "元"),
)
_LETTERS = frozenset("DEFGKLMNPQRST")
_LETTERS_AFTER = frozenset("NQR")  # 5K, 5M and 5L are not amounts, and 5P may be pence
# Codes that are also English words. They count in capitals only, and prove little alone.
WORD_CODES = frozenset(["ALL", "BAM", "BOB", "COP", "CUP", "GEL", "MAD", "MOP", "PEN", "TOP"])
_USUAL_CODES = {"$": "USD", "us$": "USD", "£": "GBP", "€": "EUR", "tl": "TRY", "n": "NGN"}
_WITHOUT_CENTS = frozenset(
    ["rp", "idr", "₫", "đ", "vnd", "¥", "円", "jpy", "₩", "원", "krw", "ft", "huf", "clp", "cop"]
)


def currency_key(symbol: str) -> str:
    """The same for `Rs`, `Rs.` and `RS`."""
    return "".join(each for each in symbol.casefold() if each not in " .\u200e\u200f")


def is_currency(symbol: str, *, leads: bool) -> bool:
    if len(symbol) == 1 and symbol.isascii() and symbol.isalpha():
        return symbol in (_LETTERS if leads else _LETTERS_AFTER)
    code, key = symbol.removesuffix("$").strip(), currency_key(symbol)
    if is_code(code) or (is_code(code.upper()) and code.upper() not in WORD_CODES):
        return True
    return key in _symbols() or key in _national_codes() or key.removesuffix("s") in _names()


def currency_identity(symbol: str) -> str:
    """The same for `₦` and `NGN`. `$` stays apart from `USD`, as it may be another dollar."""
    return (symbol != "$" and _code(symbol)) or currency_key(symbol)


def usual_decimal_mark(symbol: str) -> str | None:
    """The mark in the currency's own country, if it has one country."""
    code = _code(symbol)
    return next((each.decimal_mark for each in national_currencies() if each.code == code), None)


def _code(symbol: str) -> str | None:
    key = currency_key(symbol)
    if is_code(code := key.upper().removesuffix("$")):
        return code
    codes = _national_codes().get(key, [])
    return _USUAL_CODES.get(key, codes[0] if len(codes) == 1 else None)


@cache
def _national_codes() -> dict[str, list[str]]:
    """The currencies that each symbol stands for in their own countries."""
    codes = defaultdict(list)
    for currency in national_currencies():
        for key in {currency_key(currency.symbol), currency_key(currency.name)} - {""}:
            codes[key].append(currency.code)
    return dict(codes)


@cache
def _names() -> frozenset[str]:
    """Such as `dollar` and `naira`."""
    names = (each.english_name.casefold().split()[-1] for each in national_currencies())
    return frozenset(["euro", *names])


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
