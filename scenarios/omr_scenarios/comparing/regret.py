"""Regret against the horizon T, and the exponent of its growth.

Each horizon is a game of its own, so that sellers tune their rates to it. The exponent is the
least-squares slope of ln(mean regret) against ln T. That is a weighted sum of the logarithms, so
its extremes over the optimum's bounds take one bound or the other at each horizon, by the sign
of the weight. Sampling error comes from the delta method over whole episodes, which allows for
an episode's horizons sharing their first draws.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from omr_env.arrays import Doubles
from omr_env.errors import InputError
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.selection import accepting, left_out
from omr_scenarios.auditing.seller_audit import SellerAudit, examine
from omr_scenarios.floors.proven import ProvenFloor
from omr_scenarios.measures.estimates import ends, estimate
from omr_scenarios.measures.recorders import Optima
from omr_scenarios.measures.sellers import describe_seller, regret_interval
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.running.run import Episodes
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load_with
from omr_scenarios.summaries.audit import SMALL_LIES

_DEFAULT_DIVISORS = (100, 30, 10, 3, 1)  # of the scenario's rounds
_MAX_HORIZONS = 100


class _Play(NamedTuple):
    """One seller at one horizon."""

    rounds: int
    revenue: Doubles
    optima: Optima
    facts: dict[str, Any]

    @property
    def regrets(self) -> Doubles:
        """(episodes, 2), by the lower and the upper bound on the optimum."""
        return self.optima.final() - self.revenue[:, None]


def regret(
    scenario: ScenarioSource = "experts",
    *,
    rounds: Iterable[int] | None = None,
    strategic: bool | None = None,
    workers: int | None = None,
) -> Result:
    """Play every seller at each horizon in `rounds`, and fit regret to a power of T.

    Args:
        rounds: By default five horizons, from a hundredth of the scenario's rounds to all of them.
        strategic: Add the curve against the best attack, found anew at each horizon.
        workers: Processes that share the attacks. Default: one for each core.
    """
    scenario = load_with(scenario, "regret", rounds=rounds, strategic=strategic)
    scenario.seller_name()
    if scenario.settings.regret.strategic:  # written out, so that the saved plans' budget repeats
        scenario = load_with(scenario, "audit", defaults=scenario.settings.audit.defaults)
    horizons = _horizons(scenario)
    # All are built first, so that a horizon which cannot be played is refused at once.
    versions = [
        scenario.with_overrides({"rounds": each, "seeds": scenario.seeds}) for each in horizons
    ]
    if scenario.settings.regret.strategic and horizons[0] > MAX_PLANNED_ROUNDS:
        raise InputError(
            f"a plan is made for games of at most {MAX_PLANNED_ROUNDS:,} rounds, and every "
            "horizon is longer: give shorter ones with --rounds"
        )
    plays: dict[str, list[_Play]] = {name: [] for name in scenario.sellers}
    for version in versions:
        optima = None
        for name, seller in version.sellers.items():
            game, fresh = version.game, None
            if optima is None or game.market.reacts:
                optima = fresh = Optima(game, version.seeds, version.settings.optimum.nodes)
            label = f"playing {name} at T = {game.rounds:,}"
            revenue = Episodes.of(version, name).play(label, fresh).revenue
            plays[name].append(_Play(game.rounds, revenue, optima, describe_seller(seller, game)))
    sellers = {
        name: describe_seller(seller, versions[-1].game) | _curve(plays[name])
        for name, seller in versions[-1].sellers.items()
    }
    summary: dict[str, Any] = {"horizons": horizons, "sellers": sellers}
    files = {"regret.csv": _csv(plays)}
    if scenario.settings.regret.strategic:
        planned = [each for each in versions if each.game.rounds <= MAX_PLANNED_ROUNDS]
        lied_to: dict[str, list[_Play]] = {name: [] for name in sellers}
        missing: dict[str, str] = {}
        for index, version in enumerate(planned):
            for name, each in _audited(version, workers).items():
                lied_to[name].append(_strategic_play(each, version, plays[name][index].optima))
                missing |= left_out([(each.problem, each.findings)])
        for name, seller_plays in lied_to.items():
            sellers[name]["strategic"] = _curve(seller_plays)
        summary |= {"buyer": scenario.audited_buyer(), "too_long": horizons[len(planned) :]}
        summary["left_out"] = missing
        files["strategic_regret.csv"] = _csv(lied_to)
    return make_result("regret", versions[-1], summary, files=files)


def _audited(version: Scenario, workers: int | None) -> dict[str, SellerAudit]:
    """Each seller's audit at one horizon."""
    methods = accepting(version.settings.audit.edition.regret_methods, version.game)
    version = load_with(version, "audit", methods=methods)
    at = f" at T = {version.game.rounds:,}"
    problems = {name + at: problem_of(version, name) for name in version.sellers}
    examined = examine(version, problems, workers, frugal=True)
    return dict(zip(version.sellers, examined.values(), strict=True))


