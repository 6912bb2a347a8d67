"""REINFORCE with an exact term for the round itself, and a leave-one-out baseline.

The price p_t is committed before the bid and shown after it, so the buyer knows what *every*
bid would have earned in that round. With m_t = sum_k pi(k | s_t) u(v_t, p_t, bid_k), the gradient
of the utility from round t on has two parts:

    grad m_t                                    the round itself, exactly
    grad log pi(k_t | s_t) * (F_t - baseline)   the effect on later prices, sampled

where F_t = sum over its later rounds r of discount^(r - t) m_r. Games are played in groups that
share their values and the seller's coins, and differ only in the actions drawn. A game's baseline
is the mean F_t of the others in its group. If the seller ignores bids, a group meets the same
prices, and little is left but the first part, which leads to truthful bids.

The policy should be good from every round on, and not only from the first. So Adam follows these
gradients for every t, with sample weights that favour the opening by up to ten times, and with an
entropy bonus that falls to zero halfway through training.
"""

from typing import Any

import numpy as np

from omr_agents.buyers.learning import Learning
from omr_agents.buyers.network import MAX_HIDDEN, MAX_WEIGHT, VALUE, FeatureMap
from omr_agents.buyers.sampling import UNITS, SamplingPolicy, Turns, row_sums
from omr_agents.buyers.saved import stored_array
from omr_agents.buyers.training_window import TrainingWindow
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.game import Game
from omr_env.kernels.compiled import loop
from omr_env.limits import MAX_TRAINING_ROUNDS

# Games that share an episode. Larger groups give a steadier baseline, but fewer distinct episodes.
GROUP_SIZE = 4

_HISTORY = 4  # past rounds among the features, which is the game's default window
_RATE = 0.02  # high for Adam, because a whole training has only 240 steps, on large batches
_ENTROPY = 0.02  # at the start, as a share of the mean value, so that it scales with the rewards
_LEAST_WEIGHT = 0.1  # of a round, next to the buyer's first, so that late rounds are learnt too
_EVEN_WEIGHT = 0.1  # the share of sample weight that is spread evenly over the rounds
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99  # the usual 0.999 would remember the whole training
_NUMBERS_AT_ONCE = 2**16  # in one array of a gradient's pass, which then stays in the cache


