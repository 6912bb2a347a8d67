"""Features as unit contexts, such that a price linear in the features is linear in the context.

A number f becomes (f - mean) / max |f - mean|, and a category an indicator. Call the row of these
z, and R the largest |z| in the table. The context is

    x = (1, z / R, sqrt(1 - |z|^2 / R^2)) / sqrt(2):    intercept, features, slack.

R is common to all rows, so the price a + <b, z> is <w, x> for w = sqrt(2) (a, R b, 0). That w is
in the unit ball when a^2 + R^2 |b|^2 <= 1/2. The even split between intercept and features is the
only one at which a price can run from 0 to 1 across an evenly spread number.

The slack is left out when all |z| are equal, and without features x = (1).
"""

import math
from collections.abc import Mapping

import numpy as np

from omr_env.arrays import Doubles, Floats
from omr_env.errors import InputError
from omr_env.limits import MAX_DIM
from omr_env.tables.cells import check_size
from omr_env.tables.columns import Labels

TOO_WIDE = "Use fewer features, or merge rare categories."
_SHARE = math.sqrt(0.5)


def encode(
    features: Mapping[str, Doubles | Labels], rows: int
) -> tuple[Floats, tuple[str, ...], bool]:
    """The contexts, their coordinates' names, and whether the last is a slack.

    No feature is constant, no label is missing, and a missing number is NaN.
    """
    if not features:
        return np.ones((rows, 1), np.float32), ("intercept",), False
    names = ["intercept"]
    blocks: list[tuple[int, Doubles | Labels]] = []
    squared_norms = np.zeros(rows)
    for name, feature in features.items():
        if isinstance(feature, Labels):
            blocks.append((len(names), feature))
            names += [f"{name}={label}" for label in feature.names]
            squared_norms += 1
        else:
            centred = _centre(feature)
            blocks.append((len(names), centred))
            names.append(name)
            squared_norms += centred**2
    squared_radius = float(squared_norms.max())
    has_slack = bool(squared_norms.min() < squared_radius * (1 - 1e-9))
    if has_slack:
        names.append("slack")
    _check_shape(rows, len(names))

    contexts = np.zeros((rows, len(names)), np.float32)
    contexts[:, 0] = _SHARE
    factor = _SHARE / math.sqrt(squared_radius)
    for start, block in blocks:
        if isinstance(block, Labels):
            contexts[np.arange(rows), start + block.codes] = factor
        else:
            contexts[:, start] = factor * block
    if has_slack:
        contexts[:, -1] = factor * np.sqrt(squared_radius - squared_norms)
    return contexts, tuple(names), has_slack


def _centre(numbers: Doubles) -> Doubles:
    """`numbers` about their mean, within [-1, 1]. Missing ones get the mean."""
    # Dividing by a power of two is exact, and keeps the sum from overflowing.
    scaled = np.ldexp(numbers, -math.frexp(np.nanmax(np.abs(numbers)))[1])
    deviations = np.nan_to_num(scaled - np.nanmean(scaled))
    centred: Doubles = deviations / np.abs(deviations).max()
    return centred


def _check_shape(rows: int, dim: int) -> None:
    if dim > MAX_DIM:
        raise InputError(
            f"the features need {dim:,} coordinates, and the limit is {MAX_DIM:,}. {TOO_WIDE}"
        )
    check_size(f"{rows:,} contexts of {dim:,} coordinates", 4 * rows * dim, TOO_WIDE)
