"""The sketch set Z: its constants, its size, its listing and what is refused."""

import math
import re

import numpy as np
import pytest

from omr_agents import FTPL, OMR, AdaHedge, Sketch, SketchSet, Truthful, sketch_of, sketch_weights
from omr_env import Game, InputError, play
from support import plain


@pytest.mark.parametrize(
    ("epsilon", "printed", "corrected", "grid_sizes"),
    [
        (0.5, (64, 1 / 32, 2), (256, 1 / 32, 8), (129, 513)),
        (0.2, (400, 0.005, 2), (10_000, 0.005, 50), (801, 20_001)),
        (0.1, (1_600, 0.00125, 2), (160_000, 0.00125, 200), (3_201, 320_001)),
        (1 / 3, (144, 1 / 72, 2), (1_296, 1 / 72, 18), (289, 2_593)),
    ],
)
def test_constants(epsilon, printed, corrected, grid_sizes):
    sets = SketchSet.of(epsilon), SketchSet.of(epsilon, corrected=True)
    assert sets == (SketchSet(*printed), SketchSet(*corrected))
    assert tuple(each.grid_size for each in sets) == grid_sizes


@pytest.mark.parametrize(
    ("rounds", "support", "step", "bound"),
    [(1, 1, 1, 1), (8, 2, 0.5, 2), (3, 5, 0.1, 0.3), (5, 3, 0.4, 1), (4, 4, 1, 2)],
)
def test_size_matches_enumeration(rounds, support, step, bound):
    members = len(plain.all_sketches(rounds, support, step, bound))
    sketches = SketchSet(support, step, bound)
    assert sketches.size(rounds) == members
    assert sketches.log_size(rounds) == pytest.approx(math.log(members), rel=1e-13)


@pytest.mark.parametrize(
    ("rounds", "support", "reach"),
    [
        (1_000, 64, 64),
        (10**20, 300, 5),
        (10**6, 12_000, 2),
        (20_000, 15_010, 1),
        (20_000, 19_999, 1),
    ],
)
def test_log_size_matches_the_exact_size_of_huge_sets(rounds, support, reach):
    sketches = SketchSet(support, 1, reach)
    assert sketches.log_size(rounds) == pytest.approx(math.log(sketches.size(rounds)), rel=1e-12)


def test_log_size_needs_no_memory_for_a_huge_support():
    sketches, rounds = SketchSet.of(0.002, corrected=True), 10**25
    # Stirling's formula for the last term, which outweighs the rest.
    each = math.log(math.e * rounds * sketches.grid_size / sketches.support)
    assert sketches.log_size(rounds) == pytest.approx(sketches.support * each, rel=1e-9)


def test_weights_use_the_rounds_so_far_and_stay_in_the_ball():
    found = sketch_weights({2: 0.6, 3: -2.0}, [[0, 1], [1, 0], [0, 1], [1, 0]])
    long = np.array([0.6, -2]) / math.hypot(0.6, 2)
    np.testing.assert_allclose(found, [[0, 0], [0.6, 0], long, long])


def test_membership():
    sketches = SketchSet(2, 0.5, 1.0)
    assert all(map(sketches.contains, [{}, {1: -1.0, 7: 0.0}]))
    assert not any(map(sketches.contains, [{1: 0.3}, {1: 1.5}, {1: 0.5, 2: 0.5, 3: 0.5}]))


@pytest.mark.parametrize(
    ("rounds", "description"),
    [
        (2, "all 16,900 sketches"),
        (3, "1,024 particles for 2,197,000 sketches"),
        (1_000, "1,024 particles for about 10^237 sketches"),
    ],
)
def test_output_says_whether_the_set_is_listed(rounds, description):
    assert Sketch(epsilon=0.5).describe(Game(rounds=rounds).setting) == description


@pytest.mark.parametrize(("rounds", "size"), [(3, "2,197,000"), (10**9, "about 10^622")])
def test_a_set_that_cannot_be_listed_is_refused_with_its_size(rounds, size):
    with pytest.raises(InputError, match=f"{re.escape(size)} members.*use particles"):
        play(Game(rounds=rounds), OMR(experts=Sketch(listed=True)), Truthful())


@pytest.mark.parametrize("experts", [Sketch(), Sketch(support=1, step=1, particles=10)])
@pytest.mark.parametrize("algorithm", [AdaHedge(), FTPL()], ids=type)
def test_particles_pair_only_with_hedge(algorithm, experts):
    with pytest.raises(InputError, match=f"{type(algorithm).__name__} has no meaning.*Use Hedge"):
        play(Game(rounds=50), OMR(experts=experts, algorithm=algorithm), Truthful())


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Sketch(epsilon=0), "epsilon"),
        (lambda: Sketch(support=0), "support"),
        (lambda: Sketch(step=0.5, bound=0.2), "bound"),
        (lambda: Sketch(particles=0), "particles"),
        (lambda: Sketch(particles=5, listed=True), "either listed or"),
        (lambda: Sketch(corrected="yes"), "corrected"),
        (
            lambda: Sketch(epsilon=0.01, corrected=True).count(Game(rounds=10**9).setting),
            "too long for particles",
        ),
        (lambda: SketchSet.of(0.5).size(0), "rounds"),
        (lambda: SketchSet.of(0.5).log_size(2.5), "rounds"),
        (lambda: sketch_weights({0: 1.0}, [[1.0]]), "round"),
        (lambda: sketch_weights({1: math.nan}, [[1.0]]), "coefficient"),
        (lambda: sketch_weights([1.0], [[1.0]]), "dict"),
        (lambda: sketch_of([2.0], [[1.0]], 0.5), "unit ball"),
        (lambda: sketch_of([0.5], [[3.0]], 0.5), "contexts"),
    ],
)
def test_bad_input_is_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()
