"""A best-response problem: one buyer against one seller, with everyone else's play fixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from omr_env import Game, play
from omr_env.arrays import Doubles, Ints
from omr_env.engine.players import AnyBuyer, AnySeller, seated
from omr_env.engine.simulation import Block, Totals
from omr_env.protocol.horizon import effective_horizon, planning_horizon
from omr_scenarios.editions import LATEST, Edition

_FAINT_WEIGHT = 1e-3  # of a round, below which utility is discounted from that round instead
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True)
class Problem:
    """What an attack is given.

    Attributes:
        others: A policy for each buyer. The audited buyer's is for the `scripted` method.
        bids: The only bids that a lie may use, or None for any.
        discount_from: The round that has weight 1 in the buyer's utility.
        edition: The release whose defaults apply.
        wants_checks: False if only the strategy's score is used, so that checks on it are wasted.
    """

    game: Game
    seller: AnySeller
    others: list[AnyBuyer]
    buyer: int
    seed: int
    bids: list[float] | None
    discount_from: int
    edition: Edition = LATEST
    wants_checks: bool = True

    @property
    def players(self) -> tuple[Game, AnySeller, list[AnyBuyer]]:
        return self.game, self.seller, self.others

    @property
    def is_short(self) -> bool:
        """Whether every round counts in the utility from the start."""
        return self.game.rounds - self.discount_from < planning_horizon(self.discount)

    def is_faint(self, round: int) -> bool:
        """Whether a round weighs so little that utility is better discounted from there."""
        return self.discount ** (round - self.discount_from) < _FAINT_WEIGHT

    @property
    def discount(self) -> float:
        return float(self.game.discounts[self.buyer])

    def play(
        self,
        policy: AnyBuyer,
        episodes: int | Ints,
        watch: Callable[[Block], None] | None = None,
        until: int | None = None,
    ) -> Totals:
        return play(
            self.game,
            self.seller,
            seated(self.game, self.others, self.buyer, policy),
            seed=self.seed,
            episodes=episodes,
            watch=watch,
            discount_from=self.discount_from,
            until=until,
        )

    def weights(self, rounds: range) -> Doubles:
        """What each of these rounds counts for."""
        elapsed = np.arange(rounds.start, rounds.stop) - self.discount_from
        return np.where(elapsed >= 0, self.discount ** elapsed.clip(0), 0.0)

    @property
    def last_round(self) -> int:
        """Later rounds weigh too little to matter to the choice of a strategy."""
        horizon = effective_horizon(self.discount, _NEGLIGIBLE_WEIGHT)
        return min(self.game.rounds, self.discount_from + math.ceil(horizon))

    def utility(
        self, policy: AnyBuyer, episodes: Ints, watch: Callable[[Block], None] | None = None
    ) -> Doubles:
        """For choosing between strategies: a long game is left once past `last_round`."""
        return self.play(policy, episodes, watch, self.last_round).utility[:, self.buyer]
