"""Means over episodes, with 95% intervals."""

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Estimate(TypedDict):
    mean: float
    low: float | None  # both ends are None from a single episode
    high: float | None


def estimate(samples: ArrayLike, confidence: float = CONFIDENCE) -> Estimate:
    """Student's interval. For a paired comparison, pass the differences."""
    return estimates(np.asarray(samples)[:, None], confidence)[0]


def estimates(samples: ArrayLike, confidence: float = CONFIDENCE) -> list[Estimate]:
    """One estimate for each column."""
    rows = np.asarray(samples, np.float64)
    means = rows.mean(axis=0).tolist()
    if len(rows) == 1:
        return [Estimate(mean=mean, low=None, high=None) for mean in means]
    quantile = stdtrit(len(rows) - 1, (1 + confidence) / 2)
    margins = (quantile * rows.std(axis=0, ddof=1) / np.sqrt(len(rows))).tolist()
    return [
        Estimate(mean=mean, low=mean - margin, high=mean + margin)
        for mean, margin in zip(means, margins, strict=True)
    ]


def ends(figure: Estimate) -> tuple[float, float]:
    """The interval, or the mean twice where there is none."""
    low, high = figure["low"], figure["high"]
    return (figure["mean"],) * 2 if low is None or high is None else (low, high)
