"""The games of a rollout pool: several copies of each episode, each copy bidding by its own rules.

Slot `copy * episodes + episode` holds a copy of an episode. `SteppedGames` plays any lineup
through the engine. `DealtGames` gives the same results with less work, for a lineup that can play
many rounds in one call. Planning spends most of its time here.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from omr_agents import Truthful
from omr_agents.buyers.plan import bid_by, bids_by
from omr_env import BatchBuyer, BatchView
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.engine.match import Lineup, Match
from omr_env.engine.players import AnyBuyer, seated
from omr_env.kernels.compiled import loop, unsigned
from omr_env.observations import Setting
from omr_env.protocol.records import Deal
from omr_env.protocol.rules import revenue
from omr_scenarios.attacks.plan.problem import PlanningProblem

_DEALT_ROWS = 2**16  # rounds of all episodes that are drawn at once, which bounds their memory


class Script(NamedTuple):
    """What the planning buyer bids in some consecutive rounds, and room for what it meets."""

    first: int  # the first of the rounds
    table: Doubles  # a rule in each row
    chosen: Ints  # a row of the table, by copy and round
    turns: Ints  # by round, its index among the buyer's turns in these rounds, or -1
    seen: Floats  # the value, bid and price, by turn and slot; 0 if the round was another buyer's
    revenue: Doubles  # by slot


class Games(ABC):
    """Copies of some episodes, all at the same round."""

    def __init__(self, problem: PlanningProblem, policy: AnyBuyer, slots: int) -> None:
        self._buyer, self._last_prices = problem.buyer, np.ones(slots, np.float32)
        self._match = Match(_lineup(problem, policy), slots)

    @abstractmethod
    def play(self, script: Script, blocks: list[range]) -> None:
        """Play the script's rounds. No bid may depend on a price of its own block of rounds."""

    def _note(self, script: Script, deal: Deal, bids: Floats, prices: Floats) -> None:
        _note_rows(
            self._buyer,
            script.first,
            script.turns,
            (deal.slots, deal.round, deal.buyer),
            (deal.value, bids, prices),
            script.seen,
            script.revenue,
            self._last_prices,
        )


class SteppedGames(Games):
    """Its blocks must be single rounds, and its scripts must have rules for every copy."""

    def __init__(self, problem: PlanningProblem, episodes: Ints, copies: int) -> None:
        self._policy = _ScriptedBuyer()
        super().__init__(problem, self._policy, len(episodes) * copies)
        slots = self._match.slots
        self._policy.copies, self._policy.last_prices = slots // len(episodes), self._last_prices
        self._match.reset(slots, np.full(len(slots), problem.seed), np.tile(episodes, copies))

    def play(self, script: Script, blocks: list[range]) -> None:
        self._policy.script = script
        for _ in blocks:
            played = self._match.play(self._match.current)
            self._note(script, played.deal, played.bid, played.offer.price)
        del self._policy.script  # or every fork would copy it


