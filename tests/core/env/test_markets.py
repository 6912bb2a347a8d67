"""Markets, schedules and the random streams behind them, against their stated distributions."""

import numpy as np
import pytest
from scipy import stats

import omr_env
from omr_agents import SUM, Bandit, FixedPrice, Grid, Truthful, Underbid
from omr_env import InputError, markets, schedules
from omr_env.kernels.streams import Stream, stream_keys, uniforms
from support.policies import Echo, Seasons, record


def draws(episodes=1, price=0.5, buyer=None, **game):
    game = omr_env.Game(**game)
    return record(game, FixedPrice(price=price), buyer or Truthful(), episodes=episodes)


def hidden_weights(rounds, span=slice(None), episode=0):
    contexts, values = rounds["context"][episode, span], rounds["value"][episode, span]
    return np.linalg.lstsq(contexts.astype(float), values.astype(float), rcond=None)[0]


def test_streams_are_uniform_and_independent_across_every_axis():
    seeds, episodes = np.repeat([0, 1], 2), np.tile([0, 1], 2)
    keys = stream_keys(seeds, episodes, np.array(list(Stream)))
    rounds = np.arange(20_000)
    series = np.array([uniforms(np.full(len(rounds), key), rounds) for key in keys])
    assert stats.kstest(series.ravel(), "uniform").pvalue > 0.01
    correlations = np.corrcoef(np.concatenate([series[:, 1:], series[:, :-1]]))
    assert np.abs(correlations - np.eye(len(correlations))).max() < 4.5 / np.sqrt(len(rounds))


def test_uniform():
    rounds = draws(rounds=5000, market=markets.Uniform(low=0.7, high=0.9))
    assert (rounds["context"] == 1).all()
    assert stats.kstest(rounds["value"][0], "uniform", (0.7, 0.2)).pvalue > 0.01


def test_linear_matches_a_plain_numpy_version():
    rounds = draws(episodes=400, rounds=20, market=markets.Linear(dim=3, noise=0))
    rng = np.random.default_rng(0)
    contexts, hidden = np.abs(rng.normal(size=(8000, 3))), rng.exponential(size=(8000, 3))
    contexts /= np.linalg.norm(contexts, axis=1, keepdims=True)
    hidden *= 0.8 / np.linalg.norm(hidden, axis=1, keepdims=True)
    found = np.array([hidden_weights(rounds, episode=episode) for episode in range(400)])
    np.testing.assert_allclose(np.linalg.norm(found, axis=1), 0.8, atol=1e-5)
    assert stats.ks_2samp(rounds["context"][..., 2].ravel(), contexts[:, 0]).pvalue > 0.01
    assert stats.ks_2samp(found[:, 1], hidden[:, 0]).pvalue > 0.01


def test_linear_noise_is_gaussian_and_clipped():
    values = draws(rounds=5000, market=markets.Linear(dim=1, noise=0.03))["value"][0]
    assert stats.kstest(values, stats.norm(0.8, 0.03).cdf).pvalue > 0.01
    wild = draws(rounds=200, market=markets.Linear(dim=1, noise=2))["value"]
    assert (wild.min(), wild.max()) == (0, 1)


def test_switching_jumps_where_drifting_glides():
    options = {"dim": 2, "period": 50, "noise": 0}
    switching = draws(rounds=100, market=markets.Switching(**options))
    before, after = (hidden_weights(switching, slice(start, start + 50)) for start in (0, 50))
    assert np.linalg.norm(after - before) > 0.05
    assert 0.4 <= np.linalg.norm(after) <= 0.9
    contexts = switching["context"][0]
    np.testing.assert_allclose(switching["value"][0, 50:], contexts[50:] @ after, atol=1e-6)
    along = np.arange(50)[:, None] / 50
    expected = (contexts[:50] * ((1 - along) * before + along * after)).sum(axis=1)
    drifting = draws(rounds=100, market=markets.Drifting(**options))
    np.testing.assert_allclose(drifting["value"][0, :50], expected, atol=1e-6)


def test_reactive_follows_prices_and_ignores_bids():
    market = markets.Reactive(base=markets.Uniform(), strength=0.4, memory=0.75)
    game = omr_env.Game(rounds=30, market=market)
    seller = SUM(epsilon=1, rho=0, experts=Grid())
    rounds = record(game, seller, Truthful())
    expected = draws(rounds=30, market=markets.Uniform())["value"][0].astype(float)
    reference = rounds["price"][0, 0]
    for t in range(1, 30):
        expected[t] = 0.6 * expected[t] + 0.4 * reference
        reference = 0.75 * reference + 0.25 * rounds["price"][0, t]
    np.testing.assert_allclose(rounds["value"][0], expected, atol=1e-6)
    np.testing.assert_array_equal(record(game, seller, Underbid(cap=0))["value"], rounds["value"])


