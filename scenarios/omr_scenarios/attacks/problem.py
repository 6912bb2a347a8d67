"""What an audit examines: one buyer against one seller, with everyone else's play fixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from omr_env import Game, play
from omr_env.arrays import Doubles, Ints
from omr_env.engine.players import AnyBuyer, AnySeller, seated
from omr_env.engine.simulation import Block, Totals
from omr_env.errors import InputError
from omr_env.protocol.horizon import effective_horizon, planning_horizon
from omr_scenarios.measures.turns import first_turns
from omr_scenarios.spec.scenario import Scenario

_FAINT_WEIGHT = 1e-3  # a first round that weighs less than this is given weight 1
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True)
class Subject:
    game: Game
    seller: AnySeller
    others: list[AnyBuyer]  # one for each buyer; the audited one's is for the scripted method
    buyer: int
    seed: int
    bids: list[float] | None
    discount_from: int
    trains_whole_game: bool = True  # not in an audit that version 0.1 saved

    @staticmethod
    def of(scenario: Scenario, seller: str, buyer: int | None = None) -> "Subject":
        game, settings = scenario.game, scenario.settings.audit
        buyer = scenario.audited_buyer() if buyer is None else buyer
        start = _discount_from(game, buyer, scenario.seed, scenario.seeds)
        scripted = "scripted" in settings.methods
        others = scenario.buyers(seller) if scripted else scenario.others(buyer, seller)
        players, is_new = (game, scenario.sellers[seller], others), settings.defaults > 1
        return Subject(*players, buyer, scenario.seed, settings.bids, start, is_new)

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
        reach = effective_horizon(self.discount, _NEGLIGIBLE_WEIGHT)
        return min(self.game.rounds, self.discount_from + math.ceil(reach))

    def utility(
        self, policy: AnyBuyer, episodes: Ints, watch: Callable[[Block], None] | None = None
    ) -> Doubles:
        """For choosing between strategies: a long game is left once past `last_round`."""
        return self.play(policy, episodes, watch, self.last_round).utility[:, self.buyer]


def _discount_from(game: Game, buyer: int, seed: int, episodes: int) -> int:
    first = first_turns(game, [buyer], seed, episodes).get(buyer)
    if first is None:
        raise InputError(f"buyer {buyer} has no round in this game: audit another, with --buyer")
    return first if float(game.discounts[buyer]) ** (first - 1) < _FAINT_WEIGHT else 1
