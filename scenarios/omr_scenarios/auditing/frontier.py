"""The price of robustness: an audit of a seller at each setting of its dial."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from omr_agents.sellers.analysis import Dial, dial_of
from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_scenarios.auditing.buyers import describe_buyer
from omr_scenarios.auditing.controls import Controls
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.request import requested, with_options
from omr_scenarios.auditing.selection import left_out
from omr_scenarios.auditing.seller_audit import SellerAudit, examine
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load
from omr_scenarios.summaries.audit import SMALL_LIES
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.frontier import BestResponse, Curve, Frontier, Point


def frontier(
    scenario: ScenarioSource,
    *,
    rhos: Sequence[float] | None = None,
    delays: Sequence[int] | None = None,
    methods: Sequence[str] | None = None,
    buyer: int | None = None,
    cartel: str | Sequence[int] | None = None,
    workers: int | None = None,
) -> Result:
    """The best gain found, and what the seller earns, at each rho of SUM and at each delay of a
    delayed seller. Given only `rhos` or only `delays`, it turns only that dial.

    The other options are those of `audit`.
    """
    scenario = requested(load(scenario), buyer=buyer, cartel=cartel)
    scenario = with_options(scenario, rhos=rhos, delays=delays, methods=methods)
    audit = scenario.settings.audit
    asked = {name: each for name, each in (("rho", audit.rhos), ("delay", audit.delays)) if each}
    dials = {
        name: dial
        for name, seller in scenario.sellers.items()
        if (dial := dial_of(seller, scenario.game)) and (not asked or dial.name in asked)
    }
    missing = asked.keys() - {dial.name for dial in dials.values()}
    if missing or not dials:
        kinds = {"rho": '"sum"', "delay": '"delayed"'}
        needed = " or ".join(kind for name, kind in kinds.items() if name in (missing or kinds))
        example = "sellers.sum.kind=sum"
        if missing == {"delay"}:
            example = "sellers.delayed.kind=delayed --set sellers.delayed.seller.kind=omr"
        raise InputError(
            "a frontier varies the rho of SUM or the delay of a delayed seller, and no seller here "
            f"has kind = {needed}: name one with --seller, or add one, as with --set {example}"
        )
    sellers = {
        name: _trace(scenario, name, dial, sorted(set(asked.get(dial.name, dial.ladder))), workers)
        for name, dial in dials.items()
    }
    problems = {name: problem_of(scenario, name) for name in dials}
    summary = Frontier(
        **dict(describe_buyer(scenario, next(iter(problems.values())))), sellers=sellers
    )
    summary.left_out = left_out(
        (problems[name], point.methods) for name, each in sellers.items() for point in each.points
    )
    files = {"frontier.csv": _csv(sellers)}
    return make_result("frontier", scenario, summary.to_dict(), files=files)


def _trace(
    scenario: Scenario, name: str, dial: Dial, settings: Sequence[float], workers: int | None
) -> Curve:
    problem = problem_of(scenario, name)
    problems = {
        f"{name} at {dial.name} {each!r}": dataclasses.replace(problem, seller=dial.at(each))
        for each in settings
    }
    examined = list(examine(scenario, problems, workers).values())
    points = [
        Point(**{dial.name: setting, **dict(each.summary())}, best=_best(each))
        for setting, each in zip(settings, examined, strict=True)
    ]
    top = int(np.argmax([point.best.revenue.mean for point in points]))
    revenues = [
        each.revenues(point.best.method) for each, point in zip(examined, points, strict=True)
    ]
    least = _least_revenue(examined[top], points[top].best)
    # A setting at which a gain was found is the control for those at which none was.
    control = None
    if all(each.verdict.kind == "no gain found" for each in examined):
        control = Controls(scenario, [], workers).beside(examined[-1])
    as_good = [
        setting
        for setting, revenue in zip(settings, revenues, strict=True)
        if setting != settings[top] and Interval.of(least - revenue).ends[0] <= ROUNDING
    ]
    named_after_dial: dict[str, Any] = {
        "paper_rho" if dial.name == "rho" else f"proven_{dial.name}": dial.proven,
        f"best_{dial.name}": settings[top],
        f"as_good_{dial.name}s": as_good,
    }
    return Curve(**dial.facts, dial=dial.name, **named_after_dial, control=control, points=points)


def _best(examined: SellerAudit) -> BestResponse:
    """The buyer's choice; or, if no method had the whole game in view, the best at its start."""
    methods = examined.methods
    way = examined.choice or max(methods, key=lambda name: methods[name].gain.mean)
    if way == SMALL_LIES and (lie := examined.small_lie):
        gain = Interval.of(lie.utility - examined.truthful.utility)
        return BestResponse(method=way, gain=gain, revenue=Interval.of(lie.revenue))
    if way not in methods or methods[way].lies == 0:
        gain = Interval.of(np.zeros_like(examined.truthful.utility))
        return BestResponse(method="truthful", gain=gain, revenue=examined.baseline.revenue)
    return BestResponse(method=way, gain=methods[way].gain, revenue=methods[way].revenue)


def _least_revenue(examined: SellerAudit, best: BestResponse) -> Doubles:
    """A lie that gained more than the buyer's choice, though not clearly, may be the true best."""
    ways = [
        name
        for name, each in examined.methods.items()
        if each.whole_game and not each.is_exact and each.gain.mean > best.gain.mean
    ]
    return min(map(examined.revenues, [best.method, *ways]), key=np.mean)


def _csv(sellers: dict[str, Curve]) -> bytes:
    figures = "truthful_utility", "gain", "truthful_revenue", "revenue"
    keys = "mean", "low", "high"
    rows = []
    for name, seller in sellers.items():
        for point in seller.points:
            truthful, best = point.truthful, point.best
            estimates = truthful.utility, best.gain, truthful.revenue, best.revenue
            cells = [getattr(each, key) for each in estimates for key in keys]
            rows.append([name, point.rho, best.method, *cells, point.delay])
    header = ["seller", "rho", "method", *(f"{each}_{key}" for each in figures for key in keys)]
    return csv_file([*header, "delay"], rows)
