"""Runs the methods against each seller, on all cores, and sums up what they found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_agents.sellers.analysis import analysis_of
from omr_env.arrays import Doubles
from omr_env.engine.match import Lineup
from omr_env.engine.players import AnyBuyer
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Attack
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.bracket import Bracket, bracket, bracket_rounds
from omr_scenarios.auditing.evaluation import AttackResult, evaluate, notably_above
from omr_scenarios.auditing.own_policy import own_policy
from omr_scenarios.auditing.scoring import Score, score
from omr_scenarios.auditing.selection import runnable
from omr_scenarios.auditing.verdicts import buyers_choice, proven_bound, verdict
from omr_scenarios.auditing.warnings import warnings_on
from omr_scenarios.floors.lies import SmallLiar
from omr_scenarios.floors.small_lies import LieScore
from omr_scenarios.running.table_facts import announce_earnings
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import (
    SMALL_LIES,
    Baseline,
    Bound,
    Findings,
    MethodResult,
    RevenueRange,
    Strategic,
    Verdict,
)
from omr_scenarios.summaries.base import Interval, unless_none
from omr_scenarios.workers import spread

_HARDLY_ANY_BIDS = 0.1  # expected to reach the learner in a whole game


@dataclass
class SellerAudit:
    """One buyer against one seller."""

    problem: Problem
    label: str
    truthful: Score
    findings: dict[str, AttackResult] = field(default_factory=dict)
    small_budget: bool = False
    bracket: Bracket | None = None  # a control has none

    @property
    def methods(self) -> dict[str, MethodResult]:
        return {name: each.figures for name, each in self.findings.items()}

    @property
    def bound(self) -> Bound | None:
        room = self.truthful.ceiling - float(self.truthful.utility.mean())
        return proven_bound(self.problem, room)

    @property
    def verdict(self) -> Verdict:
        return verdict(self.methods, self.bound, self.problem.discount_from)

    @property
    def choice(self) -> str | None:
        """The source of strategic revenue: a method, "truthful" or `SMALL_LIES`."""
        chosen = buyers_choice(self.findings, self.truthful, self.problem.is_short)
        is_exact = chosen in self.findings and self.methods[chosen].is_exact
        if (lie := self.small_lie) is None or is_exact:
            return chosen
        is_lower = notably_above(self.revenues(chosen or "truthful"), lie.revenue)
        return SMALL_LIES if is_lower else chosen

    @property
    def small_lie(self) -> LieScore | None:
        """The most harmful one that counts towards strategic revenue."""
        tried = self.bracket.lies if self.bracket else None
        return tried.costless if tried and self.problem.edition.counts_small_lies else None

    @property
    def baseline(self) -> Baseline:
        truthful = self.truthful
        updates = None if truthful.updates is None else Interval.of(truthful.updates)
        # A sampled one could lie above the exact best response, and read as a contradiction.
        if known := [each.baseline for each in self.findings.values() if each.baseline]:
            return known[0].model_copy(update={"updates": updates})
        sampled = truthful.utility, truthful.revenue, truthful.surplus
        utility, revenue, surplus = map(Interval.of, sampled)
        return Baseline(utility=utility, revenue=revenue, surplus=surplus, updates=updates)

    @property
    def has_negligible_bound(self) -> bool:
        """Whether a proof leaves so little to gain that a long search for it would be wasted."""
        share = self.problem.edition.negligible_gain
        return self.bound is not None and self.bound.gain < share * self.truthful.utility.mean()

    def policy(self, way: str) -> AnyBuyer:
        """The buyer behind a sampled method's figures, or behind another `choice`."""
        if way == SMALL_LIES and self.small_lie:
            return SmallLiar([self.small_lie.lie], self.problem.game.buyers)
        found = self.findings[way].strategy if way in self.findings else None
        return Truthful() if found is None else found.policy

    def revenues(self, way: str) -> Doubles:
        """For each episode, or the one expectation that the exact method gives."""
        if way == "truthful":
            return self.truthful.revenue
        if way == SMALL_LIES and self.small_lie:
            return self.small_lie.revenue
        scored = self.findings[way].score
        return np.array([self.methods[way].revenue.mean]) if scored is None else scored.revenue

    def _strategic(self, choice: str) -> Strategic:
        if choice == SMALL_LIES and (lie := self.small_lie):
            revenue, surplus = Interval.of(lie.revenue), Interval.of(lie.surplus)
            return Strategic(method=choice, revenue=revenue, surplus=surplus)
        found = self.methods.get(choice)
        figures, ties = found or self.baseline, found and found.revenue_range
        # Its lies may lower revenue, though they were not shown to beat the truth.
        is_doubtful = found and not found.is_exact and self.verdict.kind != "manipulable"
        if not ties and is_doubtful and notably_above(self.truthful.revenue, self.revenues(choice)):
            ties = RevenueRange(lower=figures.revenue.mean, upper=self.baseline.revenue.mean)
        optional = unless_none(revenue_range=ties)
        return Strategic(
            method=choice, revenue=figures.revenue, surplus=figures.surplus, **optional
        )

    def _warnings(self) -> list[str]:
        findings, choice = (self.findings, self.truthful, self.bound, self.verdict), self.choice
        if self.bracket is None:
            return warnings_on(*findings)
        # A floor covers best responses, and not a script or a strategy that another one beats.
        ways = [name for name, each in self.methods.items() if each.is_exact or name == choice]
        below = self.bracket.warnings({name: self.revenues(name) for name in ways})
        is_tight = self.bracket.is_tight(self.revenues(choice or "truthful"))
        return below + warnings_on(*findings, has_tight_floor=is_tight)

    def summary(self) -> Findings:
        return Findings(
            verdict=self.verdict,
            truthful=self.baseline,
            strategic=None if self.choice is None else self._strategic(self.choice),
            methods=self.methods,
            bound=self.bound,
            **unless_none(own_policy=own_policy(self.findings)),
            warnings=self._warnings(),
            small_budget=self.small_budget,
            **(self.bracket.fields() if self.bracket else {}),
        )


