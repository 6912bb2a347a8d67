"""The states of a user's own deterministic seller, found by running it on every bid.

A state is the seller's pickle, so equal states merge. The window of past rounds in its
observation is part of the state only if the seller ever looks at it. If the seller cannot be
pickled, or its pickles play differently from itself, a state is instead the list of bids so far,
and the seller is replayed from round 1. No states merge then, so only short games can be solved.
"""

import copy
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from omr_agents.sellers.models import Layer, Round, unsolvable
from omr_env import BatchOutcome, BatchView, Game, Observation, Outcome, Seller, View
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.engine.players import AnySeller
from omr_env.errors import InputError
from omr_env.limits import MAX_EXACT_OWN_MOVES
from omr_env.observations import Setting
from omr_env.policies.checks import copy_for_a_game, global_random_state
from omr_env.policies.generators import generators_among
from omr_env.policies.references import parts_of
from omr_env.protocol.history import SELLER, History
from omr_env.protocol.moves import as_numbers, offer_prices, offer_weights
from omr_env.protocol.records import Deal, Offer
from omr_scenarios.attacks.exact.freezing import Freezer
from omr_scenarios.attacks.exact.script import NoRandomness

_MAX_BYTES = 2**28  # of all the pickles made
# The states found must match plain play in this many games with random bids, or in fewer long ones.
_CHECKED_GAMES, _CHECKED_ROUNDS = 16, 20_000

# A round's price in each state, the next state after each bid, and those next states.
_Step: TypeAlias = tuple[Doubles, Ints, list[Any]]


class _ReadsHistory(BaseException):
    """The seller has read past rounds, so its states must be listed again with their history.

    It is not an Exception, so that it passes through the seller's own handlers.
    """


class _ViewWithoutHistory(View):
    """A view of this round alone."""

    def __init__(self, context: Floats, setting: Setting, round: int) -> None:
        self._context, self.setting, self.round = context.copy(), setting, round

    progress = property(lambda self: np.float32(self.round / self.setting.rounds))
    turn = property(lambda self: np.True_)
    value = property(lambda self: np.float32(0))
    context = property(lambda self: self._context)

    @property
    def array(self) -> Floats:  # type: ignore[override]
        raise _ReadsHistory


class _State(NamedTuple):
    seller: Any
    history: History | None


def own_layers(
    seller: AnySeller, game: Game, script: Sequence[Round], allowed: Floats
) -> list[Layer]:
    if isinstance(seller, Seller):
        try:
            return _enumerate(seller, game, script, allowed, with_history=False)
        except _ReadsHistory:
            pass
    observes = isinstance(seller, Seller) or seller.observes
    return _enumerate(seller, game, script, allowed, with_history=observes)


def _enumerate(
    seller: AnySeller, game: Game, script: Sequence[Round], allowed: Floats, with_history: bool
) -> list[Layer]:
    enumerator = _StateEnumerator(seller, game, script, with_history)
    try:
        layers = enumerator.layers(allowed, replaying=False)
        if enumerator.matches_play(layers):
            return layers
    except InputError:
        raise
    except Exception:  # pickling may be the cause; if it is not, the replay fails too
        pass
    return enumerator.layers(allowed, replaying=True)


