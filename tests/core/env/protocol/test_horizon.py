"""How far ahead a discounting buyer looks."""

import math

import pytest

from omr_env.protocol.horizon import effective_horizon, planning_horizon


@pytest.mark.parametrize("discount", [0.3, 0.9, 0.999])
def test_the_weight_at_the_effective_horizon_is_the_tolerance(discount):
    assert discount ** effective_horizon(discount, 1e-3) == pytest.approx(1e-3)
    assert planning_horizon(discount) >= effective_horizon(discount, math.exp(-5))


def test_round_discounts_give_round_horizons():
    assert effective_horizon(0, 1e-3) == 0
    assert [planning_horizon(each) for each in (0, 0.8, 0.9, 0.99)] == [5, 25, 50, 500]
