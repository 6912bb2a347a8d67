"""Signs, often in columns that were not asked for, that a row is not one sale in time's order."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice, pairwise

import numpy as np

from omr_env.arrays import Doubles
from omr_env.tables.cells import Cell, Roles, fold, tidy
from omr_env.tables.columns import MISSING_LABELS, MISSING_NUMBERS
from omr_env.tables.currencies import WORD_CODES, is_code
from omr_env.tables.numerals import read_amount
from omr_env.tables.times import rough_times

PREVIEW_ROWS = 5_000
_PREVIEW_COLUMNS = 100
_LONGEST_CELL = 80
_MOSTLY = 0.9
_STEADY = 0.8  # the least rank correlation of times that count as being in order

# These match a column's name as `_words` writes it.
_CURRENCY = re.compile(r"\b(currency|curr?|ccy|währung|waehrung|devise|moneda|moeda|valuta)\b")
_CURRENCY_ID = re.compile(r"\b(code|id|iso)$")  # ISO 4217 also gives each currency a number
_LOT = re.compile(
    r"(.* )?(?<!parking )(?<!car )(lot|auction|listing|tender|los|lote|lotto|kavel|auktion|subasta)"
    r"( ?(id|no|nr|num|number|nummer|code|ref|key))?"
)
_TIME = re.compile(r"date|time|when|created|\b(day|ts|datum|fecha|at)\b")
_OTHER_TIME = re.compile(
    r"birth|born|\bdob\b|sign|join|regist|since|expir|due|ship|deliver|releas|built"
)
_CLOCK_NUMBER = re.compile(r"(.* )?(timestamp|ts|epoch|unix ?time|date|datetime)|time|when")
_BOUGHT = re.compile(
    r"\b(bought|buy|buys|purchased?|converted|conversion|booked|ordered|gekauft|acheté|comprado)\b"
)
_EARLIER = re.compile(r"\b(before|prior|previous|previously|prev|ever|past|repeat)\b")
_SOLD = re.compile(r"\b(sold|sale|accept|accepted|won|win|outcome|success)\b")
_BID = re.compile(r"bid|valu|wtp|willing")
_FLAGS = (
    *({"0", "1"}, {"0.0", "1.0"}, {"false", "true"}, {"f", "t"}, {"no", "yes"}, {"n", "y"}),
    *({"ja", "nein"}, {"non", "oui"}, {"no", "si"}, {"no", "sí"}, {"lost", "won"}),
)
# Entries that say who bought, whatever the column's name.
_TAKEN = frozenset(["bought", "purchased", "sold", "accepted"])
_REFUSED = frozenset(
    ["declined", "rejected", "refused", "unsold", "no purchase", *(f"not {x}" for x in _TAKEN)]
)


def preview_rows(header: Sequence[Cell]) -> dict[int, int | None]:
    """For each column that `find_doubts` looks at, how many of its rows. None is all of them."""
    named = [position for position, name in enumerate(header) if tidy(name)]
    rows: dict[int, int | None] = dict.fromkeys(named[:_PREVIEW_COLUMNS], PREVIEW_ROWS)
    return rows | {each: None for each in named if _CURRENCY.search(_words(header[each]))}


def find_doubts(preview: Mapping[str, Iterable[Cell]], roles: Roles) -> dict[str, str]:
    """Warnings by their subject, which for "lot" and "sort_by" is the option that settles them."""
    columns = {
        tidy(name): [tidy(str(cell)[:_LONGEST_CELL]) for cell in islice(cells, PREVIEW_ROWS)]
        for name, cells in preview.items()
    }
    by_folded = {fold(name): name for name in columns}
    values = _numbers(columns.pop(by_folded.get(fold(roles.value), ""), []))
    ids = columns.pop(by_folded.get(fold(roles.buyer or ""), ""), [])
    found = {
        "currency": _mixed_currencies(preview, roles.value),
        "bought": _offered_prices(columns, roles.value),
        "lot": _lots(columns, values),
        "sort_by": _disorder(columns, values, roles.value),
        "buyer": _continued_ids(columns, ids, roles.buyer or ""),
    }
    return {subject: text for subject, texts in found.items() for text in islice(texts, 1)}


def _words(name: Cell) -> str:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", tidy(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _flag(option: str, column: str) -> str:
    return f"--{option} {column}" if re.fullmatch(r"[\w.-]+", column) else f'--{option} "{column}"'


def _numbers(texts: list[str]) -> Doubles:
    """With the decimal mark that reads more of them."""
    read = {text: read_amount(text)[:2] for text in set(texts)}
    both = np.array([read[text] for text in texts]).reshape(-1, 2)
    numbers: Doubles = both[:, np.isfinite(both).sum(axis=0).argmax()]
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _rises_and_falls(numbers: Doubles) -> tuple[int, int]:
    known = numbers[np.isfinite(numbers)]
    return int((known[1:] > known[:-1]).sum()), int((known[1:] < known[:-1]).sum())


def _trend(times: Doubles) -> float:
    """The rank correlation of the times with the order of the rows."""
    order = np.argsort(times[np.isfinite(times)], kind="stable")
    return float(np.corrcoef(order, np.arange(len(order)))[0, 1]) if len(order) > 1 else 1.0


def _mixed_currencies(preview: Mapping[str, Iterable[Cell]], value: str) -> Iterator[str]:
    if any(is_code(word.upper()) for word in _words(value).split()[1:]):  # such as price_usd
        return
    for name, cells in preview.items():
        entries = sorted({tidy(cell).upper() for cell in set(cells)} - {""})
        entries = [each for each in entries if fold(each) not in MISSING_NUMBERS]
        has_digits = any(map(str.isdigit, "".join(entries)))
        words = _words(name)
        is_named = _CURRENCY.search(words) and (not has_digits or _CURRENCY_ID.search(words))
        is_money = all(map(_is_money, entries)) and not WORD_CODES.issuperset(entries)
        if len(entries) > 1 and (is_named or is_money):
            shown = ", ".join(each[:20] for each in entries[:5]) + (", ..." if entries[5:] else "")
            yield (
                f"The column {tidy(name)!r} names several currencies ({shown}), but all values "
                "were taken to be in one. Convert them, or keep only the rows of one currency."
            )


def _is_money(entry: str) -> bool:
    return is_code(entry) or (len(entry) == 1 and entry in "$£¥€₹₩₽₺₦")


def _offered_prices(columns: Mapping[str, list[str]], value: str) -> Iterator[str]:
    for name, texts in columns.items():
        words, cells = _words(name), set(map(fold, texts))
        entries = cells - MISSING_NUMBERS
        is_price = not _BID.search(fold(value))  # a bid that did not win is still a bid
        is_named = _BOUGHT.search(words) or (is_price and _SOLD.search(words))
        is_flag = entries in _FLAGS or (entries in ({"x"}, {"1"}, {"yes"}) and "" in cells)
        is_worded = len(entries) <= 5 and entries & _TAKEN and entries & _REFUSED
        if (is_named and is_flag and not _EARLIER.search(words)) or (
            is_worded and (is_price or is_named)
        ):
            yield (
                f"The column {name!r} seems to say who bought, so {value!r} may hold the prices "
                "that were offered. Offered prices are not values: a buyer who refused would have "
                "paid less, and one who bought might have paid more. Every row was taken as a "
                "buyer willing to pay that amount, so the earnings below would be wrong."
            )


def _lots(columns: Mapping[str, list[str]], values: Doubles) -> Iterator[str]:
    is_sorted = 0 in _rises_and_falls(values)
    for name in sorted(columns, key=lambda name: not _LOT.fullmatch(_words(name))):
        texts = columns[name]
        present = [text for text in texts if text not in MISSING_LABELS]
        lots = len(set(present))
        is_named = _LOT.fullmatch(_words(name)) and 1 < lots <= _MOSTLY * len(present)
        is_named = is_named and set(map(fold, set(present))) not in _FLAGS
        if is_named or (not is_sorted and _holds_rising_bids(texts, values)):
            yield (
                f"Several rows share each {name!r}, so they seem to be rival bids for one lot. "
                "Every row was counted as a sale of its own, which overstates the earnings. To "
                f"keep only each lot's highest bid, add {_flag('lot', name)}."
            )


def _holds_rising_bids(texts: list[str], values: Doubles) -> bool:
    """Whether each label has one run of rows, in which the values only rise, or only fall."""
    runs = sum(1 for _ in groupby(texts))
    if len(values) != len(texts) or runs < 5 or runs != len(set(texts)):
        return False
    same = np.array([one == other for one, other in pairwise(texts)])
    after, before = values[1:][same], values[:-1][same]
    return len(after) >= 12 and bool(max((after > before).mean(), (after < before).mean()) > 0.95)


def _disorder(columns: Mapping[str, list[str]], values: Doubles, value: str) -> Iterator[str]:
    steps, trends = {}, {}
    for name, texts in columns.items():
        times = rough_times(name, texts)
        if times is None and _CLOCK_NUMBER.fullmatch(_words(name)):
            times = _numbers(texts)
        if times is not None and not _OTHER_TIME.search(_words(name)):
            steps[name], trends[name] = _rises_and_falls(times), _trend(times)
    for name, (rises, falls) in steps.items():
        # Rows that are grouped by buyer rise at most steps too, but have no trend.
        if rises > 0 and rises >= _MOSTLY * (rises + falls) and trends[name] >= _STEADY:
            return
    advice = "Sellers learn from the rows in the file's order. To put the oldest first, add"
    for name, (rises, falls) in steps.items():
        if falls > 0 and falls >= _MOSTLY * (rises + falls):
            yield f"The rows run backwards in time, by {name!r}. {advice} {_flag('sort-by', name)}."
    for name, (_, falls) in steps.items():
        if falls > 0 and _TIME.search(_words(name)):
            yield f"The rows are not in the order of {name!r}. {advice} {_flag('sort-by', name)}."
    if min(by_value := _rises_and_falls(values)) == 0 and max(by_value) >= 20:
        yield f"The rows seem to be sorted by {value!r}. {advice} --sort-by and a column of times."


def _continued_ids(columns: Mapping[str, list[str]], ids: list[str], buyer: str) -> Iterator[str]:
    """An export of orders often names the buyer only on each order's first line."""
    is_empty = np.array([text in MISSING_LABELS for text in ids], bool)
    if is_empty.sum() < 2 or is_empty[0]:
        return
    for name, texts in columns.items():
        if len(texts) != len(ids):
            continue
        # Each row either starts a group of its own, or stays in that of the row above.
        stays = np.array([not text or text == above for above, text in pairwise(texts)])
        if stays[is_empty[1:]].mean() >= _MOSTLY and stays[~is_empty[1:]].sum() <= (
            (1 - _MOSTLY) * (~is_empty).sum()
        ):
            yield (
                f"Empty ids in {buyer!r} seem to continue the row above, since those rows have no "
                f"new {name!r}. Each was counted as a new buyer, which hides repeat buyers. Fill "
                "in the id on every row."
            )
