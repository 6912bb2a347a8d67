"""What one false bid gains, by the size of the lie.

The buyer bids value + lie in round t, and its value in every other. Each episode is played with
and without the lie on the same draws, and utility is discounted from t. Against SUM the lie
reaches later rounds only if round t's update coin comes up, and that coin is independent of
all else. So the coin is forced in both runs, and

    gain = (the difference in round t) + rho * (the difference in later rounds).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from omr_agents.sellers.analysis import Analysis, analysis_of
from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Ints
from omr_env.engine.simulation import Block
from omr_env.errors import InputError, check_count
from omr_env.kernels.streams import Stream, stream_keys
from omr_env.protocol.horizon import effective_horizon
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.measures.estimates import CONFIDENCE, Estimate, estimate
from omr_scenarios.measures.sellers import describe_seller
from omr_scenarios.measures.turns import first_turns
from omr_scenarios.progress import track
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load_with

_NEGLECTED = 1e-9  # the most that all the rounds left unplayed can add to a utility
_ROUNDING = 1e-12  # left by taking round t's part out of a total
_FEW_CHANGES = 30  # with fewer changed sales than this, Student's interval is too narrow


class _Trial(NamedTuple):
    buyer: int
    discount: float
    round: int
    last_round: int  # that is played
    episodes: Ints


class _Run(NamedTuple):
    """One entry an episode."""

    lie: Doubles  # after clipping
    immediate: Doubles
    later: Doubles


class _OneLie(BatchBuyer):
    observes = False
    open_loop = True

    def __init__(self, round: int, lie: float) -> None:
        self._round, self._lie = round, lie

    def bid(self, view: BatchView) -> Doubles:
        return np.where(view.round == self._round, self._lie, 0.0) + view.value


def deviations(
    scenario: ScenarioSource,
    *,
    buyer: int | None = None,
    round: int | None = None,
    lies: Sequence[float] | None = None,
) -> Result:
    """The gain from one false bid against each seller, while other buyers play as scripted.

    Each option sets the key of the same name in the scenario's `[deviations]` table.

    Args:
        round: The global round of the lie, from 1. Default: the buyer's first.
        lies: Amounts to add to the value, so that an underbid is negative.
    """
    scenario = load_with(scenario, "deviations", buyer=buyer, round=round, lies=lies)
    scenario.seller_name()
    settings = scenario.settings.deviations
    asked = sorted(set(settings.lies))
    trial = _trial(scenario, settings.buyer, settings.round)
    sellers = {name: _against(scenario, name, trial, asked) for name in scenario.sellers}
    summary = {
        "buyer": trial.buyer,
        "discount": trial.discount,
        "round": trial.round,
        "last_round": trial.last_round,
        "episodes": len(trial.episodes),
        "lies": asked,
        "sellers": sellers,
    }
    header = ("seller", "asked", "lie", "immediate", "later", "gain", "low", "high", "bound")
    rows = [
        (
            *(name, each["asked"], each["lie"], each["immediate"]["mean"], each["later"]["mean"]),
            *(*each["gain"].values(), each["bound"]),
        )
        for name, seller in sellers.items()
        for each in seller["deviations"]
    ]
    files = {"deviations.csv": csv_file(header, rows)}
    return make_result("deviations", scenario, summary, files=files)


def _trial(scenario: Scenario, buyer: int, round: int | None) -> _Trial:
    game, seed = scenario.game, scenario.seed
    buyer = game.check_buyer(buyer)
    if round is None:
        round = first_turns(game, [buyer], seed, scenario.seeds).get(buyer)
        if round is None:
            raise InputError(f"buyer {buyer} has no round in this game: choose another")
    round = check_count("round", round, 1, game.rounds)
    episodes = np.arange(scenario.seeds)
    keys = stream_keys(np.full(len(episodes), seed), episodes, Stream.SCHEDULE)
    turns = game.schedule.assign(keys, np.full(len(episodes), round), game.buyers, game.rounds)
    if not (turns == buyer).any():
        raise InputError(
            f"round {round:,} is not buyer {buyer}'s in any episode: in the first it is buyer "
            f"{turns[0]}'s. Choose another round or buyer"
        )
    discount = game.discounts[buyer]
    reach = math.ceil(effective_horizon(discount, _NEGLECTED * (1 - discount)))
    last_round = min(game.rounds, round + reach)
    return _Trial(buyer, float(discount), round, last_round, episodes[turns == buyer])


def _against(scenario: Scenario, name: str, trial: _Trial, lies: list[float]) -> dict[str, Any]:
    seller, others = scenario.sellers[name], scenario.others(trial.buyer, name)
    analysis = analysis_of(seller, scenario.game.setting)
    forced = analysis.forcing_update(trial.round)
    played = seller if forced is None else forced
    problem = Problem(scenario.game, played, others, trial.buyer, scenario.seed, None, trial.round)
    with track(f"lying to {name}", len(lies) + 1) as advance:
        truthful = _play(trial, problem, 0.0)
        advance(1)
        found = []
        for lie in lies:
            run = _play(trial, problem, lie)
            found.append(_compare(trial, run, truthful, analysis, lie, len(lies)))
            advance(1)
    facts = describe_seller(seller, scenario.game)
    return facts | {"forced_coin": forced is not None, "deviations": found}


def _play(trial: _Trial, problem: Problem, lie: float) -> _Run:
    told, immediate = np.zeros((2, len(trial.episodes)))

    def watch(block: Block) -> None:
        if trial.round in block.rounds:
            rows, at = slice(block.rows.start, block.rows.stop), block.rounds.index(trial.round)
            told[rows] = block.bid[:, at].astype(np.float64) - block.value[:, at]
            immediate[rows] = block.surplus[:, at]

    totals = problem.play(_OneLie(trial.round, lie), trial.episodes, watch, trial.last_round)
    return _Run(told, immediate, totals.utility[:, trial.buyer] - immediate)


def _compare(
    trial: _Trial, run: _Run, truthful: _Run, analysis: Analysis[Any], asked: float, tried: int
) -> dict[str, Any]:
    immediate = run.immediate - truthful.immediate
    later = run.later - truthful.later
    later[np.abs(later) < _ROUNDING] = 0.0
    later *= analysis.feedback_rate
    # The bound is linear in the squared lie, so its mean is its value at this lie.
    lie = math.copysign(math.sqrt(np.mean(run.lie**2)), asked)
    changed = int(np.count_nonzero(immediate))
    unseen = float(np.abs(run.lie).max()) if changed < _FEW_CHANGES else 0.0
    gains = immediate + later
    return {
        "asked": asked,
        "lie": lie,
        "gain": _with_unseen_losses(gains, unseen, CONFIDENCE),
        "at_least": _with_unseen_losses(gains, unseen, 1 - (1 - CONFIDENCE) / tried)["low"],
        "immediate": _with_unseen_losses(immediate, unseen, CONFIDENCE),
        "later": estimate(later),
        "bound": analysis.lie_bound(trial.discount, lie),
    }


def _with_unseen_losses(samples: Doubles, loss: float, confidence: float) -> Estimate:
    """A small lie seldom changes the sale, and a sample without that loss would flatter it.

    An event that n episodes miss with probability alpha has a chance under -ln(alpha) / n.
    """
    figure = estimate(samples, confidence)
    if figure["low"] is not None:
        figure["low"] += loss * math.log((1 - confidence) / 2) / len(samples)
    return figure
