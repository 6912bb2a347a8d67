"""AdaHedge (de Rooij, van Erven, Gruenwald and Koolen, 2014).

Hedge at the rate ln K / gap. The gap adds up, over the rounds so far, the mix reward
(1 / eta) ln sum_k p_k exp(eta r_k) less the expected reward sum_k p_k r_k. It grows with the
rewards' own spread, so the rate suits values that lie far below their maximum. While the gap
is 0 the rate is infinite: follow the leader. The regret over n rounds is at most
sqrt(n ln K) + (4/3) ln K + 2.
"""

import math
from typing import NamedTuple

import numpy as np

from omr_agents.algorithms.base import Algorithm, Task
from omr_agents.algorithms.weights import add_rewards, pick, reweigh
from omr_env.arrays import Doubles, Floats, Ints, Keys
from omr_env.kernels.compiled import inline, method
from omr_env.kernels.streams import uniform

_LEAST_GAP = 1e-100  # stands for 0, and keeps rate * score finite


class AdaHedgeState(NamedTuple):
    log_experts: float
    gaps: Doubles
    scores: Doubles
    cumulative: Doubles

    def reset(self, slots: Ints, keys: Keys) -> None:
        self.gaps[slots] = _LEAST_GAP
        self.scores[slots] = 0.0
        self.cumulative[slots] = np.arange(1.0, self.scores.shape[1] + 1)

    def per_slot(self) -> tuple[Doubles, ...]:
        return self.gaps, self.scores, self.cumulative

    @method
    def draw(self, slot: int, key: np.uint64, round: int) -> int:
        return pick(self.cumulative[slot], uniform(key, round))

    @method
    def update(self, slot: int, rewards: Floats) -> None:
        scores, cumulative = self.scores[slot], self.cumulative[slot]
        if len(scores) == 1:
            return
        rate = self.log_experts / self.gaps[slot]
        expected, total = _expected_reward(cumulative, rewards), cumulative[-1]
        rise = add_rewards(scores, rewards)
        reweigh(scores, rate, cumulative)
        mix = rise + math.log(cumulative[-1] / total) / rate
        self.gaps[slot] += max(0.0, mix - expected)
        reweigh(scores, self.log_experts / self.gaps[slot], cumulative)


@inline
def _expected_reward(cumulative: Doubles, rewards: Floats) -> float:
    # Measured from one expert's reward, so that equal rewards leave a gap of exactly 0.
    weighted, below, first = 0.0, 0.0, np.float64(rewards[0])
    for k in range(len(cumulative)):
        weighted += (cumulative[k] - below) * (rewards[k] - first)
        below = cumulative[k]
    return float(first + weighted / below)


class AdaHedge(Algorithm):
    """Exponential weights that tune their own rate."""

    def start(self, task: Task, slots: int) -> AdaHedgeState:
        shape = (slots, task.experts)
        return AdaHedgeState(task.log_experts, np.zeros(slots), np.zeros(shape), np.zeros(shape))

    def regret_bound(self, log_experts: float, updates: float) -> float:
        return math.sqrt(updates * log_experts) + 4 / 3 * log_experts + 2