class DealtGames(Games):
    """Draws each episode's rounds, and the other buyers' bids, once for all of its copies.

    A script may have rules for only the first few copies. The others are then left behind.
    """

    def __init__(self, problem: PlanningProblem, episodes: Ints, copies: int) -> None:
        super().__init__(problem, Truthful(), len(episodes) * copies)
        slots = self._match.slots
        self._first_copy = slots[: len(episodes)].copy()
        self._match.prepare(slots, np.full(len(slots), problem.seed), np.tile(episodes, copies))

    def play(self, script: Script, blocks: list[range]) -> None:
        match, episodes, dealt = self._match, len(self._first_copy), range(0)
        assert match.seller is not None and match.buyers is not None
        stops = iter([block.stop for block in blocks])
        for block in blocks:
            if block.start not in dealt:
                enough = min(block.start + _DEALT_ROWS // episodes, blocks[-1].stop)
                dealt = range(block.start, next(stop for stop in stops if stop >= enough))
                drawn = match.dealer.deal_ahead(self._first_copy, dealt.start, len(dealt))
                other_bids = match.buyers.bid(drawn, None)
            rows = len(script.revenue) * len(block)
            contexts = np.empty((rows, match.game.dim), np.float32)
            values, bids = np.empty((2, rows), np.float32)
            slots, rounds, buyers = np.empty((3, rows), np.int64)
            _copy_rounds(
                (self._buyer, script.first, script.table, script.chosen, self._last_prices),
                (episodes, block.start - dealt.start, len(block)),
                (drawn.round, drawn.buyer, drawn.context, drawn.value, other_bids),
                (slots, rounds, buyers, contexts, values, bids),
            )
            deal = Deal(slots, rounds, buyers, contexts, values)
            self._note(script, deal, bids, match.seller.play_ahead(deal, bids).price)


def plays_ahead(problem: PlanningProblem) -> bool:
    """Whether `DealtGames` can play this problem."""
    return _lineup(problem, Truthful()).plays_ahead


def _lineup(problem: PlanningProblem, policy: AnyBuyer) -> Lineup:
    buyers = seated(problem.game, problem.others, problem.buyer, policy)
    return Lineup(problem.game, problem.seller, buyers)


class _ScriptedBuyer(BatchBuyer):
    observes = False
    script: Script
    copies: Ints  # which copy of its episode each slot is
    last_prices: Floats

    def spawn(self, setting: Setting, slots: int) -> Self:
        self.setting, self.keys = setting, np.zeros(slots, np.uint64)
        return self

    def bid(self, view: BatchView) -> Floats:
        chosen = self.script.chosen[self.copies[view.slots], view.round - self.script.first]
        return bids_by(self.script.table, chosen, view, self.last_prices)


@loop
def _copy_rounds(
    bidding: tuple[int, int, Doubles, Ints, Floats],
    block: tuple[int, int, int],
    drawn: tuple[Ints, Ints, Floats, Floats, Floats],
    copied: tuple[Ints, Ints, Ints, Floats, Floats, Floats],
) -> None:
    """Fill in a block of the drawn rounds for each copy, with that copy's bids."""
    buyer, first, table, chosen, last_prices = bidding
    episodes, offset, length = block
    drawn_rounds, drawn_buyers, drawn_contexts, drawn_values, other_bids = drawn
    slots, rounds, buyers, contexts, values, bids = copied
    drawn_length = len(drawn_rounds) // episodes
    for copy in range(len(chosen)):
        for episode in range(episodes):
            slot = copy * episodes + episode
            last_price = last_prices[unsigned(slot)]
            for step in range(length):
                row = unsigned(slot * length + step)
                source = unsigned(episode * drawn_length + offset + step)
                round_, value, bid = drawn_rounds[source], drawn_values[source], other_bids[source]
                if drawn_buyers[source] == buyer:
                    rule = table[unsigned(chosen[copy, unsigned(round_ - first)])]
                    bid = min(max(bid_by(rule, value, last_price), 0.0), 1.0)
                slots[row], rounds[row], buyers[row] = slot, round_, drawn_buyers[source]
                values[row], bids[row] = value, bid
                for index in range(contexts.shape[1]):
                    contexts[row, index] = drawn_contexts[source, index]


@loop
def _note_rows(
    buyer: int,
    first: int,
    turns: Ints,
    places: tuple[Ints, Ints, Ints],
    amounts: tuple[Floats, Floats, Floats],
    seen: Floats,
    revenues: Doubles,
    last_prices: Floats,
) -> None:
    (slots, rounds, buyers), (values, bids, prices) = places, amounts
    for row in range(len(slots)):
        slot = unsigned(slots[row])
        revenues[slot] += revenue(prices[row], bids[row])
        if buyers[row] == buyer:
            turn = unsigned(turns[unsigned(rounds[row] - first)])
            seen[0, turn, slot], seen[1, turn, slot] = values[row], bids[row]
            seen[2, turn, slot] = last_prices[slot] = prices[row]
