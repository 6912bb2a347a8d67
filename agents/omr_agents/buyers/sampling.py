"""The stochastic policy that is played in training. It samples actions and records each turn.

BLAS multiplies by the layers and NumPy takes the exponentials. The kernels are the steps between.
"""

import copy
from itertools import pairwise
from typing import NamedTuple, Self, cast

import numpy as np

from omr_agents.buyers.actions import CRITIC, VALUE, ActionSet, fill_bids, fill_scores
from omr_agents.buyers.memory import Memory
from omr_agents.buyers.network import MAX_HIDDEN, MAX_INPUT, FeatureMap, add_embeddings
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import loop
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import BatchBuyer, BatchOutcome, BatchSeller, BatchView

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
    critic: Floats  # the network's last output, which is the critic's if it has one

    @staticmethod
    def empty(rows: int, features: int) -> "Turns":
        game, round_, choice = np.empty((3, rows), np.int64)
        amounts = np.empty((4, rows), np.float32)
        return Turns(game, round_, np.empty((rows, features), np.float32), choice, *amounts)


class Pass(NamedTuple):
    """A forward pass of the network."""

    inputs: list[Floats]  # of each layer
    outputs: Floats
    bids: Floats  # of each action
    chances: Floats


class SamplingPolicy(BatchBuyer):
    """A softmax policy over an action set, and the buffer of the turns that it has played.

    Attributes:
        weights: One vector of them all.
        layers: Each layer's matrix and bias, as views of `weights`.
        embeddings: Another view, the last. It has no rows if the buyer has no memory.
        centre, scale: They standardise the features, and are set from the first batch.
    """

    def __init__(
        self, feature_map: FeatureMap, actions: ActionSet, hidden: tuple[int, ...], seed: int
    ) -> None:
        self.feature_map, self.actions = feature_map, actions
        self.centre, self.scale = np.zeros((2, feature_map.size), np.float32)
        shapes = list(pairwise([feature_map.size, *hidden, actions.outputs]))
        ends = np.cumsum([(inputs * outputs, outputs) for inputs, outputs in shapes])
        self.weights = np.zeros(ends[-1] + feature_map.embeddings * hidden[0], np.float32)
        *parts, embeddings = np.split(self.weights, ends)
        self.embeddings, rng = embeddings.reshape(-1, hidden[0]), np.random.default_rng(seed)
        self.layers = [
            (matrix.reshape(shape), bias)
            for shape, matrix, bias in zip(shapes, parts[::2], parts[1::2], strict=True)
        ]
        for matrix, _ in self.layers[:-1]:  # the last stays 0, so all actions start equally likely
            matrix[:] = rng.normal(0, len(matrix) ** -0.5, matrix.shape)
        self._table = actions.table()
        self._turns = Turns.empty(0, feature_map.size)
        self._seller: BatchSeller | None = None
        self._memory: Memory | None = None

    # A match would copy its players, but every turn must land in this one buffer.
    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        self._seller = seller if self.feature_map.replica else None
        return self

    def spawn(self, setting: Setting, slots: int) -> Self:
        self.setting, self.keys = setting, np.zeros(slots, np.uint64)
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def frozen(self) -> Self:
        """A copy for `forward`, whose weights stay as they are."""
        frozen = copy.copy(self)
        frozen.layers = [(matrix.copy(), bias.copy()) for matrix, bias in self.layers]
        frozen.embeddings = self.embeddings.copy()
        return frozen

    def start(self, rng: np.random.Generator) -> None:
        """Forget the turns so far. The games are seated, and the buyer has had no turn in them."""
        self._rng, self._count = rng, 0
        if self.feature_map.remembers:
            self._memory = Memory(self._seller, self.setting, len(self.keys))
            self._memory.begin(np.arange(len(self.keys)), self.keys)

    def turns(self) -> Turns:
        return Turns._make(column[: self._count] for column in self._turns)

    def bid(self, view: BatchView) -> Floats:
        now = slice(self._count, self._count + len(view.slots))
        if now.stop > len(self._turns.game):
            earlier, self._turns = self.turns(), Turns.empty(2 * now.stop, self.feature_map.size)
            for kept, column in zip(earlier, self._turns, strict=True):
                column[: now.start] = kept  # type: ignore[index]
        turns = self._turns
        turns.game[now], turns.round[now] = view.slots, view.round
        features, bids = turns.features[now], turns.bid[now]
        self.feature_map.read(cast(Observation, view.observation).array, self.setting, features)
        if self._memory is not None:
            self._memory.read(view, features)
        _, outputs, offers, chances = self.forward(features)
        turns.critic[now] = outputs[:, CRITIC]
        draws = self._rng.random(len(bids), np.float32)
        _draw(chances, offers, draws, turns.choice[now], bids)
        self._pending = now, features, offers, chances
        return bids

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        now, features, offers, chances = self._pending
        self._turns.price[now] = outcome.price
        _expect(features, outcome.price, offers, chances, self._turns.expected[now])
        self._count = now.stop
        if self._memory is not None:
            self._memory.learn(view, outcome)

    def forward(self, features: Floats) -> Pass:
        inputs = [np.empty_like(features)]
        _standardise(features, self.centre, self.scale, inputs[0])
        for matrix, bias in self.layers[:-1]:
            inputs.append(inputs[-1].dot(matrix))
            if len(inputs) == 2 and len(self.embeddings):
                add_embeddings(features, self.embeddings, inputs[-1])
            _activate(inputs[-1], bias)
        matrix, bias = self.layers[-1]
        outputs, shape = inputs[-1].dot(matrix), (len(features), self._table.shape[1])
        bids, chances = np.empty(shape, np.float32), np.empty(shape, np.float32)
        _score(outputs, bias, self._table, features, bids, chances)
        np.exp(chances, out=chances)
        _normalise(chances, np.empty(len(chances), np.float32))
        return Pass(inputs, outputs, bids, chances)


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
def fill_earnings(features: Floats, prices: Floats, bids: Floats, earnings: Floats) -> None:
    """What each of the bids would have earned in the round itself."""
    for row in range(len(prices)):
        value, price = features[row, VALUE], prices[row]
        for k in range(bids.shape[1]):
            earnings[row, k] = (value - price) * np.float32(price <= bids[row, k])


