"""The delay buffer, and the compiled seller that learns from it."""

import math
from typing import NamedTuple

import numpy as np

from omr_agents.sellers.pricing_loop import PRICE_COIN, STREAMS, SparseUpdate, price_at_random
from omr_env.arrays import Floats, Ints, Keys
from omr_env.kernels.compiled import inline, loop, method, unsigned
from omr_env.kernels.streams import derive, uniform
from omr_env.observations import Setting
from omr_env.protocol.rules import posted_price

_OFFSET = STREAMS  # the label of a stream that no other coin uses


class DelayBuffer(NamedTuple):
    """Rings with round t in place t % length. A place is written before it is read, so a new
    game needs no clearing."""

    delay: int
    contexts: Floats  # (slots, length, dim)
    bids: Floats  # (slots, length, 1)

    @staticmethod
    def length(delay: int, setting: Setting) -> int:
        return delay + 1 if delay < setting.rounds else 1

    @staticmethod
    def empty(delay: int, setting: Setting, slots: int) -> "DelayBuffer":
        shape = slots, DelayBuffer.length(delay, setting)
        contexts = np.zeros((*shape, setting.dim), np.float32)
        bids = np.zeros((*shape, 1), np.float32)
        return DelayBuffer(min(delay, setting.rounds), contexts, bids)


@inline
def place(ring: Floats, t: int) -> int:
    return unsigned(t) % unsigned(ring.shape[1])


@inline
def copy_row(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@loop
def exchange(ring: Floats, slots: Ints, rounds: Ints, fresh: Floats, oldest: Floats) -> None:
    """Row by row, put in round t and take out round t - D."""
    for row in range(len(slots)):
        slot, t = slots[row], rounds[row]
        copy_row(fresh[row], ring[slot, place(ring, t)])
        copy_row(ring[slot, place(ring, t + 1)], oldest[row])


@loop
def overlay_random_prices(
    epsilon: float, streams: Keys, slots: Ints, rounds: Ints, contexts: Floats,
    weights: Floats, prices: Floats,
) -> None:  # fmt: skip
    for row in range(len(slots)):
        keys, t = streams[slots[row]], rounds[row]
        if uniform(keys[PRICE_COIN], t) < epsilon:
            price_at_random(keys, t, contexts[row], weights[row])
            prices[row] = posted_price(weights[row], contexts[row])


@inline
def _rounded_down(bid: np.float32, grain: float, key: np.uint64, t: int) -> np.float32:
    """On a grid of width `grain`, whose offset is drawn afresh in each round."""
    offset = uniform(derive(key, _OFFSET), t)
    return np.float32(max(0.0, grain * (math.floor(np.float64(bid) / grain - offset) + offset)))


@loop
def round_bids(
    grain: float, keys: Keys, slots: Ints, rounds: Ints, bids: Floats, rounded: Floats
) -> None:
    for row in range(len(slots)):
        rounded[row] = _rounded_down(bids[row], grain, keys[slots[row]], rounds[row])


class DelayedUpdate(NamedTuple):
    """OMR or SUM under a delay. Their `commit` changes nothing, so no copies are needed."""

    inner: SparseUpdate
    buffer: DelayBuffer
    epsilon: float
    grain: float  # 0 leaves bids as they are
    keys: Keys
    streams: Keys
    # A sketch grows with each context that it sees, so it must see each once, and in the order
    # in which it learns. Other experts can be shown any round.
    sees_late: bool
    rewards: Floats  # the inner seller's

    @method
    def see(self, slot: int, t: int, x: Floats) -> None:
        contexts = self.buffer.contexts
        copy_row(x, contexts[slot, place(contexts, t)])
        shown = t - self.buffer.delay if self.sees_late else t
        if shown >= 1:
            self.inner.see(slot, shown, contexts[slot, place(contexts, shown)])

    @method
    def commit(self, slot: int, t: int, x: Floats, w: Floats) -> None:
        keys = self.streams[slot]
        if uniform(keys[PRICE_COIN], t) < self.epsilon:
            price_at_random(keys, t, x, w)
        else:
            self.inner.commit(slot, t, x, w)

    @method
    def learn(self, slot: int, t: int, x: Floats, bid: np.float32) -> None:
        delay, contexts, bids = self.buffer
        if self.grain > 0:
            bid = _rounded_down(bid, self.grain, self.keys[slot], t)
        bids[slot, place(bids, t), 0] = bid
        due = t - delay
        if due >= 1:
            context = contexts[slot, place(bids, due)]
            if due < t and not self.sees_late:
                self.inner.see(slot, due, context)
            self.inner.learn(slot, due, context, bids[slot, place(bids, due), 0])
