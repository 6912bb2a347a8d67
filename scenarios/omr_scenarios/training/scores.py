"""What trained buyers earn on the scenario's episodes, and what each could still gain alone."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_agents.buyers.trained import NOTICEABLE, TrainedBuyer, last_move
from omr_env.arrays import Doubles
from omr_env.engine.players import AnyBuyer
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.fitted_rules import fitted_rule_in_words
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.trainable import TrainableAttack
from omr_scenarios.auditing.evaluation import find_strategy
from omr_scenarios.auditing.scoring import compare, score
from omr_scenarios.editions import Edition
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.measures.recorders import Curves, Optima
from omr_scenarios.measures.sellers import describe_seller, regret_interval
from omr_scenarios.running.run import Episodes
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.workers import spread

TOLERANCE = 0.05  # a profile has not settled if a deviation gains this share of a utility

_SWING = 0.025  # of a curve's level, each way
_SWINGS_IN_A_CYCLE = 4


class Figures(NamedTuple):
    """Entries of a result. `seller` is the one entry of the summary's `sellers`."""

    seller: dict[str, Any]
    summary: dict[str, Any]
    details: dict[str, Any]


def score_one(
    scenario: Scenario, problem: Problem, policy: TrainedBuyer, edition: Edition
) -> Figures:
    """One buyer, or a cartel, against its truthful bids."""
    policies: dict[str, AnyBuyer] = {"truthful": Truthful(), "trained": policy}
    scores = {
        way: score(problem, each, scenario.seeds, f"{way} bids") for way, each in policies.items()
    }
    seller = describe_seller(problem.seller, problem.game)
    for way, each in scores.items():
        seller[way] = {"utility": estimate(each.utility), "revenue": estimate(each.revenue)}
        if scenario.cartel:
            seller[way] |= _outcome(scenario, problem, {problem.buyer: policies[way]}, way)[0]
    seller |= compare(problem, scores["trained"], scores["truthful"], methods=1).to_dict()
    bids = scores["trained"].plots["bids"]
    ending = trend(policy.curve, uses_t=edition.trends_use_t)
    summary = {"rule": _words(scenario, bids), "trend": ending}
    play = {way: each.plots["curves"] for way, each in scores.items()}
    contexts = {way: each.plots["contexts"] for way, each in scores.items()}
    return Figures(seller, summary, {"play": play, "bids": bids, "contexts": contexts})


def score_several(
    scenario: Scenario,
    problems: Sequence[Problem],
    policies: Mapping[int, TrainedBuyer],
    workers: int | None,
    edition: Edition,
) -> Figures:
    """Each of `problems` is a learner, among others who include every learner bidding its value."""
    first, truthful = problems[0], dict.fromkeys(policies, Truthful())
    seller, curves = describe_seller(first.seller, first.game), {}
    seller["truthful"], curves["truthful"] = _outcome(scenario, first, truthful, "truthful")
    seller["trained"], curves["trained"] = _outcome(scenario, first, policies, "trained")
    profile = _seated(first, policies)
    among_trained = [dataclasses.replace(problem, others=profile) for problem in problems]
    jobs = {
        (problem.buyer, method): partial(_deviate, scenario, problem, method)
        for problem in among_trained
        for method in first.edition.deviation_methods
    }
    players = [(first.game, first.seller, profile)]
    done = spread([*jobs.values()], workers, label="deviations", seed=first.seed, players=players)
    found = dict(zip(jobs, done, strict=True))
    learners, bids, contexts = {}, {}, {}
    for before, problem in zip(problems, among_trained, strict=True):
        buyer, name = problem.buyer, str(problem.buyer)
        scored = score(problem, policies[buyer], scenario.seeds, f"buyer {buyer}")
        deviations = {method: found[buyer, method] for method in first.edition.deviation_methods}
        deviations["truthful"] = _utility(scenario, problem, Truthful())
        bids[name], contexts[f"buyer {name}"] = scored.plots["bids"], scored.plots["contexts"]
        learners[name] = {
            "utility": estimate(scored.utility),
            "truthful_utility": estimate(_utility(scenario, before, Truthful())),
            **_best_deviation(deviations, scored.utility),
            "discount_from": problem.discount_from,
            "rule": _words(scenario, bids[name]),
            "trend": trend(policies[buyer].curve, among_learners=True, uses_t=edition.trends_use_t),
        }
    settled = all(each["trend"] == "level" and not each["tempted"] for each in learners.values())
    summary = {"learners": learners, "settled": settled, "tolerance": TOLERANCE}
    return Figures(seller, summary, {"play": curves, "bids": bids, "contexts": contexts})