class Task(NamedTuple):
    examined: SellerAudit
    method: str
    budget: int


def examine(
    scenario: Scenario,
    problems: Mapping[str, Problem],
    workers: int | None,
    *,
    frugal: bool = False,
) -> dict[str, SellerAudit]:
    """Every method against every problem, once it is clear that all of them can run.

    If `frugal`, a seller with a negligible bound gets small budgets in place of the default ones,
    and a table's other sellers get those for advice.
    """
    settings, tasks = scenario.settings.audit, []
    methods = {label: runnable(settings, each, label) for label, each in problems.items()}
    examined = begin(problems, scenario.seeds, workers)
    announce_earnings(
        scenario, {name: each.truthful.revenue.mean() for name, each in examined.items()}
    )
    for label, each in examined.items():
        for attack in (ATTACKS[name] for name in methods[label]):
            budget = settings.budget(attack, each.problem)
            if frugal and each.has_negligible_bound and not settings.given_budget(attack):
                small = min(budget, attack.small_budget(each.problem))
                budget, each.small_budget = small, each.small_budget or small < budget
            if frugal and saves_time(scenario) and not settings.given_budget(attack):
                budget = min(budget, _advice_budget(attack, each))
            tasks.append(Task(each, attack.name, budget))
    run_attacks(tasks, settings.methods, workers)
    add_brackets(list(examined.values()), workers)
    return examined


def saves_time(scenario: Scenario) -> bool:
    """Whether a comparison of its sellers is advice on a table, with the budgets for that."""
    is_advice = scenario.table is not None and scenario.settings.compare.half_lives is not None
    return is_advice and not scenario.settings.audit.edition.advises_on_full_budgets


def _advice_budget(attack: Attack, audit: SellerAudit) -> int:
    """The least, if a proof leaves nothing to find, or the seller hardly ever uses a bid."""
    problem = audit.problem
    bids_used = analysis_of(problem.seller).feedback_rate * problem.game.rounds
    if attack.budget_key and (audit.has_negligible_bound or bids_used < _HARDLY_ANY_BIDS):
        return attack.budget_key.least
    return attack.table_budget(problem)


def add_brackets(audits: Sequence[SellerAudit], workers: int | None) -> None:
    jobs = [
        partial(bracket, each.problem, each.truthful.revenue, each.truthful.utility)
        for each in audits
    ]
    rounds = sum(bracket_rounds(each.problem, len(each.truthful.revenue)) for each in audits)
    named = [(f"the floor and small lies of {each.label}", each.problem) for each in audits]
    done = spread(jobs, workers, rounds=rounds, label="computing floors", **job_options(named))
    for each, found in zip(audits, done, strict=True):
        each.bracket = found


def begin(
    problems: Mapping[str, Problem], episodes: int, workers: int | None
) -> dict[str, SellerAudit]:
    """Audits that have only their truthful figures so far."""
    named = [(f"truthful bids against {label}", each) for label, each in problems.items()]
    jobs = [partial(score, problem, Truthful(), episodes, name) for name, problem in named]
    rounds = sum(episodes * each.game.rounds * _cost(each) for each in problems.values())
    scores = spread(jobs, workers, rounds=rounds, **job_options(named))
    pairs = zip(problems.items(), scores, strict=True)
    return {label: SellerAudit(problem, label, scored) for (label, problem), scored in pairs}


def run_attacks(
    tasks: Sequence[Task], tried: Iterable[str], workers: int | None, label: str = "auditing"
) -> None:
    """Add each task's finding to its seller's audit. `tried` are the methods of the whole audit."""
    sampled = max(1, sum(not ATTACKS[name].is_exact for name in tried))
    order = sorted(range(len(tasks)), key=lambda index: -ATTACKS[tasks[index].method].duration)
    ordered = [tasks[index] for index in order]
    # A job is searched for generators before it runs, which is slow through thousands of rows.
    baselines = [each.truthful._replace(rows=[]) for each, _, _ in ordered]
    jobs = [
        partial(evaluate, ATTACKS[name], each.problem, budget, truthful, sampled, each.label)
        for (each, name, budget), truthful in zip(ordered, baselines, strict=True)
    ]
    named = [(f"{name} against {each.label}", each.problem) for each, name, _ in ordered]
    done = spread(jobs, workers, rounds=sum(map(_size, tasks)), label=label, **job_options(named))
    findings = dict(zip(order, done, strict=True))
    for index, (each, name, _) in enumerate(tasks):
        found = findings[index]
        is_truthful = found.score is not None and not found.score.rows
        each.findings[name] = found._replace(score=each.truthful) if is_truthful else found


def job_options(named: Sequence[tuple[str, Problem]]) -> dict[str, Any]:
    """`spread`'s keywords for jobs with these names, on these problems of one scenario."""
    return {
        "seed": named[0][1].seed if named else 0,
        "names": [name for name, _ in named],
        "players": [problem.players for _, problem in named],
    }


def _cost(problem: Problem) -> int:
    return Lineup(*problem.players).cost()


def _size(task: Task) -> float:
    """Roughly, in rounds against a small compiled seller."""
    problem = task.examined.problem
    finding = ATTACKS[task.method].rounds_played(problem, task.budget)
    return _cost(problem) * (finding + len(task.examined.truthful.utility) * problem.game.rounds)