def test_a_users_markets():
    seasons = draws(episodes=2, rounds=5, market=Seasons())
    np.testing.assert_allclose(seasons["context"][1, :, 1], np.sin(np.arange(1, 6) / 10), atol=1e-7)
    assert len(np.unique(seasons["value"])) == 10
    assert draws(rounds=3, market=Echo(), price=0.25)["value"].tolist() == [[0.5, 0.25, 0.25]]


def test_sequence_repeats_and_forgives_typed_norms():
    market = markets.Sequence(contexts=[[0.707, 0.707], [0, -1]], values=[0.25, 1], repeat=True)
    rounds = draws(rounds=3, market=market)
    assert rounds["value"].tolist() == [[0.25, 1, 0.25]]
    np.testing.assert_allclose(np.linalg.norm(rounds["context"], axis=2), 1, atol=1e-7)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (schedules.Turns(), [0, 1, 2, 0, 1, 2, 0]),
        (schedules.Blocks(), [0, 0, 0, 1, 1, 2, 2]),
        (schedules.Blocks(size=2), [0, 0, 1, 1, 2, 2, 0]),
        (schedules.Explicit(order=[2, 2, 0], repeat=True), [2, 2, 0, 2, 2, 0, 2]),
    ],
)
def test_fixed_schedules(schedule, expected):
    assert draws(rounds=7, buyers=3, schedule=schedule)["buyer"].tolist() == [expected]


@pytest.mark.parametrize(("weights", "shares"), [(None, [1 / 3] * 3), ([3, 0, 1], [0.75, 0, 0.25])])
def test_random_schedule(weights, shares):
    buyers = draws(2, rounds=5000, buyers=3, schedule=schedules.Random(weights=weights))["buyer"]
    np.testing.assert_allclose(np.bincount(buyers.ravel()) / 10_000, shares, rtol=0.06)
    assert (buyers[0] != buyers[1]).any()


def test_changing_one_buyer_changes_nobody_elses_draws():
    game = omr_env.Game(rounds=80, dim=2, buyers=3, schedule=schedules.Random())
    seller, shared = SUM(rho=0, experts=Grid(step=0.5)), Bandit()
    before = record(game, seller, shared, episodes=3)
    after = record(game, seller, [shared, Underbid(cap=0), Bandit()], episodes=3)
    for field in "context", "value", "buyer", "price":
        np.testing.assert_array_equal(after[field], before[field])
    others = before["buyer"] != 1
    np.testing.assert_array_equal(after["bid"][others], before["bid"][others])
    assert (after["bid"] != before["bid"]).any()


class Returns(omr_env.Market):
    def __init__(self, drawn):
        self.drawn = drawn

    def draw(self, round):
        return self.drawn


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: markets.Sequence(values=[0.5, 1.2]), r"in \[0, 1\], but that of round 2 is 1.2"),
        (lambda: markets.Sequence(values=[np.nan]), "round 1 is nan"),
        (lambda: markets.Sequence(values=[]), "non-empty"),
        (lambda: markets.Sequence(values=[0], contexts=[[1, 1]]), "has norm 1.41"),
        (lambda: markets.Sequence(values=[0, 0], contexts=[[1]]), "each of the 2 values"),
        (lambda: markets.Uniform(low=0.8, high=0.2), r"high must be a number in \[0.8, 1\]"),
        (lambda: markets.Linear(dim=2, noise=-1), "noise must be"),
        (lambda: schedules.Explicit(order=[0.5]), "whole numbers"),
        (lambda: schedules.Random(weights=[0, 0]), "not all of them 0"),
        (lambda: draws(buyers=2, schedule=schedules.Explicit(order=[2])), "names buyer 2"),
        (lambda: draws(buyers=2, schedule=schedules.Random(weights=[1])), "1 weights for 2"),
        (lambda: draws(market=Returns(0.5)), r"Returns.draw must return \(context, value\)"),
        (lambda: draws(market=Returns(([1], 7))), "Returns.draw: a value must be in"),
        (lambda: draws(market=Returns(([1, 0], 1))), r"shape \(1, 2\), but its dim is 1"),
    ],
)
def test_bad_markets_and_schedules(make, message):
    with pytest.raises(InputError, match=message):
        make()