def trend(curve: Sequence[float], *, among_learners: bool = False, uses_t: bool = True) -> str:
    """How a learning curve ends: "cycling", "rising", "falling" or "level".

    Learners' shares drift a little among nearby equilibria, which does not count.
    """
    if _swings(np.array(curve[len(curve) // 3 :])) >= _SWINGS_IN_A_CYCLE:
        return "cycling"
    move = last_move(curve, TOLERANCE if among_learners else NOTICEABLE, uses_t=uses_t)
    return "level" if not move else "rising" if move > 0 else "falling"


def _swings(curve: Doubles) -> int:
    """How many times in turn the curve lies well above and well below its straight line."""
    if len(curve) < 2 * _SWINGS_IN_A_CYCLE:
        return 0
    steps = np.arange(len(curve))
    rest = curve - np.polyval(np.polyfit(steps, curve, 1), steps)
    # Second differences leave out a slow swing, and have six times the noise's variance.
    noise = np.diff(curve, 2).std() / np.sqrt(6)
    sides = np.sign(rest[np.abs(rest) > max(3 * noise, _SWING * np.abs(curve).mean())])
    return int(len(sides) and 1 + np.count_nonzero(np.diff(sides)))


def _best_deviation(utilities: Mapping[str, Doubles], staying: Doubles) -> dict[str, Any]:
    """A buyer can always stay as it is, so the gain is 0 if every deviation loses."""
    gains = {way: estimate(each - staying) for way, each in utilities.items()}
    best = max(gains, key=lambda way: gains[way]["mean"])
    gain = gains[best]
    return {
        "deviation": gain if gain["mean"] > 0 else estimate(np.zeros_like(staying)),
        "deviation_by": best if gain["mean"] > 0 else None,
        "deviations": gains,
        "tempted": bool(gain["mean"] > TOLERANCE * abs(staying.mean())),
    }


def _deviate(scenario: Scenario, problem: Problem, method: str) -> Doubles:
    attack, settings = ATTACKS[method], scenario.settings.audit
    # The training's own budget may be small, and would then hide what it left.
    is_trainable = isinstance(attack, TrainableAttack)
    budget = attack.default_budget(problem) if is_trainable else settings.budget(attack, problem)
    label = f"{scenario.seller_name()}, for buyer {problem.buyer}"
    found = find_strategy(attack, problem, budget, label)
    return _utility(scenario, problem, found.policy)


def _utility(scenario: Scenario, problem: Problem, policy: AnyBuyer) -> Doubles:
    return problem.utility(policy, np.arange(scenario.seeds))


def _outcome(
    scenario: Scenario, problem: Problem, policies: Mapping[int, AnyBuyer], way: str
) -> tuple[dict[str, Any], dict[str, list[float]]]:
    """The seller's revenue and regret when these buyers play so, and the curves of that play."""
    game, episodes = problem.game, scenario.seeds
    optima, curves = Optima(game, episodes, scenario.settings.optimum.nodes), Curves(game, episodes)
    buyers = _seated(problem, policies)
    played = Episodes(game, problem.seller, buyers, problem.seed, range(episodes))
    revenue = played.play(f"the seller's regret from {way} bids", optima, curves.add).revenue
    figures = {"revenue": estimate(revenue), "regret": regret_interval(optima.final(), revenue)}
    return figures, curves.result()


def _seated(problem: Problem, policies: Mapping[int, AnyBuyer]) -> list[AnyBuyer]:
    return [policies.get(buyer, each) for buyer, each in enumerate(problem.others)]


def _words(scenario: Scenario, bids: dict[str, list[float]]) -> str:
    return fitted_rule_in_words(bids, scenario.game.rounds, scenario.value_scale)
