"""Who is audited, and what each of a table's repeat buyers could take alone."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from omr_agents import Truthful
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.plan.attack import planning_problem
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.seller_audit import SellerAudit, Task, begin, run_attacks, saves_time
from omr_scenarios.measures.turns import shares
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import AuditedBuyer, LoneAttack, RepeatBuyer, Verdict
from omr_scenarios.summaries.base import Interval

_FEW_LATER_ROUNDS = 3
_MOST_EPISODES_ALONE = 16
_NAMED_MEMBERS = 100
_LEAST_TRIED, _ROWS_TRIED = 3, 30_000  # buyers against one seller, and those times the table's rows
_RANKING_EPISODES = 3
_MAY_GAIN = ("manipulable", "too few episodes")


def describe_buyer(scenario: Scenario, problem: Problem) -> AuditedBuyer:
    ids, cartel = scenario.buyer_ids(), scenario.cartel
    if cartel is not None and problem.buyer not in cartel:
        cartel = None
    rounds = float(shares(scenario.game).rounds[problem.buyer])
    return AuditedBuyer(
        buyer=problem.buyer,
        buyer_id=ids[problem.buyer] if ids else None,
        cartel=cartel,
        cartel_ids=[ids[each] for each in cartel[:_NAMED_MEMBERS]] if ids and cartel else None,
        buyer_rounds=rounds,
        too_few_rounds=scenario.game.buyers > 1 and _seldom_returns(problem, rounds),
        discount=problem.discount,
        discount_from=problem.discount_from,
        bids=problem.bids,
        defaults=scenario.settings.audit.defaults,
    )


def _seldom_returns(problem: Problem, rounds: float) -> bool:
    """Whether no round of the buyer's has more than a few of its own within reach after it."""
    if rounds <= _FEW_LATER_ROUNDS or problem.game.rounds > MAX_PLANNED_ROUNDS:
        return rounds <= _FEW_LATER_ROUNDS
    ground = planning_problem(problem)
    ends = np.searchsorted(ground.turns, ground.turns + ground.lookahead, side="right")
    return bool((ends - np.arange(len(ends)) - 1).max() < _FEW_LATER_ROUNDS)


def each_alone(
    scenario: Scenario, together: Mapping[str, SellerAudit], workers: int | None, *, frugal: bool
) -> list[RepeatBuyer]:
    """A plan for each of the `audit.repeat_buyers` with most at stake, against each seller.

    `together` are the audits of their cartel. Where that showed no gain, they are not tried alone.
    Advice on a long table (`frugal`) tries only the few who gain most from the cartel's lies.
    The buyer who is shown to gain most comes first, and among equals the one with most at stake.
    """
    apart = scenario.with_overrides({"cartel": None, "audit.buyer_id": None, "audit.buyer": None})
    ids, parts = apart.buyer_ids(), shares(apart.game)
    buyers = parts.repeat_buyers(scenario.settings.audit.repeat_buyers)
    edition = scenario.settings.audit.edition
    tries_all = edition.tries_every_seller_alone or not set(buyers) <= set(scenario.cartel or ())
    tried = [name for name, each in together.items() if tries_all or each.verdict.kind in _MAY_GAIN]
    most = len(buyers)
    if frugal and saves_time(scenario):
        most = max(_LEAST_TRIED, _ROWS_TRIED // scenario.game.rounds)
    problems: dict[tuple[int, str], Problem] = {}
    for name in tried:
        alone = [replace(problem_of(apart, name, each), wants_checks=False) for each in buyers]
        chosen = alone if len(alone) <= most else _most_promising(alone, together[name])[:most]
        problems |= {(each.buyer, name): each for each in chosen}
    labelled = {
        f"{name}, as buyer {buyer}" + (f" ({ids[buyer]})" if ids else ""): each
        for (buyer, name), each in problems.items()
    }
    episodes = min(scenario.seeds, _MOST_EPISODES_ALONE)
    examined = dict(zip(problems, begin(labelled, episodes, workers).values(), strict=True))
    methods = edition.single_buyer_methods
    tasks = [
        Task(each, method, ATTACKS[method].small_budget(each.problem))
        for each in examined.values()
        for method in methods
    ]
    # One of many buyers would otherwise be named by chance.
    run_attacks(tasks, methods * len(buyers), workers, "auditing each repeat buyer alone")
    listed = [
        RepeatBuyer(
            buyer=buyer,
            id=ids[buyer] if ids else None,
            rounds=float(parts.rounds[buyer]),
            stake=float(parts.stake[buyer]),
            episodes=episodes,
            sellers={
                name: _alone(examined[buyer, name]) if (buyer, name) in examined else _not_tried()
                for name in apart.sellers
            },
        )
        for buyer in buyers
    ]
    return sorted(listed, key=lambda each: -_largest_gain(each))


def _most_promising(alone: list[Problem], together: SellerAudit) -> list[Problem]:
    """By what each gains if it alone bids as the cartel did. Without such bids, as they are."""
    found = together.findings.get(together.verdict.shown_by or "")
    if found is None or found.strategy is None:
        return alone
    lies, episodes = found.strategy.policy, SELECTION_EPISODES + np.arange(_RANKING_EPISODES)
    return sorted(
        alone,
        key=lambda each: (each.utility(Truthful(), episodes) - each.utility(lies, episodes)).mean(),
    )


def _alone(examined: SellerAudit) -> LoneAttack:
    truthful, verdict = examined.truthful, examined.verdict
    finding = examined.findings[verdict.shown_by or next(iter(examined.findings))]
    assert finding.score is not None
    return LoneAttack(
        verdict=verdict,
        gain=(finding.figures.later or finding.figures).gain,
        extra_surplus=Interval.of(finding.score.surplus - truthful.surplus),
        lost_revenue=Interval.of(truthful.revenue - finding.score.revenue),
    )


def _not_tried() -> LoneAttack:
    verdict = Verdict(
        kind="no gain found",
        at_least=None,
        shown_by=None,
        from_round=1,
        at_most=None,
        bounded_by=None,
    )
    none = Interval.exactly(0.0)
    return LoneAttack(
        verdict=verdict, gain=none, extra_surplus=none, lost_revenue=none, searched=False
    )


def _largest_gain(buyer: RepeatBuyer) -> float:
    shown = [each for each in buyer.sellers.values() if each.verdict.kind == "manipulable"]
    return max((max(each.extra_surplus.mean, each.gain.mean) for each in shown), default=0.0)
