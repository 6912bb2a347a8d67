"""A batch of games in play. Every environment, and the runner, is an adapter over this.

`Match._round` is Protocol 1's order of moves.
"""

from typing import cast

import numpy as np

from omr_env.arrays import Floats, Ints
from omr_env.engine.dealer import Dealer
from omr_env.engine.players import AnySeller, Buyers, ScriptedBuyers, ScriptedSeller, form_teams
from omr_env.errors import GameStateError, InputError
from omr_env.game import Game, check_game
from omr_env.limits import MAX_STATE_BYTES
from omr_env.policies.adapters import batch_seller
from omr_env.protocol.history import History
from omr_env.protocol.ledger import Accounts
from omr_env.protocol.records import Deal, Offer, Played


class PythonCost:
    """What a round with a Python policy is taken to cost, in rounds of a small compiled seller.

    These are rough figures. Each sizes a default budget or a batch, so changing one changes
    the results that depend on it.
    """

    DEFAULT = 20
    SEARCH = 10
    PLANNING = 80  # the planner also copies every policy each time that it forks a game
    FIRST_TRAINING = 12  # in trainings saved by version 0.1


class Lineup:
    """A game and the policies of its scripted players. The caller plays any side that is None."""

    def __init__(
        self,
        game: Game,
        seller: AnySeller | None,
        buyers: Buyers | None,
        *,
        has_learner: bool = False,
    ) -> None:
        self.game = check_game(game)
        self.seller = None if seller is None else batch_seller(seller)
        self.teams = [
            team._replace(policy=team.policy._against(self.seller, game.buyers))
            for team in ([] if buyers is None else form_teams(game, buyers))
        ]
        self.seller_observes = self.seller is None or self.seller.observes
        self.observed = (
            has_learner or self.seller_observes or any(team.policy.observes for team in self.teams)
        )

    @property
    def plays_ahead(self) -> bool:
        """Whether many rounds can be played in one call to each player."""
        return (
            self.seller is not None
            and self.seller.plays_ahead
            and not self.observed
            and self.bids_ahead
        )

    @property
    def bids_ahead(self) -> bool:
        """Whether draws and bids can be made before the seller moves, as they ignore prices."""
        policies = [team.policy for team in self.teams]
        open_loop = all(policy.open_loop and not policy.observes for policy in policies)
        return open_loop and self.game.market.draws_ahead

    @property
    def runs_in_python(self) -> bool:
        parts = [self.seller, self.game.market, *(team.policy for team in self.teams)]
        return any(part is not None and part.runs_in_python for part in parts)

    def cost(self, in_python: int = PythonCost.DEFAULT, bytes_per_unit: int = 4096) -> int:
        """Roughly what a round costs, in rounds against a small compiled seller.

        A seller's work grows with its state, so each `bytes_per_unit` of that adds 1.
        """
        assert self.seller is not None
        by_state = 1 + self.seller.bytes_per_slot(self.game.setting) // bytes_per_unit
        return max(by_state, in_python * self.runs_in_python)

    def bytes_per_game(self) -> int:
        game, setting = self.game, self.game.setting
        total = Accounts.bytes_per_game(game.buyers) + game.market.bytes_per_slot(setting)
        total += sum(len(team) * policy.bytes_per_slot(setting) for policy, team in self.teams)
        if self.seller is not None:
            total += self.seller.bytes_per_slot(setting)
        if self.observed:
            total += History.bytes_per_game(setting, game.buyers) + 4 * setting.observation_size
        return total

    def check_fits(self, size: int) -> None:
        needed = size * self.bytes_per_game()
        if needed > MAX_STATE_BYTES:
            raise InputError(
                f"{size:,} such games at once need {needed / 2**30:,.1f} GiB, over the limit of "
                f"{MAX_STATE_BYTES // 2**30} GiB: use fewer games, buyers, experts or dimensions, "
                "or a shorter window"
            )


