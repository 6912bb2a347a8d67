"""How many different buyers or categories the rounds so far have."""

from collections.abc import Sequence, Set
from itertools import compress

import numpy as np

from omr_env.arrays import Ints
from omr_env.tables.cells import READING, Cells, tidy
from omr_env.tables.columns import MISSING_LABELS, NumberColumn
from omr_env.tables.scan.index import Index, Memo, with_room
from omr_env.tables.scan.spans import UNKNOWN, Spans
from omr_env.tables.times import has_times, respelled_dates
from omr_env.tables.totals import match_labels

UNCOUNTED, MISSING, _FIRST_LABEL = range(3)  # the codes of cells
_PROBED_ENTRIES = 200
_PROBED_ROUNDS = 1000


class LabelCounts:
    """The number of rounds that have each label of a column."""

    def __init__(self, name: str, missing: frozenset[str]) -> None:
        self.name, self._missing = name, missing
        self.codes = Memo(self._code, np.int64)
        self._labels = Index()  # of hashes, since ids can be long
        self._rounds = np.zeros(_FIRST_LABEL, np.int64)

    @property
    def different(self) -> int:
        return int(np.count_nonzero(self._rounds[_FIRST_LABEL:]))

    @property
    def missing(self) -> int:
        return int(self._rounds[MISSING])

    @property
    def rounds(self) -> int:
        return int(self._rounds[MISSING:].sum())

    @property
    def is_settled(self) -> bool:
        """Whether later cells can no longer matter."""
        return False

    def count(self, codes: Ints, change: int) -> None:
        self._rounds = with_room(self._rounds, _FIRST_LABEL + self._labels.size)
        np.add.at(self._rounds, codes, change)

    def _code(self, cells: Spans) -> Ints:
        # Tidying all at once saves a call for each label.
        joined = tidy("\0".join(map(str, cells.cells())))
        labels = joined.replace(" \0", "\0").replace("\0 ", "\0").split("\0")
        codes = np.full(len(labels), _FIRST_LABEL)
        codes[_among(labels, MISSING_LABELS)] = MISSING
        if self._missing:
            codes[_among(list(map(str.casefold, labels)), self._missing)] = MISSING
        # The row may be a total, or a repeat of the header.
        codes[_among(labels, {self.name, *match_labels(labels)})] = UNCOUNTED
        codes[cells.starts == UNKNOWN] = UNCOUNTED
        is_label = codes == _FIRST_LABEL
        labels = list(compress(labels, is_label.tolist()))
        hashes = np.fromiter(map(hash, labels), np.int64).view(np.uint64)
        numbers, new = self._labels.number(hashes)
        self._meet([labels[at] for at in new[:_PROBED_ENTRIES].tolist()])
        codes[is_label] += numbers
        return codes

    def _meet(self, labels: list[str]) -> None:
        """Some of the labels that have just appeared for the first time."""


class FeatureCounts(LabelCounts):
    """Its first entries show whether a feature is text, numbers or times.

    `declared` is the user's word that it has categories, and `typed` is the file's.
    """

    def __init__(
        self, name: str, missing: frozenset[str], currency: str, *, declared: bool, typed: bool
    ) -> None:
        super().__init__(name, missing)
        self._currency, self._declared, self._typed = currency, declared, typed
        self.words: list[str] = []
        self._numbers = self._probed = 0

    @property
    def is_undeclared_text(self) -> bool:
        return not self._declared and 2 * len(self.words) > self._probed

    @property
    def has_categories(self) -> bool:
        is_numbered = self._typed and 2 * self._numbers > self._probed
        return self._declared or self.is_undeclared_text or is_numbered

    @property
    def is_settled(self) -> bool:
        is_numeric = self.different > 1 and self._numbers == self._probed
        is_known = self._is_probed or (is_numeric and self.rounds >= _PROBED_ROUNDS)
        return is_known and not self.has_categories

    @property
    def _is_probed(self) -> bool:
        return self._probed >= _PROBED_ENTRIES

    @property
    def coordinates(self) -> int:
        """0 for a constant, which is left out."""
        if not self.has_categories:
            return int(self.is_settled or self.different > 1)
        return 0 if (categories := self.different + bool(self.missing)) < 2 else categories

    @property
    def needs_slack(self) -> bool:
        """Three numbers cannot all be equally far from their mean."""
        return not self.has_categories and (self._is_probed or self.different > 2)

    def _meet(self, labels: list[str]) -> None:
        if self._declared or not (labels := labels[: _PROBED_ENTRIES - self._probed]):
            return
        numbers = NumberColumn(Cells.of(labels), "", currency=self._currency)
        self._probed += len(labels)
        self._numbers += int(numbers.readable.sum())
        self.words += [
            text
            for text in compress(labels, ~(numbers.readable | numbers.missing))
            if not (has_times([text], READING) or respelled_dates(self.name, [text]))
        ]


def _among(labels: Sequence[str], known: Set[str]) -> list[int]:
    return [] if known.isdisjoint(labels) else [at for at, x in enumerate(labels) if x in known]
