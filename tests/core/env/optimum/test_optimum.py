"""The hindsight optimum against brute force, closed forms and the rules."""

import itertools

import numpy as np
import pytest

from omr_env.errors import InputError
from omr_env.optimum import OptimumTracker, hindsight_optimum, tracker
from omr_env.protocol.rules import NORM_SLACK, posted_price, revenue


def unit(rows):
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def linear_market(rounds, dim, seed):
    rng = np.random.default_rng(seed)
    contexts = unit(np.abs(rng.normal(size=(rounds, dim))))
    hidden = 0.8 * unit(rng.exponential(size=(1, dim)))[0]
    values = np.clip(contexts @ hidden + 0.05 * rng.normal(size=rounds), 0, 1)
    return contexts, values.astype(np.float32)


def earned(weights, contexts, values):
    assert np.square(weights, dtype=float).sum() <= 1 + NORM_SLACK
    prices = np.clip(np.float32(contexts).astype(float) @ weights, 0, 1).astype(np.float32)
    return prices[prices <= np.float32(values)].sum(dtype=float)


def brute_force(contexts, values):
    """The true optimum. Revenue is linear between the planes <w, x> = value, so it peaks on some of
    them, at a vertex or where the sum of the contexts that pay leads out of the ball."""
    contexts, values = contexts.astype(float), values.astype(float)
    rounds, dim = contexts.shape
    sums = np.array(list(itertools.product([0, 1], repeat=rounds))) @ contexts
    best = 0.0
    for size in range(dim + 1):
        for tied in map(list, itertools.combinations(range(rounds), size)):
            inverse = np.linalg.pinv(contexts[tied], rcond=1e-6)
            base = inverse @ values[tied]
            if base @ base > 1:
                continue
            along = sums - sums @ inverse @ contexts[tied]
            along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-6)
            points = base + np.sqrt(1 - base @ base) * along
            prices = np.maximum(points @ contexts.T, 0)
            best = max(best, (prices * (prices <= values + 1e-9)).sum(axis=1).max())
    return best


def small_case(seed):
    rng = np.random.default_rng(seed)
    dim, rounds = rng.integers(1, 4), rng.integers(1, 9)
    pool = rng.normal(size=(rng.integers(1, 9), dim))
    contexts = unit(np.abs(pool) if seed % 2 else pool)[rng.integers(len(pool), size=rounds)]
    values = rng.integers(6, size=rounds) / 5 if seed % 3 else rng.random(rounds)
    return contexts, values.astype(np.float32)


def check_lower(optimum, contexts, values):
    assert optimum.weights.dtype == np.float32
    assert optimum.lower == pytest.approx(earned(optimum.weights, contexts, values), rel=1e-13)
    assert optimum.lower <= optimum.upper


@pytest.mark.parametrize(("nodes", "gap"), [(0, np.inf), (70, np.inf), (5_000, 1e-4)])
def test_bounds_enclose_brute_force(nodes, gap):
    for seed in range(60):
        contexts, values = small_case(seed)
        optimum = hindsight_optimum(contexts, values, nodes=nodes)
        truth = brute_force(contexts, values)
        check_lower(optimum, contexts, values)
        # The brute force forgives 1e-9 at a tie.
        assert optimum.lower * (1 - 1e-6) <= truth <= optimum.upper + 1e-8, seed
        assert optimum.upper <= optimum.lower + gap * max(optimum.lower, 1e-9), seed


@pytest.mark.parametrize("nodes", [16, 100, 5_000])
def test_boxes_enclose_a_dense_sweep_from_a_poor_start(nodes, monkeypatch):
    # A good start would hide a bound that prunes too much.
    monkeypatch.setattr(
        "omr_env.optimum.solve.local_search", lambda problem, starts: (1e-3, np.full(2, 1e-3))
    )
    angles = np.linspace(0, 2 * np.pi, 1_500)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        pool = rng.normal(size=(30, 2))
        contexts = unit(np.abs(pool) if seed % 2 else pool)[rng.integers(30, size=40)]
        values = (rng.integers(11, size=40) / 10).astype(np.float32)
        along = np.maximum(np.column_stack([np.cos(angles), np.sin(angles)]) @ contexts.T, 0)
        lengths = np.minimum(values / np.maximum(along, 1e-12), 1) * (1 - 1e-9)
        prices = lengths[:, :, None] * along[:, None, :]
        swept = (prices * (prices <= values)).sum(axis=2).max()
        optimum = hindsight_optimum(contexts, values, nodes=nodes)
        check_lower(optimum, contexts, values)
        assert swept <= optimum.upper, seed
        if nodes == 5_000:
            assert optimum.upper <= 1.005 * optimum.lower, seed


