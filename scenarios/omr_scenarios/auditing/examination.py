"""Runs the methods against each seller, on all cores, and sums up what they found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_env.arrays import Doubles
from omr_env.engine.match import Lineup
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.auditing.findings import Baseline, Bound, Finding, Verdict
from omr_scenarios.auditing.methods import METHODS, Budget, Terms, notably_above
from omr_scenarios.auditing.scoring import Score, score
from omr_scenarios.auditing.verdicts import buyers_choice, proven_bound, verdict
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.spec.validation import located
from omr_scenarios.workers import spread

_ROUNDS_A_STEP = {"plan_rounds": 0.3, "learn_iterations": 40_000, "ppo_steps": 100}


@dataclass
class Examination:
    """One buyer against one seller."""

    subject: Subject
    label: str
    truthful: Score
    findings: dict[str, Finding] = field(default_factory=dict)

    @property
    def bound(self) -> Bound | None:
        room = self.truthful.ceiling - float(self.truthful.utility.mean())
        return proven_bound(self.subject, room)

    @property
    def verdict(self) -> Verdict:
        return verdict(self.findings, self.bound, self.subject.discount_from)

    @property
    def choice(self) -> str | None:
        return buyers_choice(self.findings, self.truthful, self.subject.is_short)

    @property
    def baseline(self) -> Baseline:
        # A sampled one could lie above the exact best response, and read as a contradiction.
        known = (each.baseline for each in self.findings.values() if each.baseline is not None)
        sampled = self.truthful.utility, self.truthful.revenue, self.truthful.surplus
        return next(known, Baseline(*map(estimate, sampled)))

    def revenues(self, way: str) -> Doubles:
        """For each episode, or the one expectation that the exact method gives."""
        if way == "truthful":
            return self.truthful.revenue
        finding = self.findings[way]
        return (
            np.array([finding.revenue["mean"]]) if finding.score is None else finding.score.revenue
        )

    def _has_a_doubtful_loss(self, choice: str) -> bool:
        """Whether its lies lower revenue, though they were not shown to beat the truth."""
        if choice == "exact" or self.verdict.kind == "manipulable":
            return False
        return notably_above(self.truthful.revenue, self.revenues(choice))

    def summary(self) -> dict[str, Any]:
        updates, bound = self.truthful.updates, self.bound
        truthful: dict[str, Any] = self.baseline._asdict()
        methods = {name: each.written() for name, each in self.findings.items()}
        strategic: dict[str, Any] | None = None
        if (choice := self.choice) is not None:
            figures = methods.get(choice, truthful)
            kept = [key for key in ("revenue", "surplus", "revenue_range") if key in figures]
            strategic = {"method": choice} | {key: figures[key] for key in kept}
            if "revenue_range" not in strategic and self._has_a_doubtful_loss(choice):
                lower, upper = figures["revenue"]["mean"], truthful["revenue"]["mean"]
                strategic["revenue_range"] = {"lower": lower, "upper": upper}
        return {
            "verdict": self.verdict._asdict(),
            "truthful": truthful | {"updates": None if updates is None else estimate(updates)},
            "strategic": strategic,
            "methods": methods,
            "bound": None if bound is None else bound._asdict(),
        }


class Task(NamedTuple):
    examined: Examination
    method: str
    budget: Budget


def examine(
    scenario: Scenario, subjects: Mapping[str, Subject], workers: int | None
) -> dict[str, Examination]:
    """Every method against every subject, once it is clear that all of them can run."""
    settings = scenario.settings.audit
    for label, subject in subjects.items():
        for name in settings.methods:
            with located(f"method {name} against {label}"):
                METHODS[name].check(subject)
    examined = begin(subjects, scenario.seeds, workers)
    tasks = [
        Task(each, name, METHODS[name].budget(each.subject, settings))
        for each in examined.values()
        for name in settings.methods
    ]
    carry_out(tasks, settings.methods, workers)
    return examined


def begin(
    subjects: Mapping[str, Subject], episodes: int, workers: int | None
) -> dict[str, Examination]:
    """Examinations that have only their truthful figures so far."""
    jobs = [
        partial(score, subject, Truthful(), episodes, f"truthful bids against {label}")
        for label, subject in subjects.items()
    ]
    rounds = sum(episodes * each.game.rounds * _cost(each) for each in subjects.values())
    scores = spread(jobs, workers, rounds=rounds)
    pairs = zip(subjects.items(), scores, strict=True)
    return {label: Examination(subject, label, scored) for (label, subject), scored in pairs}


def carry_out(
    tasks: Sequence[Task], tried: Iterable[str], workers: int | None, label: str = "auditing"
) -> None:
    """Add each task's finding to its examination. `tried` are the methods of the whole audit."""
    sampled = max(1, sum(METHODS[name].is_sampled for name in tried))
    order = sorted(range(len(tasks)), key=lambda index: -METHODS[tasks[index].method].effort)
    jobs = [
        partial(
            METHODS[name].examine, each.subject, budget, Terms(each.truthful, sampled), each.label
        )
        for each, name, budget in (tasks[index] for index in order)
    ]
    done = spread(jobs, workers, rounds=sum(map(_size, tasks)), label=label)
    findings = dict(zip(order, done, strict=True))
    for index, (each, name, _) in enumerate(tasks):
        each.findings[name] = findings[index]


def _cost(subject: Subject) -> int:
    return Lineup(subject.game, subject.seller, subject.others).cost()


def _size(task: Task) -> float:
    """Roughly, in rounds against a small compiled seller."""
    subject = task.examined.subject
    finding = sum(n * _ROUNDS_A_STEP.get(key, subject.last_round) for key, n in task.budget.items())
    return _cost(subject) * (finding + len(task.examined.truthful.utility) * subject.game.rounds)
