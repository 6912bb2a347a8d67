"""What a learning buyer keeps from round to round, beyond the window of its observation."""

import numpy as np

from omr_agents.buyers.forecasts.forecaster import Forecaster
from omr_env.arrays import Floats, Ints, Keys
from omr_env.kernels.compiled import loop, unsigned
from omr_env.observations import Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView

FORECAST = -1  # the place of the better forecast among the features
CODES = 5  # how many features are rows of the embedding table
FIRST_CODE = -10  # they come just before the five features about forecasts

_FAST, _SLOW = 0.2, 0.02  # rates of running means, over about 5 and 50 of the buyer's rounds
_LONGEST_RUN = 8
_SUMMARIES, _FORECASTS = 7, 5
_LEVELS = 21  # of an amount in a code: whole twentieths, like the bids on offer
_CYCLE = 120  # rounds that have codes of their own; most short periods divide it
_FACTS = 3  # of a round, that are remembered by context: the price, the bid and the sale
_PAST_CODES = 3
_CONTEXTS = 3  # how many of the latest are kept
_MOST_DIM = 8  # for longer contexts, a feature for each coordinate costs more than it tells


class Memory:
    """Features that sum up a slot's game so far. Call `read` in each round, and then `learn`.

    They are, in order:

    - fast and slow running means of the bid and of sales, the current runs of misses and of
      sales, and a slow mean of the price, which are what most sellers react to;
    - with contexts, the latest price, bid and sale *for today's context*. Each is a linear
      function that is moved just enough to match the newest round. If contexts are the indicators
      of items, it holds each item's last price, bid or sale;
    - with short contexts, the coefficients of those functions, and the last few contexts;
    - codes, each of which picks a row of an embedding table. They stand for the forecast, the
      last price, the last bid and the price before last, each in twentieths and together with its
      round's item (the context's largest coordinate). A small network could not otherwise tell
      apart the states of a seller for whom neighbouring prices mean quite different things.
      The last code is the round's number, for sellers who act on certain days;
    - the replica's and the fit's forecasts of the price. Then, for the one whose recent errors
      are smaller: the size of those errors, the value less the forecast, and the forecast.

    Args:
        seller: The template to make a replica of, or None for the fit alone.
    """

    def __init__(self, seller: BatchSeller | None, setting: Setting, slots: int) -> None:
        self._forecaster = Forecaster(seller, setting, slots)
        self._state = np.zeros((slots, _state_size(setting.dim)), np.float32)
        self._codes = np.zeros((slots, _PAST_CODES), np.float32)  # those about past rounds
        self._size = self.size(setting.dim)

    @staticmethod
    def size(dim: int) -> int:
        """The number of features."""
        shown = _state_size(dim) if 1 < dim <= _MOST_DIM else _SUMMARIES
        return shown + _FACTS * (dim > 1) + CODES + _FORECASTS

    @staticmethod
    def embeddings(dim: int) -> int:
        """The number of rows that the codes pick from."""
        return (CODES - 1) * _cells(dim) + _CYCLE

    @staticmethod
    def bytes_per_slot(seller: BatchSeller | None, setting: Setting) -> int:
        return Forecaster.bytes_per_slot(seller, setting) + 4 * _state_size(setting.dim)

    def begin(self, slots: Ints, keys: Keys) -> None:
        """Start new games. `keys` are the buyer's own."""
        self._forecaster.begin(slots, keys)
        self._state[slots] = self._codes[slots] = 0

    def read(self, view: BatchView, features: Floats) -> None:
        """Fill in the last columns of `features`."""
        forecasts = self._forecaster.predict(view)[:4]
        state = self._state, self._codes
        _read(
            *state,
            view.slots,
            view.round,
            view.context,
            view.value,
            *forecasts,
            self._size,
            features,
        )

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        self._forecaster.learn(view, outcome)
        _update(self._state, self._codes, view.slots, view.context, outcome.price, outcome.bid)


def _state_size(dim: int) -> int:
    return _SUMMARIES + (_FACTS + _CONTEXTS) * dim * (dim > 1)


@loop
def _cells(dim: int) -> int:
    return _LEVELS * min(dim, _MOST_DIM)


@loop
def _cell(amount: float, context: Floats) -> int:
    item = 0
    for index in range(1, len(context)):
        if context[index] > context[item]:
            item = index
    # A float32 twentieth can lie just under the real one.
    return item % _MOST_DIM * _LEVELS + int(amount * (_LEVELS - 1) + 1e-4)


@loop
def _read(
    state: Floats,
    codes: Floats,
    slots: Ints,
    rounds: Ints,
    contexts: Floats,
    values: Floats,
    replica: Floats,
    fit: Floats,
    replica_spread: Floats,
    fit_spread: Floats,
    size: int,
    features: Floats,
) -> None:
    dim = contexts.shape[1]
    facts = _FACTS * (dim > 1)
    shown = size - facts - CODES - _FORECASTS
    for row in range(len(slots)):
        own, out = state[unsigned(slots[row])], features[row, -size:]
        for index in range(shown):
            out[index] = own[index]
        for fact in range(facts):
            total = np.float32(0)
            for index in range(dim):
                total += own[_SUMMARIES + fact * dim + index] * contexts[row, index]
            out[shown + fact] = total
        better = replica[row] if replica_spread[row] <= fit_spread[row] else fit[row]
        out[FIRST_CODE] = _cell(better, contexts[row])
        for code in range(1, 1 + _PAST_CODES):
            out[FIRST_CODE + code] = code * _cells(dim) + codes[unsigned(slots[row]), code - 1]
        out[FIRST_CODE + CODES - 1] = (CODES - 1) * _cells(dim) + rounds[row] % _CYCLE
        out[-5], out[-4] = replica[row], fit[row]
        out[-3] = min(replica_spread[row], fit_spread[row])
        out[-2], out[FORECAST] = values[row] - better, better


@loop
def _update(
    state: Floats, codes: Floats, slots: Ints, contexts: Floats, prices: Floats, bids: Floats
) -> None:
    dim = contexts.shape[1]
    for row in range(len(slots)):
        own, bid = state[unsigned(slots[row])], bids[row]
        sold = np.float32(prices[row] <= bid)
        own[0] += _FAST * (bid - own[0])
        own[1] += _SLOW * (bid - own[1])
        own[2] += _FAST * (sold - own[2])
        own[3] += _SLOW * (sold - own[3])
        own[4] = (1 - sold) * min(1.0, own[4] + 1 / _LONGEST_RUN)
        own[5] = sold * min(1.0, own[5] + 1 / _LONGEST_RUN)
        own[6] += _SLOW * (prices[row] - own[6])
        past = codes[unsigned(slots[row])]
        past[2] = past[0]
        past[0], past[1] = _cell(prices[row], contexts[row]), _cell(bid, contexts[row])
        if dim == 1:
            continue
        for fact, error in enumerate((prices[row], bid, sold)):
            coefficients = own[_SUMMARIES + fact * dim :]
            for index in range(dim):
                error -= coefficients[index] * contexts[row, index]
            for index in range(dim):  # contexts are unit vectors, so this leaves no error
                coefficients[index] += error * contexts[row, index]
        latest = own[_SUMMARIES + _FACTS * dim :]
        for index in range(len(latest) - 1, -1, -1):
            latest[index] = contexts[row, index] if index < dim else latest[index - dim]
