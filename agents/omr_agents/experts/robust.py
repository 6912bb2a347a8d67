"""Multiples of three forecasts of the bid, for contexts and bids of any scale.

The forecasts are the mean bid, a linear fit of the bids, and a linear fit of their logarithms.
The price p is posted as w = p * x, which is in the ball however long a fit's slopes are.

Both fits are one weighted ridge regression, kept up by recursive least squares:

- The intercept is free. Coordinate i has the penalty ridge * s_i^2, where s_i is its first move
  away from its mean, so a coordinate's unit does not matter.
- A bid that both fits miss by u times the limit, which is a multiple of the usual relative miss,
  has at most the weight 1 / u^2. The limit is wider at a context unlike those so far, such as a
  new category's. The linear fit also caps a bid at a multiple of the forecasts. So one wild bid
  or context cannot bend the fits.
- A bid of 0 is left out: it earns nothing at any price.

Where rare high bids hold most of the revenue, the best price is far above all three forecasts. So
there can be two more, for the level of the high bids. One is the mean bid with weights bid^2. The
other is the log-linear forecast, times the same mean of the bids' ratios to that forecast.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import inline, method

FORECASTS = 3
_MEAN, _LINEAR, _LOG = range(FORECASTS)
_COUNT, _WEIGHT, _MISS = range(3)  # the number and weight of the bids so far, and the usual miss
HIGH_EXPERTS = 32
_HIGH_MULTIPLES = np.exp(-2 * np.linspace(1, 0, HIGH_EXPERTS // 2) ** 2)  # closest just below 1
_AMOUNTS, _RATIOS = range(2)
_KNOWN_CONTEXT = 0.5  # the leverage below which a high ratio is the bid's doing, and not the fit's
_LIMIT = 8.0  # in usual misses
_MEMORY = 32  # bids, over which the usual miss is averaged
_LEAST_MISS = 0.02  # or a perfect fit could never be unlearnt
_MOST_NOVELTY = 50.0  # the leverage up to which the limit widens
_LARGEST_SURPRISE = 10.0  # the cap on a bid, in forecasts
_LARGEST_RISE = 100.0  # a bid counts towards the mean as at most this many times the mean
_LARGEST_RATIO = 1e9  # keeps its cube finite
_LEAST_MOVE = 1e-4  # as a share of the coordinate, whose last digits are rounding
_MOST_LEVERAGE = 1e6  # past this, the inverse would lose its digits
# Rounding w to float32 must not lift a price above the bid that its expert was rewarded for.
_SHADE = 1 - 2.0**-22


class RobustState(NamedTuple):
    """For flat prices there is only the first forecast, and `width` is 0. Otherwise it is dim."""

    ridge: float
    multiples: Doubles
    tallies: Doubles  # (slots, 3)
    levels: Doubles  # each forecast at the centre, (slots, forecasts)
    centres: Doubles  # the mean context, (slots, width)
    slopes: Doubles  # (slots, forecasts - 1, width)
    inverses: Doubles  # (slots, width, width), with zeros for a coordinate that has not moved
    contexts: Floats  # the one to be priced, (slots, dim)
    offset: Doubles  # scratch
    direction: Doubles  # scratch
    # Only with the forecasts of high bids. They come last, as pickles of version 0.2 lack them.
    high_multiples: Doubles = np.zeros(0)
    moments: Doubles = np.zeros((0, 0, 2))  # each one's sums of squares and cubes, (slots, 2, 2)

    def reset(self, slots: Ints) -> None:
        for array in self.per_slot():
            array[slots] = 0.0

    def per_slot(self) -> tuple[Doubles, ...]:
        usual = self.tallies, self.levels, self.centres, self.slopes, self.inverses
        return (*usual, self.moments) if self.moments.size else usual

    @method
    def advance(self, slot: int, key: np.uint64, round: int, context: Floats) -> None:
        for i in range(len(context)):
            self.contexts[slot, i] = context[i]

    @method
    def weights(self, slot: int, expert: int, out: Floats) -> None:
        context = self.contexts[slot]
        forecast, k = divmod(expert, len(self.multiples))
        if forecast < self.levels.shape[1]:
            price = min(self.multiples[k] * _forecast(self, slot, forecast, context), 1.0)
        else:
            usual = self.levels.shape[1] * len(self.multiples)
            high, k = divmod(expert - usual, len(self.high_multiples))
            price = min(self.high_multiples[k] * _high_level(self, slot, high, context), 1.0)
        squared = 0.0
        for i in range(len(out)):
            squared += np.float64(context[i]) ** 2
        length = price * _SHADE / max(squared, 1.0)
        for i in range(len(out)):
            out[i] = length * context[i]

    @method
    def rewards(self, slot: int, context: Floats, bid: np.float32, out: Floats) -> None:
        forecasts, each = self.levels.shape[1], len(self.multiples)
        for forecast in range(forecasts):
            amount = _forecast(self, slot, forecast, context)
            _revenues(self.multiples, amount, bid, out[forecast * each :])
        for high in range(self.moments.shape[1]):
            own = out[forecasts * each + high * len(self.high_multiples) :]
            _revenues(self.high_multiples, _high_level(self, slot, high, context), bid, own)

    @method
    def absorb(
        self, slot: int, key: np.uint64, round: int, context: Floats, bid: np.float32, learner: Any
    ) -> None:
        if bid > 0:
            levels, amount = self.levels[slot], np.float64(bid)
            self.tallies[slot, _COUNT] += 1
            count = self.tallies[slot, _COUNT]
            if count == 2:  # the first bid had nothing to be held against
                levels[_MEAN] = min(levels[_MEAN], _LARGEST_RISE * amount)
            counted = amount if count == 1 else min(amount, _LARGEST_RISE * levels[_MEAN])
            levels[_MEAN] += (counted - levels[_MEAN]) / count
            _add_moments(self, slot, _AMOUNTS, amount)
            if len(levels) > 1:
                _refit(self, slot, context, amount)


def start(
    ridge: float, multiples: Doubles, slots: int, dim: int, *, flat: bool, high: bool
) -> RobustState:
    forecasts, width = (1, 0) if flat else (FORECASTS, dim)
    state = RobustState(
        ridge,
        multiples,
        np.zeros((slots, 3)),
        np.zeros((slots, forecasts)),
        np.zeros((slots, width)),
        np.zeros((slots, forecasts - 1, width)),
        np.zeros((slots, width, width)),
        np.zeros((slots, dim), np.float32),
        np.zeros(width),
        np.zeros(width),
    )
    if not high:
        return state
    return state._replace(high_multiples=_HIGH_MULTIPLES.copy(), moments=np.zeros((slots, 2, 2)))


def crowded_multiples(count: int, largest: float) -> Doubles:
    """From about 1 / largest to largest, and closest just below 1, where a good fit needs them."""
    peak, fineness = -0.05, 0.2  # in logarithms
    reach = math.log(largest)
    top, bottom = (math.asinh((end - peak) / fineness) for end in (reach, -abs(reach)))
    steps = np.linspace(top, bottom, count)[::-1]  # a lone multiple is the largest
    multiples: Doubles = np.exp(peak + fineness * np.sinh(steps))
    return multiples


@inline
def _fitted(state: RobustState, slot: int, fit: int, context: Floats) -> float:
    total, centre, slopes = (
        state.levels[slot, fit],
        state.centres[slot],
        state.slopes[slot, fit - 1],
    )
    for i in range(len(centre)):
        total += slopes[i] * (context[i] - centre[i])
    return float(total)


@inline
def _forecast(state: RobustState, slot: int, forecast: int, context: Floats) -> float:
    if forecast == _MEAN or state.tallies[slot, _COUNT] == 0:
        return float(state.levels[slot, _MEAN])
    fitted = _fitted(state, slot, forecast, context)
    return max(fitted, 0.0) if forecast == _LINEAR else math.exp(min(fitted, 0.0))


@inline
def _revenues(multiples: Doubles, amount: float, bid: np.float32, out: Floats) -> None:
    for k in range(len(multiples)):
        price = np.float32(min(multiples[k] * amount, 1.0))
        out[k] = price if price <= bid else np.float32(0.0)


@inline
def _high_level(state: RobustState, slot: int, high: int, context: Floats) -> float:
    squares, cubes = state.moments[slot, high, 0], state.moments[slot, high, 1]
    level = cubes / squares if squares > 0 else 0.0
    return float(level if high == _AMOUNTS else level * _forecast(state, slot, _LOG, context))


@inline
def _add_moments(state: RobustState, slot: int, high: int, number: float) -> None:
    if state.moments.shape[1]:
        state.moments[slot, high, 0] += number**2
        state.moments[slot, high, 1] += number**3


@inline
def _trust(tallies: Doubles, relative_error: float, leverage: float) -> float:
    """The weight of a bid after the first. Its error also moves the usual miss."""
    earlier, usual = tallies[_COUNT] - 1, tallies[_MISS]
    miss = relative_error / math.sqrt(1 + min(leverage, _MOST_NOVELTY))
    limit = _LIMIT * max(usual, _LEAST_MISS, 1 / earlier)
    tallies[_MISS] += (min(miss, limit) - usual) / min(earlier, _MEMORY)
    if miss <= limit:
        return 1 / max(1.0, leverage / _MOST_LEVERAGE)
    return float(limit / miss) ** 2 / max(1.0, leverage / _MOST_NOVELTY)


@inline
def _leverage(state: RobustState, slot: int, context: Floats) -> float:
    """offset' inverse offset, which leaves inverse offset in `direction`."""
    inverse, offset, direction = state.inverses[slot], state.offset, state.direction
    for i in range(len(offset)):
        offset[i], direction[i] = context[i] - state.centres[slot, i], 0.0
    for i in range(len(offset)):
        if inverse[i, i] == 0 and offset[i] != 0:
            move = max(abs(offset[i]), _LEAST_MOVE * abs(context[i]))
            inverse[i, i] = 1 / (state.ridge * move**2)
        for j in range(len(offset)):
            direction[j] += inverse[i, j] * offset[i]
    leverage = 0.0
    for i in range(len(offset)):
        leverage += direction[i] * offset[i]
    return max(leverage, 0.0)


