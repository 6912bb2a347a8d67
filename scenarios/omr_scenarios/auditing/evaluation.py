"""Runs one attack, and turns what it returns into figures that can be compared with any other's."""

from omr_agents import Truthful
from omr_env.arrays import Doubles
from omr_scenarios.attacks.base import Attack, Strategy
from omr_scenarios.attacks.exact import BestResponse
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.findings import AttackResult, Baseline, Later
from omr_scenarios.auditing.later import later_gain
from omr_scenarios.auditing.scoring import Score, compare, score
from omr_scenarios.measures.estimates import ends, estimate, exactly
from omr_scenarios.measures.gains import ROUNDING, Gain
from omr_scenarios.progress import track

_NOTABLE_RANGE = 1e-3  # of the revenue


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
    gain, highest = compare(problem, scored, truthful, tests), None
    if found.without_ties is not None:
        kinder = problem.play(found.without_ties, episodes).revenue
        if notably_above(kinder, scored.revenue):
            highest = float(kinder.mean())
    return AttackResult(
        gain,
        estimate(scored.revenue),
        estimate(scored.surplus),
        attack.covers_whole_game(problem) and not found.stops_early,
        found.facts,
        attack.written_budget(budget),
        later_gain(problem, found, scored, truthful, gain, tests),
        highest,
        strategy=found,
        score=scored,
    )


def _run(attack: Attack, problem: Problem, budget: int, label: str) -> Strategy | BestResponse:
    with track(f"{attack.name} against {label}", 1) as progress:
        return attack.run(problem, budget, progress)


def _exact_result(problem: Problem, best: BestResponse) -> AttackResult:
    def known(gain: float) -> Gain:
        shown = gain if gain > ROUNDING and not best.upper_bound else None
        sampling = {"unseen": 0.0, "episodes_alike": False, "too_few_episodes": False}
        return {"gain": exactly(gain), "at_least": shown, **sampling}  # type: ignore[typeddict-item]

    gain, later = known(max(0.0, best.utility - best.truthful_utility)), None
    if (first := best.first_lie) and (problem.is_faint(first.round) or not gain["at_least"]):
        later = Later(first.round, known(first.gain), first.truthful_utility)
    has_range = best.highest_revenue - best.revenue > _NOTABLE_RANGE * best.highest_revenue
    truthful = best.truthful_utility, best.truthful_revenue, best.truthful_surplus
    return AttackResult(
        gain,
        exactly(best.revenue),
        exactly(best.surplus),
        True,
        {"utility": best.utility, "states": best.states},
        later=later if later and later.gain["at_least"] else None,
        highest_revenue=best.highest_revenue if has_range else None,
        upper_bound=best.upper_bound,
        baseline=Baseline(*map(exactly, truthful)),
    )
