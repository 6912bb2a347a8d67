"""The `forecast` method: solves a model of the seller if it can, and searches for rules."""

import math
from typing import NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_agents.buyers.forecasts.base import NO_ITEMS
from omr_agents.buyers.forecasts.model import ModelBuyer
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer, is_lie
from omr_env import BatchView
from omr_env.arrays import Floats, Ints
from omr_env.engine.match import Lineup, PythonCost
from omr_env.engine.simulation import Block
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.base import Attack, BudgetKey, Progress, Record, Strategy
from omr_scenarios.attacks.forecast.exploration import Solution, solve_model
from omr_scenarios.attacks.forecast.rule_search import Found, search_rules
from omr_scenarios.attacks.forecast.words import in_words, model_facts, rule_facts
from omr_scenarios.attacks.plan.attack import planning_problem
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.measures.estimates import ends, estimate
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.phrases import counted

_EPISODES = SELECTION_EPISODES + 2**37  # for the last choice among what was found
# Costs are in rounds against a small compiled seller.
_DEFAULT_BUDGET, _BUDGET_A_ROUND, _CALL_COST = 5_000_000, 450, 200
_MODEL_SHARE, _CHOOSING_SHARE, _MOST_MODEL_ROUNDS = 0.6, 0.05, 1_000_000
_CHECKED_GAMES, _DESCRIBED_GAMES, _RANDOM_BIDS = 24, 8, 0.1
_MOST_LATER_STARTS = 4


class ForecastAttack(Attack):
    name = "forecast"
    precedence = 15
    duration = 2
    budget_key = BudgetKey("forecast_rounds", 10_000, 10**12)
    max_rounds = MAX_PLANNED_ROUNDS
    notes_title = "How the forecasting buyer was found"

    def default_budget(self, problem: Problem) -> int:
        budget = (_DEFAULT_BUDGET + _BUDGET_A_ROUND * problem.game.rounds) / _cost(problem)
        return max(self.budget_key.least, int(budget))

    def rounds_played(self, problem: Problem, budget: int) -> float:
        return 3.0 * budget

    def run(self, problem: Problem, budget: int, progress: Progress) -> Strategy:
        planning, meter = planning_problem(problem), _Meter(budget, progress)
        if not len(planning.turns):
            return meter.finish(_truthful())
        share = min(_MOST_MODEL_ROUNDS, int(_MODEL_SHARE * budget))
        solution = solve_model(planning, problem.bids, share, meter.add)
        check = None if solution is None else _check(problem, solution)
        rules = None
        if check is None or not check.is_complete:
            left = int((1 - _CHOOSING_SHARE) * budget - meter.spent)
            call_cost = _CALL_COST / _cost(problem)
            rules = search_rules(planning, problem.bids, left, call_cost, meter.add)
        if check is not None and _prefers_model(problem, check, rules, budget):
            return meter.finish(_model_strategy(problem, check))
        assert rules is not None
        return meter.finish(_rule_strategy(rules))

    def describe(self, record: Record) -> str:
        return in_words(record.facts["strategy"], record.rounds, record.value_scale)

    def finer_budget(self, record: Record) -> int | None:
        return 4 * record.budget["forecast_rounds"] if record.facts.get("stops_early") else None

    def notes(self, record: Record) -> list[str]:
        facts, more = record.facts, 4 * record.budget["forecast_rounds"]
        advice = f"For a longer search, add --set audit.forecast_rounds={more:_}."
        if facts["strategy"]["kind"] == "model":
            model = f"a model of the seller with {counted(facts['strategy']['states'], 'state')}"
            if facts["model_holds"]:
                return [
                    f"The forecast attack computed a best response to {model}. That model "
                    "explained every price in the test games."
                ]
            return [
                f"The forecast attack computed a best response to {model}, but some prices in the "
                f"test games did not fit that model. {advice}"
            ]
        if facts.get("stops_early"):
            return [
                "The forecast attack used up its budget before it had optimised the whole game. "
                f"{advice}"
            ]
        return []


def _cost(problem: Problem) -> float:
    """Against a small compiled seller, two thirds of a round's time go to the buyer."""
    return (2 + Lineup(*problem.players).cost(PythonCost.SEARCH)) / 3


