"""Adapts a policy written for one game to a batch, by giving each slot its own deep copy."""

import copy
import math
import warnings
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError, check_count
from omr_env.limits import MAX_DIM
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import (
    BatchBuyer,
    BatchMarket,
    BatchOutcome,
    BatchPlayer,
    BatchPolicy,
    BatchSeller,
    BatchView,
)
from omr_env.policies.checks import check_methods, copy_for_a_game, warn_of_repeated_draws
from omr_env.policies.copying import deep_copies
from omr_env.policies.references import functions_of
from omr_env.policies.single import (
    Buyer,
    Market,
    Outcome,
    Policy,
    Seller,
    View,
    seed_policy,
    trusted_view,
)
from omr_env.protocol.draws import split_draw, valid_draw
from omr_env.protocol.moves import as_column, as_numbers, legal_amounts, not_finite, offer_weights
from omr_env.protocol.records import Offer
from omr_env.protocol.rules import NORM_SLACK

Template = TypeVar("Template", bound=Policy)
Player = TypeVar("Player", Seller, Buyer)

# What most policies send. These need no conversion, which would cost more than the policy does.
FLOATS = frozenset({float, np.float64, np.float32})
make_outcome: Callable[[tuple[Any, ...]], Outcome] = partial(tuple.__new__, Outcome)


class _Copies(BatchPolicy, Generic[Template]):
    """Holds the user's instance as `template`, and a copy of it for each slot in play."""

    def __init__(self, template: Template) -> None:
        self.template = template
        self.name = type(template).__name__

    @property
    def runs_in_python(self) -> bool:
        return True

    def bytes_per_slot(self, setting: Setting) -> int:
        return 4096

    def allocate(self, slots: int) -> None:
        self._copies: dict[int, Template] = {}

    def reset(self, slots: Ints) -> None:
        for slot in slots.tolist():
            self._copies.pop(slot, None)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        clone = memo[id(self)] = object.__new__(type(self))
        if hasattr(self, "_copies"):  # in play, where these never change
            for shared in self.template, self.setting, *functions_of(self.template):
                memo.setdefault(id(shared), shared)
            clones = deep_copies(list(self._copies.values()), memo)
            memo[id(self._copies)] = dict(zip(self._copies, clones, strict=True))
        vars(clone).update(copy.deepcopy(vars(self), memo))
        return clone

    def policies(self, slots: Ints) -> list[Template]:
        # Made on first use, as most of a crowd of buyers may never appear.
        copies = self._copies
        return [copies[slot] if slot in copies else self._start(slot) for slot in slots.tolist()]

    def _start(self, slot: int) -> Template:
        policy = copy_for_a_game(self.template, int(self.keys[slot]))
        policy.setting = self.setting
        seed_policy(policy, int(self.keys[slot]))
        self._configure(policy, slot)
        policy.reset()
        if len(self._copies) == 1:
            ((other_slot, other),) = self._copies.items()
            if self.keys[other_slot] != self.keys[slot]:
                warn_of_repeated_draws(policy, other)
        self._copies[slot] = policy
        return policy

    def _configure(self, policy: Template, slot: int) -> None:
        pass


class _Players(_Copies[Player], BatchPlayer):
    _pending: tuple[BatchView, list[Player], list[View]] | None = None  # from a move to `learn`

    def _players_and_views(self, view: BatchView) -> tuple[list[Player], list[View]]:
        if self._pending is None or self._pending[0] is not view:
            arrays = cast(Observation, view.observation).array
            views = map(trusted_view, arrays, repeat(self.setting), view.round.tolist())
            self._pending = view, self.policies(view.slots), list(views)
        return self._pending[1:]

    def reset(self, slots: Ints) -> None:
        super().reset(slots)
        self._pending = None

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        players, views = self._players_and_views(view)
        self._pending = None
        outcomes = map(make_outcome, zip(*[column.tolist() for column in outcome], strict=True))
        for player, seen, own in zip(players, views, outcomes, strict=True):
            player.learn(seen, own)