class _StateEnumerator:
    def __init__(
        self, template: AnySeller, game: Game, script: Sequence[Round], with_history: bool
    ) -> None:
        self._template, self._setting, self._with_history = template, game.setting, with_history
        self._script, self._name = script, type(template).__name__
        self._randomness = NoRandomness(f"the seller {self._name}")
        self._freezer = Freezer(template)

    def layers(self, allowed: Floats, *, replaying: bool) -> list[Layer]:
        global_draws, script = global_random_state(), self._script
        states: list[Any] = [() if replaying else self._freezer.freeze(self._start())]
        layers, moves = [], 0
        still_to_bid = sum(len(round_.bids(allowed)) for round_ in script)
        for t, round_ in enumerate(script, start=1):
            bids = round_.bids(allowed)
            # States seldom grow fewer, so this stops a hopeless search early.
            too_many = moves + len(states) * still_to_bid > MAX_EXACT_OWN_MOVES
            if too_many or (self._freezer.bytes_made > _MAX_BYTES and not replaying):
                cause = ", since its state cannot be copied and so no states merge" * replaying
                raise unsolvable(
                    f"it is too large, with {len(states):,} states of {self._name} in round "
                    f"{t:,} of {len(script):,}{cause}. "
                    "Use fewer rounds, or fewer bids in audit.bids"
                )
            moves, still_to_bid = moves + len(states) * len(bids), still_to_bid - len(bids)
            step = self._replayed_round if replaying else self._pickled_round
            prices, updated, states = step(states, t, bids)
            sold = prices <= bids
            surplus: Any = float(round_.value) - prices if round_.other_bid is None else 0.0
            skipped = np.zeros(len(prices), np.int64)
            layers.append(Layer(bids, sold * surplus, sold * prices, 1.0, updated, skipped))
            if global_random_state() != global_draws:
                self._randomness.refuse()
        return layers

    def matches_play(self, layers: list[Layer]) -> bool:
        """Whether the layers give the revenue of games in which the seller is never copied."""
        rng = np.random.default_rng(0)
        for _ in range(min(_CHECKED_GAMES, 1 + _CHECKED_ROUNDS // len(layers))):
            columns = [rng.integers(len(layer.bids)) for layer in layers]
            bids = [layer.bids[column] for layer, column in zip(layers, columns, strict=True)]
            state = 0
            for layer, column, price in zip(layers, columns, self._prices(bids[:-1]), strict=True):
                if (layer.revenue[state] != price * (price <= layer.bids)).any():
                    return False
                state = layer.updated[state, column]
        return True

    def _pickled_round(self, states: list[bytes], t: int, bids: Floats) -> _Step:
        freeze, thaw, deal = self._freezer.freeze, self._freezer.thaw, self._deal(t)
        places: dict[bytes, int] = {}
        prices = np.empty((len(states), 1))
        updated = np.zeros((len(states), len(bids)), np.int64)
        for row, frozen in enumerate(states):
            offer, view = self._commit(state := thaw(frozen), deal)
            prices[row], committed = offer.price, freeze((state, view))
            if row == 0 and self._commit(thaw(frozen), deal)[0].price != offer.price:
                self._check_repeats([float(each.value) for each in self._script[: t - 1]])
                raise pickle.PicklingError("two copies of one state post different prices")
            for column in range(len(bids) if t < self._setting.rounds else 0):
                state, view = thaw(committed)
                self._learn(state, view, deal, offer, bids[[column]])
                updated[row, column] = places.setdefault(freeze(state), len(places))
        return prices, updated, list(places)

    def _replayed_round(self, states: list[tuple[float, ...]], t: int, bids: Floats) -> _Step:
        self._check_repeats(states[0])
        prices = np.array([self._prices(earlier)[-1:] for earlier in states])
        if t == self._setting.rounds:
            return prices, np.zeros((len(states), len(bids)), np.int64), []
        following = [(*earlier, bid) for earlier in states for bid in bids.tolist()]
        return prices, np.arange(len(following)).reshape(len(states), -1), following

    def _check_repeats(self, bids: Sequence[float]) -> None:
        keeps_generator = generators_among(parts_of([self._start()]).values())
        if keeps_generator or self._prices(bids) != self._prices(bids):
            self._randomness.refuse()

    def _prices(self, bids: Sequence[float]) -> list[float]:
        """A new seller's prices in the rounds of these bids, and in the round after them."""
        state, prices = self._start(), []
        for t in range(1, len(bids) + 2):
            offer, view = self._commit(state, deal := self._deal(t))
            prices.append(offer.price.item())
            if t <= len(bids):
                self._learn(state, view, deal, offer, np.array([bids[t - 1]], np.float32))
        return prices

    def _deal(self, t: int) -> Deal:
        """The seller sees neither the buyer nor the value, so they are left out of its state."""
        zero, context = np.zeros(1, np.int64), self._script[t - 1].context
        return Deal(zero, zero + t, zero, context[None].copy(), np.zeros(1, np.float32))

    def _start(self) -> _State:
        seller: Any
        if isinstance(self._template, Seller):
            seller = copy_for_a_game(self._template, 0)
            seller.setting, seller.rng = self._setting, self._randomness
            seller.reset()
        else:
            seller = self._template.spawn(self._setting, 1)
            seller.keys = self._randomness
            seller.reset(np.zeros(1, np.int64))
        history = History(self._setting, 1, 1, for_seller=True) if self._with_history else None
        return _State(seller, history)

    def _commit(self, state: _State, deal: Deal) -> tuple[Offer, Any]:
        view = self._view(state, deal)
        offer = state.seller.commit(view)
        if not isinstance(offer, Offer):
            what = f"what {self._name}.commit returns"
            sent = as_numbers(offer, what)
            is_price = sent.ndim < (1 if isinstance(state.seller, Seller) else 2)
            offer = (offer_prices if is_price else offer_weights)(sent, deal.context, what)
        return offer, view

    def _learn(self, state: _State, view: Any, deal: Deal, offer: Offer, bid: Floats) -> None:
        if state.history is not None:
            state.history.record(deal, offer, bid)
        price, sold = offer.price.copy(), offer.price <= bid
        outcome = BatchOutcome(bid, price, sold, (sold * price).astype(np.float64))
        if isinstance(state.seller, Seller):
            fields: list[Any] = [column.item() for column in outcome]
            state.seller.learn(view, Outcome(*fields))
        else:
            state.seller.learn(view, outcome)

    def _view(self, state: _State, deal: Deal) -> View | BatchView:
        seen = None if state.history is None else state.history.observe(deal, SELLER)
        if not isinstance(state.seller, Seller):
            observation = None if seen is None else Observation(seen, self._setting)
            own = copy.deepcopy(deal)
            return BatchView(own.slots, own.round, own.context, own.value, observation)
        if seen is None:
            return _ViewWithoutHistory(deal.context[0], self._setting, deal.round.item())
        return View(seen[0], self._setting, deal.round.item())
