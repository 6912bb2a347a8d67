"""The hindsight optimum does not depend on the number of BLAS threads."""

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the limits below reach it)
from threadpoolctl import threadpool_info, threadpool_limits

from omr_env.optimum import OptimumTracker, blas, hindsight_optimum


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def tracked(contexts, values):
    tracker = OptimumTracker(contexts.shape[1])
    tracker.add(contexts, values)
    return tracker.result()


@pytest.mark.parametrize("solve", [hindsight_optimum, tracked])
@pytest.mark.parametrize(("rounds", "dim"), [(300, 100), (150, 200)])
def test_bounds_are_the_same_on_one_thread_and_two(solve, rounds, dim):
    rng = np.random.default_rng(0)
    contexts = np.abs(rng.normal(size=(rounds, dim)))
    contexts /= np.linalg.norm(contexts, axis=1, keepdims=True)
    values = rng.uniform(0.2, 0.8, rounds)
    found = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            before = blas_threads()
            optimum = solve(contexts, values)
            assert blas_threads() == before
        found.append((optimum.lower, optimum.upper, optimum.weights.tolist()))
    assert found[0] == found[1]


def test_the_limit_holds_until_the_last_of_two_overlapping_searches_ends():
    with threadpool_limits(2):
        before = blas_threads()
        first, second = blas.one_blas_thread(), blas.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert during <= {1}
        assert blas_threads() == before


def test_one_dimension_never_pays_for_the_limit(monkeypatch):
    monkeypatch.delattr(blas, "_libraries")
    assert hindsight_optimum([[1.0], [1.0]], [0.5, 0.75]).lower == 1.0
