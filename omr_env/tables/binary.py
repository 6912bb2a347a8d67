"""What the readers of typed formats share: stored objects as cells, and the libraries' errors."""

import importlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from omr_env.errors import InputError
from omr_env.tables.cells import Cell, tidy


def as_cells(column: Sequence[object]) -> list[Cell]:
    """Bytes are text if all of them can be. Otherwise they are ids, and written in hex."""
    different = {stored for stored in column if isinstance(stored, bytes)}
    texts = [stored.decode(errors="surrogateescape") for stored in different]
    if all(map(str.isprintable, texts)) and len(set(map(tidy, texts))) == len(texts):
        return list(map(as_cell, column))
    return [f"0x{each.hex()}" if isinstance(each, bytes) else as_cell(each) for each in column]


def as_cell(stored: object) -> Cell:
    """Whole numbers become their digits, so that 7, 7.0 and "7" are one category or buyer."""
    if isinstance(stored, float | Decimal):
        if not math.isfinite(stored):
            return str(float(stored))
        return str(int(stored)) if stored == int(stored) else float(stored)
    if isinstance(stored, bytes):
        stored = stored.decode(errors="backslashreplace")
    return "" if stored is None else str(stored).replace("\0", "")


def require(module: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'reading {source} needs {module}. Run pip install ".[tables]" in a clone of '
            "omr-env, or save the table as CSV."
        ) from None


@contextmanager
def reading_as(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries have no one error for a damaged file
        raise InputError(f"{source} cannot be read as {kind}: {error}") from error
