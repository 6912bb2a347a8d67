"""A buyer's private copy of the seller."""

import numpy as np

from omr_agents.sellers.inner import InnerGame, seller_deal
from omr_env.arrays import Floats, Ints, Keys
from omr_env.kernels.streams import uniforms
from omr_env.observations import Setting
from omr_env.policies.batch import BatchSeller
from omr_env.policies.copying import fork
from omr_env.policies.generators import generators_among, reseed
from omr_env.policies.references import outside_functions, parts_of
from omr_env.protocol.records import Deal, Offer

_BUILT_IN = ("omr_env", "omr_agents")
_COINS = -1  # a counter of the buyer's stream that no round has


class Replica:
    """Plays a game of its own with the seller's algorithm, on the contexts and bids that it is fed.

    It starts from the seller's template, as the real seller does, so nothing is copied in
    mid-game. Its coins come from the buyer's stream.
    """

    @staticmethod
    def of(template: BatchSeller, setting: Setting, slots: int) -> "Replica | None":
        """None if it might share state with the real seller, and cannot be copied.

        A batch seller is spawned as a shallow copy, so a user's may share what `__init__` made.
        """
        if not _holds_a_users_batch_seller(template):
            return Replica(template, setting, slots, reseeds=False)
        private = fork(template, outside_functions(template))
        return None if private is None else Replica(private, setting, slots, reseeds=True)

    def __init__(
        self, template: BatchSeller, setting: Setting, slots: int, *, reseeds: bool
    ) -> None:
        self._reseeds = reseeds
        self._game = InnerGame.of(template, setting, slots)
        self._plays_ahead = template.plays_ahead and not template.observes
        self._pending: tuple[Deal, Offer] | None = None

    bytes_per_slot = staticmethod(InnerGame.bytes_per_slot)

    def begin(self, slots: Ints, buyers_keys: Keys) -> None:
        keys = uniforms(buyers_keys, np.full(len(slots), _COINS)).view(np.uint64)
        self._reseed(keys[:1], "before reset")
        self._game.begin(slots, keys)
        self._reseed(keys[:1], "after reset")

    def _reseed(self, keys: Keys, when: str) -> None:
        """Generators that the seller made itself would otherwise repeat the real seller's draws."""
        if self._reseeds and len(keys):
            parts = parts_of([self._game.seller.policy], enter_functions=False).values()
            for number, generator in enumerate(generators_among(parts)):
                reseed(generator, int(keys[0]), f"{when} {number}")

    def quote(self, slots: Ints, rounds: Ints, contexts: Floats) -> Floats:
        """Its prices for these rounds. `settle` must follow."""
        deal = seller_deal(slots, rounds, np.ascontiguousarray(contexts))
        self._pending = deal, self._game.commit(deal)
        return self._pending[1].price

    def settle(self, bids: Floats, prices: Floats) -> None:
        """End the quoted rounds as if it had posted `prices`."""
        assert self._pending is not None
        (deal, own), self._pending = self._pending, None
        self._game.learn(deal, Offer(own.weights, np.array(prices)), np.array(bids))

    def play(self, slots: Ints, rounds: Ints, contexts: Floats, bids: Floats) -> None:
        """Play rounds whose prices the buyer never saw. A slot's rows are in order of round."""
        if self._plays_ahead:
            deal = seller_deal(slots, rounds, np.ascontiguousarray(contexts))
            self._game.seller.play_ahead(deal, bids)
            return
        order = np.argsort(rounds, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(rounds[order])) + 1):
            self.settle(bids[rows], self.quote(slots[rows], rounds[rows], contexts[rows]))


def _holds_a_users_batch_seller(template: BatchSeller) -> bool:
    return any(
        isinstance(part, BatchSeller) and type(part).__module__.partition(".")[0] not in _BUILT_IN
        for part in parts_of([template], enter_functions=False).values()
    )
