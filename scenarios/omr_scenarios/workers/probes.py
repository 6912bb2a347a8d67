"""A few short episodes that show whether a user's policy plays in a worker as it does here."""

import hashlib
import warnings
from collections.abc import Sequence
from typing import TypeAlias

from omr_env import Game, play
from omr_env.engine.players import AnySeller, Buyers
from omr_env.engine.simulation import Block
from omr_env.policies.generators import next_draw
from omr_scenarios.workers.seeding import seeded

_EPISODES, _ROUNDS = 2, 100

Players: TypeAlias = tuple[Game, AnySeller, Buyers]


def probe(lineups: Sequence[Players], times: int) -> list[list[str]]:
    """For each of so many times, a record of each lineup's play on the same draws."""
    return [[_record(players) for players in lineups] for _ in range(times)]


def _record(players: Players) -> str:
    hashed, rounds = hashlib.sha256(), min(_ROUNDS, players[0].rounds)

    def watch(block: Block) -> None:
        for column in block.context, block.value, block.price, block.bid:
            hashed.update(column.tobytes())

    with seeded(players, 0, "probe") as generators, warnings.catch_warnings(action="ignore"):
        before = list(map(next_draw, generators))
        try:
            play(*players, episodes=_EPISODES, until=rounds, watch=watch)
        except Exception as error:  # if it is raised everywhere, the work itself reports it
            hashed.update(type(error).__name__.encode())
        # A draw that is made once and then cached changes no price here, but would in the work.
        after = map(next_draw, generators)
        hashed.update(repr([draw for draw in after if draw not in before]).encode())
    return hashed.hexdigest()