@loop
def _expect(features: Floats, prices: Floats, bids: Floats, chances: Floats, means: Floats) -> None:
    """The mean of the earnings, which are worked out in the place of `bids`."""
    fill_earnings(features, prices, bids, bids)
    for row in range(len(bids)):
        for k in range(bids.shape[1]):
            bids[row, k] *= chances[row, k]
    row_sums(bids, means)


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
        for index in range(len(bias)):
            units[row, index] = min(max(units[row, index] + bias[index], least), most)


@loop
def _score(
    outputs: Floats, bias: Floats, table: Doubles, features: Floats, bids: Floats, scores: Floats
) -> None:
    """Add the bias, and score the actions. Each row's best gets 0, so that exp cannot overflow."""
    for row in range(len(outputs)):
        for index in range(len(bias)):
            outputs[row, index] += bias[index]
    fill_bids(table, features, bids)
    fill_scores(outputs, features, bids, scores)
    for row in range(len(scores)):
        best = np.float32(-np.inf)
        for k in range(scores.shape[1]):
            best = max(best, scores[row, k])
        for k in range(scores.shape[1]):
            scores[row, k] = max(scores[row, k] - best, np.float32(_LOWEST_SCORE))


@loop
def _normalise(odds: Floats, sums: Floats) -> None:
    row_sums(odds, sums)
    for row in range(len(odds)):
        total = sums[row]
        for index in range(odds.shape[1]):
            odds[row, index] /= total


@loop
def _draw(chances: Floats, offers: Floats, draws: Floats, choices: Ints, bids: Floats) -> None:
    for row in range(len(chances)):
        total = running = np.float32(0)
        for index in range(chances.shape[1]):
            total += chances[row, index]
        target, k = draws[row] * total, 0
        for index in range(chances.shape[1]):
            running += chances[row, index]
            k += running < target
        choices[row], bids[row] = k, offers[row, k]
