"""Particles against exact Hedge over the whole sketch set."""

import math
from fractions import Fraction

import numpy as np
import pytest

from omr_agents import OMR, SUM, Sketch
from omr_agents.experts.sketch_particles import fill_chances
from support import plain
from support.particles import SET, exact_revenues, largest_error, market
from support.stepping import HEDGE_ERROR, chances, expected_revenues, rounds_of


@pytest.mark.parametrize(
    ("left", "grid", "support"), [(1, 3, 4), (8, 9, 2), (5, 3, 9), (70, 129, 64), (10**9, 129, 64)]
)
def test_the_chance_of_a_coefficient_is_a_ratio_of_counts(left, grid, support):
    def count(rounds, budget):
        return sum(math.comb(rounds, j) * grid**j for j in range(budget + 1))

    found = np.empty(support + 1)
    fill_chances(left, grid, found)
    exact = [Fraction(grid * count(left - 1, k - 1), count(left, k)) for k in range(support + 1)]
    np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-12)


def test_the_listed_set_earns_exact_hedges_revenue():
    found = expected_revenues(OMR(experts=Sketch(**SET)), *market())
    np.testing.assert_allclose(found, exact_revenues(), rtol=HEDGE_ERROR)


def test_particles_converge_to_exact_hedge():
    counts = [1_000, 16_000, 256_000]
    errors = [largest_error(count, seeds=5) for count in counts]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert (np.array(errors) < 3 / np.sqrt(counts)).all()


def test_the_convergence_test_resamples():
    seller = OMR(experts=Sketch(**SET, particles=1_000))
    even = [np.ptp(chances(each.algorithm_state)) == 0 for each, _ in rounds_of(seller, *market())]
    assert any(even[2:])
    assert not all(even[2:])


def test_particles_advance_without_feedback():
    # SUM that never learns draws from uniform sketches, whose prices spread out as rounds pass.
    seller = SUM(epsilon=0, rho=0, experts=Sketch(**SET, particles=20_000))
    contexts, bids = market()
    listed = plain.sketches(len(bids), **SET)
    for t, (player, _) in enumerate(rounds_of(seller, contexts, bids), start=1):
        found = np.linalg.norm(player.experts_state.columns[0, :, :20_000], axis=0).mean()
        exact = np.linalg.norm(listed(contexts[:t], []), axis=1).mean()
        assert found == pytest.approx(exact, abs=0.012)
