"""The states of a rival that draws nothing and learns only whether the good sold.

A state is its memory, as bytes. Every bid acts as 0 or 1 does, so those two cover them all. The
moves are found by the seller's own kernel.
"""

from collections.abc import Sequence

import numpy as np

from omr_agents.rivals.base import Rival
from omr_agents.sellers.models import Layer, Model, Round, StateModel, unsolvable
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.limits import MAX_EXACT_MOVES
from omr_env.observations import Setting
from omr_env.policies.batch import BatchView


class SaleModel(Model, StateModel[bytes]):
    def __init__(self, seller: Rival, setting: Setting, contexts: Floats) -> None:
        self._player, self._contexts = seller.spawn(setting, 1), contexts
        self._player.reset(np.zeros(1, np.int64))
        self.start = self._player.memories.tobytes()

    def bids(self, round: int, value: np.float32) -> Floats:
        return np.array([0, 1], np.float32)

    def prices(self, state: bytes, round: int) -> tuple[Floats, Doubles]:
        return self._play(np.frombuffer(state)[None], round, [0])[0], np.ones(1)

    def after(self, state: bytes, round: int, bid: np.float32) -> bytes:
        return self._play(np.frombuffer(state)[None], round, [bid])[1].tobytes()

    def layers(self, script: Sequence[Round], allowed: Floats | None) -> list[Layer]:
        """A whole round at a time, as a penalised search soon has a million states."""
        states, layers, moves = np.frombuffer(self.start)[None], [], 0
        for t, round_ in enumerate(script, start=1):
            bids = round_.bids(self.bids(t, round_.value) if allowed is None else allowed)
            moves += len(states) * len(bids)
            # States seldom grow fewer, so this stops a hopeless search early.
            if max(moves + len(states) * (len(script) - t), 2 * states.size) > MAX_EXACT_MOVES:
                raise unsolvable(
                    f"it is too large, with {len(states):,} states of {type(self._player).__name__}"
                    f" in round {t:,} of {len(script):,}. Use fewer rounds"
                )
            posted, after = self._play(states, t, [bids.max(), bids.min()])
            prices = posted[:, None].astype(np.float64)
            sold = prices <= bids
            updated = np.zeros(sold.shape, np.int64)
            if t < len(script):
                states, places = _distinct(after)
                if_sold, if_not = places.reshape(2, -1, 1)
                updated = np.where(sold, if_sold, if_not)
            surplus = (float(round_.value) - prices) * (round_.other_bid is None)
            skipped = np.zeros(len(prices), np.int64)
            layers.append(Layer(bids, sold * surplus, sold * prices, 1.0, updated, skipped))
        return layers

    def _play(
        self, states: Doubles, t: int, bids: Sequence[float | np.float32]
    ) -> tuple[Floats, Doubles]:
        """Each state's price, and then all the states after one bid, after the next, and so on."""
        rows = len(bids) * len(states)
        self._player.memories = np.tile(states, (len(bids), 1))
        contexts, hidden = np.tile(self._contexts[t - 1], (rows, 1)), np.zeros(rows, np.float32)
        view = BatchView(np.arange(rows), np.full(rows, t), contexts, hidden, None)
        offer = self._player.play_ahead(view, np.array(bids, np.float32).repeat(len(states)))
        return offer.price[: len(states)], self._player.memories


def _distinct(states: Doubles) -> tuple[Doubles, Ints]:
    as_bytes = states.view(np.dtype((np.void, states[0].nbytes))).ravel()
    _, firsts, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return states[firsts], places
