"""Whether an amount is the sum, or another summary, of the rows beside it."""

import re
from collections.abc import Iterator

import numpy as np

from omr_env.arrays import Doubles, Ints

_NESTED_GROUPS = 1000  # a total is sought over at most this many groups
_GRAND_TOTALS = 20  # but this many at each end of the table may cover all of it
_FOLDS: dict[str, tuple[np.ufunc, float]] = {
    "max": (np.maximum, -np.inf),
    "min": (np.minimum, np.inf),
    "product": (np.multiply, 1.0),
}


def rounding(amount: float) -> float:
    """How far a total that was rounded to cents can be from the exact sum."""
    return min(0.0051, 1e-3 * abs(amount)) + 1e-9 * abs(amount)


def _also_in_cents(counts: Ints, figures: Doubles) -> list[tuple[Ints, Doubles]]:
    return [(counts, figures), (counts, figures.round(2))]


class Groups:
    """The groups of ordinary rows that lie between candidate totals."""

    def __init__(self, amounts: Doubles, candidates: Ints) -> None:
        is_ordinary = np.isfinite(amounts)
        is_ordinary[candidates] = False
        ends = np.append(candidates, len(amounts) - 1)
        self._stated, self._ordinary = amounts[candidates], amounts[is_ordinary]
        self._counts = np.append(0, np.cumsum(is_ordinary)[ends])
        with np.errstate(over="ignore"):
            self._sums, self._squares = (
                np.append(0, np.cumsum(self._ordinary**power))[self._counts] for power in (1, 2)
            )
        self._folded: dict[str, Doubles] = {}

    def rows_covered(self, index: int, label: str) -> int:
        """How many rows just above or below this candidate it summarises, or 0."""
        stated = float(self._stated[index])
        with np.errstate(all="ignore"):
            return max(
                int(counts[np.abs(figures - stated) <= rounding(stated)].max(initial=0))
                for counts, figures in self._summaries(index + 1, label)
            )

    def _summaries(self, own: int, label: str) -> Iterator[tuple[Ints, Doubles]]:
        """The sizes of runs of groups that end here, and each figure that the label could mean."""
        last = len(self._sums) - 1
        near = np.arange(max(0, own - _NESTED_GROUPS), min(last, own + _NESTED_GROUPS) + 1)
        edges = np.append(near, [0, last])
        counts = np.abs(self._counts[edges] - self._counts[own])
        sums = (self._sums[edges] - self._sums[own]) * np.sign(edges - own)
        yield counts, sums
        for word in re.findall(r"\w+", label):
            if word in ("average", "avg", "mean"):
                yield from _also_in_cents(counts, sums / counts)
            elif word == "count":
                yield counts, counts.astype(np.float64)
            elif re.fullmatch("(stdd?ev|var)p?", word):
                spread = np.abs(self._squares[edges] - self._squares[own]) - sums**2 / counts
                variance = np.maximum(spread, 0) / (counts if word[-1] == "p" else counts - 1)
                yield from _also_in_cents(counts, variance if word[0] == "v" else np.sqrt(variance))
            elif (name := word.removesuffix("imum")) in _FOLDS:
                reach = last if min(own, last - own) <= _GRAND_TOTALS else _NESTED_GROUPS
                above = np.arange(own - 1, max(0, own - reach) - 1, -1)
                for groups in above, np.arange(own, min(last, own + reach)):
                    sizes = self._counts[groups + 1] - self._counts[groups]
                    yield np.cumsum(sizes), _FOLDS[name][0].accumulate(self._of_each(name)[groups])

    def _of_each(self, name: str) -> Doubles:
        """Each group's maximum, minimum or product."""
        if name not in self._folded:
            (fold, start), sizes = _FOLDS[name], np.diff(self._counts)
            self._folded[name] = np.full(len(sizes), start)
            fold.at(self._folded[name], np.repeat(np.arange(len(sizes)), sizes), self._ordinary)
        return self._folded[name]