def test_dimension_one_is_exact_and_picks_the_better_sign():
    optimum = hindsight_optimum([[1], [1], [-1], [-1], [-1]], [0.5, 1.0, 0.7, 0.7, 0.25])
    assert optimum.lower == optimum.upper == 2 * float(np.float32(0.7))
    assert optimum.weights.tolist() == [-np.float32(0.7)]


def test_independent_groups_are_exact_up_to_rounding():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        pool = unit(np.column_stack([np.ones(4), np.eye(4), rng.random((4, 2))]))
        items = rng.integers(4, size=300)
        values = rng.integers(1, 20, size=300) * np.array([0.02, 0.004, 0.001, 0.01])[items]
        truth = sum(
            max(price * (values[items == item] >= price).sum() for price in values[items == item])
            for item in range(4)
        )
        optimum = hindsight_optimum(pool[items], values)
        check_lower(optimum, pool[items], values)
        assert truth * (1 - 1e-6) <= optimum.lower <= truth * (1 + 1e-6)
        assert truth <= optimum.upper <= truth * (1 + 1e-6)


@pytest.mark.parametrize("dim", [2, 9, 40, 100])
def test_the_ball_binds(dim):
    contexts = np.repeat(np.eye(dim), 5, axis=0)
    optimum = hindsight_optimum(contexts, np.full(5 * dim, 0.9))
    assert optimum.lower == pytest.approx(5 * np.sqrt(dim), rel=1e-6)
    assert 5 * np.sqrt(dim) <= optimum.upper <= 5.0001 * np.sqrt(dim)


def test_upper_covers_what_the_rules_forgive():
    # A norm just over 1 is left alone, and a price over 1 is capped and sells.
    contexts, values = np.eye(2), np.ones(2)
    stretched = np.full(2, np.sqrt(0.5) * (1 + 4e-7), dtype=np.float32)
    assert (
        np.sqrt(2)
        < earned(stretched, contexts, values)
        <= hindsight_optimum(contexts, values).upper
    )
    contexts = np.array([[1.00009, 0], [0.99991, 0], [0, 1]])
    values = np.array([1, 1, 1e-4])
    assert earned(np.float32([1, 0]), contexts, values) <= hindsight_optimum(contexts, values).upper


@pytest.mark.parametrize("dim", [2, 3])
def test_gap_is_under_one_percent_in_low_dimension(dim):
    for seed in range(3):
        contexts, values = linear_market(10_000, dim, seed)
        optimum = hindsight_optimum(contexts, values)
        check_lower(optimum, contexts, values)
        assert optimum.upper <= 1.01 * optimum.lower


def test_lower_is_what_the_rules_pay():
    contexts, values = linear_market(300, 4, 0)
    optimum = hindsight_optimum(contexts, values)
    rounds = zip(contexts, values, strict=True)
    assert optimum.lower == sum(
        float(revenue(np.float32(posted_price(optimum.weights, x)), value)) for x, value in rounds
    )


def test_rank_matters_and_not_dimension():
    contexts, values = linear_market(500, 2, 0)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 2)))[0]
    plain, wide = (
        hindsight_optimum(contexts, values),
        hindsight_optimum(contexts @ rotation.T, values),
    )
    assert wide.upper <= 1.0051 * wide.lower
    assert max(plain.lower, wide.lower) <= min(plain.upper, wide.upper)


@pytest.mark.parametrize(("rounds", "dim"), [(2_000, 20), (30, 50)])
def test_high_dimension_beats_least_squares(rounds, dim):
    contexts, values = linear_market(rounds, dim, 0)
    optimum = hindsight_optimum(contexts, values)
    check_lower(optimum, contexts, values)
    fit = np.linalg.lstsq(contexts, values, rcond=None)[0]
    multiples = np.linspace(0, 1, 500)[:, None] * fit / np.linalg.norm(fit)
    assert optimum.lower > max(earned(w, contexts, values) for w in multiples.astype(np.float32))
    assert optimum == hindsight_optimum(contexts, values)


def test_high_dimension_bound_is_below_the_sum_of_values():
    contexts, values = linear_market(2_000, 20, 0)
    assert hindsight_optimum(contexts, values).upper < 0.97 * values.sum()


@pytest.mark.parametrize("rounds", [0, 3])
def test_nothing_to_earn(rounds):
    optimum = hindsight_optimum(np.eye(3)[:rounds], np.zeros(rounds))
    assert (optimum.lower, optimum.upper, optimum.weights.tolist()) == (0, 0, [0, 0, 0])


