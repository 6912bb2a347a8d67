"""What the figures allow an audit to say."""

import math
from collections.abc import Mapping

import numpy as np

from omr_agents.sellers.analysis import analysis_of
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.evaluation import AttackResult
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.summaries.audit import Bound, MethodResult, Verdict, VerdictKind


def proven_bound(problem: Problem, room: float) -> Bound | None:
    """The seller's bound on any gain. It is vacuous if free goods would give less `room`."""
    analysis = analysis_of(problem.seller, problem.game.setting)
    bound = analysis.gain_bound(problem.discount)
    if bound is None:
        return None
    return Bound(gain=bound, vacuous=bound > 0 and bound >= room, name=analysis.bound_name)


def verdict(findings: Mapping[str, MethodResult], bound: Bound | None, start: int = 1) -> Verdict:
    """Gains and bounds are discounted from round `start`, but for a finding's later gain."""
    highs = {name: each.gain.mean for name, each in findings.items() if each.is_exact}
    if bound is not None and not bound.vacuous:
        highs["bound"] = bound.gain
    # An interval misses now and then, and a proof outranks it.
    ceiling = min(highs.values(), default=math.inf)
    lows: dict[str, tuple[float, int]] = {}
    for name, each in findings.items():
        if each.later is not None and (low := each.later.at_least):
            lows[name] = low, each.later.round
        elif (low := each.at_least) and ceiling > ROUNDING:
            lows[name] = min(low, ceiling), start
    shown_by = max(lows, key=lambda name: (findings[name].is_exact, lows[name][0]), default=None)
    sampled = [each.later or each for each in findings.values() if not each.is_exact]
    kind: VerdictKind = "no gain found" if sampled else "gain at most"
    if shown_by is not None:
        kind = "manipulable"
    elif any(each.undecided for each in sampled):
        kind = "too few episodes"
    at_least, from_round = (None, start) if shown_by is None else lows[shown_by]
    return Verdict(
        kind=kind,
        at_least=at_least,
        shown_by=shown_by,
        from_round=from_round,
        at_most=min(highs.values(), default=None),
        bounded_by=min(highs, key=highs.__getitem__, default=None),
    )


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
        if each.figures.whole_game
        and each.score is not None
        and not ATTACKS[name].uses_scenario_policy
    }
    for name, each in findings.items():
        if each.figures.is_exact and not (each.figures.upper_bound and scores):
            return name
    if not scores:
        return None
    first = next(iter(scores.values()))
    solved = {
        name: each
        for name, each in scores.items()
        if (strategy := findings[name].strategy) and strategy.solves_a_model
        # Where the buyer is indifferent, the tie goes against the seller.
        if np.abs(each.utility - first.utility).max() > ROUNDING
        or each.revenue.mean() < first.revenue.mean() - ROUNDING
    }
    chosen, *rivals = scores = solved | scores | {"truthful": truthful}
    for name in rivals:
        leads = [scores[name].utility - scores[chosen].utility]
        if not is_short:
            leads.append(scores[name].surplus - scores[chosen].surplus)
        if all((estimate(lead)["low"] or 0) > ROUNDING for lead in leads):
            chosen = name
    return chosen
