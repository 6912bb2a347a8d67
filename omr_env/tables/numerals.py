"""One cell as a number, read both ways: with a decimal point and with a decimal comma."""

import math
import re

from omr_env.tables.cells import Cell, tidy
from omr_env.tables.currencies import is_currency

_NOT_A_NUMBER = (math.nan, math.nan, "")
_LONGEST = 1000  # characters; the full grammar would crawl through a long text

# In any column. `read_amount` knows the rest, many of which could be labels: Q1, R2, TOP 10.
_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|HKD|SGD|INR|KRW|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|"
    "RON|RUB|TRY|UAH|ILS|AED|SAR|THB|IDR"
)
_CURRENCY = rf"[A-Z]{{0,2}} ?\$|[¢£¤¥\u20a0-\u20c0\uffe5円元฿]|{_CODES}|kr\.?|zł|Kč|Fr\.|Rs\.?"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>[-+]?)(?P<open>\()?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?(?(open)\))"
    rf"(?P<late_sign>-?) ?(?P<after>{_CURRENCY}|%)?"
)
_NO_CENTS = re.compile(r"(?<=\d)(?:[.,] ?[-=\u2014]{1,2}|[:/][-=])(?![-\d])")  # 120,- or 500/-
_LOOSE_DASH = re.compile(r"(?<=\d) (?=[.,]-)")  # the space in 120 ,-
_NO_UNITS = re.compile(r"(?<![\d.,])[-\u2013\u2014]{1,2}(?=[.,]\d)")  # -,50
_DIRECTION_MARKS = dict.fromkeys([0x200E, 0x200F, 0x061C])  # in Arabic and Hebrew amounts
_SYMBOL = re.compile(
    r"[-+(]? ?(?P<before>[^-+(\d.,][^-+(\d,]*?) ?[-+(]?\d[^A-Za-z]*"
    r"|[-+(]?[\d.,][-\d.,' \u2013\u2014]*\)? ?(?P<after>[^-\d.,()][^\d()]*)\)?"
)
_FULL_WIDTH = {0xFF01 + i: 0x21 + i for i in range(94)}  # not NFKC, which reads 5 squared as 52
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'") | _FULL_WIDTH
# The common cells, which skip the full grammar. 1.234 and 1,234 are left out.
_PLAIN = re.compile(r"-?(?:\d+|(?![1-9]\d{0,2}[.,]\d{3}$)\d+([.,])\d+(?:[eE][-+]?\d+)?)")


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(rf"(?P<whole>\d*|{grouped}{lakhs})(?:[{mark}](?P<fraction>\d*))?")


_GRAMMARS = _grammar(".", ","), _grammar(",", ".")
_WITHOUT_GAPS = str.maketrans("", "", ".,' ")


def read_number(cell: Cell) -> tuple[float, float, str]:
    """The cell with "." as its decimal mark, the same with ",", and its currency, if any.

    A reading that is impossible is NaN: "1,5" gives (NaN, 1.5), and "1,500" gives (1500, 1.5).
    """
    if not isinstance(cell, str):
        return cell, cell, ""
    if plain := _PLAIN.fullmatch(cell):
        number = float(cell.replace(",", "."))
        return math.nan if plain[1] == "," else number, math.nan if plain[1] == "." else number, ""

    text = tidy(cell).removeprefix("'")  # a spreadsheet's two ways to keep a number as text
    if len(text) > _LONGEST:
        return _NOT_A_NUMBER
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    text, is_whole = _NO_CENTS.subn("", text)
    parts = _DRESSED.fullmatch(text)
    if not parts:
        return _NOT_A_NUMBER
    signs = parts["sign"] + parts["inner_sign"] + parts["late_sign"] + (parts["open"] or "")
    if len(signs) > 1:
        return _NOT_A_NUMBER
    divisor = (-1 if signs in ("-", "(") else 1) * (100 if parts["after"] == "%" else 1)
    point, comma = (
        _read_digits(grammar, parts["digits"], parts["exponent"] or "") / divisor
        for grammar in _GRAMMARS
    )
    if is_whole:  # so 1.200,- is not 1.2
        point, comma = (each if each.is_integer() else math.nan for each in (point, comma))
        point, comma = (
            math.nan if abs(a) < abs(b) else a for a, b in ((point, comma), (comma, point))
        )
    currency = (parts["after"] or parts["before"] or "").replace(" ", "")
    return point, comma, "" if currency == "%" else currency


def read_amount(cell: Cell) -> tuple[float, float, str]:
    """As `read_number`, with the code or the usual symbol of any currency."""
    point, comma, currency = read_number(cell)
    if not isinstance(cell, str) or not (math.isnan(point) and math.isnan(comma)):
        return point, comma, currency
    text = _LOOSE_DASH.sub("", tidy(str(cell).translate(_DIRECTION_MARKS)))
    if len(text) > _LONGEST:
        return _NOT_A_NUMBER
    if not (parts := _SYMBOL.fullmatch(text.replace("\u2212", "-"))):
        return read_number(text)
    side = "before" if parts["before"] else "after"
    if not is_currency(symbol := parts[side].strip(), leads=side == "before"):
        return _NOT_A_NUMBER
    point, comma, _ = read_number(text[: parts.start(side)] + "¤" + text[parts.end(side) :])
    return _NOT_A_NUMBER if math.isnan(point) and math.isnan(comma) else (point, comma, symbol)


def is_whole_amount(cell: Cell) -> bool:
    """Whether a dash stands for its cents, as in `120,-`."""
    return isinstance(cell, str) and bool(_NO_CENTS.search(cell.translate(_LOOKALIKES)))


def has_dash_for_units(cell: Cell) -> bool:
    """As `-,50` has, which among amounts such as `120,-` means 0.50."""
    return isinstance(cell, str) and bool(_NO_UNITS.search(cell))


def _read_digits(grammar: re.Pattern[str], digits: str, exponent: str) -> float:
    parts = grammar.fullmatch(digits)
    if not parts or (exponent and parts["gap"]):
        return math.nan
    return float(f"{parts['whole'].translate(_WITHOUT_GAPS)}.{parts['fraction'] or 0}{exponent}")
