"""The floor on revenue for Hedge over experts whose prices do not depend on bids.

If bids are within delta of values, an expert's total reward lies between its totals on v - delta
and on v + delta. So Hedge's weights lie in a box, and a round earns at least the least mean, over
that box, of what the experts are certain to earn in it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omr_agents.algorithms.hedge import Hedge
from omr_agents.experts.base import ExpertsState
from omr_agents.experts.fixed import Grid, Listed
from omr_agents.experts.sketch import Sketch
from omr_agents.sellers.delay_buffer import DelayBuffer, copy_row, place
from omr_agents.sellers.expert import ExpertSeller
from omr_agents.sellers.floors import Floor, Tally
from omr_agents.sellers.pricing_loop import EXPERT_DRAW, UPDATE_COIN, seller_streams
from omr_agents.sellers.terms import terms_of
from omr_env.arrays import Doubles, Floats, Keys
from omr_env.engine.simulation import Block
from omr_env.game import Game
from omr_env.kernels.compiled import inline, loop, specialised
from omr_env.kernels.lanes import padded_zeros
from omr_env.kernels.streams import derive, uniform
from omr_env.observations import Setting

_EVALUATIONS = 10_000_000  # experts times rounds times episodes; beyond this, rounds are sampled
_LEAST_SAMPLED_ROUNDS = 256  # of each episode
_TOLERANCE = 1e-12  # by which a round's floor may fall short of the least mean


@dataclass(frozen=True)
class HedgeFloor(Floor):
    by = "Hedge over fixed experts"
    seller: ExpertSeller
    setting: Setting
    eta: float
    epsilon: float  # the share of random prices, a wrapper's included
    delay: int = 0
    inner_keys: Callable[[Keys], Keys] | None = None  # from a wrapper's keys to those of `seller`

    def tally(self, keys: Keys, episodes: int) -> Tally:
        setting, experts, slots = self.setting, self.seller.experts, len(keys)
        count, rounds = experts.count(setting), setting.rounds
        sampled = max(_LEAST_SAMPLED_ROUNDS, _EVALUATIONS // (count * episodes))
        box = _Box(
            experts=experts.start(setting, slots),
            buffer=DelayBuffer.empty(self.delay, setting, slots),
            streams=seller_streams(keys if self.inner_keys is None else self.inner_keys(keys)),
            least=np.zeros((slots, count)),
            most=np.zeros((slots, count)),
            prices=padded_zeros((count,), np.float32),
            eta=self.eta,
            rho=self.seller.rho,
            epsilon=self.epsilon,
            delta=self.margin,
            rounds=rounds,
            stride=math.ceil(rounds / sampled),
        )
        add_rounds = specialised(_add_rounds, type(box.experts))

        def add(block: Block) -> Doubles:
            totals = np.zeros(slots)
            add_rounds(box, block.rounds.start, block.context, block.value, totals)
            return totals

        return add


def hedge_floor(seller: ExpertSeller, game: Game, delta: float | None) -> HedgeFloor | str:
    """Given the `delta` that is proven in this game. Or a clause that says why there is none."""
    experts, algorithm, setting = seller.experts, seller.algorithm, game.setting
    if delta is None:
        return "the seller posts no random prices, so nothing keeps bids near values"
    if type(algorithm) is not Hedge:
        return (
            "the proof needs the learning algorithm Hedge, and this seller uses "
            f"{type(algorithm).__name__}"
        )
    if terms_of(seller) is not None:
        return "the proof does not cover a seller with a history of past bids or a minimum price"
    is_listed = type(experts) is Sketch and experts.is_listed(setting)
    if not (is_listed or type(experts) in (Grid, Listed)):
        return (
            "the proof needs experts (candidate pricing rules) that are fixed in advance, and this "
            "seller's experts may change with the bids"
        )
    if game.market.reacts:
        return "the proof is for a market that ignores prices, and this one reacts to them"
    task = seller.task(setting)
    eta = algorithm.rate(task.log_experts, task.updates)
    return HedgeFloor(delta, seller, setting, eta, seller.epsilon)


class _Box(NamedTuple):
    experts: ExpertsState
    buffer: DelayBuffer  # with values in place of bids
    streams: Keys
    least: Doubles  # (slots, experts): total rewards if every bid was v - delta
    most: Doubles  # and if every bid was v + delta
    prices: Floats  # scratch
    eta: float
    rho: float
    epsilon: float
    delta: float
    rounds: int
    stride: int  # one round, drawn at random, stands for each run of this many


@loop
def _add_rounds(box: _Box, first: int, contexts: Floats, values: Floats, totals: Doubles) -> None:
    delay, past_contexts, past_values = box.buffer
    for slot in range(len(values)):
        keys, chosen, length = box.streams[slot], 0, 0
        for column in range(values.shape[1]):
            t, context, value = first + column, contexts[slot, column], values[slot, column]
            copy_row(context, past_contexts[slot, place(past_contexts, t)])
            past_values[slot, place(past_values, t), 0] = value
            due = t - delay
            if due >= 1:
                due_context = past_contexts[slot, place(past_contexts, due)]
                box.experts.advance(slot, np.uint64(0), due, due_context)
            if column == 0 or (t - 1) % box.stride == 0:
                start = t - (t - 1) % box.stride
                length = min(box.stride, box.rounds - start + 1)
                chosen = start + int(length * uniform(derive(keys[EXPERT_DRAW], 0), start))
            if t == chosen:
                totals[slot] += length * _floor_of_round(box, slot, context, np.float64(value))
            if due >= 1 and (box.rho == 1 or uniform(keys[UPDATE_COIN], due) < box.rho):
                at = place(past_values, due)
                _widen(box, slot, past_contexts[slot, at], np.float64(past_values[slot, at, 0]))


@inline
def _widen(box: _Box, slot: int, context: Floats, value: float) -> None:
    """Feed back a bid that is only known to be within delta of `value`."""
    box.experts.rewards(slot, context, np.float32(1), box.prices)  # a bid of 1 earns each price
    for k in range(box.least.shape[1]):
        price = np.float64(box.prices[k])
        box.least[slot, k] += price * (value - price >= box.delta)
        box.most[slot, k] += price * (price - value <= box.delta)


@inline
def _floor_of_round(box: _Box, slot: int, context: Floats, value: float) -> float:
    rewards = box.prices
    box.experts.rewards(slot, context, np.float32(1), rewards)
    for k in range(box.least.shape[1]):
        if value - np.float64(rewards[k]) < box.delta:
            rewards[k] = 0.0
    by_experts = least_mean(rewards, box.least[slot], box.most[slot], box.eta)
    return (1 - box.epsilon) * by_experts + box.epsilon * max(0.0, value - box.delta) ** 2 / 2


@inline
def least_mean(rewards: Floats, least: Doubles, most: Doubles, eta: float) -> float:
    """The least mean of `rewards` under weights exp(eta * total), with totals within bounds.

    This is Dinkelbach's method, which needs no sorting. Some weights give a mean under m if and
    only if these do: the most for each reward under m, and the least for the others.
    """
    target = 2.0
    while True:
        top = -math.inf
        for k in range(len(least)):
            top = max(top, most[k] if rewards[k] < target else least[k])
        weighted = weights = 0.0
        for k in range(len(least)):
            weight = math.exp(eta * ((most[k] if rewards[k] < target else least[k]) - top))
            weighted += weight * rewards[k]
            weights += weight
        if weighted / weights >= target:
            return max(0.0, target)
        target = weighted / weights - _TOLERANCE
