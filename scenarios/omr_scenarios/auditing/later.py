"""Gains that begin too late to show in the utility from the start."""

import dataclasses

import numpy as np

from omr_agents import Truthful
from omr_agents.sellers.analysis import analysis_of
from omr_env.arrays import Doubles, Ints
from omr_env.engine.players import AnyBuyer
from omr_env.kernels.streams import SELECTION_EPISODES
from omr_scenarios.attacks.base import Strategy
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.estimates import ends, estimate
from omr_scenarios.summaries.audit import FirstLie, Gain, LaterGain
from omr_scenarios.summaries.base import Interval

_CHOOSING_EPISODES = SELECTION_EPISODES + 2**32  # past any that a search has used
_SAME = 1e-12  # mean surpluses that differ by less were only added up in another order


def gain_from_first_change(
    problem: Problem, policy: AnyBuyer, scored: Score, truthful: Score, methods: int
) -> LaterGain | None:
    """The policy's gain from the first round in which it changes the buyer's surplus, if that
    round is late. This only rescales the gain from the start, so it is no further test."""
    changes = np.flatnonzero(np.abs(scored.by_round - truthful.by_round) > _SAME) + 1
    first = int(changes[0]) if len(changes) else None
    if analysis_of(problem.seller).charges_for_lies:
        first = scored.first_lie  # whether or not these episodes show what it costs
    if first is None or not problem.is_faint(first):
        return None
    return _measured(problem, policy, first, np.arange(len(scored.utility)), methods)


def gain_of_a_later_lie(
    problem: Problem, found: Strategy, scored: Score, methods: int
) -> LaterGain | None:
    """The most promising of the strategy's later lies, tried alone, if that shows a gain. This is
    a further test."""
    episodes = np.arange(len(scored.utility))

    def promise(start: int) -> float:
        lying, honest = _utilities(
            problem, found.later_lies[start], start, _CHOOSING_EPISODES + episodes
        )
        return ends(estimate(lying - honest))[0]

    start = max(found.later_lies, key=promise)
    alone = _measured(problem, found.later_lies[start], start, episodes, methods + 1)
    return alone if alone.at_least else None


def _measured(
    problem: Problem, policy: AnyBuyer, start: int, episodes: Ints, tests: int
) -> LaterGain:
    lying, honest = _utilities(problem, policy, start, episodes)
    gain = Gain.of(lying - honest, tests)
    return LaterGain(round=start, **dict(gain), truthful_utility=honest.mean())


def _utilities(
    problem: Problem, policy: AnyBuyer, start: int, episodes: Ints
) -> tuple[Doubles, Doubles]:
    from_there = dataclasses.replace(problem, discount_from=start)
    return from_there.utility(policy, episodes), from_there.utility(Truthful(), episodes)


def gain_from_first_lie(
    problem: Problem, policy: AnyBuyer, scored: Score, truthful: Score, known: LaterGain | None
) -> FirstLie | None:
    """Truthful rounds before a lie add to the utility but not to the gain, so it looks small.

    `known` is a gain of this same policy. If it starts in that round, nothing is played again.
    """
    start = scored.first_lie
    if start is None:
        return None
    if known is not None and known.round == start:
        return FirstLie(round=start, gain=known.gain, truthful_utility=known.truthful_utility)
    if start <= problem.discount_from:
        gains, honest = scored.utility - truthful.utility, float(truthful.utility.mean())
    elif not problem.is_faint(start) and problem.last_round <= len(truthful.by_round):
        # Both plays agree before the lie, so the gain is only rescaled.
        weight = problem.discount ** (start - problem.discount_from)
        weights = problem.discount ** np.arange(len(truthful.by_round) - start + 1)
        gains = (scored.utility - truthful.utility) / weight
        honest = float(truthful.by_round[start - 1 :] @ weights)
    else:
        lying, utilities = _utilities(problem, policy, start, np.arange(len(scored.utility)))
        gains, honest = lying - utilities, float(utilities.mean())
    return FirstLie(round=start, gain=Interval.of(gains), truthful_utility=honest)
