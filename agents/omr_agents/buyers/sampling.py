"""The stochastic policy that is played in training. It samples actions and records each turn.

BLAS multiplies by the layers and NumPy takes the exponentials. The kernels are the steps between.
"""

from typing import NamedTuple, Self, cast

import numpy as np

from omr_agents.buyers.network import MAX_HIDDEN, MAX_INPUT, VALUE, ActionSet, FeatureMap, Layers
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.game import Game
from omr_env.kernels.compiled import loop
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchView

UNITS = 32  # in the hidden layer: few enough that a bid costs about as much as a seller's round
_LOWEST_SCORE = -30.0  # below the best; it keeps clear of subnormal numbers, which are slow


class Turns(NamedTuple):
    """A row for each of the buyer's bids, in the order of their rounds and then of their games."""

    game: Ints
    round: Ints
    features: Floats
    choice: Ints
    bid: Floats
    price: Floats
    expected: Floats  # the round's utility, averaged over the choices by their chances

    @staticmethod
    def empty(rows: int, features: int) -> "Turns":
        game, round_, choice = np.empty((3, rows), np.int64)
        amounts = np.empty((3, rows), np.float32)
        return Turns(game, round_, np.empty((rows, features), np.float32), choice, *amounts)


class SamplingPolicy(BatchBuyer):
    """A softmax policy over an action set, and the buffer of the turns that it has played.

    Attributes:
        weights: One vector of them all, of which the `layers` are views.
        centre, scale: They standardise the features, and are set from the first batch.
    """

    def __init__(self, feature_map: FeatureMap, actions: ActionSet, game: Game, seed: int) -> None:
        self.feature_map, self.actions, self.setting = feature_map, actions, game.setting
        inputs, choices = feature_map.size, len(actions)
        self.centre, self.scale = np.zeros((2, inputs), np.float32)
        sizes = np.cumsum([inputs * UNITS, UNITS, UNITS * choices, choices])
        self.weights = np.zeros(sizes[-1], np.float32)
        hidden, hidden_bias, output, output_bias = np.split(self.weights, sizes[:-1])
        hidden[:] = np.random.default_rng(seed).normal(0, inputs**-0.5, len(hidden))
        self.layers = Layers(
            hidden.reshape(inputs, UNITS), hidden_bias, output.reshape(UNITS, -1), output_bias
        )
        self._choices = np.array([actions.shares, actions.amounts, actions.caps])
        self._turns = Turns.empty(0, inputs)

    # A match would copy its players, but every turn must land in this one buffer.
    def spawn(self, setting: Setting, slots: int) -> Self:
        self.keys = np.zeros(slots, np.uint64)
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def start(self, rng: np.random.Generator) -> None:
        """Forget the turns so far."""
        self._rng, self._count = rng, 0

    def turns(self) -> Turns:
        return Turns._make(column[: self._count] for column in self._turns)

    def bid(self, view: BatchView) -> Floats:
        return self.draw(view.slots, view.round, cast(Observation, view.observation).array)

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self.record_prices(outcome.price)

    def draw(self, games: Ints, rounds: Ints, seen: Floats) -> Floats:
        now = slice(self._count, self._count + len(games))
        if now.stop > len(self._turns.game):
            earlier, self._turns = self.turns(), Turns.empty(2 * now.stop, self.feature_map.size)
            for kept, column in zip(earlier, self._turns, strict=True):
                column[: now.start] = kept  # type: ignore[index]
        turns = self._turns
        turns.game[now], turns.round[now] = games, rounds
        features, bids = turns.features[now], turns.bid[now]
        self.feature_map.read(seen, self.setting, features)
        chances = self.forward(features)[2]
        draws = self._rng.random(len(games), np.float32)
        _draw(chances, draws, self._choices, features, turns.choice[now], bids)
        self._pending = now, features, chances
        return bids

    def record_prices(self, prices: Floats) -> None:
        """End the turn that `draw` began."""
        now, features, chances = self._pending
        self._turns.price[now] = prices
        worth = self.earnings(features, prices)
        worth *= chances
        row_sums(worth, self._turns.expected[now])
        self._count = now.stop

    def forward(self, features: Floats) -> tuple[Floats, Floats, Floats]:
        """The inputs, the hidden units, and each choice's probability."""
        inputs, layers = np.empty_like(features), self.layers
        _standardise(features, self.centre, self.scale, inputs)
        units = inputs.dot(layers.hidden)
        _activate(units, layers.hidden_bias)
        chances = units.dot(layers.output)
        _shift_scores(chances, layers.output_bias)
        np.exp(chances, out=chances)
        _normalise(chances, np.empty(len(chances), np.float32))
        return inputs, units, chances

    def earnings(self, features: Floats, prices: Floats) -> Floats:
        """What each choice would have earned in the round itself."""
        earnings = np.empty((len(prices), len(self.actions)), np.float32)
        _earn(self._choices, features, prices, earnings)
        return earnings


