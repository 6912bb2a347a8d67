"""Groups rows by what is on sale, so that a report can list a price for each good."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from omr_env.arrays import Doubles
from omr_env.tables.columns import Labels

_LISTED = 20
_FEW_NUMBERS = 12  # a number with more different entries is a measurement, and not a kind of good
_BANDS = 4


def commonest_goods(features: Mapping[str, Doubles | Labels], rows: int) -> Labels:
    """A good is a combination of categories, or without any, a range of the first number.

    The commonest comes first. Rows of the goods that are not listed have the code -1.
    """
    kinds = [each for name in features if (each := _as_kinds(name, features[name])) is not None]
    for name, feature in features.items():
        if not kinds and not isinstance(feature, Labels):
            kinds = [_as_bands(name, feature)]
    combined = np.zeros(rows, np.int64)
    for each in kinds:
        combined = np.unique(combined * len(each.names) + each.codes, return_inverse=True)[1]
    _, first_rows, counts = np.unique(combined, return_index=True, return_counts=True)
    listed = np.argsort(-counts, kind="stable")[:_LISTED]
    places = np.full(len(counts), -1, np.int64)
    places[listed] = np.arange(len(listed))
    names = [", ".join(each.names[each.codes[row]] for each in kinds) for row in first_rows[listed]]
    return Labels([name or "any" for name in names], places[combined])


def _as_kinds(name: str, feature: Doubles | Labels) -> Labels | None:
    if isinstance(feature, Labels):
        return feature
    numbers, codes = np.unique(feature, return_inverse=True)
    if len(numbers) > _FEW_NUMBERS:
        return None
    names = [f"{name} {'missing' if np.isnan(each) else format(each, 'g')}" for each in numbers]
    return Labels(names, codes)


def _as_bands(name: str, numbers: Doubles) -> Labels:
    edges = np.unique(np.nanquantile(numbers, np.linspace(0, 1, _BANDS + 1), method="lower"))
    names = [f"{name} {low:g} to {high:g}" for low, high in pairwise(edges)]
    codes = np.where(np.isnan(numbers), len(names), edges[1:-1].searchsorted(numbers))
    return Labels([*names, f"{name} missing"], codes)
