"""The compiled sellers and expert algorithms, against plain versions."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from omr_agents import (
    FTPL,
    OMR,
    SUM,
    AdaHedge,
    ExpertAlgorithm,
    Grid,
    Hedge,
    Listed,
    Regression,
    Sketch,
    Truthful,
    Underbid,
)
from omr_agents.algorithms.weights import exp_below_zero
from omr_env import Game, InputError, markets, play
from support import plain
from support.stepping import HEDGE_ERROR, all_rounds, chances, rounds_of, start, unit_vectors

ALGORITHMS = {
    "hedge": (Hedge, plain.Hedge),
    "adahedge": (AdaHedge, plain.AdaHedge),
    "ftpl": (FTPL, plain.FTPL),
}
SKETCH = {"support": 2, "step": 0.6, "bound": 1.2}
REGRESSION = {"multiples": 13, "largest": 2.5, "ridge": 0.3}
# name: rounds, dim, the compiled set, the plain one
EXPERTS = {
    "prices": (150, 1, Grid(step=0.05, nonnegative=True), plain.grid(0.05, 1, nonnegative=True)),
    "grid": (150, 3, Grid(step=0.3), plain.grid(0.3, 3)),
    "sketch": (14, 3, Sketch(**SKETCH), plain.sketches(14, **SKETCH)),
    "regression": (150, 4, Regression(**REGRESSION), plain.regression(**REGRESSION)),
}
MECHANISMS = {"omr": {}, "sum": {"epsilon": 0.3, "rho": 0.4}}


def market_of(rounds, dim):
    """Contexts that lean one way but can give negative prices. At d = 1, values tie with prices."""
    rng = np.random.default_rng(dim)
    contexts = unit_vectors(rng, rounds, dim) + 1.2 * np.eye(dim)[0]
    contexts /= np.linalg.norm(contexts, axis=1, keepdims=True)
    values = rng.integers(0, 21, rounds) / 20 if dim == 1 else rng.uniform(0.2, 1, rounds)
    return markets.Sequence(values=values, contexts=contexts)


def seller_of(mechanism, experts, algorithm):
    return (SUM if mechanism else OMR)(experts=experts, algorithm=algorithm, **mechanism)


@pytest.mark.parametrize("mechanism", MECHANISMS.values(), ids=MECHANISMS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("experts", EXPERTS)
def test_sellers_match_the_plain_version(experts, algorithm, mechanism):
    rounds, dim, compiled_set, plain_set = EXPERTS[experts]
    compiled, reference = ALGORITHMS[algorithm]
    seller, market = seller_of(mechanism, compiled_set, compiled()), market_of(rounds, dim)
    blocks = []
    totals = play(
        Game(market=market), seller, Underbid(factor=0.5, until=rounds // 3),
        seed=7, episodes=[5, 2], watch=blocks.append,
    )  # fmt: skip
    (block,) = blocks
    for row, episode in enumerate([5, 2]):
        game = {"contexts": market.contexts, "bids": block.bid[row], "seed": 7, "episode": episode}
        expected = plain.sell(plain_set, reference, **game, **mechanism)
        np.testing.assert_allclose(block.price[row], expected.prices, atol=2e-7)
        np.testing.assert_allclose(block.weights[row], expected.weights, atol=2e-7)
        assert totals.updates[row] == expected.fed_back.sum()
        assert len(set(expected.prices)) > 3

    # The last game again, one round at a time, as against a buyer who watches prices.
    for t, (player, offer) in enumerate(rounds_of(seller, **game)):
        assert offer.price[0] == block.price[-1, t]
        if algorithm != "ftpl":
            found = chances(player.algorithm_state)
            error = HEDGE_ERROR if algorithm == "hedge" else 1e-6
            np.testing.assert_allclose(found, expected.probabilities[t], rtol=error, atol=1e-12)


@pytest.mark.parametrize("eta", [0.01, 3.0, 500.0])
@pytest.mark.parametrize("algorithm", ["hedge", "ftpl"])
def test_a_given_rate_is_used(algorithm, eta):
    rounds, dim, compiled_set, plain_set = EXPERTS["grid"]
    compiled, reference = ALGORITHMS[algorithm]
    market = market_of(rounds, dim)
    seller = OMR(experts=compiled_set, algorithm=compiled(eta=eta))
    prices = [offer.price[0] for _, offer in rounds_of(seller, market.contexts, market.values)]
    expected = plain.sell(plain_set, reference, market.contexts, market.values, eta=eta)
    np.testing.assert_allclose(prices, expected.prices, atol=2e-7)


def test_exp_below_zero_has_its_stated_error():
    exponents = np.concatenate([-np.linspace(0, 60, 20_001), -np.logspace(-300, 300, 601)])
    found = np.array([exp_below_zero(exponent) for exponent in exponents])
    assert np.abs(found - np.exp(exponents)).max() < 1e-13
    assert found.min() >= 0
    assert (exp_below_zero(0.0), exp_below_zero(-math.inf)) == (1, 0)


def precise_adahedge(rewards):
    """The gap and the next probabilities after each round, to 60 digits."""
    with localcontext(prec=60):
        log_experts = Decimal(rewards.shape[1]).ln()
        totals, gap = np.full(rewards.shape[1], Decimal(0)), Decimal(0)

        def weights(totals):
            behind = totals - totals.max()
            return np.array(
                [(log_experts * each / gap).exp() if gap else Decimal(each == 0) for each in behind]
            )

        for row in rewards:
            reward = np.array([Decimal(each) for each in row])
            before, after = weights(totals), weights(totals + reward)
            mix = (totals + reward).max() - totals.max()
            mix += gap / log_experts * (after.sum() / before.sum()).ln()
            if np.ptp(row) > 0:
                gap += mix - (before * reward).sum() / before.sum()
            totals = totals + reward
            yield float(gap), (weights(totals) / weights(totals).sum()).astype(float)


def reward_tables():
    rng = np.random.default_rng(0)
    spread = rng.random((120, 5)) * (rng.random((120, 5)) < 0.7)
    level = np.repeat([[0.0], [0.3], [0.7], [0.1]], 5, axis=1)
    return {
        "ordinary": spread,
        "starts level": np.vstack([level, spread]),
        "tiny": np.vstack([level * 1e-40, spread * 1e-40]),
        "tiny, then large": np.vstack([spread[:40] * 1e-30, spread[40:]]),
        "barely apart": 0.7 + spread * 1e-6,
        "one clear leader": spread * 0.1 + np.eye(5)[3] * 0.9,
    }


@pytest.mark.parametrize("name", reward_tables())
def test_adahedge_gap_matches_high_precision(name):
    rewards = reward_tables()[name]
    state = start(AdaHedge(), 5, len(rewards))
    for row, (gap, probabilities) in zip(rewards, precise_adahedge(rewards), strict=True):
        state.update(0, row)
        assert state.gaps[0] == pytest.approx(gap, rel=1e-8, abs=1e-99)
        np.testing.assert_allclose(chances(state), probabilities, atol=1e-8)
    assert gap > 0


@pytest.mark.parametrize("algorithm", [Hedge(eta=5), FTPL(eta=5), AdaHedge()], ids=type)
def test_an_expert_far_behind_comes_back(algorithm):
    # The price 1 falls 2,000 behind, where its weight underflows, and draws level at round 8,000.
    game = Game(market=markets.Sequence(values=[0.5] * 4_000 + [1.0] * 4_200))
    seller = OMR(experts=Grid(step=0.5, nonnegative=True), algorithm=algorithm)
    prices = all_rounds(game, seller, Truthful()).price[0]
    assert (prices[100:7_900] == 0.5).all()
    assert (prices[8_100:] == 1).all()


def test_ftpl_draws_with_the_probabilities_of_exponential_noise():
    # Of two experts, the one that trails by s wins with probability exp(-eta s) / 2.
    game = Game(rounds=2, market=markets.Uniform(low=1, high=1))
    seller = OMR(experts=Grid(step=1, nonnegative=True), algorithm=FTPL(eta=0.8))
    prices = []
    play(game, seller, Truthful(), episodes=20_000, watch=lambda block: prices.append(block.price))
    free = (np.concatenate(prices) == 0).mean(axis=0)
    np.testing.assert_allclose(free, [0.5, math.exp(-0.8) / 2], atol=0.012)


@pytest.mark.parametrize("algorithm", [Hedge(), AdaHedge(), FTPL()], ids=type)
def test_a_lone_expert_is_always_played(algorithm):
    seller = OMR(experts=Listed(weights=[[0.25]]), algorithm=algorithm)
    assert (all_rounds(Game(rounds=20), seller, Truthful()).price == 0.25).all()


class Leader(ExpertAlgorithm):
    def reset(self):
        self.totals = np.zeros(self.experts)

    def choose(self):
        return int(self.totals.argmax())

    def update(self, rewards):
        self.totals += rewards


def test_a_users_algorithm_gets_each_experts_revenue():
    game = Game(market=markets.Sequence(values=[0.6, 1, 1, 0.3, 0.3]))
    seller = OMR(experts=Grid(step=0.5, nonnegative=True), algorithm=Leader())
    assert all_rounds(game, seller, Truthful()).price.tolist() == [[0, 0.5, 0.5, 1, 1]]


@pytest.mark.parametrize("eta", [0, -1, math.inf, math.nan, "fast"])
@pytest.mark.parametrize("algorithm", [Hedge, FTPL])
def test_a_bad_rate_is_refused(algorithm, eta):
    with pytest.raises(InputError, match="eta"):
        algorithm(eta=eta)
