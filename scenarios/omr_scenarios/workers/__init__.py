"""Spreads jobs over this machine's cores."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from omr_scenarios.workers.spreading import count_workers as count_workers
    from omr_scenarios.workers.spreading import spread as spread


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a new worker watches its pipe before it imports NumPy and numba.
    if name not in ("count_workers", "spread"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.spreading"), name)