class _Meter:
    """Turns rounds played into shares of the work."""

    def __init__(self, budget: int, progress: Progress) -> None:
        self._budget, self._progress, self.spent = budget, progress, 0.0

    def add(self, rounds: float) -> None:
        self._progress(max(0.0, min(rounds, self._budget - self.spent)) / self._budget)
        self.spent += rounds

    def finish(self, strategy: Strategy) -> Strategy:
        self.add(self._budget)
        return strategy


class _Check(NamedTuple):
    buyer: ModelBuyer
    holds: bool  # in most whole games, no price was one that the model ruled out
    is_complete: bool  # and the buyer can bid any of the seller's prices


class _Tester(ModelBuyer):
    """Now and then it bids at random, to find where the seller departs from the model."""

    tallies: list[Ints]  # shared with the copies that play

    def allocate(self, slots: int) -> None:
        super().allocate(slots)
        self.tallies.append(self.surprises)

    def bid(self, view: BatchView) -> Floats:
        draws, grid = self.random(view.slots, view.round) / _RANDOM_BIDS, self.model.bids
        at_random = grid[(np.minimum(draws, 0.999) * len(grid)).astype(np.int64)]
        return np.where(draws < 1, at_random, super().bid(view))


def _check(problem: Problem, solution: Solution) -> _Check:
    """The model was learnt on the opening rounds, and a seller may change its ways later."""
    buyer = solution.buyer
    tester = _Tester(buyer.model, buyer.items, buyer.rounds_left, buyer.futures)
    tester.tallies = []
    problem.play(tester, _EPISODES + np.arange(_CHECKED_GAMES))
    holds = not solution.is_doubtful and bool((np.concatenate(tester.tallies) > 0).mean() < 0.25)
    is_on_grid = problem.bids is not None or np.isin(buyer.model.prices, buyer.model.bids).all()
    return _Check(buyer, holds, bool(holds and is_on_grid and problem.game.buyers == 1))


def _prefers_model(problem: Problem, check: _Check, rules: Found | None, budget: int) -> bool:
    """A model that holds is kept unless the rules clearly beat it. Another has to beat them."""
    if rules is None:
        return True
    count = np.clip(_CHOOSING_SHARE * budget / (2 * problem.last_round), 16, 256)
    episodes = _EPISODES + _CHECKED_GAMES + np.arange(math.ceil(count))
    lead = problem.utility(check.buyer, episodes) - problem.utility(rules.buyer, episodes)
    low, high = ends(estimate(lead))
    return high >= -ROUNDING if check.holds else low > ROUNDING


def _model_strategy(problem: Problem, check: _Check) -> Strategy:
    rounds: list[list[Floats]] = []

    def watch(block: Block) -> None:
        own = (block.buyer == problem.buyer) & (np.array(block.rows) < _DESCRIBED_GAMES)[:, None]
        rounds.append([each[own] for each in (block.context, block.value, block.bid, block.price)])

    episodes = _EPISODES + np.arange(_CHECKED_GAMES)
    lying, honest = problem.play(check.buyer, episodes, watch), problem.play(Truthful(), episodes)
    leads = lying.utility - honest.utility, lying.surplus - honest.surplus
    if all(lead[:, problem.buyer].mean() <= ROUNDING for lead in leads):
        return _truthful()
    strategy = model_facts(check.buyer, *map(np.concatenate, zip(*rounds, strict=True)))
    facts = {"strategy": strategy, "model_holds": check.holds}
    file = ".json", check.buyer.to_bytes()
    return Strategy(check.buyer, facts, file=file, solves_a_model=check.is_complete)


def _truthful(*, stops_early: bool = False) -> Strategy:
    """It still has a file, so that the buyer of any audit can be seated."""
    buyer = RuleBuyer([1], np.array([[ForecastRule()]]), NO_ITEMS, None)
    facts = {"strategy": {"kind": "truthful"}, "stops_early": stops_early}
    return Strategy(Truthful(), facts, file=(".json", buyer.to_bytes()), stops_early=stops_early)


def _rule_strategy(found: Found) -> Strategy:
    if not (buyer := found.buyer).lies:
        return _truthful(stops_early=found.stops_early)
    facts = {"strategy": rule_facts(buyer), "stops_early": found.stops_early}
    file = ".json", buyer.to_bytes()
    lies = np.array([is_lie(each).any() for each in buyer.rules])
    starts = buyer.starts[1:][lies[1:] & ~lies[:-1]][:_MOST_LATER_STARTS].tolist()
    later = {start: buyer.truthful_before(start) for start in starts}
    return Strategy(buyer, facts, file=file, later_lies=later, stops_early=found.stops_early)
