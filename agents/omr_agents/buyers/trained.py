"""What buyers that were trained beforehand have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from omr_env.arrays import Floats
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import BatchBuyer, BatchView

_TAIL = 5  # one iteration in so many belongs to the end of a learning curve
NOTICEABLE = 0.01  # of the curve's level
_CONFIDENCE = 0.995


class TrainedBuyer(BatchBuyer):
    """Past the rounds that it trained on, it plays as in the last of them.

    One that version 0.1 trained, on the opening of a long game, bids its value there.
    """

    curve: list[float]
    _until: float  # the progress, t / T, of the last such round
    _keeps_rule = False

    def trained_through(self, round: int, rounds: int) -> bool:
        """Whether its training reached this round of a game of so many."""
        return bool(np.float32(round / rounds) <= np.float32(self._until))

    @abstractmethod
    def check_fits(self, setting: Setting) -> None:
        """Refuse a game whose observation it cannot read."""

    @abstractmethod
    def _trained_bids(self, seen: Observation) -> Floats: ...

    def allocate(self, slots: int) -> None:
        self.check_fits(self.setting)

    def bid(self, view: BatchView) -> Floats:
        seen = cast(Observation, view.observation)
        untrained = seen.progress > np.float32(self._until)
        if not untrained.any():
            return self._trained_bids(seen)
        if self._keeps_rule:
            stopped = Observation(seen.array.copy(), seen.setting)
            for clock in stopped.progress, stopped.past_progress, stopped.own_progress:
                np.minimum(clock, self._until, out=clock)
            return self._trained_bids(stopped)
        if untrained.all():
            return view.value
        return np.where(untrained, view.value, self._trained_bids(seen))


def still_rising(curve: Sequence[float], *, uses_t: bool = True) -> bool:
    """Whether a learning curve had not levelled off, so that longer training may gain more."""
    return last_move(curve, uses_t=uses_t) > 0


def last_move(
    curve: Sequence[float], noticeable: float = NOTICEABLE, *, uses_t: bool = True
) -> float:
    """The mean of a curve's last fifth less that of the fifth before, or 0 if that is slight.

    It is slight if under the `noticeable` share of their level, or within three standard errors.
    A short curve shows little of its noise, so if it `uses_t` it needs more, by Student's t.
    """
    from scipy.special import stdtrit

    if len(curve) < (4 if uses_t else 2):
        return 0.0
    count = min(len(curve) // 2, max(2, len(curve) // _TAIL))
    tail = np.array(curve[-2 * count :])
    move = float(tail[count:].mean() - tail[:count].mean())
    # Successive differences show the noise without the trend, and have twice its variance.
    error = np.diff(tail).std() / np.sqrt(count)
    errors = max(3.0, float(stdtrit(2 * count - 2, _CONFIDENCE))) if uses_t else 3.0
    return move if abs(move) > max(errors * error, noticeable * np.abs(tail).mean()) else 0.0