@pytest.mark.parametrize(
    ("contexts", "values", "nodes", "message"),
    [
        ([1, 1], [0.5, 0.5], 1, r"shape \(rounds, dim\)"),
        ([[1], [1]], [0.5], 1, "one for each context"),
        ([[1], [1, 0]], [0.5, 0.5], 1, "contexts must be an array of real numbers"),
        ([[1]], [0.5j], 1, "values must be an array of real numbers"),
        ([[1], [1]], [0.5, 1.5], 1, r"values\[1\] is 1.5"),
        ([[1]], [np.nan], 1, r"values\[0\] is nan"),
        ([[1, 0], [3, 4]], [0.5, 0.5], 1, r"contexts\[1\] has norm 5"),
        ([[np.nan]], [0.5], 1, "has norm nan"),
        ([[]], [0.5], 1, "dimension"),
        ([[1]], [0.5], -1, "nodes"),
    ],
)
def test_bad_input_is_named(contexts, values, nodes, message):
    with pytest.raises(InputError, match=message):
        hindsight_optimum(contexts, values, nodes=nodes)


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(tracker, "block_rounds", lambda dim: 1_000)


def streamed(contexts, values, chunk, *, peek=False):
    stream = OptimumTracker(contexts.shape[1])
    for start in range(0, len(values), chunk):
        stream.add(contexts[start : start + chunk], values[start : start + chunk])
        if peek:
            stream.result()
    return stream.result()


def check_stream(contexts, values, gap):
    """The streamed bracket, after holding it against all the rounds at once and other chunks."""
    optimum, whole = streamed(contexts, values, 333), hindsight_optimum(contexts, values)
    assert optimum == streamed(contexts, values, len(values))
    assert optimum == streamed(contexts, values, 1_000, peek=True)
    assert whole.lower <= optimum.upper <= optimum.lower * (1 + gap)
    paid = earned(optimum.weights, contexts, values)
    assert paid * (1 - 1e-3) <= optimum.lower <= paid * (1 + 1e-13)
    return optimum


def test_a_short_stream_equals_the_whole():
    contexts, values = linear_market(500, 3, 0)
    assert streamed(contexts, values, 7) == hindsight_optimum(contexts, values)
    assert OptimumTracker(3).result().upper == 0


def test_a_long_stream_in_dimension_one():
    rng = np.random.default_rng(0)
    contexts = rng.choice(np.float32([1, -1]), size=(1_500_000, 1))
    values = rng.uniform(0.1, 0.9, len(contexts)).astype(np.float32)
    optimum = streamed(contexts, values, 100_000)
    assert optimum.method == "histograms of values"
    check_lower(optimum, contexts, values)
    assert hindsight_optimum(contexts, values).upper <= optimum.upper <= optimum.lower * 1.0001


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize("levels", [[0.7], [0, -0.0, 1e-30, 0.3, 1], [0]])
def test_a_stream_of_few_values_stays_exact(levels):
    values = np.random.default_rng(0).choice(np.float32(levels), 2_500)
    contexts = np.ones((2_500, 1), dtype=np.float32)
    assert check_stream(contexts, values, 0).lower == hindsight_optimum(contexts, values).lower


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize(
    ("pool", "top"),
    [(np.eye(3) + 0.3, 0.5), (np.eye(6), 1.0), (np.array([[1, 0], [1, 1], [1, 3], [-1, 1]]), 1.0)],
    ids=["independent", "ball binds", "dependent"],
)
def test_a_stream_of_few_contexts_is_tight(pool, top):
    rng = np.random.default_rng(0)
    contexts = unit(pool)[rng.integers(len(pool), size=2_500)]
    values = rng.uniform(0, top, 2_500).astype(np.float32)
    assert check_stream(contexts, values, 1e-4).method == "histograms of values"


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize("repeated", [0, 1_500])
def test_a_stream_of_many_contexts_adds_up_blocks(repeated):
    contexts, values = linear_market(3_500, 2, 0)
    for start in range(0, repeated, 10):  # the stream starts with ten contexts only
        contexts[start : start + 10], values[start : start + 10] = contexts[:10], values[:10]
    optimum = check_stream(contexts, values, 0.1 if repeated else 0.02)
    assert optimum.method == "sum over blocks of rounds"
    check_lower(optimum, contexts, values)


def test_a_stream_refuses_wrong_shapes_and_loses_nothing():
    stream = OptimumTracker(1)
    stream.add([[1]], [0.5])
    with pytest.raises(InputError, match=r"not \(1, 2\) and \(1,\)"):
        stream.add([[1, 0]], [0.5])
    assert stream.result().lower == 0.5
    with pytest.raises(InputError, match="dim"):
        OptimumTracker(0)


def test_the_default_effort_closes_values_unrelated_to_contexts():
    rng = np.random.default_rng(0)
    contexts = np.abs(rng.normal(size=(10_000, 3)))
    contexts /= np.linalg.norm(contexts, axis=1, keepdims=True)
    optimum = hindsight_optimum(contexts, rng.random(10_000))
    assert optimum.lower <= optimum.upper <= 1.01 * optimum.lower
