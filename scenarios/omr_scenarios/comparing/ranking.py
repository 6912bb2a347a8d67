"""Orders sellers by revenue, as far as their intervals allow."""

from collections.abc import Mapping
from typing import Any

from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.summaries.base import Interval


def ranked(revenues: Mapping[str, Interval]) -> dict[str, Any]:
    """`ranking` is by mean strategic revenue. `places` gives the best and the worst that each
    seller could hold, since two whose intervals overlap could stand either way round."""
    ranking = sorted(revenues, key=lambda name: -revenues[name].mean)

    def beats(one: str, other: str) -> bool:
        return revenues[one].ends[0] > revenues[other].ends[1] + ROUNDING

    places = {
        name: [
            1 + sum(beats(other, name) for other in ranking),
            len(ranking) - sum(beats(name, other) for other in ranking),
        ]
        for name in ranking
    }
    return {"ranking": ranking, "places": places}
