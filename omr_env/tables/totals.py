"""Rows that add up other rows, wherever they stand. A total would pass for a very high bid."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile

import numpy as np

from omr_env.arrays import Bools, Doubles, Ints
from omr_env.tables.cells import WARNING, Cells, Row, TotalLabel, counted, fold, tidy
from omr_env.tables.groups import Groups, rounding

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
# The other functions of a spreadsheet's subtotals.
_STATISTICS = r"max(?:imum)?|min(?:imum)?|product|stdd?evp?|varp?"
_STATISTIC_LABEL = re.compile(rf"(?:(?P<before>.*?)\W+)?(?:{_STATISTICS})(?P<after>)(?: of .*)?\W*")
# Each choice starts with a plain character, which makes a search ten times as quick.
_STEMS = re.compile(
    "tota|sum|soma|gesamt|ergebnis|toplam|razem|ито|всего|計|计|계|总|av[eg]|mean|i alt|"
    "count(?<=\\bcount)|m(?:ax|in)(?:imum)?\\b|product\\b|stdd?ev|varp?\\b|"
    "yhteensä|celkem|součet|összesen|jumlah|tổng|σύνολο|ukupno|разом|รวม|مجموع|إجمالي|סה"
)
_FIGURE = re.compile(r"\W*(?:[^\W\d]{1,3}\W+)?\d.*")  # perhaps after a currency
_LONGEST_LABEL = 80
_FOOTER_ROWS = 5
_STACKED_ROWS = 5  # how far from its group a label may stand, behind other labels


def match_labels(texts: Iterable[str]) -> dict[str, re.Match[str]]:
    """Those of these texts that could be the label of a total."""
    short = [text for text in texts if len(text) <= _LONGEST_LABEL]
    if not _STEMS.search("\0".join(short).casefold()):
        return {}
    folded = ((text, fold(text)) for text in short if _STEMS.search(text.casefold()))
    found = ((text, _LABEL.fullmatch(x) or _STATISTIC_LABEL.fullmatch(x)) for text, x in folded)
    return {text: match for text, match in found if match}


def find_labels(
    rows: Sequence[Row], first: int, above: Sequence[Row], below: Sequence[Row]
) -> list[TotalLabel]:
    """The cells such as "Subtotal" in these rows, which are numbered from `first`.

    `above` and `below` are some of the rows before and after them.
    """
    matches = match_labels({cell for _, row in rows for cell in row if isinstance(cell, str)})
    if not matches:
        return []
    ordinary = [row for _, row in (*above, *rows) if matches.keys().isdisjoint(row)]
    filled = Counter(column for row in ordinary for column, cell in enumerate(row) if cell != "")
    usual = [column for column, count in filled.items() if 2 * count > len(ordinary)]
    labels, around = [], [row for _, row in (*above, *rows, *below)]
    for index, (_, row) in enumerate(rows):
        if marked := [cell for cell in row if cell in matches]:
            label = min(marked, key=lambda cell: matches[str(cell)].re is _STATISTIC_LABEL)
            match, column, at = matches[str(label)], row.index(label), len(above) + index
            group, may_be_name = match["before"] or match["after"], match.re is _STATISTIC_LABEL
            near = around[max(0, at - _STACKED_ROWS) : at + _STACKED_ROWS + 1]
            groups = [cell for each in near for cell in each[column : column + 1]]
            groups += ["grand", *(around[at - 1] if at else ())]
            others = (tidy(cell) for cell in row if cell != label)
            labels.append(
                TotalLabel(
                    row=first + index,
                    text=tidy(label),
                    is_plain=group in map(fold, groups) if group else not may_be_name,
                    has_gaps=any(not tidy(row[column]) for column in usual),
                    has_text=any(text and not _FIGURE.fullmatch(text) for text in others),
                    may_be_name=may_be_name,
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
    closing = _closing_statistics(labels, amounts, is_total)
    if len(closing) > 1:
        found += closing
        is_total[[each.row for each in closing]] = True
    elif closing:
        notes.append(
            f"{WARNING}{cells.unit.capitalize()} {cells.lines[closing[0].row]} is marked "
            f"{closing[0].text!r}, and holds that figure for the rows above it. That may be a "
            "name, so it was kept as a bid. If it is a summary, delete it."
        )
    gaps = [nameless, *(np.array(rows, np.int64) for rows in cells.blank_rows)]
    for candidates in gaps:
        is_total[_unlabelled_totals(candidates, amounts, is_total)] = True
    if is_total.any():
        example = f", such as {found[0].text!r}" if found else ""
        notes.append(
            f"Skipped {counted(int(is_total.sum()), 'row')} with a total of other rows{example} "
            f"(first in {cells.unit} {cells.lines[is_total.argmax()]})."
        )
    kept = (each for each in labels if each.has_gaps and not (each.has_text or each.may_be_name))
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
        if size and abs(amount - group) <= rounding(amount):
            totals.append(int(row))
            sums_of_several |= {amount} if size > 1 else set()
            group, size, whole = 0.0, 0, whole + amount
        elif row == rows[-1] and not size and abs(amount - whole) <= rounding(amount):
            totals.append(int(row))
        elif (group := group + amount) > largest + rounding(largest):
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


def _labelled_totals(labels: list[TotalLabel], amounts: Doubles) -> list[TotalLabel]:
    # A buyer or a good may be called "Total". Its rows are full, and do not add up.
    names = {each.text for each in labels if each.has_text and not (each.is_plain or each.has_gaps)}
    # A bid often equals the highest or lowest bid near it, so "Max" must also look like a total.
    names |= {
        each.text
        for each in labels
        if each.may_be_name and each.is_plain + each.has_gaps + (not each.has_text) < 2
    }
    labels = [each for each in labels if each.text not in names]
    sums = Groups(amounts, np.array([each.row for each in labels], np.int64))
    totals = []
    for index, label in enumerate(labels):
        covered = 0 if label.text in names else sums.rows_covered(index, fold(label.text))
        signs = label.is_plain, label.has_gaps, covered > 0, covered > 1 and not label.has_text
        if sum(signs) >= 2 and (covered or not label.has_text):
            totals.append(label)
        elif not label.has_gaps:
            names.add(label.text)
    totals = [each for each in totals if each.text not in names]
    # A spreadsheet writes several such labels. A lone "Li Min" beside "Li" is a buyer.
    is_lone = len({each.text for each in totals if each.may_be_name}) == 1
    return [each for each in totals if each.has_gaps or not (each.may_be_name and is_lone)]


def _closing_statistics(
    labels: list[TotalLabel], amounts: Doubles, is_total: Bools
) -> list[TotalLabel]:
    """The last rows, if each has a label of its own, such as "Max", and summarises all the bids."""
    bids = np.flatnonzero(np.isfinite(amounts) & ~is_total)
    uses = Counter(each.text for each in labels)
    by_row = {each.row: each for each in labels if uses[each.text] == 1 and not each.has_text}
    last = takewhile(by_row.__contains__, reversed(bids[-_FOOTER_ROWS:].tolist()))
    if not (closing := [by_row[row] for row in sorted(last)]):
        return []
    rows = np.array([each.row for each in closing], np.int64)
    sums, others = Groups(np.where(is_total, np.nan, amounts), rows), len(bids) - len(rows)
    covered = (sums.rows_covered(index, fold(each.text)) for index, each in enumerate(closing))
    return [each for each, count in zip(closing, covered, strict=True) if count == others > 1]


def _unlabelled_totals(candidates: Ints, amounts: Doubles, is_total: Bools) -> Ints:
    """The candidates, if every one of them is a sum, and that is too much to be chance."""
    is_bid = np.isfinite(amounts) & ~is_total
    candidates = candidates[is_bid[candidates]]
    sums, sizes = Groups(np.where(is_total, np.nan, amounts), candidates), []
    for index in range(len(candidates)):
        if not (covered := sums.rows_covered(index, "")):
            return candidates[:0]
        sizes.append(covered)
    others = int(is_bid.sum()) - len(candidates)
    of_several = np.count_nonzero(amounts[candidates][np.array(sizes) > 1])  # zeros prove nothing
    cover_all = sum(sizes) >= others and (of_several > 1 or max(sizes, default=0) == others > 2)
    return candidates if cover_all or of_several > 3 else candidates[:0]
