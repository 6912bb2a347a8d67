"""The lower side of an audit: a seller's proven floor, and the small lies that come near it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from omr_agents.sellers.analysis import analysis_of
from omr_env.arrays import Doubles
from omr_env.engine.match import Lineup
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.floors.proven import ProvenFloor, proven_floor
from omr_scenarios.floors.small_lies import LieScore, TriedLies, small_lies
from omr_scenarios.measures.estimates import estimate
from omr_scenarios.summaries.audit import Floor, Lie, SmallLies
from omr_scenarios.summaries.base import Interval

_PLAYS = 5  # roughly what a floor and the small lies cost, in plays of the scored episodes
_TIGHT = 0.98  # as a share of the revenue that the best attack leaves
# A floor can be nearly tight, so a sample must be far below it to contradict it.
_CONFIDENCE = 0.999
_UNSEEN_EVENTS = 7  # a sample misses an event of chance 7 / episodes about once in 1,000 times


class Bracket(NamedTuple):
    floor: ProvenFloor | str  # or why there is none
    lies: TriedLies | None

    def fields(self) -> dict[str, Any]:
        """Those that it adds to a seller's findings."""
        floor, tried = self
        lies = None
        if tried is not None:
            lies = SmallLies(
                **dict(_lie(tried.lowest)),
                delta=tried.delta,
                fragile=tried.fragile,
                costless=None if tried.costless is None else _lie(tried.costless),
            )
        if isinstance(floor, str):
            return {"floor": None, "no_floor": floor, "small_lies": lies}
        proven = Floor(revenue=Interval.of(floor.revenue), delta=floor.delta, by=floor.by)
        return {"floor": proven, "no_floor": None, "small_lies": lies}

    def is_tight(self, revenue: Doubles) -> bool:
        """Whether the floor shows that no better attack could leave notably less than this."""
        floor = self.floor
        return not isinstance(floor, str) and bool(floor.revenue.mean() >= _TIGHT * revenue.mean())

    def warnings(self, best_responses: Mapping[str, Doubles]) -> list[str]:
        """One for each of these, and for a small lie within delta, that is clearly under the floor.

        Each has a revenue for each episode, or one exact expectation.
        """
        floor, tried = self
        if isinstance(floor, str):
            return []
        covered = dict(best_responses)
        if tried is not None and tried.lowest.lie.size <= floor.delta:
            covered["a small lie"] = tried.lowest.revenue
        slack = _UNSEEN_EVENTS / len(floor.revenue)
        return [
            f"Revenue under {name} is {1 - revenue.mean() / floor.revenue.mean():.1%} below the "
            "proven floor. Either those bids are not optimal for the buyer, or the seller or the "
            "market does not meet the proof's assumptions, or the floor is wrong."
            for name, revenue in covered.items()
            if (estimate(floor.revenue - revenue, _CONFIDENCE)["low"] or 0) > slack
        ]


def _lie(score: LieScore) -> Lie:
    return Lie(revenue=Interval.of(score.revenue), lie=score.lie.describe())


def bracket(problem: Problem, revenue: Doubles, utility: Doubles) -> Bracket:
    """Given the `revenue` and `utility` of truthful bids in the scored episodes."""
    return Bracket(proven_floor(problem, len(revenue)), small_lies(problem, revenue, utility))


def bracket_rounds(problem: Problem, episodes: int) -> int:
    """Roughly what `bracket` plays, in rounds against a small compiled seller."""
    if analysis_of(problem.seller).guarantees(problem.game).delta is None:
        return 0
    return _PLAYS * episodes * problem.game.rounds * Lineup(*problem.players).cost()
