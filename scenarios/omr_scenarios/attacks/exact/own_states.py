"""The states of a user's own deterministic seller, found by running it on every bid.

A state is the seller's pickle, so equal states merge. The window of past rounds in its
observation is part of the state only if the seller ever looks at it.
"""

import copy
import io
import pickle
import random
import types
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from omr_agents.sellers.models import Layer, Round, unsolvable
from omr_env import BatchOutcome, BatchView, Game, Observation, Outcome, Seller, View
from omr_env.arrays import Floats
from omr_env.engine.players import AnySeller
from omr_env.limits import MAX_EXACT_OWN_MOVES
from omr_env.observations import Setting
from omr_env.protocol.history import SELLER, History
from omr_env.protocol.moves import as_numbers, offer_prices, offer_weights
from omr_env.protocol.records import Deal, Offer
from omr_scenarios.attacks.exact.script import NoRandomness

_MAX_BYTES = 2**28  # of all the pickles made
_GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
_SHARED = (type, types.FunctionType, types.ModuleType, Setting, NoRandomness)


class _LooksBack(BaseException):
    """Not an Exception, so that it passes through the seller's own handlers."""


class _PresentView(View):
    """A view of this round alone."""

    def __init__(self, context: Floats, setting: Setting, round: int) -> None:
        self._context, self.setting, self.round = context.copy(), setting, round

    progress = property(lambda self: np.float32(self.round / self.setting.rounds))
    turn = property(lambda self: np.True_)
    value = property(lambda self: np.float32(0))
    context = property(lambda self: self._context)

    @property
    def array(self) -> Floats:  # type: ignore[override]
        raise _LooksBack


class _State(NamedTuple):
    seller: Any
    history: History | None


class _Freezer:
    """Pickles states. Classes and functions stay shared, as they do in a deep copy."""

    def __init__(self, who: str) -> None:
        self._who = who
        self._shared: dict[int, object] = {}
        self.bytes_made = 0

    def freeze(self, thing: object) -> bytes:
        file = io.BytesIO()
        pickler: Any = pickle.Pickler(file)
        pickler.persistent_id = self._share
        try:
            pickler.dump(thing)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise unsolvable(f"the state of {self._who} cannot be pickled: {error}") from None
        self.bytes_made += file.tell()
        return file.getvalue()

    def thaw(self, frozen: bytes) -> Any:
        unpickler: Any = pickle.Unpickler(io.BytesIO(frozen))
        unpickler.persistent_load = self._shared.__getitem__
        return unpickler.load()

    def _share(self, thing: object) -> int | None:
        if issubclass(type(thing), _SHARED):
            self._shared[id(thing)] = thing
            return id(thing)
        if issubclass(type(thing), _GENERATORS):
            raise unsolvable(f"{self._who} keeps a random generator")
        return None


def own_layers(
    seller: AnySeller, game: Game, script: Sequence[Round], allowed: Floats
) -> list[Layer]:
    if isinstance(seller, Seller):
        try:
            return _Explorer(seller, game, with_history=False).layers(script, allowed)
        except _LooksBack:
            pass
    observes = isinstance(seller, Seller) or seller.observes
    return _Explorer(seller, game, with_history=observes).layers(script, allowed)


