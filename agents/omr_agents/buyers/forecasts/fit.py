"""A running linear fit of an amount on contexts, for many slots at once."""

import numpy as np

from omr_env.arrays import Doubles, Floats, Ints
from omr_env.kernels.compiled import inline, loop, unsigned

# Each row is a Kalman filter whose coefficients follow a random walk. Its entries are variances,
# relative to the noise's: of a coefficient at first, of a weight's step, and of the intercept's.
_FILTERS = np.array(
    [
        [1000.0, 3.0, 0.1],  # exact amounts that move separately for each context
        [100.0, 0.03, 3.0],  # exact amounts that move together
        [10.0, 0.005, 0.005],  # noisy amounts that move slowly
    ]
)
_FULL_COVARIANCE_DIM = 12  # longer contexts keep only the variances
_ERROR_MEMORY = 0.9


class Fit:
    """Runs several filters, and predicts by the one whose recent errors are least.

    It predicts `start` until it has seen an amount.
    """

    def __init__(self, dim: int, slots: int, start: float) -> None:
        self._start = start
        self._coefficients = np.zeros((slots, len(_FILTERS), dim + 1))  # the intercept is last
        self._covariances = np.zeros((slots, len(_FILTERS), dim + 1, _columns(dim)))
        self._errors = np.zeros((slots, len(_FILTERS)))

    @staticmethod
    def bytes_per_slot(dim: int) -> int:
        return 8 * len(_FILTERS) * ((dim + 1) * (_columns(dim) + 1) + 1)

    def reset(self, slots: Ints) -> None:
        size, columns = self._covariances.shape[2:]
        self._coefficients[slots] = np.append(np.zeros(size - 1), self._start)
        self._covariances[slots] = _FILTERS[:, :1, None] * (np.eye(size) if columns > 1 else 1.0)
        self._errors[slots] = 0.0

    def predict(self, slots: Ints, contexts: Floats) -> Floats:
        amounts = np.empty(len(slots), np.float32)
        _predict(self._coefficients, self._errors, slots, np.ascontiguousarray(contexts), amounts)
        return amounts

    def update(self, slots: Ints, contexts: Floats, amounts: Floats) -> None:
        _update(
            self._coefficients,
            self._covariances,
            self._errors,
            _FILTERS,
            slots,
            np.ascontiguousarray(contexts),
            np.ascontiguousarray(amounts),
            np.empty(contexts.shape[1] + 1),
        )


def _columns(dim: int) -> int:
    return dim + 1 if dim <= _FULL_COVARIANCE_DIM else 1


@inline
def _linear(coefficients: Doubles, context: Floats) -> float:
    total: float = coefficients[len(context)]
    for i in range(len(context)):
        total += coefficients[i] * context[i]
    return total


@loop
def _predict(
    coefficients: Doubles, errors: Doubles, slots: Ints, contexts: Floats, amounts: Floats
) -> None:
    for row in range(len(slots)):
        slot, best = unsigned(slots[row]), 0
        for index in range(1, errors.shape[1]):
            if errors[slot, index] < errors[slot, best]:
                best = index
        amounts[row] = _linear(coefficients[slot, best], contexts[row])


@loop
def _update(
    coefficients: Doubles,
    covariances: Doubles,
    errors: Doubles,
    filters: Doubles,
    slots: Ints,
    contexts: Floats,
    amounts: Floats,
    gain: Doubles,
) -> None:
    dim, is_full = contexts.shape[1], covariances.shape[3] > 1
    for row in range(len(slots)):
        slot, context = unsigned(slots[row]), contexts[row]
        for index in range(len(filters)):
            own, covariance = coefficients[slot, index], covariances[slot, index]
            error = amounts[row] - _linear(own, context)
            errors[slot, index] = _ERROR_MEMORY * errors[slot, index] + error * error
            for i in range(dim + 1):
                if is_full:
                    gain[i] = _linear(covariance[i], context)
                else:
                    gain[i] = covariance[i, 0] * (context[i] if i < dim else 1.0)
            scale = 1.0 / (1.0 + _linear(gain, context))
            for i in range(dim + 1):
                own[i] += gain[i] * scale * error
                step = filters[index, 1 if i < dim else 2]
                if is_full:
                    for j in range(dim + 1):
                        covariance[i, j] -= gain[i] * gain[j] * scale
                    covariance[i, i] += step
                else:
                    covariance[i, 0] += step - gain[i] * gain[i] * scale
