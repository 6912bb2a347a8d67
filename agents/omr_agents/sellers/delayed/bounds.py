"""What a delay of D rounds guarantees against a buyer with the discount gamma."""

import bisect
import math
import sys
from collections.abc import Callable


def gain_bound(delay: int, discount: float) -> float:
    """The weight of all the rounds whose price a bid can move: gamma^(D + 1) / (1 - gamma)."""
    return discount ** (delay + 1) / (1 - discount)


def equilibrium_delta(delay: int, discount: float, epsilon: float) -> float:
    """How far from the value a bid can be in any Nash equilibrium."""
    return math.sqrt(3 * gain_bound(delay, discount) / epsilon) if epsilon else math.inf


def least_delay(delta: float, discount: float, epsilon: float) -> int:
    """The shortest delay whose `equilibrium_delta` is at most `delta`."""
    return _least(lambda delay: equilibrium_delta(delay, discount, epsilon) <= delta)


def certified_delta(delay: int, discount: float, epsilon: float, grain: float) -> float:
    """`equilibrium_delta` where bids are also rounded at random, on a grid of width `grain`."""
    return 4 * gain_bound(delay, discount) / epsilon / grain


def divergence_loss(delta: float, grain: float, delay: int, rounds: int) -> float:
    """The most revenue that is lost, on average, because a lie of at most `delta` changes a
    rounded bid, and with it all prices after the delay."""
    exposed = max(0, rounds - delay)
    return delta / grain * exposed * (exposed - 1) / 2


def certified_delay(discount: float, epsilon: float, grain: float, rounds: int) -> int:
    """A delay that holds `divergence_loss` under 0.4 gamma / (1 - gamma) over the whole game."""
    weight = 0.2 * epsilon * grain**2 / rounds**2
    return _least(lambda delay: discount**delay <= weight) if discount else 0


def _least(suffices: Callable[[int], bool]) -> int:
    # By bisection, as a formula in logarithms can round to a delay one too short.
    return bisect.bisect_left(range(sys.maxsize), True, key=suffices)


def stale_loss(eta: float, delay: int, rounds: int) -> float:
    """What Hedge may lose by drawing from old weights. An update moves its chances by at most
    eta / 4 in total variation."""
    return eta * delay * rounds / 4
