"""What the figures allow an audit to say."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from omr_agents import SUM
from omr_agents.paper import total_gain_bound
from omr_env.arrays import Doubles
from omr_scenarios.auditing.subject import Subject
from omr_scenarios.estimates import CONFIDENCE, estimate

ROUNDING = 1e-6  # a gain below this is within the precision of float32 prices


def gain_figures(gains: Doubles, methods: int, unseen: float = 0.0) -> dict[str, Any]:
    """From one paired gain for each episode, found by one of so many `methods`.

    `at_least` is the lower end of an interval widened for the number of methods (Bonferroni), if
    that shows a gain. Episodes that all agree give an interval of no width, which may be luck:
    then there must be enough of them to pass a sign test at the same level. `unseen`, the gain
    that the sample may have missed, raises the interval's upper end.
    """
    risk = (1 - CONFIDENCE) / methods
    low = estimate(gains, 1 - risk)["low"]
    alike = bool(np.ptp(gains) <= ROUNDING)
    too_few = low is None or (alike and len(gains) < math.log2(2 / risk))
    shown = low is not None and low > ROUNDING and not too_few
    gain = estimate(gains)
    if gain["high"] is not None:
        gain["high"] += unseen
    return {
        "gain": gain,
        "unseen": unseen,
        "at_least": low if shown else None,
        "episodes_alike": alike,
        "too_few_episodes": too_few,
    }


def undecided(figures: Mapping[str, Any]) -> bool:
    """Whether a method gained, but in too few episodes to rule out luck."""
    return bool(figures["too_few_episodes"] and figures["gain"]["mean"] > ROUNDING)


def proven_bound(subject: Subject, room: float) -> dict[str, Any] | None:
    """SUM's bound on any strategy's gain. It is vacuous if free goods would give less `room`."""
    # The exact type, since a subclass may have changed what the proof rests on.
    if type(subject.seller) is not SUM:
        return None
    bound = total_gain_bound(subject.seller.rho, subject.discount)
    return {"gain": bound, "vacuous": bound > 0 and bound >= room}


def verdict(methods: Mapping[str, Any], bound: Mapping[str, Any] | None) -> dict[str, Any]:
    lows = {name: each["at_least"] for name, each in methods.items() if each["at_least"]}
    highs = {"exact": methods["exact"]["gain"]["mean"]} if "exact" in methods else {}
    if bound is not None and not bound["vacuous"]:
        highs["bound"] = bound["gain"]
    # An interval misses now and then, and a proof outranks it.
    ceiling = min(highs.values(), default=math.inf)
    lows = {name: min(low, ceiling) for name, low in lows.items() if ceiling > ROUNDING}
    shown_by = max(lows, key=lambda name: (name == "exact", lows[name]), default=None)
    bounded_by = min(highs, key=highs.__getitem__, default=None)
    sampled = [each for name, each in methods.items() if name != "exact"]
    if lows:
        kind = "manipulable"
    elif any(map(undecided, sampled)):
        kind = "too few episodes"
    else:
        kind = "no gain found" if sampled else "gain at most"
    return {
        "kind": kind,
        "at_least": None if shown_by is None else lows[shown_by],
        "shown_by": shown_by,
        "at_most": None if bounded_by is None else highs[bounded_by],
        "bounded_by": bounded_by,
    }