@inline
def _refit(state: RobustState, slot: int, context: Floats, bid: float) -> None:
    levels, centre, inverse = state.levels[slot], state.centres[slot], state.inverses[slot]
    tallies, direction, logarithm = state.tallies[slot], state.direction, math.log(bid)
    if tallies[_COUNT] == 1:
        tallies[_WEIGHT], levels[_LINEAR], levels[_LOG] = 1.0, bid, logarithm
        for i in range(len(centre)):
            centre[i] = context[i]
        return
    linear, log_linear = _fitted(state, slot, _LINEAR, context), _fitted(state, slot, _LOG, context)
    leverage = _leverage(state, slot, context)
    log_error = logarithm - log_linear
    if leverage < _KNOWN_CONTEXT:
        _add_moments(state, slot, _RATIOS, min(math.exp(log_error), _LARGEST_RATIO))
    linear_error = abs(linear - bid) / min(linear, bid) if linear > 0 else math.inf
    weight = _trust(tallies, min(abs(log_error), linear_error), leverage)
    share = weight / (tallies[_WEIGHT] + weight)
    # Welford's update adds gain * offset offset' to the scatter, and Sherman-Morrison inverts it.
    gain = share * tallies[_WEIGHT]
    shrink = gain / (1 + gain * leverage)
    refitted = log_linear + log_error * shrink * leverage
    capped = min(bid, _LARGEST_SURPRISE * max(linear, math.exp(min(refitted, 0.0))))

    tallies[_WEIGHT] += weight
    levels[_LINEAR] += share * (capped - levels[_LINEAR])
    levels[_LOG] += share * (logarithm - levels[_LOG])
    for i in range(len(centre)):
        centre[i] += share * state.offset[i]
        state.slopes[slot, _LINEAR - 1, i] += direction[i] * shrink * (capped - linear)
        state.slopes[slot, _LOG - 1, i] += direction[i] * shrink * log_error
        for j in range(len(centre)):
            inverse[i, j] -= direction[i] * direction[j] * shrink
