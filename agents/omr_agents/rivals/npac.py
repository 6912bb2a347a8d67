"""NPAC-S, from Golrezaei, Jaillet and Liang, "Incentive-aware Contextual Pricing with
Non-parametric Market Noise" (AISTATS 2023), cut down to one bidder a round.

With one bidder their reserve is the y that maximises y * (the share of residuals >= y - beta.x).
So it is beta.x + r for some residual r, which earns share(r) * (beta.x + r): a line in beta.x.
The upper envelope of these lines is found once a phase, and a round only searches it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from omr_agents.rivals import assumptions
from omr_agents.rivals.base import Rival, dot
from omr_agents.sellers.analysis import Guarantees, analyses
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import check_count
from omr_env.game import Game
from omr_env.kernels.compiled import inline, method
from omr_env.kernels.streams import uniform
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting

_LEAST_SAMPLES = 256
_RIDGE = 1e-10  # for each round. As it nears 0, the fit nears the pseudo-inverse's
# The head of the memory: the phase, its rounds seen and kept, and the lines of the envelope.
_PHASE, _SEEN, _KEPT, _LINES, _HEAD = range(5)


class NPACRule(NamedTuple):
    lengths: Ints  # of the phases
    samples: int
    size: int

    @method
    def quote(self, memory: Doubles, key: np.uint64, round: int, context: Floats) -> float:
        if uniform(key, 2 * round) * self.lengths[int(memory[_PHASE])] < 1:
            return uniform(key, 2 * round + 1)
        beta, residuals, shares, _, _ = _parts(memory, len(context), self.samples)
        mean, low, high = dot(beta, context), 0, int(memory[_LINES]) - 1
        while low < high:
            k = (low + high) // 2
            if shares[k] * (mean + residuals[k]) >= shares[k + 1] * (mean + residuals[k + 1]):
                high = k
            else:
                low = k + 1
        return float(mean + residuals[low])

    @method
    def study(
        self, memory: Doubles, key: np.uint64, round: int, context: Floats, bid: float, sold: bool
    ) -> None:
        phase, dim = int(memory[_PHASE]), len(context)
        if phase == len(self.lengths) - 1:
            return
        beta, residuals, shares, sums, rows = _parts(memory, dim, self.samples)
        length, kept = self.lengths[phase], int(memory[_KEPT])
        for i in range(dim):
            for j in range(dim):
                sums[i * (dim + 1) + j] += np.float64(context[i]) * context[j]
            sums[i * (dim + 1) + dim] += context[i] * bid
        if memory[_SEEN] * self.samples >= kept * length and kept < self.samples:
            for i in range(dim):
                rows[kept * (dim + 1) + i] = context[i]
            rows[kept * (dim + 1) + dim] = bid
            memory[_KEPT] = kept = kept + 1
        memory[_SEEN] += 1
        if memory[_SEEN] == length:
            _solve(sums, _RIDGE * length, beta)
            for k in range(kept):
                row = rows[k * (dim + 1) :]
                residuals[k] = row[dim] - dot(beta, row[:dim])
            memory[_LINES] = _envelope(residuals[:kept], shares)
            memory[_PHASE], memory[_SEEN], memory[_KEPT] = phase + 1, 0, 0


@inline
def _parts(memory: Doubles, dim: int, samples: int) -> tuple[Any, Any, Any, Any, Any]:
    """The last phase's beta and lines, then this one's [X'X, X'b] and its kept rows [x, b]."""
    lines = _HEAD + dim
    sums = lines + 2 * samples
    rows = sums + dim * (dim + 1)
    shares = memory[lines + samples :]
    return memory[_HEAD:lines], memory[lines:], shares, memory[sums:rows], memory[rows:]


@inline
def _solve(sums: Doubles, ridge: float, beta: Doubles) -> None:
    """Gauss-Jordan elimination, which clears `sums`. LAPACK needs a kernel that may allocate."""
    dim, width = len(beta), len(beta) + 1
    for i in range(dim):
        sums[i * width + i] += ridge
    for pivot in range(dim):
        for i in range(dim):
            if i != pivot:
                factor = sums[i * width + pivot] / sums[pivot * width + pivot]
                for j in range(pivot, width):
                    sums[i * width + j] -= factor * sums[pivot * width + j]
    for i in range(dim):
        beta[i] = sums[i * width + dim] / sums[i * width + i]
    for i in range(len(sums)):
        sums[i] = 0.0


@inline
def _envelope(residuals: Doubles, shares: Doubles) -> int:
    """Move the residuals that can be best to the front, lowest first, and count them.

    They are the corners of the upper hull of the points (share, share * residual).
    """
    _sort(residuals)
    lines = 0
    for k in range(len(residuals)):
        residual, share = residuals[k], len(residuals) - k
        while lines >= 2:
            a, b = lines - 2, lines - 1
            rise = (shares[b] * residuals[b] - shares[a] * residuals[a]) * (shares[a] - share)
            if rise > (share * residual - shares[a] * residuals[a]) * (shares[a] - shares[b]):
                break
            lines -= 1
        residuals[lines], shares[lines] = residual, share
        lines += 1
    return lines


@inline
def _sort(numbers: Doubles) -> None:
    """Shell's sort, as numba's own allocates."""
    gap = len(numbers)
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(numbers)):
            j = i
            while j >= gap and numbers[j - gap] > numbers[j]:
                numbers[j - gap], numbers[j] = numbers[j], numbers[j - gap]
                j -= gap


class NPAC(Rival):
    """Phase l lasts T^(1 - 2^-l) rounds, and prices by a least-squares fit of the bids of the
    phase before. The first posts 0. About once a phase the price is uniform on [0, 1].

    The fit uses every round, but the residuals only `samples` evenly spaced ones, so that memory
    stays small. The default is sqrt(T), and at least 256. With T it keeps all, as the source does.
    """

    _is_kernel = True
    draws = True

    def __init__(self, *, samples: int | None = None) -> None:
        self.samples = None if samples is None else check_count("samples", samples, 1, MAX_ROUNDS)

    def rule(self, setting: Setting) -> NPACRule:
        rounds, dim = setting.rounds, setting.dim
        lengths: list[int] = []
        while sum(lengths) < rounds:
            lengths.append(math.floor(round(rounds ** (1 - 0.5 ** (len(lengths) + 1)), 6)))
        wanted = self.samples or max(_LEAST_SAMPLES, math.isqrt(rounds))
        samples = min(wanted, max(lengths[:-1], default=1))  # the last phase teaches nothing
        size = _HEAD + dim * (dim + 2) + samples * (dim + 3)
        return NPACRule(np.array(lengths, np.int64), samples, size)


@analyses(NPAC)
class NPACAnalysis(assumptions.RivalAnalysis[NPAC]):
    def facts(self, setting: Setting) -> dict[str, Any]:
        rule = self.seller.rule(setting)
        return {
            "description": f"{type(self.seller).__name__} (up to {rule.samples:,} residuals per "
            "phase), after Golrezaei, Jaillet and Liang 2023, for one bidder",
            "samples": rule.samples,
        }

    @property
    def charges_for_lies(self) -> bool:
        return True

    def outside(self, game: Game) -> str:
        return (
            assumptions.independent_rounds(game) or "it assumes two or more bidders in each round"
        )

    def guarantees(self, game: Game) -> Guarantees:
        return Guarantees("none", "none, as its theorem needs two or more bidders in each round")
