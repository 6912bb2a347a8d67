"""Computes a seller's floor on revenue from truthful episodes."""

from typing import NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_agents.sellers.analysis import analysis_of, rounded_up
from omr_agents.sellers.floors import Floor, Tally
from omr_env import Game, play
from omr_env.arrays import Doubles
from omr_env.engine.players import AnySeller
from omr_env.engine.simulation import Block
from omr_env.kernels.streams import Stream, stream_keys
from omr_env.schedules import Merged
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.progress import track


class ProvenFloor(NamedTuple):
    """Bids within `delta` of values leave an expected revenue of at least that of `revenue`."""

    revenue: Doubles  # one total for each episode
    delta: float
    by: str


def proven_floor(problem: Problem, episodes: int) -> ProvenFloor | str:
    """The floor under every attack on this problem, or a clause that says why there is none."""
    game, seller = problem.game, problem.seller
    analysis = analysis_of(seller, game.setting)
    floor = analysis.floor(game)
    if isinstance(floor, str):
        return floor
    if (liar := _scripted_liar(problem)) is not None:
        return f"buyer {liar} follows a script of its own, and the proof is for optimal buyers"
    if floor.delta < 1:
        revenue = _episode_floors(floor, game, seller, problem.seed, episodes)
        if revenue.mean() > 0:
            return ProvenFloor(revenue, floor.delta, floor.by)
        cause = (
            f"optimal bids may be {rounded_up(floor.delta)} below values, which could leave no "
            "revenue"
        )
    else:
        cause = "it allows optimal bids to be any distance from values"
    return f"the proof is vacuous here ({'; '.join(filter(None, [cause, analysis.outside(game)]))})"


def _scripted_liar(problem: Problem) -> int | None:
    """Another buyer who has rounds, and is not known to bid its value."""
    schedule = problem.game.schedule
    absent = set(schedule.members[1:].tolist()) if isinstance(schedule, Merged) else set()
    for buyer, policy in enumerate(problem.others):
        if type(policy) is not Truthful and buyer != problem.buyer and buyer not in absent:
            return buyer
    return None


def _episode_floors(
    floor: Floor, game: Game, seller: AnySeller, seed: int, episodes: int
) -> Doubles:
    keys = stream_keys(np.full(episodes, seed), np.arange(episodes), Stream.SELLER)
    totals = np.zeros(episodes)
    tally: Tally | None = None
    with track("computing a floor on revenue", episodes * game.rounds) as advance:

        def watch(block: Block) -> None:
            nonlocal tally
            rows = slice(block.rows.start, block.rows.stop)
            if tally is None or block.rounds.start == 1:
                tally = floor.tally(keys[rows], episodes)
            totals[rows] += tally(block)
            advance(block.price.size)

        play(game, seller, Truthful(), seed=seed, episodes=episodes, watch=watch)
    return totals
