"""Numbers the different fingerprints of a column, and remembers what each cell means."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omr_env.arrays import Ints, Keys
from omr_env.kernels.compiled import loop
from omr_env.tables.scan.spans import Spans

_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_REMEMBERED_CELLS = 2**22


class Index:
    """A hash table. NumPy has none, and a dictionary needs a Python object for each row."""

    def __init__(self) -> None:
        self.size = 0
        self._keys = np.empty(0, np.uint64)
        self._slots = np.zeros(0, np.int32)  # 1 more than a key's number

    @property
    def keys(self) -> Keys:
        """In the order of their numbers."""
        return self._keys[: self.size]

    def clear(self) -> None:
        self.size, self._slots[:] = 0, 0

    def number(self, keys: Keys) -> tuple[Ints, Ints]:
        """Each key's number by first appearance, and where the new keys first stand."""
        if (needed := self.size + len(keys)) > len(self._keys):
            known, room = self.keys, 2 ** needed.bit_length()
            self._keys, self._slots = np.empty(room, np.uint64), np.zeros(2 * room, np.int32)
            self.size = 0
            self.number(known)
        numbers, new = np.empty((2, len(keys)), np.int64)
        added = _look_up(keys, self._keys, self._slots, self.size, numbers, new)
        self.size += added
        return numbers, new[:added]


class Memo:
    """Applies a slow function of cells only to those that it has not met before."""

    def __init__(self, meaning: Callable[[Spans], NDArray[Any]], kind: type) -> None:
        self._meaning, self._index = meaning, Index()
        self._known: NDArray[Any] = np.empty(0, kind)

    def __call__(self, column: Spans) -> NDArray[Any]:
        if self._index.size > _REMEMBERED_CELLS:
            self._index.clear()
        numbers, new = self._index.number(column.fingerprints())
        if len(new):
            self._known = with_room(self._known, self._index.size)
            self._known[numbers[new]] = self._meaning(column[new])
        return self._known[numbers]


def with_room(array: NDArray[Any], size: int, fill: float = 0) -> NDArray[Any]:
    """At least so long. It grows by a share, so that it is seldom copied."""
    if size <= len(array):
        return array
    return np.pad(array, (0, size + size // 4 - len(array)), constant_values=fill)


@loop
def _look_up(
    keys: Keys, known: Keys, slots: NDArray[np.int32], size: int, numbers: Ints, new: Ints
) -> int:
    added, last = 0, len(slots) - 1
    for row in range(len(keys)):
        slot = np.int64((keys[row] * _SCATTER) >> np.uint64(32)) & last
        while slots[slot] and known[slots[slot] - 1] != keys[row]:
            slot = (slot + 1) & last
        if not slots[slot]:
            new[added], known[size + added] = row, keys[row]
            added += 1
            slots[slot] = size + added
        numbers[row] = slots[slot] - 1
    return added