@loop
def row_sums(numbers: Floats, sums: Floats) -> None:
    """Adds in the order of NumPy's sum, with eight partial sums, but faster on short rows."""
    width = numbers.shape[1]
    whole = width // 8 * 8
    for row in range(len(numbers)):
        a = b = c = d = e = f = g = h = np.float32(0)
        for start in range(0, whole, 8):
            x = numbers[row, start:]
            a, b, c, d = a + x[0], b + x[1], c + x[2], d + x[3]
            e, f, g, h = e + x[4], f + x[5], g + x[6], h + x[7]
        total = ((a + b) + (c + d)) + ((e + f) + (g + h))
        for index in range(whole, width):
            total += numbers[row, index]
        sums[row] = total


@loop
def _standardise(features: Floats, centre: Floats, scale: Floats, inputs: Floats) -> None:
    most = np.float32(MAX_INPUT)
    for row in range(len(features)):
        for index in range(len(centre)):
            number = (features[row, index] - centre[index]) * scale[index]
            inputs[row, index] = min(max(number, -most), most)


@loop
def _activate(units: Floats, bias: Floats) -> None:
    least, most = np.float32(0), np.float32(MAX_HIDDEN)
    for row in range(len(units)):
        for index in range(UNITS):
            units[row, index] = min(max(units[row, index] + bias[index], least), most)


@loop
def _shift_scores(scores: Floats, bias: Floats) -> None:
    """Add the bias, and bring each row's best score down to 0, so that exp cannot overflow."""
    for row in range(len(scores)):
        best = np.float32(-np.inf)
        for index in range(len(bias)):
            best = max(best, scores[row, index] + bias[index])
        for index in range(len(bias)):
            score = scores[row, index] + bias[index] - best
            scores[row, index] = max(score, np.float32(_LOWEST_SCORE))


@loop
def _normalise(odds: Floats, sums: Floats) -> None:
    row_sums(odds, sums)
    for row in range(len(odds)):
        total = sums[row]
        for index in range(odds.shape[1]):
            odds[row, index] /= total


@loop
def _draw(
    chances: Floats, draws: Floats, actions: Doubles, features: Floats, choices: Ints, bids: Floats
) -> None:
    for row in range(len(chances)):
        total = running = np.float32(0)
        for index in range(chances.shape[1]):
            total += chances[row, index]
        target, k = draws[row] * total, 0
        for index in range(chances.shape[1]):
            running += chances[row, index]
            k += running < target
        choices[row] = k
        bids[row] = min(actions[2, k], actions[0, k] * features[row, VALUE] + actions[1, k])


@loop
def _earn(actions: Doubles, features: Floats, prices: Floats, earnings: Floats) -> None:
    for row in range(len(prices)):
        value, price = features[row, VALUE], prices[row]
        for k in range(actions.shape[1]):
            bid = np.float32(min(actions[2, k], actions[0, k] * value + actions[1, k]))
            earnings[row, k] = (value - price) * np.float32(price <= bid)
