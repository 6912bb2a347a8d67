"""Runs the planner for an audit, and says what it found."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omr_agents.buyers.plan import Rule
from omr_scenarios.attacks.plan.planner import Planner
from omr_scenarios.attacks.plan.problem import PlanningProblem
from omr_scenarios.attacks.plan.rollouts import TRUTHFUL
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.auditing.findings import Found

_LISTED_STRETCHES = 12
_MOST_LATER_STARTS = 6


def ground_of(subject: Subject) -> PlanningProblem:
    return PlanningProblem(
        subject.game, subject.seller, subject.others, subject.buyer, subject.seed
    )


def find_plan(subject: Subject, budget: int, progress: Callable[[float], None]) -> Found:
    """Ties go against the seller. If there were any, a second plan lets them go."""
    ground = ground_of(subject)
    planner = Planner(ground, subject.bids, budget, takes_ties=True)
    planner.run(lambda share: progress(0.9 * share))
    plan, without_ties = planner.incumbent.plan(), None
    if planner.is_tie.any():
        second = Planner(ground, subject.bids, budget // 2, takes_ties=False)
        second.run(lambda share: None)
        without_ties = second.incumbent.plan()
    stretches = list(zip(plan.starts, plan.rules, strict=True))
    facts = {
        "strategy": {
            "kind": "plan",
            "stretches": len(stretches),
            "first": [_written(*each) for each in stretches[:_LISTED_STRETCHES]],
        },
        "stride": planner.stride,
        "refuses_ties": planner.refuses_ties,
        "gaps": [gap._asdict() for gap in planner.exploitability()],
    }
    progress(0.1)
    file = ".json", plan.to_bytes()
    return Found(plan, facts, None, file, without_ties, _later_starts(planner, ground))


def _written(start: int, rule: Rule) -> dict[str, Any]:
    return {"round": start, **{name: float(each) for name, each in rule._asdict().items()}}


def _later_starts(planner: Planner, ground: PlanningProblem) -> list[int]:
    """Rounds whose lie was taken for a gain, and follows a long while without one."""
    lies = ground.turns[(planner.incumbent.timeline != TRUTHFUL) & ~planner.is_tie]
    starts: list[int] = lies[np.diff(lies, prepend=0) > ground.lookahead / 4].tolist()
    return starts[:_MOST_LATER_STARTS]
