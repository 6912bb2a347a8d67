"""An actor-critic with an exact term for the round itself, and a leave-one-out baseline.

The price p_t is committed before the bid and shown after it, so the buyer knows what *every*
bid would have earned in that round. With m_t = sum_k pi(k | s_t) u(v_t, p_t, bid_k), the gradient
of the utility from round t on has two parts:

    grad m_t                        the round itself, exactly
    grad log pi(k_t | s_t) * A_t    the effect on later prices, sampled

A_t is the advantage in F_t, the sum over the buyer's later rounds r of discount^(r - t) m_r. It is
the generalised advantage estimate (Schulman et al., 2016) by a critic that predicts F_t, less a
baseline. In a recipe without a critic it is simply F_t less the baseline.

Games are played in groups that share their values and the seller's coins, and differ only in the
actions drawn. A game's baseline is the mean over the others in its group. If the seller ignores
bids, a group meets the same prices, and little is left but the first part, which leads to truthful
bids. The critic is fitted to the same differences within groups, since nothing else about it
matters, and so it need not learn how the return depends on time or on the values to come.

Several steps are taken on one batch, which says nothing of the later cost of actions that it seldom
holds. The exact part still credits them with their earnings, so unchecked steps can carry the
policy far towards them. A penalty on the KL divergence from the batch's policy bounds each
iteration's move, as in mirror descent.

The policy should be good from every round on, and not only from the first. So Adam follows these
gradients for every t, with sample weights that favour the opening by up to ten times.
"""

from typing import Any, NamedTuple

import numpy as np

from omr_agents.buyers.actions import CRITIC, VALUE, fill_head_gradients
from omr_agents.buyers.learning import Learning
from omr_agents.buyers.memory import CODES, FIRST_CODE
from omr_agents.buyers.network import MAX_HIDDEN, MAX_WEIGHT, Layers
from omr_agents.buyers.recipe import Hyperparameters, Recipe
from omr_agents.buyers.sampling import SamplingPolicy, Turns, fill_earnings, row_sums
from omr_agents.buyers.saved import stored_array
from omr_agents.buyers.training_window import TrainingWindow
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.game import Game
from omr_env.kernels.compiled import loop
from omr_env.limits import MAX_TRAINING_ROUNDS

# Games that share an episode. Larger groups give a steadier baseline, but fewer distinct episodes.
GROUP_SIZE = 4

_LEAST_WEIGHT = 0.1  # of a round, next to the buyer's first, so that late rounds are learnt too
_EVEN_WEIGHT = 0.1  # the share of sample weight that is spread evenly over the rounds
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99  # the usual 0.999 would remember the whole training
_NUMBERS_AT_ONCE = 2**16  # in one array of a gradient's pass, which then stays in the cache
_MOST_RATIO = 4.0  # of an action's chance now to its chance when played, so that no one turn rules
_LEAST_MINIBATCH = 128  # turns; a step on fewer is mostly noise, and costs as much Python


class _Batch(NamedTuple):
    """An iteration's turns, and what its steps need to know of each."""

    turns: Turns
    played_by: SamplingPolicy
    advantages: Doubles
    targets: Floats  # for the critic
    weights: Floats
    entropy: float
    mean_value: float


