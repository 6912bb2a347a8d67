"""What the two kinds of forecasting buyer share: their items, and the file that holds one."""

import json
import os
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from omr_agents.buyers.saved import stored_array
from omr_env.arrays import Floats, Ints
from omr_env.errors import InputError
from omr_env.observations import Setting
from omr_env.policies.batch import BatchBuyer
from omr_env.storage import write_file

FORMAT = 1
WHAT = "forecasting buyer"
NO_ITEMS: Floats = np.zeros((0, 0), np.float32)


class ForecastBuyer(BatchBuyer):
    """Made by the audit's `forecast` method, or by `load_forecast`.

    Attributes:
        items: The contexts that it tells apart, one a row. With no rows, all are one item.
    """

    items: Floats

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    def check_fits(self, setting: Setting) -> None:
        if len(self.items) and self.items.shape[1] != setting.dim:
            raise InputError(
                f"this forecasting buyer was made for contexts of length {self.items.shape[1]}, "
                f"and the game's have length {setting.dim}"
            )

    def to_bytes(self) -> bytes:
        """JSON that holds numbers only."""
        head = {"kind": f"omr-env {WHAT}", "format": FORMAT, "items": self.items.tolist()}
        text = json.dumps(head | self._document(), allow_nan=False, separators=(",", ":"))
        return (text + "\n").encode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Create or replace the file, whole or not at all."""
        write_file(Path(path), self.to_bytes())


def nearest_items(items: Floats, contexts: Floats) -> Ints:
    if len(items) < 2:
        return np.zeros(len(contexts), np.int64)
    # Contexts are unit vectors. A matrix product could round differently in another batch.
    nearest: Ints = np.einsum("ij,kj->ik", contexts, items).argmax(axis=1)
    return nearest


def stored_items(document: dict[str, Any]) -> Floats:
    rows = document["items"]
    if rows == []:
        return NO_ITEMS
    if not rows[0]:
        raise ValueError("items must be contexts")
    return stored_array(document, "items", (len(rows), len(rows[0])), -1, 1).astype(np.float32)