class _Explorer:
    def __init__(self, template: AnySeller, game: Game, *, with_history: bool) -> None:
        self._template, self._setting, self._with_history = template, game.setting, with_history
        self._name = type(template).__name__
        self._randomness = NoRandomness(f"the seller {self._name}")
        self._freezer = _Freezer(f"the seller {self._name}")

    def layers(self, script: Sequence[Round], allowed: Floats) -> list[Layer]:
        global_draws = _global_generators()
        states, layers, moves = [self._freezer.freeze(self._start())], [], 0
        still_to_bid = sum(len(round_.bids(allowed)) for round_ in script)
        for t, round_ in enumerate(script, start=1):
            bids = round_.bids(allowed)
            # States seldom grow fewer, so this stops a hopeless search early.
            hopeless = moves + len(states) * still_to_bid > MAX_EXACT_OWN_MOVES
            if hopeless or self._freezer.bytes_made > _MAX_BYTES:
                raise unsolvable(
                    f"it is too large, with {len(states):,} states of {self._name} in round "
                    f"{t:,} of {len(script):,}. Use fewer rounds, or fewer bids in audit.bids"
                )
            moves, still_to_bid = moves + len(states) * len(bids), still_to_bid - len(bids)
            layer, states = self._layer(states, t, round_, bids)
            layers.append(layer)
            if _global_generators() != global_draws:
                self._randomness.refuse()
        return layers

    def _start(self) -> _State:
        seller: Any
        if isinstance(self._template, Seller):
            seller = copy.deepcopy(self._template)
            seller.setting, seller.rng = self._setting, self._randomness
            seller.reset()
        else:
            seller = self._template.spawn(self._setting, 1)
            seller.keys = self._randomness
            seller.reset(np.zeros(1, np.int64))
        history = History(self._setting, 1, 1, for_seller=True) if self._with_history else None
        return _State(seller, history)

    def _layer(
        self, states: list[bytes], t: int, round_: Round, bids: Floats
    ) -> tuple[Layer, list[bytes]]:
        zero = np.zeros(1, np.int64)
        # The seller sees neither the buyer nor the value, so they are left out of the state.
        deal = Deal(zero, zero + t, zero, round_.context[None].copy(), np.zeros(1, np.float32))
        places: dict[bytes, int] = {}
        prices = np.empty((len(states), 1))
        updated = np.zeros((len(states), len(bids)), np.int64)
        for row, state in enumerate(states):
            offer, committed = self._commit(state, deal)
            prices[row] = offer.price
            if row == 0 and self._commit(state, deal)[0].price != offer.price:
                self._randomness.refuse()
            if t < self._setting.rounds:
                for column in range(len(bids)):
                    after = self._learn(committed, deal, offer, bids[[column]])
                    updated[row, column] = places.setdefault(after, len(places))
        sold = prices <= bids
        surplus: Any = float(round_.value) - prices if round_.other_bid is None else 0.0
        skipped = np.zeros(len(states), np.int64)
        return Layer(bids, sold * surplus, sold * prices, 1.0, updated, skipped), list(places)

    def _commit(self, frozen: bytes, deal: Deal) -> tuple[Offer, bytes]:
        state = self._freezer.thaw(frozen)
        view = self._view(state, deal)
        offer = state.seller.commit(view)
        if not isinstance(offer, Offer):
            what = f"what {self._name}.commit returns"
            sent = as_numbers(offer, what)
            is_price = sent.ndim < (1 if isinstance(state.seller, Seller) else 2)
            offer = (offer_prices if is_price else offer_weights)(sent, deal.context, what)
        return offer, self._freezer.freeze((state, view))

    def _learn(self, committed: bytes, deal: Deal, offer: Offer, bid: Floats) -> bytes:
        state, view = self._freezer.thaw(committed)
        if state.history is not None:
            state.history.record(deal, offer, bid)
        price, sold = offer.price.copy(), offer.price <= bid
        outcome = BatchOutcome(bid, price, sold, (sold * price).astype(np.float64))
        if isinstance(state.seller, Seller):
            fields: list[Any] = [column.item() for column in outcome]
            state.seller.learn(view, Outcome(*fields))
        else:
            state.seller.learn(view, outcome)
        return self._freezer.freeze(state)

    def _view(self, state: _State, deal: Deal) -> View | BatchView:
        seen = None if state.history is None else state.history.observe(deal, SELLER)
        if not isinstance(state.seller, Seller):
            observation = None if seen is None else Observation(seen, self._setting)
            own = copy.deepcopy(deal)
            return BatchView(own.slots, own.round, own.context, own.value, observation)
        if seen is None:
            return _PresentView(deal.context[0], self._setting, deal.round.item())
        return View(seen[0], self._setting, deal.round.item())


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
