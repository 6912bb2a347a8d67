"""How many rounds ahead matter to a buyer who discounts the future."""

import math


def effective_horizon(discount: float, tolerance: float) -> float:
    """The number of rounds after which a round's discount weight has fallen to `tolerance`."""
    return math.log(tolerance, discount) if discount else 0


def planning_horizon(discount: float) -> int:
    """5 / (1 - discount), rounded up. Later rounds carry under 1% of the discount weight.

    This is the usual upper bound on `effective_horizon(discount, exp(-5))`. The 1e-9 keeps a
    rounding error from turning a whole number, such as 50 at discount 0.9, into the next one.
    """
    return math.ceil(5 / (1 - discount) - 1e-9)
