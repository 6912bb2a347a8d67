"""Algorithm 2 (SUM), and with it Algorithm 1 (OMR), which is the case epsilon = 0, rho = 1.

`SparseUpdate` is the paper's box for one round of one game, in the paper's letters. The loops
below it run that for many rows, and are compiled for each pairing of experts and algorithm.
"""

from typing import NamedTuple, Protocol

import numpy as np

from omr_agents.algorithms.base import AlgorithmState
from omr_agents.algorithms.hedge import HedgeState
from omr_agents.experts.base import ExpertsState
from omr_agents.sellers.terms import raise_to
from omr_env.arrays import Floats, Ints, Keys
from omr_env.kernels.compiled import inline, interpreted, kernel, loop, method, unsigned
from omr_env.kernels.lanes import LANES
from omr_env.kernels.streams import derive, uniform
from omr_env.protocol.rules import posted_price, revenue

# Each use of randomness has its own stream, so that no coin shifts another.
UPDATE_COIN, PRICE_COIN, RANDOM_PRICE, EXPERT_DRAW, EXPERT_SET = range(5)
STREAMS = 5


class SparseUpdate(NamedTuple):
    experts: ExpertsState  # Z
    algorithm: AlgorithmState  # L
    hedge: HedgeState | None  # L again if it is Hedge, whose weights particles resample by
    epsilon: float
    rho: float
    forced_round: int  # whose update coin always comes up; 0 for none
    streams: Keys  # (slots, STREAMS)
    rewards: Floats  # scratch, for r_t
    updates: Ints  # counted for each slot
    # Beyond the paper: see `Terms`.
    past_rounds: int
    min_price: np.float32
    expert_count: int

    @method
    def see(self, slot: int, t: int, x: Floats) -> None:
        """Bring each expert's v_t(z) up to this round's context."""
        self.experts.advance(slot, self.streams[slot, EXPERT_SET], self.past_rounds + t, x)

    @method
    def commit(self, slot: int, t: int, x: Floats, w: Floats) -> None:
        """Before the bid: fill in w_t."""
        keys = self.streams[slot]
        if self.epsilon > 0 and uniform(keys[PRICE_COIN], t) < self.epsilon:  # omega = 1
            price_at_random(keys, t, x, w)  # w_t = lambda x_t
        else:
            z = self.algorithm.draw(slot, keys[EXPERT_DRAW], t)  # z_t ~ L
            self.experts.weights(slot, z, w)  # w_t = v_t(z_t)
            if self.min_price > 0:
                raise_to(self.min_price, x, w)

    @method
    def learn(self, slot: int, t: int, x: Floats, bid: np.float32) -> None:
        """After the bid: feed r_t back if xi_t = 1. Nothing else reads the bid."""
        keys = self.streams[slot]
        if self.rho == 1 or t == self.forced_round or uniform(keys[UPDATE_COIN], t) < self.rho:
            self.feed_back(slot, t, x, bid)
            self.updates[slot] += 1

    @method
    def feed_back(self, slot: int, t: int, x: Floats, bid: np.float32) -> None:
        has_minimum = self.min_price > 0
        # r_t(z) = rev(v_t(z), x_t, b_t). A bid of 1 earns each expert's own price.
        self.experts.rewards(slot, x, np.float32(1) if has_minimum else bid, self.rewards)
        if has_minimum:
            for k in range(self.expert_count):
                self.rewards[k] = revenue(max(self.rewards[k], self.min_price), bid)
        self.algorithm.update(slot, self.rewards)
        key = self.streams[slot, EXPERT_SET]
        self.experts.absorb(slot, key, self.past_rounds + t, x, bid, self.hedge)


class InterpretedSparseUpdate(SparseUpdate):
    """The same code as plain Python, over an algorithm that a user wrote."""

    see = interpreted(SparseUpdate.see)
    commit = interpreted(SparseUpdate.commit)
    learn = interpreted(SparseUpdate.learn)
    feed_back = interpreted(SparseUpdate.feed_back)


@inline
def price_at_random(keys: Keys, t: int, x: Floats, w: Floats) -> None:
    price = uniform(keys[RANDOM_PRICE], t)
    for i in range(len(x)):
        w[i] = price * np.float64(x[i])


@kernel
def seller_streams(keys: Keys) -> Keys:
    streams = np.empty((len(keys), STREAMS), np.uint64)
    for row in range(len(keys)):
        for label in range(STREAMS):
            streams[row, label] = derive(keys[row], label)
    return streams


class Mechanism(Protocol):
    """What the loops run: `SparseUpdate`, or a NamedTuple that wraps it."""

    @property
    def rewards(self) -> Floats: ...

    def see(self, slot: int, t: int, x: Floats) -> None: ...

    def commit(self, slot: int, t: int, x: Floats, w: Floats) -> None: ...

    def learn(self, slot: int, t: int, x: Floats, bid: np.float32) -> None: ...


@loop
def commit_each(
    seller: Mechanism, slots: Ints, rounds: Ints, contexts: Floats, weights: Floats, prices: Floats
) -> None:
    for row in range(len(slots)):
        slot, t, x = unsigned(slots[row]), rounds[row], contexts[row]
        seller.see(slot, t, x)
        seller.commit(slot, t, x, weights[row])
        prices[row] = posted_price(weights[row], x)


@loop
def learn_each(
    seller: Mechanism, slots: Ints, rounds: Ints, contexts: Floats, bids: Floats
) -> None:
    for row in range(len(slots)):
        seller.learn(unsigned(slots[row]), rounds[row], contexts[row], bids[row])


@loop
def learn_past(seller: SparseUpdate, slots: Ints, contexts: Floats, bids: Floats) -> None:
    """Feed back every past bid. Those rounds end with round 0."""
    for row in range(len(slots)):
        for past in range(len(bids)):
            slot, t = unsigned(slots[row]), past + 1 - len(bids)
            seller.see(slot, t, contexts[past])
            seller.feed_back(slot, t, contexts[past], bids[past])


@loop
def play_each(
    seller: Mechanism, slots: Ints, rounds: Ints, contexts: Floats,
    bids: Floats, weights: Floats, prices: Floats,
) -> None:  # fmt: skip
    """Both halves for each row in order, where the bids are known beforehand."""
    # The branches are alike on purpose. In the first, the compiler knows that the inner loops
    # run once, which saves a short list of flat prices a fifth of its time.
    if contexts.shape[1] == 1 and weights.shape[1] == 1 and len(seller.rewards) == LANES:
        for row in range(len(slots)):
            slot, t, x = unsigned(slots[row]), rounds[row], contexts[row]
            seller.see(slot, t, x)
            seller.commit(slot, t, x, weights[row])
            seller.learn(slot, t, x, bids[row])
    else:
        for row in range(len(slots)):
            slot, t, x = unsigned(slots[row]), rounds[row], contexts[row]
            seller.see(slot, t, x)
            seller.commit(slot, t, x, weights[row])
            seller.learn(slot, t, x, bids[row])
    for row in range(len(slots)):  # apart, so that no round waits for the last one's price
        prices[row] = posted_price(weights[row], contexts[row])
