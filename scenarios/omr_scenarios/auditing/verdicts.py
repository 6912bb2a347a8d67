"""What the figures allow an audit to say."""

import math
from collections.abc import Mapping

from omr_agents.sellers.analysis import analysis_of
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.findings import AttackResult, Bound, Verdict
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.gains import ROUNDING, undecided


def proven_bound(problem: Problem, room: float) -> Bound | None:
    """The seller's bound on any gain. It is vacuous if free goods would give less `room`."""
    analysis = analysis_of(problem.seller)
    bound = analysis.gain_bound(problem.discount)
    if bound is None:
        return None
    return Bound(bound, bound > 0 and bound >= room, analysis.bound_name)


def verdict(findings: Mapping[str, AttackResult], bound: Bound | None, start: int = 1) -> Verdict:
    """Gains and bounds are discounted from round `start`, but for a finding's later gain."""
    highs = {name: each.gain["gain"]["mean"] for name, each in findings.items() if each.is_exact}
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
    shown_by = max(lows, key=lambda name: (findings[name].is_exact, lows[name][0]), default=None)
    bounded_by = min(highs, key=highs.__getitem__, default=None)
    at_most = None if bounded_by is None else highs[bounded_by]
    if shown_by is not None:
        at_least, from_round = lows[shown_by]
        return Verdict("manipulable", at_least, shown_by, from_round, at_most, bounded_by)
    sampled = [each for each in findings.values() if not each.is_exact]
    gains = [each.gain if each.later is None else each.later.gain for each in sampled]
    if any(map(undecided, gains)):
        return Verdict("too few episodes", None, None, start, at_most, bounded_by)
    kind = "no gain found" if sampled else "gain at most"
    return Verdict(kind, None, None, start, at_most, bounded_by)  # type: ignore[arg-type]


def buyers_choice(
    findings: Mapping[str, AttackResult], truthful: Score, is_short: bool
) -> str | None:
    """The method, or "truthful", whose strategy stands for a buyer who never stops optimising.

    None if no method had the whole game in view. One strategy displaces another only if it is
    clearly better from the start, and in a long game clearly better in its total surplus too.
    """
    scores = {
        name: each.score
        for name, each in sorted(findings.items(), key=lambda item: ATTACKS[item[0]].precedence)
        if each.whole_game and each.score is not None and not ATTACKS[name].uses_scenario_policy
    }
    for name, each in findings.items():
        if each.is_exact and not (each.upper_bound and scores):
            return name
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