class Match:
    """`size` games, each in its own slot and at its own round.

    `current` is replaced, never changed in place, so arrays handed out stay as they were. The
    exception is a `Lockstep`, whose owner hands out only copies.
    """

    current: Deal

    def __init__(self, lineup: Lineup, size: int, *, discount_from: int = 1) -> None:
        lineup.check_fits(size)
        game = self.game = lineup.game
        self.slots = np.arange(size)
        self.dealer = Dealer(game, size)
        self.accounts = Accounts(size, game.discounts, discount_from)
        self.history = None
        if lineup.observed:
            self.history = History(
                game.setting, size, game.buyers, for_seller=lineup.seller_observes
            )
        seller = lineup.seller
        self.seller = None if seller is None else ScriptedSeller(game.setting, size, seller)
        self.buyers = ScriptedBuyers(game, size, lineup.teams) if lineup.teams else None
        self.current = self.dealer.closed(self.slots)
        self._reacts = game.market.reacts
        self._is_buffered = size == 1 and game.market.draws_ahead
        self._furthest = 0  # no game is past this round
        self._half_played = False  # stays True if an error cuts a round or a reset short

    def prepare(self, slots: Ints, seeds: Ints, episodes: Ints) -> None:
        """Clear these slots for new episodes, without drawing their first round."""
        rows = slice(None) if len(slots) == len(self.slots) else slots  # a slice is quicker
        self.accounts.reset(rows)
        if self.history is not None:
            self.history.reset(rows)
        for part in self.dealer, self.seller, self.buyers:
            if part is not None:
                part.reset(slots, seeds, episodes)

    def reset(self, slots: Ints, seeds: Ints, episodes: Ints) -> None:
        if len(slots) < len(self.slots):
            self.begin_change()
        self._half_played = True
        self.prepare(slots, seeds, episodes)
        self._store(self.dealer.deal(slots, np.ones(len(slots), np.int64)))
        self._furthest = int(self.current.round.max())
        self._half_played = False

    def begin_change(self) -> None:
        """Mark the games as inconsistent until the change ends, in case an error interrupts it."""
        if self._half_played:
            raise GameStateError(
                "an error cut an earlier step or reset short, and left play half done: "
                "call reset(), for every game"
            )
        self._half_played = True

    @property
    def may_be_over(self) -> bool:
        """False when no game can have ended, which is cheaper to know than which have."""
        return self._furthest > self.game.rounds

    @property
    def may_end(self) -> bool:
        """False when every game has another round after its pending one."""
        return self._furthest >= self.game.rounds

    def move_on(self, deal: Deal) -> None:
        """Record that a `Lockstep` has played a round of every game. `deal` is the next round."""
        self.current = deal
        self._furthest += 1
        self._half_played = False

    def pending(self, slots: Ints) -> Deal:
        """The next round to be played in each of `slots`, which are in increasing order."""
        return self.current if len(slots) == len(self.slots) else self.current.take(slots)

    def observe(self, deal: Deal, seats: Ints) -> Floats:
        return cast(History, self.history).observe_each(deal, seats)

    def play(self, deal: Deal, offer: Offer | None = None, bids: Floats | None = None) -> Played:
        """Play the pending rounds. Scripted players make the moves that are not given."""
        # Compiled code uses the buyer as an index without checking its bounds.
        if self.may_be_over and deal.buyer.min() < 0:
            raise GameStateError("a game that has ended cannot be played on: call reset()")
        self.begin_change()
        if offer is None and self.seller is not None and self.seller.is_kernel:
            played = self._round_with_a_kernel(self.seller, deal, bids)
        else:
            played = self._round(deal, offer, bids)
        self._half_played = False
        return played

    def _round(self, deal: Deal, offer: Offer | None, bids: Floats | None) -> Played:
        """Protocol 1, move by move. Each fast path below gives exactly the same results."""
        seller = self.seller if offer is None else None
        buyers = self.buyers if bids is None else None
        # 1. The market has given a context and a value, and the schedule a buyer: `deal`.
        # 2. The seller sees the context, and commits to its weights.
        if seller is not None:
            offer = seller.commit(deal, self.history)
        # 3. The buyer sees the context and its value, but not the offer, and bids.
        if buyers is not None:
            bids = buyers.bid(deal, self.history)
        assert offer is not None and bids is not None
        # 4 and 5. The price is posted, and the good sells if the bid meets it.
        played = self.accounts.settle(deal, offer, bids)
        # Then the seller learns the bid, everyone learns the price, and the next round is dealt.
        if seller is not None:
            seller.learn(played)
        self._publish(played, buyers)
        self._deal_next(deal)
        return played

    def _publish(self, played: Played, buyers: ScriptedBuyers | None) -> None:
        deal, offer = played.deal, played.offer
        if self.history is not None:
            self.history.record(deal, offer, played.bid)
        if buyers is not None:
            buyers.learn(played)
        if self._reacts:
            self.dealer.market.observe(deal.slots.copy(), offer.price.copy())

    def _deal_next(self, played: Deal) -> None:
        self._furthest += 1
        if self._is_buffered and not self.may_be_over:
            self.current = self.dealer.deal_buffered(self.slots, self._furthest)
            return
        slots, rounds = played.slots, played.round + 1
        if not self.may_be_over:
            self._store(self.dealer.deal(slots, rounds))
            return
        over = rounds > self.game.rounds
        if over.any():
            self._store(self.dealer.closed(slots[over]))
        if not over.all():
            self._store(self.dealer.deal(slots[~over], rounds[~over]))

    def _store(self, deal: Deal) -> None:
        if len(deal.slots) == len(self.slots):
            self.current = deal
            return
        self.current = self.current.overlaid(deal)

    # Fast paths. Two more have files of their own: `lockstep.py` and `game_by_game.py`.

    def _round_with_a_kernel(
        self, seller: ScriptedSeller, deal: Deal, bids: Floats | None
    ) -> Played:
        """A compiled seller commits and learns in one call, and reads the bid only to learn."""
        buyers = self.buyers if bids is None else None
        if buyers is not None:
            bids = buyers.bid(deal, self.history)
        assert bids is not None
        played = self.accounts.settle(deal, seller.play_ahead(deal, bids), bids)
        self._publish(played, buyers)
        self._deal_next(deal)
        return played

    def play_ahead(self, first_round: int, count: int) -> Played:
        """Play `count` rounds of every game at once, if the lineup `plays_ahead`."""
        assert self.seller is not None and self.buyers is not None
        deal = self.dealer.deal_ahead(self.slots, first_round, count)
        bids = self.buyers.bid(deal, None)
        return self.accounts.settle(deal, self.seller.play_ahead(deal, bids), bids)
