"""What the figures allow an audit to say."""

import math
from collections.abc import Mapping

from omr_agents.sellers.analysis import analysis_of
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.auditing.findings import Bound, Finding, Verdict
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.gains import ROUNDING, undecided

_PRECEDENCE = ("plan", "search", "learn", "ppo")  # among strategies that cannot be told apart


def proven_bound(subject: Subject, room: float) -> Bound | None:
    """The seller's bound on any gain. It is vacuous if free goods would give less `room`."""
    analysis = analysis_of(subject.seller)
    bound = analysis.gain_bound(subject.discount)
    if bound is None:
        return None
    return Bound(bound, bound > 0 and bound >= room, analysis.bound_name)


def verdict(findings: Mapping[str, Finding], bound: Bound | None, start: int = 1) -> Verdict:
    """Gains and bounds are discounted from round `start`, but for a finding's later gain."""
    highs = {"exact": findings["exact"].gain["gain"]["mean"]} if "exact" in findings else {}
    if bound is not None and not bound.vacuous:
        highs["bound"] = bound.gain
    # An interval misses now and then, and a proof outranks it.
    ceiling = min(highs.values(), default=math.inf)
    lows: dict[str, tuple[float, int]] = {}
    for name, each in findings.items():
        if each.later is not None and (low := each.later.gain["at_least"]):
            lows[name] = low, each.later.round
        elif (low := each.gain["at_least"]) and ceiling > ROUNDING:
            lows[name] = min(low, ceiling), start
    shown_by = max(lows, key=lambda name: (name == "exact", lows[name][0]), default=None)
    bounded_by = min(highs, key=highs.__getitem__, default=None)
    at_most = None if bounded_by is None else highs[bounded_by]
    if shown_by is not None:
        at_least, from_round = lows[shown_by]
        return Verdict("manipulable", at_least, shown_by, from_round, at_most, bounded_by)
    sampled = [each for name, each in findings.items() if name != "exact"]
    gains = [each.gain if each.later is None else each.later.gain for each in sampled]
    if any(map(undecided, gains)):
        return Verdict("too few episodes", None, None, start, at_most, bounded_by)
    kind = "no gain found" if sampled else "gain at most"
    return Verdict(kind, None, None, start, at_most, bounded_by)  # type: ignore[arg-type]


def buyers_choice(findings: Mapping[str, Finding], truthful: Score, is_short: bool) -> str | None:
    """The method, or "truthful", whose strategy stands for a buyer who never stops optimising.

    None if no method had the whole game in view. One strategy displaces another only if it is
    clearly better from the start, and in a long game clearly better in its total surplus too.
    """
    scores = {
        name: each.score
        for name in _PRECEDENCE
        if (each := findings.get(name)) and each.whole_game and each.score is not None
    }
    if "exact" in findings and not (findings["exact"].upper_bound and scores):
        return "exact"
    if not scores:
        return None
    chosen, *rivals = scores = scores | {"truthful": truthful}
    for name in rivals:
        leads = [scores[name].utility - scores[chosen].utility]
        if not is_short:
            leads.append(scores[name].surplus - scores[chosen].surplus)
        if all((estimate(lead)["low"] or 0) > ROUNDING for lead in leads):
            chosen = name
    return chosen
