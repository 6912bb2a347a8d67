"""Compares the policy that a scenario gives the buyer with the best that an attack found."""

from collections.abc import Mapping

from omr_agents.buyers.names import policy_name
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.evaluation import AttackResult
from omr_scenarios.summaries.audit import OwnPolicy
from omr_scenarios.summaries.base import Interval


def own_policy(findings: Mapping[str, AttackResult]) -> OwnPolicy | None:
    """None if the audit did not score that policy."""
    method = next((name for name in findings if ATTACKS[name].uses_scenario_policy), None)
    if method is None:
        return None
    own = findings[method]
    assert own.strategy is not None and own.score is not None
    gains = {
        name: each.figures.gain.mean
        for name, each in findings.items()
        if name != method and not each.figures.upper_bound
    }
    best, lead = max(gains, key=gains.__getitem__, default=None), None
    if best is not None:
        scored = findings[best].score
        theirs = findings[best].figures.facts["utility"] if scored is None else scored.utility
        lead = Interval.of(own.score.utility - theirs)
    name = policy_name(own.strategy.policy)
    return OwnPolicy(name=name, method=method, best_attack=best, lead=lead)
