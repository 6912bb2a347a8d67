"""Runs one attack, and turns what it returns into figures that can be compared with any other's."""

from typing import Any, NamedTuple

from omr_agents import Truthful
from omr_env.arrays import Doubles
from omr_scenarios.attacks.base import Attack, Strategy
from omr_scenarios.attacks.exact import BestResponse
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.later import (
    gain_from_first_change,
    gain_from_first_lie,
    gain_of_a_later_lie,
)
from omr_scenarios.auditing.scoring import Score, compare, score
from omr_scenarios.measures.estimates import ends, estimate
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.progress import track
from omr_scenarios.summaries.audit import Baseline, FirstLie, LaterGain, MethodResult, RevenueRange
from omr_scenarios.summaries.base import Interval, unless_none

_NOTABLE_RANGE = 1e-3  # of the revenue


class AttackResult(NamedTuple):
    """One method's figures against one seller, and what the summary does not keep."""

    figures: MethodResult
    strategy: Strategy | None = None  # an exact method has neither this nor a score
    score: Score | None = None
    baseline: Baseline | None = None  # if the method knows it exactly


def notably_above(revenue: Doubles, other: Doubles) -> bool:
    """Whether two revenues, paired by episode, are far enough apart to be given as a range."""
    return bool(ends(estimate(revenue - other))[0] > _NOTABLE_RANGE * revenue.mean())


def find_strategy(attack: Attack, problem: Problem, budget: int, label: str) -> Strategy:
    found = _run(attack, problem, budget, label)
    assert isinstance(found, Strategy), f"{attack.name} gives figures, and no strategy to play"
    return found


def evaluate(
    attack: Attack, problem: Problem, budget: int, truthful: Score, tests: int, label: str
) -> AttackResult:
    """`tests` is how many strategies are scored in all, which widens the "at least" interval."""
    found = _run(attack, problem, budget, label)
    if isinstance(found, BestResponse):
        return _exact_result(problem, found)
    episodes, scored = len(truthful.utility), truthful
    if not isinstance(found.policy, Truthful) and getattr(found.policy, "lies", True):
        scored = score(problem, found.policy, episodes, f"{attack.name} against {label}")
    gain, ties = compare(problem, scored, truthful, tests), None
    revenue = Interval.of(scored.revenue)
    if found.without_ties is not None:
        kinder = problem.play(found.without_ties, episodes).revenue
        if notably_above(kinder, scored.revenue):
            ties = RevenueRange(lower=revenue.mean, upper=kinder.mean())
    later = gain_from_first_change(problem, found.policy, scored, truthful, tests)
    first_lie = gain_from_first_lie(problem, found.policy, scored, truthful, later)
    if found.later_lies and not (later or gain).at_least:
        later = gain_of_a_later_lie(problem, found, scored, tests) or later
    figures = MethodResult(
        **dict(gain),
        revenue=revenue,
        surplus=Interval.of(scored.surplus),
        whole_game=attack.covers_whole_game(problem) and not found.stops_early,
        **found.facts,
        lies=scored.lies,
        costly_lies=scored.costly_lies,
        budget=attack.written_budget(budget),
        **unless_none(later=later, first_lie=first_lie, revenue_range=ties),
    )
    return AttackResult(figures, found, scored)


def _run(attack: Attack, problem: Problem, budget: int, label: str) -> Strategy | BestResponse:
    with track(f"{attack.name} against {label}", 1) as progress:
        return attack.run(problem, budget, progress)


def _exact_result(problem: Problem, best: BestResponse) -> AttackResult:
    def known(gain: float) -> dict[str, Any]:
        shown = gain if gain > ROUNDING and not best.upper_bound else None
        sampling = {"unseen": 0.0, "episodes_alike": False, "too_few_episodes": False}
        return {"gain": Interval.exactly(gain), "at_least": shown, **sampling}

    gain, later, ties = known(max(0.0, best.utility - best.truthful_utility)), None, None
    if (first := best.first_lie) and (problem.is_faint(first.round) or not gain["at_least"]):
        utility = first.truthful_utility
        later = LaterGain(round=first.round, **known(first.gain), truthful_utility=utility)
    if best.highest_revenue - best.revenue > _NOTABLE_RANGE * best.highest_revenue:
        ties = RevenueRange(lower=best.revenue, upper=best.highest_revenue)
    figures = MethodResult(
        **gain,
        revenue=Interval.exactly(best.revenue),
        surplus=Interval.exactly(best.surplus),
        whole_game=True,
        **dict[str, Any](utility=best.utility, states=best.states),
        upper_bound=best.upper_bound,
        **unless_none(later=later if later and later.at_least else None, revenue_range=ties),
    )
    if first:
        figures.first_lie = FirstLie(
            round=first.round,
            gain=Interval.exactly(first.gain),
            truthful_utility=first.truthful_utility,
        )
    truthful = best.truthful_utility, best.truthful_revenue, best.truthful_surplus
    expected, revenue, surplus = map(Interval.exactly, truthful)
    baseline = Baseline(utility=expected, revenue=revenue, surplus=surplus, updates=None)
    return AttackResult(figures, baseline=baseline)
