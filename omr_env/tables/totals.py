"""Rows that add up other rows, wherever they stand. A total would pass for a very high bid."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.tables.cells import WARNING, Cells, Row, TotalLabel, counted, fold, tidy

_WORDS = (
    r"(?:(?:grand|sub|sous|running|page)[- ]?)?tota(?:ls?|le|al|ux)|subtotaal|sum|summa|soma|suma|"
    r"(?:zwischen|gesamt)?summe|gesamt|(?:gesamt|teil)?ergebnis|toplam|razem|итого?|всего|"
    r"delsumma?|i alt|yhteensä|celkem|(?:mezi)?součet|összesen|(?:ara|genel) toplam|jumlah|"
    r"tổng(?: cộng)?|σύνολο|ukupno|разом|รวม|المجموع|الإجمالي|סה[״\"]כ|"
    r"[小合総总總集][計计]|汇总|합계|소계|총계|average|avg|mean|count"
)
_LABEL = re.compile(
    rf"\W*(?:{_WORDS})(?:\W+(?:(?:for|of) )?(?P<after>.*?))?\W*|(?P<before>.*?)\W+(?:{_WORDS})\W*"
)
_STEMS = re.compile(
    "tota|sum|soma|gesamt|ergebnis|toplam|razem|ито|всего|[計计계总]|av[eg]|mean|count|i alt|"
    "yhteensä|celkem|součet|összesen|jumlah|tổng|σύνολο|ukupno|разом|รวม|مجموع|إجمالي|סה"
)
_FIGURE = re.compile(r"\W*(?:[^\W\d]{1,3}\W+)?\d.*")  # perhaps after a currency
_LONGEST_LABEL = 80
_FOOTER_ROWS = 5
_NESTED_GROUPS = 1000  # a total is sought over at most this many groups


def find_labels(rows: Sequence[Row], first: int, above: Sequence[Row]) -> list[TotalLabel]:
    """The cells such as "Subtotal" in these rows, which are numbered from `first`.

    `above` are some of the rows before them.
    """
    texts = {cell for _, row in rows for cell in row if isinstance(cell, str)}
    short = [text for text in texts if len(text) <= _LONGEST_LABEL]
    if not _STEMS.search("\0".join(short).casefold()):
        return []
    matches = {text: match for text in short if (match := _LABEL.fullmatch(fold(text)))}
    if not matches:
        return []
    ordinary = [row for _, row in (*above, *rows) if matches.keys().isdisjoint(row)]
    filled = Counter(column for row in ordinary for column, cell in enumerate(row) if cell != "")
    usual = [column for column, count in filled.items() if 2 * count > len(ordinary)]
    labels = []
    for index, (_, row) in enumerate(rows):
        if label := next((cell for cell in row if cell in matches), None):
            match = matches[str(label)]
            group = match["before"] or match["after"]
            previous = rows[index - 1][1] if index else above[-1][1] if above else ()
            others = (tidy(cell) for cell in row if cell != label)
            labels.append(
                TotalLabel(
                    row=first + index,
                    text=tidy(label),
                    is_plain=not group or group in map(fold, previous),
                    has_gaps=any(not tidy(row[column]) for column in usual),
                    has_text=any(text and not _FIGURE.fullmatch(text) for text in others),
                )
            )
    return labels


def total_rows(cells: Cells, amounts: Doubles, nameless: Ints, notes: list[str]) -> Bools:
    """Which rows are totals, by their labels and their arithmetic.

    `amounts` has NaN for a missing value, and `nameless` are the rows without a buyer.
    """
    is_total = np.zeros(len(amounts), bool)
    labels = [each for each in cells.total_labels if np.isfinite(amounts[each.row])]
    found = _labelled_totals(labels, amounts)
    is_total[[each.row for each in found]] = True
    gaps = [nameless, *(np.array(rows, np.int64) for rows in cells.blank_rows)]
    for candidates in gaps:
        is_total[_unlabelled_totals(candidates, amounts, is_total)] = True
    if is_total.any():
        example = f", such as {found[0].text!r}" if found else ""
        notes.append(
            f"Skipped {counted(int(is_total.sum()), 'row')} with a total of other rows{example} "
            f"(first in {cells.unit} {cells.lines[is_total.argmax()]})."
        )
    kept = (each for each in labels if each.has_gaps and not each.has_text)
    if doubtful := next((each for each in kept if not is_total[each.row]), None):
        notes.append(
            f"{WARNING}{cells.unit.capitalize()} {cells.lines[doubtful.row]} is marked "
            f"{doubtful.text!r}, but is not the total of the rows beside it, so it was kept as a "
            "bid. If it is a total, delete it."
        )
    bids = np.flatnonzero(np.isfinite(amounts) & ~is_total)
    if sums := _unmarked_totals(bids, amounts) or _unmarked_totals(bids[::-1], amounts)[::-1]:
        notes.append(
            f"{WARNING}{counted(len(sums), 'row')} (first in {cells.unit} {cells.lines[sums[0]]}) "
            "each hold the sum of the rows beside them, but were kept as bids. If they are "
            "subtotals, delete them."
        )
    elif not doubtful and (row := _first_of_footer(bids, is_total, gaps)) is not None:
        notes.append(
            f"{WARNING}{cells.unit.capitalize()} {cells.lines[row]} follows a total and lacks a "
            "cell that every bid above it has, but was kept as a bid. If it is a tax, a fee or a "
            "summary, delete it."
        )
    return is_total


def _unmarked_totals(rows: Ints, amounts: Doubles) -> list[int]:
    """The subtotals, if these rows divide wholly into groups that each end with their sum.

    This needs no word, and so works in any language. Real bids can add up by chance, so the
    finding is only a reason to warn.
    """
    totals: list[int] = []
    sums_of_several: set[float] = set()
    group, size, whole = 0.0, 0, 0.0
    largest = float(amounts[rows].max(initial=0))
    for row, amount in zip(rows, map(float, amounts[rows]), strict=True):
        if size and abs(amount - group) <= _rounding(amount):
            totals.append(int(row))
            sums_of_several |= {amount} if size > 1 else set()
            group, size, whole = 0.0, 0, whole + amount
        elif row == rows[-1] and not size and abs(amount - whole) <= _rounding(amount):
            totals.append(int(row))
        elif (group := group + amount) > largest + _rounding(largest):
            return []
        else:
            size += 1
    return totals if not size and len(sums_of_several) > 1 else []


def _first_of_footer(bids: Ints, is_total: Bools, gaps: list[Ints]) -> int | None:
    """The first of a few incomplete rows between a total and the end, such as a tax."""
    for blank in gaps if is_total.any() else ():
        footer = np.intersect1d(blank, bids)
        is_last = 0 < len(footer) <= _FOOTER_ROWS and footer[0] == bids[-len(footer)]
        if is_last and footer[0] > bids[0] and is_total[footer[0] - 1]:
            return int(footer[0])
    return None


def _rounding(amount: float) -> float:
    """How far a total that was rounded to cents can be from the exact sum."""
    return min(0.0051, 1e-3 * abs(amount)) + 1e-9 * abs(amount)


def _labelled_totals(labels: list[TotalLabel], amounts: Doubles) -> list[TotalLabel]:
    # A buyer or a good may be called "Total". Its rows are full, and do not add up.
    names = {each.text for each in labels if each.has_text and not (each.is_plain or each.has_gaps)}
    labels = [each for each in labels if each.text not in names]
    sums = _Sums(amounts, np.array([each.row for each in labels], np.int64))
    totals = []
    for index, label in enumerate(labels):
        covered = 0 if label.text in names else sums.rows_covered(index, fold(label.text))
        signs = label.is_plain, label.has_gaps, covered > 0, covered > 1 and not label.has_text
        if sum(signs) >= 2 and (covered or not label.has_text):
            totals.append(label)
        elif not label.has_gaps:
            names.add(label.text)
    return [each for each in totals if each.text not in names]


def _unlabelled_totals(candidates: Ints, amounts: Doubles, is_total: Bools) -> Ints:
    """The candidates, if every one of them is a sum, and that is too much to be chance."""
    is_bid = np.isfinite(amounts) & ~is_total
    candidates = candidates[is_bid[candidates]]
    sums, sizes = _Sums(np.where(is_total, np.nan, amounts), candidates), []
    for index in range(len(candidates)):
        if not (covered := sums.rows_covered(index, "")):
            return candidates[:0]
        sizes.append(covered)
    others, of_several = int(is_bid.sum()) - len(candidates), sum(size > 1 for size in sizes)
    cover_all = sum(sizes) >= others and (of_several > 1 or max(sizes, default=0) == others > 2)
    return candidates if cover_all or of_several > 3 else candidates[:0]


class _Sums:
    """The sums of the groups of ordinary rows that lie between candidate totals."""

    def __init__(self, amounts: Doubles, candidates: Ints) -> None:
        is_ordinary = np.isfinite(amounts)
        is_ordinary[candidates] = False
        ends = np.append(candidates, len(amounts) - 1)
        self._stated = amounts[candidates]
        with np.errstate(over="ignore"):
            self._sums = np.append(0, np.cumsum(np.where(is_ordinary, amounts, 0))[ends])
        self._counts = np.append(0, np.cumsum(is_ordinary)[ends])

    def rows_covered(self, index: int, label: str) -> int:
        """How many rows just above or below this candidate it summarises, or 0."""
        own, last = index + 1, len(self._sums) - 1
        near = np.arange(max(0, own - _NESTED_GROUPS), min(last, own + _NESTED_GROUPS) + 1)
        edges = np.append(near, [0, last])
        counts = np.abs(self._counts[edges] - self._counts[own])
        with np.errstate(invalid="ignore"):
            figures = (self._sums[edges] - self._sums[own]) * np.sign(edges - own)
        if re.search(r"\b(average|avg|mean)\b", label):
            figures = figures / np.maximum(counts, 1)
        elif re.search(r"\bcount\b", label):
            figures = counts.astype(np.float64)
        rounding = _rounding(float(self._stated[index]))
        return int(counts[np.abs(figures - self._stated[index]) <= rounding].max(initial=0))
