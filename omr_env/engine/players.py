"""Runs scripted policies in a batch of games, and shows each only what it may observe."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError
from omr_env.game import Game
from omr_env.kernels.streams import Stream, stream_keys
from omr_env.observations import Observation, Setting
from omr_env.policies.adapters import EachSeller, batch_buyer
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchPlayer, BatchSeller, BatchView
from omr_env.policies.single import Buyer, Seller
from omr_env.protocol.history import SELLER, History
from omr_env.protocol.moves import as_numbers, legal_amounts, offer_prices, offer_weights
from omr_env.protocol.records import Deal, Offer, Played

AnySeller: TypeAlias = Seller | BatchSeller
AnyBuyer: TypeAlias = Buyer | BatchBuyer
Buyers: TypeAlias = AnyBuyer | Sequence[AnyBuyer]  # one policy for all, or one each


class Team(NamedTuple):
    """Buyers that follow one policy. Each still has its own slots, state and random stream."""

    policy: BatchBuyer
    members: Ints


def seated(game: Game, others: Buyers | None, buyer: int, policy: AnyBuyer) -> list[AnyBuyer]:
    """Every buyer's policy, with `policy` in the place of `buyer`."""
    if game.buyers == 1:
        return [policy]
    if others is None:
        raise InputError(f"the game has {game.buyers} buyers: pass `others`, their policy")
    listed = others if isinstance(others, Sequence) else [others] * game.buyers
    return [policy if index == buyer else each for index, each in enumerate(listed)]


def form_teams(game: Game, buyers: Buyers) -> list[Team]:
    """Group the buyers by policy object, so that one call bids for a whole group."""
    if not isinstance(buyers, Sequence):
        return [Team(batch_buyer(buyers), np.arange(game.buyers))]
    if len(buyers) != game.buyers:
        raise InputError(
            f"the game has {game.buyers} buyers, but {len(buyers)} policies were given"
        )
    members: dict[int, list[int]] = {}
    for index, buyer in enumerate(buyers):
        members.setdefault(id(buyer), []).append(index)
    return [Team(batch_buyer(buyers[team[0]]), np.array(team)) for team in members.values()]


class ScriptedSeller:
    """Calls a seller's policy for a batch of games, and checks the offers that it returns."""

    def __init__(self, setting: Setting, size: int, seller: BatchSeller) -> None:
        self.policy = seller.spawn(setting, size)
        self.is_kernel = self.policy._is_kernel

    def reset(self, slots: Ints, seeds: Ints, episodes: Ints) -> None:
        self.policy.begin(slots, stream_keys(seeds, episodes, Stream.SELLER))

    def commit(self, deal: Deal, history: History | None) -> Offer:
        self._view = self._view_of(deal, history)
        return self._checked(self.policy.commit(self._view), deal)

    def learn(self, played: Played) -> None:
        _send_outcome(self.policy, self._view, played.bid, played.offer.price, played.revenue)

    def play_ahead(self, deal: Deal, bids: Floats) -> Offer:
        return self._checked(self.policy.play_ahead(self._view_of(deal, None), bids), deal)

    def _view_of(self, deal: Deal, history: History | None) -> BatchView:
        if self.policy.observes:
            seen = cast(History, history).observe(deal, SELLER)
            return _full_view(self.policy, deal.slots, deal.round, seen)
        hidden = np.zeros(len(deal.slots), np.float32)
        return BatchView(deal.slots, deal.round, deal.context, hidden, None)

    def _checked(self, sent: object, deal: Deal) -> Offer:
        if isinstance(sent, Offer) and (self.is_kernel or type(self.policy) is EachSeller):
            return sent
        what = f"what {type(self.policy).__name__}.commit returns"
        if isinstance(sent, Offer):  # a subclass of a built-in seller may have altered it
            weights = offer_weights(sent.weights, deal.context, what).weights
            return Offer(weights, legal_amounts(sent.price, len(weights), what))
        numbers = as_numbers(sent, what)
        return (offer_weights if numbers.ndim == 2 else offer_prices)(numbers, deal.context, what)


class ScriptedBuyers:
    """Asks each round's buyer for its bid. A policy has a slot for each game and each member."""

    def __init__(self, game: Game, size: int, teams: list[Team]) -> None:
        self._teams = []
        self._team_of = np.zeros(game.buyers, np.int64)
        self._rank = np.zeros(game.buyers, np.int64)  # within the team
        for index, (template, members) in enumerate(teams):
            policy = template.spawn(game.setting, size * len(members))
            policy.discounts = np.tile(game.discounts[members], size)
            self._teams.append(Team(policy, members))
            self._team_of[members] = index
            self._rank[members] = np.arange(len(members))

    def reset(self, slots: Ints, seeds: Ints, episodes: Ints) -> None:
        for policy, members in self._teams:
            own_slots = (slots[:, None] * len(members) + np.arange(len(members))).ravel()
            policy.begin(own_slots, stream_keys(seeds, episodes, members + int(Stream.FIRST_BUYER)))

    def bid(self, deal: Deal, history: History | None) -> Floats:
        self._asked: list[tuple[BatchBuyer, BatchView, Ints | slice]] = []
        if len(self._teams) == 1:
            return self._ask(self._teams[0], deal, slice(None), history)
        bids = np.empty(len(deal.slots), np.float32)
        teams = self._team_of[deal.buyer]
        for index in np.flatnonzero(np.bincount(teams)):
            rows = np.flatnonzero(teams == index)
            bids[rows] = self._ask(self._teams[index], deal.take(rows), rows, history)
        return bids

    def learn(self, played: Played) -> None:
        for policy, view, rows in self._asked:
            _send_outcome(
                policy, view, played.bid[rows], played.offer.price[rows], played.surplus[rows]
            )

    def _ask(self, team: Team, deal: Deal, rows: Ints | slice, history: History | None) -> Floats:
        policy, members = team
        slots = deal.slots
        if len(members) > 1:
            slots = slots * len(members) + self._rank[deal.buyer]
        if policy.observes:
            seen = cast(History, history).observe_each(deal, deal.buyer)
            view = _full_view(policy, slots, deal.round, seen)
        else:
            view = BatchView(slots, deal.round, deal.context, deal.value, None)
        self._asked.append((policy, view, rows))
        what = f"what {type(policy).__name__}.bid returns"
        return legal_amounts(policy.bid(view), len(slots), what)


def _full_view(policy: BatchPlayer, slots: Ints, rounds: Ints, seen: Floats) -> BatchView:
    observation = Observation(seen, policy.setting)
    return BatchView(
        slots.copy(),
        rounds.copy(),
        observation.context.copy(),
        observation.value.copy(),
        observation,
    )


def _send_outcome(
    policy: BatchPlayer, view: BatchView, bids: Floats, prices: Floats, rewards: Doubles
) -> None:
    if type(policy).learn is BatchPlayer.learn:
        return
    if policy.observes:
        bids, prices, rewards = bids.copy(), prices.copy(), rewards.copy()
    policy.learn(view, BatchOutcome(bids, prices, prices <= bids, rewards))
