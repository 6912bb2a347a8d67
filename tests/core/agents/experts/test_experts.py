"""Grid, listed and regression experts, and what SUM may remember of a bid."""

import math

import numpy as np
import pytest

from omr_agents import OMR, SUM, AdaHedge, Grid, Hedge, Listed, Regression, Sketch, Truthful
from omr_env import Game, InputError, markets, play
from support import plain
from support.stepping import all_rounds, rounds_of, unit_vectors


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("step", "dim"), [(0.05, 1), (0.2, 2), (0.1, 3), (1 / 3, 4), (1, 5)])
def test_a_grid_is_the_lattice_in_the_ball(step, dim, nonnegative):
    expected = plain.grid(step, dim, nonnegative)(None, None).astype(np.float32)
    np.testing.assert_array_equal(Grid(step=step, nonnegative=nonnegative).points(dim), expected)


@pytest.mark.parametrize(
    ("experts", "algorithm"),
    [
        (Grid(step=0.25), AdaHedge()),
        (Regression(), AdaHedge()),
        (Regression(fit="robust"), AdaHedge()),
        (Sketch(support=1, step=0.25), Hedge()),
        (Sketch(particles=64), Hedge(eta=5)),
    ],
    ids=type,
)
def test_only_bids_that_are_fed_back_move_prices(experts, algorithm):
    rng, rounds = np.random.default_rng(0), 80
    contexts, bids = np.abs(unit_vectors(rng, rounds, 2)), rng.uniform(0.5, 1, rounds)
    seller = SUM(epsilon=0.2, rho=0.3, experts=experts, algorithm=algorithm)
    fed_back = plain.sell(plain.grid(1, 2), plain.Hedge, contexts, bids, rho=0.3).fed_back

    def weights(bids):
        return np.array([offer.weights[0] for _, offer in rounds_of(seller, contexts, bids)])

    np.testing.assert_array_equal(weights(np.where(fed_back, bids, 0.1)), weights(bids))
    assert (weights(np.where(fed_back, 0.1, bids)) != weights(bids)).any()


@pytest.mark.parametrize("ridge", [1e-9, 0.1])
def test_the_running_fit_stays_accurate_on_collinear_contexts(ridge):
    # An intercept beside one-hot categories, as tables give: the last direction is never seen.
    contexts = np.hstack([np.ones((3, 1)), np.eye(3)]) / math.sqrt(2)
    values = [0.1, 0.3, 0.5]
    market = markets.Sequence(values=values, contexts=contexts, repeat=True)
    seller = OMR(experts=Regression(multiples=1, largest=1, ridge=ridge), algorithm=AdaHedge())
    prices = all_rounds(Game(rounds=21_000, market=market), seller, Truthful()).price[0]
    np.testing.assert_allclose(prices[-3:], values, atol=1e-6 + ridge * 2e-4)


def test_flat_prices_ignore_the_context():
    rng = np.random.default_rng(0)
    values, seller = rng.random(50), OMR(experts=Regression(fit="flat"), algorithm=AdaHedge())
    prices = [
        all_rounds(
            Game(market=markets.Sequence(values=values, contexts=each)), seller, Truthful()
        ).price
        for each in (None, unit_vectors(rng, 50, 3))
    ]
    np.testing.assert_allclose(*prices, rtol=1e-6)


@pytest.mark.parametrize("fit", [None, "robust", "flat"])
def test_regression_prices_at_zero_until_a_bid_is_positive(fit):
    game = Game(market=markets.Sequence(values=[0, 0, 0, 0.5, 0.5]))
    seller = OMR(experts=Regression(fit=fit), algorithm=AdaHedge())
    prices = all_rounds(game, seller, Truthful()).price[0]
    assert prices[:4].tolist() == [0] * 4
    assert prices[4] > 0


@pytest.mark.parametrize(
    ("experts", "cause"),
    [
        (lambda: Grid(step=0.01), "too many to list.*sketch or regression"),
        (lambda: Grid(step=0), "step"),
        (lambda: Listed(weights=[[0.5, 0.5]]), "length 2"),
        (lambda: Listed(weights=[[0.0] * 5, [0.9] * 5]), r"weights\[1\] is not in the unit ball"),
        (lambda: Regression(multiples=0), "multiples"),
        (lambda: Regression(largest=1e308), "largest"),
        (lambda: Regression(fit="robst"), "Did you mean 'robust'"),
        (lambda: Regression(ridge=0), "ridge"),
        (lambda: "grid", "must be an expert set"),
    ],
)
def test_bad_experts_are_refused(experts, cause):
    with pytest.raises(InputError, match=cause):
        play(Game(dim=5), OMR(experts=experts()), Truthful())
