"""Turns a scenario into the best-response problem that an attack is given."""

from dataclasses import replace

from omr_env.errors import InputError
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.measures.turns import first_turns
from omr_scenarios.spec.scenario import Scenario


def problem_of(scenario: Scenario, seller: str, buyer: int | None = None) -> Problem:
    game, settings = scenario.game, scenario.settings.audit
    buyer = scenario.audited_buyer() if buyer is None else buyer
    first = first_turns(game, [buyer], scenario.seed, scenario.seeds).get(buyer)
    if first is None:
        raise InputError(f"buyer {buyer} has no round in this game: audit another, with --buyer")
    # Seating the buyer's own policy may mean training it, so that is done only if it is needed.
    seats_own = any(ATTACKS[name].uses_scenario_policy for name in settings.methods)
    others = scenario.buyers(seller) if seats_own else scenario.others(buyer, seller)
    players = game, scenario.sellers[seller], others
    problem = Problem(*players, buyer, scenario.seed, settings.bids, 1, settings.edition)
    return replace(problem, discount_from=first) if problem.is_faint(first) else problem