class Learner:
    """One buyer in training: its sampling policy, and Adam's moments."""

    def __init__(
        self,
        game: Game,
        buyer: int,
        window: TrainingWindow,
        policy: SamplingPolicy,
        recipe: Recipe,
        tuning: Hyperparameters,
    ) -> None:
        self.policy, self.curve = policy, list[float]()
        self._window, self._recipe, self._tuning = window, recipe, tuning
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
        layers = Layers.of(policy.layers, policy.embeddings)
        network = policy.feature_map, centre, scale, layers, policy.actions
        keeps_rule = self._recipe.whole_game and 0 < self._until < 1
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
        """`left` is the share of the training that is still to come."""
        recipe, tuning = self._recipe, self._tuning
        # Dividing by the mean value makes small amounts as easy to learn from as large ones.
        mean_value = max(float(turns.features[:, VALUE].copy().mean()), 1e-12)
        if not self.policy.scale.any():
            self._standardise(turns.features, recipe.least_spread * mean_value)
        trace = float(np.interp(1 - left, (0, 0.5), tuning.traces))
        advantages = self._advantages(turns, games, mean_value, trace)
        targets = turns.critic + advantages * (1 - 1 / GROUP_SIZE) / mean_value
        fading = max(0.0, left / tuning.entropy_until - (1 / tuning.entropy_until - 1))
        batch = _Batch(
            turns,
            self.policy.frozen(),
            advantages,
            targets.astype(np.float32),
            (self._sample_weights(turns.round) / mean_value).astype(np.float32),
            tuning.entropy * mean_value * fading,
            mean_value,
        )
        if recipe.adapts_sizes:
            steps = min(steps, 1 + len(advantages) // _LEAST_MINIBATCH)
        width = max(*recipe.hidden, len(self.policy.actions))
        for index, rows in enumerate(np.array_split(rng.permutation(len(advantages)), steps)):
            parts = np.array_split(rows, 1 + len(rows) * width // _NUMBERS_AT_ONCE)
            gradient = sum(self._gradient(batch, part) for part in parts)
            step = len(self.curve) * steps + index + 1
            self._adam_step(gradient / max(1, len(rows)), step, tuning.rate * min(1.0, 4 * left))

    def _standardise(self, features: Floats, least_spread: float) -> None:
        spread = np.maximum(features.std(axis=0, dtype=np.float64), max(least_spread, 1e-12))
        used = (np.ptp(features, axis=0) > 0) | (least_spread > 0)
        self.policy.centre[:] = features.mean(axis=0, dtype=np.float64)
        self.policy.scale[used] = 1 / spread[used]

    def _sample_weights(self, rounds: Ints) -> Doubles:
        """What each turn's gradient counts for. The mean is 1."""
        weights = self._powers[rounds - rounds[0]]
        if self._recipe.whole_game:
            weights = np.maximum(weights, _LEAST_WEIGHT)
        return np.asarray((1 - _EVEN_WEIGHT) * weights / weights.mean() + _EVEN_WEIGHT)

    def _advantages(self, turns: Turns, games: int, mean_value: float, trace: float) -> Doubles:
        """A_t of each turn."""
        predicted = np.zeros(len(turns.game))
        if self._recipe.remembers:
            predicted += mean_value * turns.critic
        later, following = np.empty_like(predicted), np.full(games, turns.round[-1])
        columns = turns.game, turns.round, turns.expected, predicted
        _lambda_returns(*columns, self._powers, trace, following, np.zeros(games), later)
        later -= predicted
        # The games of a group share a schedule, so their rows lie side by side.
        means = sum(later[member::GROUP_SIZE] for member in range(GROUP_SIZE)) / GROUP_SIZE
        return np.asarray((later - np.repeat(means, GROUP_SIZE)) * GROUP_SIZE / (GROUP_SIZE - 1))

    def _gradient(self, batch: _Batch, rows: Ints) -> Floats:
        turns, weights, tuning = batch.turns, batch.weights[rows], self._tuning
        features, choices = turns.features.take(rows, axis=0), turns.choice[rows]
        inputs, outputs, bids, chances = self.policy.forward(features)
        worth, means = np.empty_like(bids), np.empty(len(rows), np.float32)
        fill_earnings(features, turns.price[rows], bids, worth)
        advantages, logs = batch.advantages[rows], np.log(chances)
        if batch.entropy:
            worth -= batch.entropy * logs
        if tuning.kl_penalty:
            log_ratios = logs - np.log(batch.played_by.forward(features).chances)
            worth -= tuning.kl_penalty * batch.mean_value * log_ratios
            advantages *= np.minimum(np.exp(log_ratios[np.arange(len(rows)), choices]), _MOST_RATIO)
        row_sums(chances * worth, means)
        by_output = np.zeros_like(outputs)
        _by_score(worth, means, chances, choices, advantages, weights, by_output)
        if self._recipe.remembers:
            fill_head_gradients(features, bids, by_output)
            errors = batch.targets[rows] - outputs[:, CRITIC]
            by_output[:, CRITIC] = tuning.critic_weight * batch.mean_value * weights * errors
        return self._backpropagate(features, inputs, by_output)

    def _backpropagate(self, features: Floats, inputs: list[Floats], by_output: Floats) -> Floats:
        """The gradient by the weights, in their order."""
        gradients: list[Floats] = []
        for index, (matrix, bias) in reversed(list(enumerate(self.policy.layers))):
            by_bias = np.zeros_like(bias)
            _add_rows(by_output, by_bias)
            gradients[:0] = (inputs[index].T @ by_output).ravel(), by_bias
            if index:
                by_output = by_output @ matrix.T
                _drop_clipped(by_output, inputs[index])
        by_embedding = np.zeros_like(self.policy.embeddings)
        if len(by_embedding):
            _add_by_code(features, by_output, by_embedding)
        return np.concatenate([*gradients, by_embedding.ravel()])

    def _adam_step(self, gradient: Any, step: int, rate: float) -> None:
        """One step of Adam (Kingma and Ba, 2015)."""
        weights = self.policy.weights
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _SQUARE_MOMENTUM) * (gradient**2 - self._square)
        spread = np.sqrt(self._square / (1 - _SQUARE_MOMENTUM**step))
        change = rate / (1 - _MOMENTUM**step) * self._mean / (spread + 1e-8)
        change[len(change) - self.policy.embeddings.size :] *= self._tuning.embedding_rate
        weights += change
        weights.clip(-MAX_WEIGHT, MAX_WEIGHT, out=weights)


@loop
def _lambda_returns(
    games: Ints,
    rounds: Ints,
    expected: Floats,
    predicted: Doubles,
    powers: Doubles,
    trace: float,
    following: Ints,
    future: Doubles,
    later: Doubles,
) -> None:
    """Fill in `later`, backwards. `following` and `future` hold each game's next turn so far."""
    for row in range(len(games) - 1, -1, -1):
        game = games[row]
        later[row] = future[game] * powers[following[game] - rounds[row]]
        future[game] = trace * later[row] + (1 - trace) * predicted[row] + expected[row]
        following[game] = rounds[row]


@loop
def _by_score(
    worth: Floats,
    means: Floats,
    chances: Floats,
    choices: Ints,
    advantages: Doubles,
    weights: Floats,
    gradient: Floats,
) -> None:
    """The gradient by each action's score, given what each is worth in the round itself."""
    for row in range(len(worth)):
        baseline, weight = means[row] + np.float32(advantages[row]), weights[row]
        for k in range(worth.shape[1]):
            gradient[row, k] = chances[row, k] * (worth[row, k] - baseline)
        gradient[row, choices[row]] += advantages[row]
        for k in range(worth.shape[1]):
            gradient[row, k] *= weight


@loop
def _add_rows(numbers: Floats, sums: Floats) -> None:
    for row in range(len(numbers)):
        for index in range(len(sums)):
            sums[index] += numbers[row, index]


@loop
def _add_by_code(features: Floats, by_unit: Floats, by_embedding: Floats) -> None:
    for row in range(len(by_unit)):
        for code in range(CODES):
            picked = by_embedding[int(features[row, FIRST_CODE + code])]
            for index in range(len(picked)):
                picked[index] += by_unit[row, index]


@loop
def _drop_clipped(gradient: Floats, units: Floats) -> None:
    """Nothing passes back through a unit that is clipped."""
    for row in range(len(units)):
        for index in range(units.shape[1]):
            unit = units[row, index]
            gradient[row, index] *= np.float32((unit > 0) & (unit < np.float32(MAX_HIDDEN)))