def _strategic_play(examined: SellerAudit, version: Scenario, optima: Optima) -> _Play:
    """Regret is still against the true values, so it has the same optimum unless they react."""
    first, *others = examined.methods
    way = (examined.choice if others or examined.choice == SMALL_LIES else None) or first
    if version.game.market.reacts:
        optima = Optima(version.game, version.seeds, version.settings.optimum.nodes)
        examined.problem.play(examined.policy(way), version.seeds, optima.add)
    found = examined.summary()
    facts = {
        "budget": {key: n for each in found.methods.values() for key, n in each.budget.items()},
        "stride": max(each.facts.get("stride", 1) for each in found.methods.values()),
        "method": way,
        "small_budget": found.small_budget,
        "warnings": found.warnings,
        **found.model_dump(include={"floor", "no_floor", "small_lies"}),
        "regret_at_most": None,
    }
    floor = examined.bracket.floor if examined.bracket else None
    # Where values react to prices, the optimum itself depends on the equilibrium.
    if isinstance(floor, ProvenFloor) and not version.game.market.reacts:
        facts["regret_at_most"] = regret_interval(optima.final(), floor.revenue)["upper"]
    return _Play(version.game.rounds, examined.revenues(way), optima, facts)


def _curve(plays: list[_Play]) -> dict[str, Any]:
    horizons, regrets = [each.rounds for each in plays], [each.regrets for each in plays]
    points = [
        {
            "rounds": each.rounds,
            **each.facts,
            "revenue": estimate(each.revenue),
            "optimum": each.optima.summary(),
            "mean_regret": dict(zip(("lower", "upper"), regret.mean(axis=0).tolist(), strict=True)),
            "regret": regret_interval(each.optima.final(), each.revenue),
        }
        for each, regret in zip(plays, regrets, strict=True)
    ]
    return {
        "exponent": fit_exponent(horizons, regrets),
        "last_exponent": fit_exponent(horizons[-2:], regrets[-2:]),
        "points": points,
    }


def _csv(plays: dict[str, list[_Play]]) -> bytes:
    rows = [
        (name, each.rounds, episode, *bounds)
        for name, by_horizon in plays.items()
        for each in by_horizon
        for episode, bounds in enumerate(each.regrets.tolist())
    ]
    return csv_file(("seller", "rounds", "episode", "lower", "upper"), rows)


def fit_exponent(horizons: Sequence[int], regrets: Sequence[Doubles]) -> dict[str, Any] | None:
    """The slope on log axes, from an (episodes, 2) array of bounds on regret at each horizon.

    `fit` goes through the middles of the bounds. `lower` and `upper` span the bounds and a 95%
    interval. Only `horizons` whose regret is clearly positive count, and with under two it is None.
    """
    kept = [index for index, each in enumerate(regrets) if ends(estimate(each[:, 0]))[0] > 0]
    if len(kept) < 2:
        return None
    used = [horizons[index] for index in kept]
    lower, upper = np.array([regrets[index] for index in kept]).T  # each (episodes, horizons)
    centred = np.log(used) - np.log(used).mean()
    weights = centred / (centred @ centred)

    def slopes(samples: Doubles) -> Doubles:
        """The slope of the means, as each episode moves it to first order."""
        means = samples.mean(axis=0)
        moved: Doubles = (np.log(means) + samples / means - 1) @ weights
        return moved

    return {
        "fit": float(slopes((lower + upper) / 2).mean()),
        "lower": ends(estimate(slopes(np.where(weights > 0, lower, upper))))[0],
        "upper": ends(estimate(slopes(np.where(weights > 0, upper, lower))))[1],
        "horizons": used,
    }


def _horizons(scenario: Scenario) -> list[int]:
    rounds = scenario.settings.regret.rounds
    if rounds is None:
        rounds = [max(1, scenario.game.rounds // divisor) for divisor in _DEFAULT_DIVISORS]
    horizons = sorted(set(rounds))
    if not 2 <= len(horizons) <= _MAX_HORIZONS:
        raise InputError(
            f"a curve needs 2 to {_MAX_HORIZONS} different horizons, not {len(horizons):,}: "
            "give each with its own --rounds"
        )
    return horizons
