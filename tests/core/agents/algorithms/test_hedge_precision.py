"""Hedge's float32 weights and its draws from them, against float64."""

import numpy as np
import pytest
from scipy.special import softmax

from omr_agents import Hedge
from omr_agents.algorithms.sampling import empty_sampler
from support.stepping import HEDGE_ERROR, chances, start, update

RATES = [1e-5, 0.01, 0.3125, 0.5, 0.51, 1.01, 2.8, 10, 10.1, 500, 1e300]


@pytest.mark.parametrize("repeated", [False, True], ids=["fresh rewards", "the same rewards"])
@pytest.mark.parametrize("eta", RATES)
def test_chances_keep_their_stated_error(eta, repeated):
    # The same rewards round the same way every time, which is the worst for a product.
    rng, experts = np.random.default_rng(0), 300
    state, totals = start(Hedge(eta=eta), experts, 1), np.zeros(experts)
    for t in range(400):
        if not repeated or t % 130 == 0:
            rewards = 1 - rng.random(experts, np.float32) * rng.choice([0.02, 1.0]).astype("f")
        update(state, rewards)
        totals += rewards
        exact = softmax(eta * (totals - totals.max()))
        np.testing.assert_allclose(chances(state), exact, rtol=HEDGE_ERROR, atol=1e-13)
    assert not state.sampler.weights[0, experts:].any()


def filled(weights):
    sampler = empty_sampler(1, len(weights))
    sampler.weights[0, : len(weights)] = weights
    sampler.recount(0)
    return sampler


@pytest.mark.parametrize("experts", [1, 2, 31, 32, 33, 64, 1_000, 1_000_000])
def test_a_draw_is_the_expert_at_that_quantile(experts):
    rng = np.random.default_rng(experts)
    weights = np.exp(rng.uniform(-8, 0, experts)).astype(np.float32)
    sampler, edges = filled(weights), np.append(0, weights.cumsum(dtype=float))
    for quantile in rng.random(2_000):
        expert = sampler.pick(0, quantile)
        assert edges[expert] / edges[-1] - 3e-7 <= quantile <= edges[expert + 1] / edges[-1] + 3e-7


@pytest.mark.parametrize("experts", [5, 32, 40, 200])
def test_an_expert_of_no_weight_is_never_drawn(experts):
    rng = np.random.default_rng(experts)
    for _ in range(50):
        weights = (rng.random(experts) * (rng.random(experts) < 0.1)).astype(np.float32)
        weights[rng.integers(experts)] = 1
        sampler, edges = filled(weights), weights.cumsum(dtype=float) / weights.sum(dtype=float)
        near = (np.unique(edges)[:, None] + np.linspace(-2e-7, 2e-7, 21)).ravel()
        for quantile in [0.0, *near.clip(0, 1 - 2**-53)]:
            assert weights[sampler.pick(0, quantile)] > 0