class EachSeller(_Players[Seller], BatchSeller):
    @property
    def what(self) -> str:
        return f"what {self.name}.commit returns"

    def commit(self, view: BatchView) -> Offer:
        prices: list[float] = []
        weights = {}  # by row
        for seller, seen in zip(*self._players_and_views(view), strict=True):
            sent: Any = seller.commit(seen)
            if type(sent) not in FLOATS or not 0.0 <= sent <= 1.0:
                sent = self.price_or_weights(sent, view.context[:1])
                if type(sent) is not float:
                    weights[len(prices)], sent = sent, 0.0
            prices.append(sent)
        posted = np.array(prices, np.float32)
        offer = Offer(posted[:, None] * view.context, posted)
        if weights:
            rows = np.array(list(weights))
            offer.weights[rows], offer.price[rows] = offer_weights(
                list(weights.values()), view.context[rows], self.what
            )
        return offer

    def price_or_weights(self, sent: object, context: Floats) -> float | Doubles:
        """A price in [0, 1], or a vector as long as the one row of `context`."""
        numbers = as_numbers(sent, self.what)
        if numbers.shape == context.shape[1:]:
            return numbers
        if numbers.ndim:
            offer_weights(numbers, context, self.what)  # refuses any shape but one row
            return numbers.ravel()
        if not math.isfinite(price := float(numbers)):
            raise not_finite(self.what)
        if price > 1 + NORM_SLACK:
            warnings.warn(
                f"{self.name}.commit returned a price above 1, which is posted as 1. "
                "Prices and values lie in [0, 1], also when they come from a table",
                stacklevel=1,
            )
        return min(max(price, 0.0), 1.0)


class EachBuyer(_Players[Buyer], BatchBuyer):
    def _configure(self, policy: Buyer, slot: int) -> None:
        policy.discount = float(self.discounts[slot])

    def bid(self, view: BatchView) -> Floats:
        what = f"what {self.name}.bid returns"
        bids = [
            bid if type(bid := buyer.bid(seen)) in FLOATS else as_column(bid, 1, what).item()
            for buyer, seen in zip(*self._players_and_views(view), strict=True)
        ]
        return legal_amounts(np.array(bids, np.float64), len(bids), what)


class EachMarket(_Copies[Market], BatchMarket):
    def __init__(self, template: Market) -> None:
        super().__init__(template)
        self.dim = template.dim
        self.draws_ahead = not self.reacts

    @property
    def reacts(self) -> bool:
        return type(self.template).observe is not Market.observe

    def draw(self, slots: Ints, rounds: Ints) -> tuple[Floats, Floats]:
        source = f"{self.name}.draw"
        contexts, values = [], []
        for market, round_ in zip(self.policies(slots), rounds.tolist(), strict=True):
            context, value = self._split(market.draw(round_), source)
            contexts.append(context)
            values.append(value)
        drawn = np.array(contexts, np.float64), np.array(values, np.float64)
        return valid_draw(drawn, self.dim, source, rounds)

    def _split(self, drawn: Any, source: str) -> tuple[list[float], float]:
        if type(drawn) is tuple and len(drawn) == 2 and type(drawn[1]) in FLOATS:
            context = drawn[0]
            if type(context) is np.ndarray and context.dtype.kind == "f":
                context = context.tolist()
            is_row = type(context) in (list, tuple) and len(context) == self.dim
            if is_row and FLOATS.issuperset(map(type, context)):
                return list(context), drawn[1]
        contexts, values = split_draw(drawn, 1, self.dim, source)
        return contexts[0].tolist(), values.item()

    def observe(self, slots: Ints, prices: Floats) -> None:
        for market, price in zip(self.policies(slots), prices.tolist(), strict=True):
            market.observe(price)


def batch_seller(seller: Seller | BatchSeller) -> BatchSeller:
    _check_instance(seller, Seller, BatchSeller)
    return EachSeller(seller) if isinstance(seller, Seller) else seller


def batch_buyer(buyer: Buyer | BatchBuyer) -> BatchBuyer:
    _check_instance(buyer, Buyer, BatchBuyer)
    return EachBuyer(buyer) if isinstance(buyer, Buyer) else buyer


def batch_market(market: Market | BatchMarket) -> BatchMarket:
    _check_instance(market, Market, BatchMarket)
    check_count(f"{type(market).__name__}.dim", market.dim, 1, MAX_DIM)
    return EachMarket(market) if isinstance(market, Market) else market


def _check_instance(policy: object, single: type, batched: type) -> None:
    if not isinstance(policy, single | batched):
        hint = f": write {policy.__name__}()" if isinstance(policy, type) else ""
        raise InputError(
            f"a {single.__name__.lower()} must be an instance of omr_env.{single.__name__} "
            f"or omr_env.{batched.__name__}, not {policy!r:.80}{hint}"
        )
    check_methods(policy, single if isinstance(policy, single) else batched)
