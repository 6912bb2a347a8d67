"""The vector instructions, against NumPy and against the rules that they stand for."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from omr_agents import OMR, Listed
from omr_env.kernels import lanes
from omr_env.kernels.lanes import LANES, load, store
from omr_env.protocol import rules
from support.stepping import rounds_of, unit_vectors


def every_operation(x, y, wide, out):
    a, b = load(x, 0), load(y, 1)
    sums = lanes.running_sums(a)
    store(out, 0, a * b + a * 0.3)
    store(out, LANES, lanes.zero_above(lanes.clip(b, 0.0, 1.0), y[5]))
    store(out, 2 * LANES, sums)
    store(out, 3 * LANES, lanes.last(sums))
    store(out, 4 * LANES, lanes.singles(lanes.multiply_add(lanes.doubles(a), b, load(wide, 0))))
    return lanes.total(a), lanes.count_at_most(sums, x[0] * 5)


def test_compiled_operations_give_the_bits_of_their_numpy_definitions():
    compiled, rng = numba.njit(every_operation), np.random.default_rng(0)
    for _ in range(200):
        x, y = rng.random(LANES, np.float32), rng.normal(size=LANES + 1).astype(np.float32)
        wide, (found, expected) = rng.random(LANES), np.zeros((2, 5 * LANES), np.float32)
        assert compiled(x, y, wide, found) == every_operation(x, y, wide, expected)
        np.testing.assert_array_equal(found, expected)
        np.testing.assert_allclose(found[2 * LANES : 3 * LANES], x.cumsum(dtype=float), rtol=3e-7)


def test_running_sums_never_fall_and_do_not_rise_at_a_zero():
    rng = np.random.default_rng(0)
    for _ in range(2_000):
        terms = (np.exp(rng.uniform(-20, 0, LANES)) * (rng.random(LANES) < 0.6)).astype(np.float32)
        steps = np.diff(lanes.running_sums(terms), prepend=np.float32(0))
        assert steps.min() >= 0
        assert not steps[terms == 0].any()


@pytest.mark.parametrize("within_one_row", [False, True])
def test_move_copies_exactly_its_range(within_one_row):
    for count in range(70):
        for start in range(20):
            target = np.arange(100, dtype=np.float32)
            source = target if within_one_row else -target[:count]
            expected = target.copy()
            expected[start : start + count] = source[:count]
            lanes.move(source, count, target, start)
            np.testing.assert_array_equal(target, expected)


@pytest.mark.parametrize(
    ("dim", "count"), [(1, 21), (1, 33), (2, 32), (5, 100), (40, 65), (200, 170)]
)
def test_an_expert_earns_the_very_price_that_it_would_post(dim, count):
    rng = np.random.default_rng(dim)
    weights = (unit_vectors(rng, count, dim) * rng.random((count, 1))).astype(np.float32)
    contexts = unit_vectors(rng, 40, dim).astype(np.float32)
    prices = np.array([[rules.posted_price(w, x) for w in weights] for x in contexts], np.float32)
    # Bids that tie with a price, or fall just short of it.
    bids = np.sort(prices)[:, -count // 5]
    bids[::2] = np.nextafter(bids[::2], np.float32(0))
    seller = OMR(experts=Listed(weights=weights))
    for t, (player, _) in enumerate(rounds_of(seller, contexts, bids), start=-1):
        if t >= 0:  # the rewards are still those of the round before
            expected = [rules.revenue(price, bids[t]) for price in prices[t]]
            np.testing.assert_array_equal(np.trim_zeros(player._rewards[count:]), [])
            np.testing.assert_array_equal(player._rewards[:count], expected)


def test_a_users_own_kernels_can_read_fields_named_like_our_methods():
    class Theirs(NamedTuple):
        weights: float
        update: float

    assert numba.njit(lambda theirs: theirs.weights + theirs.update)(Theirs(1.0, 2.0)) == 3
