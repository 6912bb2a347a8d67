"""The states of OMR and SUM under Hedge, and of a fixed price.

The experts' prices p_k in each round are known in advance, so the state is their scores: total
rewards less the leader's. Hedge posts p_k with probability q_k, proportional to
exp(eta * score_k), and SUM's random price is uniform. At the value v, the bid b then gives

    utility = (1 - eps) * sum_k q_k (v - p_k) [p_k <= b]  +  eps * (v b - b^2 / 2)
    revenue = (1 - eps) * sum_k q_k p_k [p_k <= b]        +  eps * b^2 / 2.

All bids from one price up to just under the next win and teach the same, and of those the
random price favours the one nearest the value. So one bid for each such cell covers every bid.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from omr_agents import FixedPrice, Hedge, Sketch
from omr_agents.experts.base import ExpertsState
from omr_agents.experts.fixed import FixedExperts
from omr_agents.sellers import ExpertSeller
from omr_env import Game
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.compiled import loop, specialised
from omr_env.lanes import padded_zeros
from omr_env.limits import MAX_EXACT_MOVES
from omr_scenarios.auditing.exact.induction import Layer
from omr_scenarios.auditing.exact.script import Round, unsolvable

_MAX_SCORES = 4 * MAX_EXACT_MOVES  # states times experts, which is memory
_MAX_SUMS = 50 * MAX_EXACT_MOVES  # moves times experts, which is time


class Pricing(NamedTuple):
    prices: Doubles  # (rounds, experts)
    eta: float
    epsilon: float
    rhos: list[float]  # one a round


def pricing_of(seller: ExpertSeller | FixedPrice, game: Game, script: Sequence[Round]) -> Pricing:
    if isinstance(seller, FixedPrice):
        prices = np.full((game.rounds, 1), float(np.float32(seller.price)))
        return Pricing(prices, 0.0, 0.0, [0.0] * game.rounds)
    setting, experts, algorithm = game.setting, seller.experts, seller.algorithm
    task = seller.task(setting)
    listed = isinstance(experts, Sketch) and experts.is_listed(setting)
    if type(algorithm) is not Hedge or not (listed or isinstance(experts, FixedExperts)):
        raise unsolvable(
            f"the seller uses {seller.describe(setting)}. It needs Hedge over a grid, given "
            "experts, or a sketch set small enough to list"
        )
    if game.rounds * task.experts > _MAX_SCORES:
        raise unsolvable(f"{task.experts:,} experts are too many for {game.rounds:,} rounds")
    rows = padded_zeros((game.rounds, task.experts), np.float32)
    state, contexts = experts.start(setting, 1), np.array([each.context for each in script])
    specialised(_fill_prices, type(state))(state, contexts, rows)
    prices = rows[:, : task.experts].astype(np.float64)
    rhos = [1.0 if t == seller._forced_round else seller.rho for t in range(1, game.rounds + 1)]
    return Pricing(prices, algorithm.rate(task.log_experts, task.updates), seller.epsilon, rhos)


@loop
def _fill_prices(experts: ExpertsState, contexts: Floats, prices: Floats) -> None:
    # An expert's reward for a bid of 1 is its price.
    for row in range(len(contexts)):
        experts.advance(0, np.uint64(0), row + 1, contexts[row])
        experts.rewards(0, contexts[row], np.float32(1.0), prices[row])


def check_size(pricing: Pricing, script: Sequence[Round], allowed: Floats | None) -> None:
    """Refuse a game with too many states, by counting them from above without listing them.

    Rewards add up in any order, so n rounds that each teach one of the same m reward vectors
    lead to at most C(n + m - 1, n) states.
    """
    experts = pricing.prices.shape[1]
    alike: Counter[frozenset[int]] = Counter()
    states, by_groups, total, moves = 1, 1, 0, 0
    every_lesson: set[int] = set()
    for done, (round_, prices, rho) in enumerate(
        zip(script, pricing.prices, pricing.rhos, strict=True)
    ):
        bids = _bids(round_, prices, allowed)
        total, moves = total + states, moves + states * len(bids)
        scores = max(total, len(bids)) * experts
        if moves > MAX_EXACT_MOVES or scores > _MAX_SCORES or moves * experts > _MAX_SUMS:
            fewer = f"at most {done:,} of its {len(script):,} rounds, " if done else ""
            raise unsolvable(
                f"it is too large, with up to {total:,} states of {experts:,} experts by round "
                f"{done + 1:,}. Use {fewer}fewer experts, or a few bids in audit.bids"
            )
        lessons = {hash(row.tobytes()) for row in _rewards(prices, bids)} if rho > 0 else set()
        if rho < 1:
            lessons.add(hash(np.zeros(experts).tobytes()))
        if len(lessons) > 1:
            group = frozenset(lessons)
            alike[group] += 1
            by_groups = by_groups * (alike[group] + len(group) - 1) // alike[group]
            every_lesson |= lessons
            pooled = math.comb(alike.total() + len(every_lesson) - 1, alike.total())
            states = min(by_groups, pooled)


def expert_layers(
    pricing: Pricing, script: Sequence[Round], allowed: Floats | None
) -> Iterator[Layer]:
    epsilon = pricing.epsilon
    scores = np.zeros((1, pricing.prices.shape[1]))
    for t, (round_, prices, rho) in enumerate(
        zip(script, pricing.prices, pricing.rhos, strict=True), start=1
    ):
        bids = _bids(round_, prices, allowed)
        amounts, value = bids.astype(np.float64), float(round_.value)
        rewards = _rewards(prices, bids)
        chances = np.exp(pricing.eta * scores)
        chances *= (1 - epsilon) / chances.sum(axis=1, keepdims=True)
        revenue = chances @ rewards.T + epsilon * amounts**2 / 2
        utility = np.zeros_like(revenue)
        if round_.other_bid is None:
            surpluses = np.where(prices <= amounts[:, None], value - prices, 0.0)
            utility = chances @ surpluses.T + epsilon * (value * amounts - amounts**2 / 2)
        if t == len(script):
            updated, skipped = np.zeros(revenue.shape, np.int64), np.zeros(len(scores), np.int64)
        else:
            scores, updated, skipped = _successors(scores, rewards, rho)
        yield Layer(bids, utility, revenue, rho, updated, skipped)


def _bids(round_: Round, prices: Doubles, allowed: Floats | None) -> Floats:
    if allowed is None:
        lows = np.unique(np.append(prices, 0.0)).astype(np.float32)
        highs = np.append(np.nextafter(lows[1:], np.float32(0)), np.float32(1))
        allowed = np.minimum(np.maximum(lows, round_.value), highs)
    return round_.bids(allowed)


def _rewards(prices: Doubles, bids: Floats) -> Doubles:
    """(bids, experts)."""
    return np.where(prices <= bids[:, None], np.abs(prices), 0.0)  # abs: -0.0 has other bytes


def _successors(scores: Doubles, rewards: Doubles, rho: float) -> tuple[Doubles, Ints, Ints]:
    """The next round's distinct scores, and each move's place among them."""
    places: dict[bytes, int] = {}
    row = np.dtype((np.void, scores.shape[1] * scores.itemsize))

    def after(reward: Doubles | float) -> Ints:
        # Sums of a few float32 prices are exact in float64, so their order leaves no trace.
        totals = scores + reward
        totals -= totals.max(axis=1, keepdims=True)
        keys: list[Any] = totals.view(row).ravel().tolist()
        return np.array([places.setdefault(key, len(places)) for key in keys])

    skipped = after(0.0) if rho < 1 else np.zeros(len(scores), np.int64)
    updated = np.zeros((len(scores), len(rewards)), np.int64)
    if rho > 0:
        by_reward: dict[bytes, Ints] = {}
        for column, reward in enumerate(rewards):
            if (key := reward.tobytes()) not in by_reward:
                by_reward[key] = after(reward)
            updated[:, column] = by_reward[key]
    return np.frombuffer(b"".join(places)).reshape(len(places), -1), updated, skipped