class Learner:
    """One buyer in training: its sampling policy, and Adam's moments."""

    def __init__(
        self, game: Game, buyer: int, window: TrainingWindow, policy: SamplingPolicy, whole: bool
    ) -> None:
        self.policy, self.curve = policy, list[float]()
        self._window, self._whole_game = window, whole
        gaps = np.arange(min(game.rounds, MAX_TRAINING_ROUNDS) + 1)
        self._powers = np.asarray(float(game.discounts[buyer]) ** gaps, np.float64)
        self._until = window.last / game.rounds
        self._mean, self._square = np.zeros((2, len(policy.weights)), np.float32)

    def learn(self, games: int, steps: int, iterations: int, rng: np.random.Generator) -> None:
        """Take `steps` steps on the policy's turns, as one of so many `iterations`."""
        turns = self.policy.turns()
        if len(turns.game):
            self._fit(turns, games, steps, 1 - len(self.curve) / iterations, rng)
        elapsed = turns.round - self._window.discount_from
        surplus = turns.features[:, VALUE].astype(np.float64) - turns.price
        surplus *= (turns.price <= turns.bid) & (elapsed >= 0)
        self.curve.append(float(surplus @ self._powers[elapsed.clip(0)]) / games)

    def buyer(self) -> Learning:
        policy = self.policy
        centre, scale = policy.centre.astype(np.float64), policy.scale.astype(np.float64)
        network = policy.feature_map, centre, scale, policy.layers, policy.actions
        keeps_rule = self._whole_game and 0 < self._until < 1
        return Learning(*network, self._until, self.curve, keeps_rule)

    def state(self) -> dict[str, Any]:
        return {key: each.tolist() for key, each in self._arrays().items()} | {"curve": self.curve}

    def restore(self, state: dict[str, Any]) -> None:
        for name, array in self._arrays().items():
            array[:] = stored_array(state, name, array.shape)
        self.curve = stored_array(state, "curve", (len(state["curve"]),)).tolist()

    def _arrays(self) -> dict[str, Floats]:
        network = {name: getattr(self.policy, name) for name in ("centre", "scale", "weights")}
        return network | {"mean": self._mean, "square": self._square}

    def _fit(
        self, turns: Turns, games: int, steps: int, left: float, rng: np.random.Generator
    ) -> None:
        policy = self.policy
        if not policy.scale.any():
            spread = turns.features.std(axis=0, dtype=np.float64)
            policy.centre[:] = turns.features.mean(axis=0, dtype=np.float64)
            varies = np.ptp(turns.features, axis=0) > 0
            policy.scale[varies] = 1 / np.maximum(spread[varies], 1e-12)
        later = self._later_advantage(turns, games)
        # Dividing by the mean value makes small amounts as easy to learn from as large ones.
        size = max(float(turns.features[:, VALUE].copy().mean()), 1e-12)
        weights = (self._sample_weights(turns.round) / size).astype(np.float32)
        entropy = _ENTROPY * size * max(0.0, 2 * left - 1)
        width = max(UNITS, len(policy.actions))
        for index, batch in enumerate(np.array_split(rng.permutation(len(later)), steps)):
            parts = np.array_split(batch, 1 + len(batch) * width // _NUMBERS_AT_ONCE)
            gradient = sum(
                self._gradient(turns, part, later[part], weights[part], entropy) for part in parts
            )
            step = len(self.curve) * steps + index + 1
            self._adam_step(gradient / max(1, len(batch)), step, _RATE * min(1.0, 4 * left))

    def _sample_weights(self, rounds: Ints) -> Doubles:
        """What each turn's gradient counts for. The mean is 1."""
        weights = self._powers[rounds - rounds[0]]
        if self._whole_game:
            weights = np.maximum(weights, _LEAST_WEIGHT)
        return np.asarray((1 - _EVEN_WEIGHT) * weights / weights.mean() + _EVEN_WEIGHT)

    def _later_advantage(self, turns: Turns, games: int) -> Doubles:
        """F_t of each turn, less its leave-one-out baseline."""
        later, following = np.empty(len(turns.game)), np.full(games, turns.round[-1])
        columns = turns.game, turns.round, turns.expected
        _add_up_later(*columns, self._powers, following, np.zeros(games), later)
        # The games of a group share a schedule, so their rows lie side by side.
        means = sum(later[member::GROUP_SIZE] for member in range(GROUP_SIZE)) / GROUP_SIZE
        return np.asarray((later - np.repeat(means, GROUP_SIZE)) * GROUP_SIZE / (GROUP_SIZE - 1))

    def _gradient(
        self, turns: Turns, part: Ints, later: Doubles, weights: Floats, entropy: float
    ) -> Floats:
        features = turns.features.take(part, axis=0)
        inputs, units, chances = self.policy.forward(features)
        by_score = self.policy.earnings(features, turns.price[part])
        if entropy:
            by_score -= entropy * np.log(chances)
        means = np.empty(len(part), np.float32)
        row_sums(chances * by_score, means)
        by_output_bias = np.zeros(chances.shape[1], np.float32)
        _by_score(by_score, means, chances, turns.choice[part], later, weights, by_output_bias)
        by_unit, by_bias = by_score @ self.policy.layers.output.T, np.zeros(UNITS, np.float32)
        _by_unit(by_unit, units, by_bias)
        layers = inputs.T @ by_unit, by_bias, units.T @ by_score, by_output_bias
        return np.concatenate([layer.ravel() for layer in layers])

    def _adam_step(self, gradient: Any, step: int, rate: float) -> None:
        """One step of Adam (Kingma and Ba, 2015)."""
        weights = self.policy.weights
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _SQUARE_MOMENTUM) * (gradient**2 - self._square)
        spread = np.sqrt(self._square / (1 - _SQUARE_MOMENTUM**step))
        weights += rate / (1 - _MOMENTUM**step) * self._mean / (spread + 1e-8)
        weights.clip(-MAX_WEIGHT, MAX_WEIGHT, out=weights)


def features_of(game: Game, buyer: int, first: int) -> FeatureMap:
    pace = (1 - float(game.discounts[buyer])) * game.rounds
    return FeatureMap(game.dim, min(_HISTORY, game.setting.window), first / game.rounds, pace)


@loop
def _add_up_later(
    games: Ints, rounds: Ints, expected: Floats, powers: Doubles,
    following: Ints, future: Doubles, later: Doubles,
) -> None:  # fmt: skip
    for row in range(len(games) - 1, -1, -1):
        game = games[row]
        later[row] = future[game] * powers[following[game] - rounds[row]]
        future[game], following[game] = later[row] + expected[row], rounds[row]


@loop
def _by_score(
    worth: Floats, means: Floats, chances: Floats, choices: Ints, later: Doubles,
    weights: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Turn each choice's worth into the gradient by its score, and add up the columns."""
    for row in range(len(worth)):
        baseline, weight = means[row] + np.float32(later[row]), weights[row]
        for k in range(len(sums)):
            worth[row, k] = chances[row, k] * (worth[row, k] - baseline)
        worth[row, choices[row]] += later[row]
        for k in range(len(sums)):
            worth[row, k] *= weight
            sums[k] += worth[row, k]


@loop
def _by_unit(gradient: Floats, units: Floats, sums: Floats) -> None:
    """Nothing passes back through a unit that is clipped. Also adds up the columns."""
    for row in range(len(units)):
        for index in range(UNITS):
            unit = units[row, index]
            gradient[row, index] *= np.float32((unit > 0) & (unit < np.float32(MAX_HIDDEN)))
            sums[index] += gradient[row, index]
