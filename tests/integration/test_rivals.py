"""The rivals, against plain versions and against figures from an independent prototype."""

import copy
import itertools
import math

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import (
    LEAP,
    NPAC,
    PRRFES,
    UCB,
    Delayed,
    Ellipsoid,
    FastSearch,
    Monotone,
    Phased,
    PrivateLeader,
    Truthful,
    Underbid,
    guarantees,
)
from omr_env import BatchOutcome, BatchView, Game, InputError, markets, play, schedules
from omr_scenarios.attacks.exact import best_response
from omr_scenarios.spec.library import library
from support import plain_rivals as plain
from support.commands import omr_json
from support.policies import record
from support.worlds import ScriptedBuyer

RIVALS = [
    Monotone(),
    Phased(),
    FastSearch(),
    PRRFES(repeats=3),
    UCB(),
    LEAP(),
    Ellipsoid(),
    NPAC(),
    PrivateLeader(),
]
rivals = pytest.mark.parametrize("seller", RIVALS, ids=lambda seller: type(seller).__name__)


def fixed(rounds, discount=0.8, value=0.7):
    return Game(rounds=rounds, market=markets.Uniform(low=value, high=value), discount=discount)


def one_game(game, seller, buyer=None, seed=0):
    played = record(game, seller, buyer or Truthful(), seed=seed)
    return {field: rows[0] for field, rows in played.items()}


def linear_sequence(rng, rounds, dim, norm):
    drawn = np.abs(rng.normal(size=(rounds + 1, dim)))
    drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
    values = (drawn[1:] @ drawn[0] * norm).clip(0, 1)
    return Game(market=markets.Sequence(values=values, contexts=drawn[1:]))


# Regret at the value 0.7. T = 200, discount 0.8: truthful, and the exact best response.
# T = 10,000: truthful and the best fake value at discount 0.8, and the best fake value at 0.95.
REGRETS = {
    "monotone": (lambda g: Monotone(), [11.24, 36.73, 35.91, 443.46, 1070.41]),
    "monotone-told": (lambda g: Monotone(max_discount=g), [12.15, 25.75, 69.17, 163.81, 528.32]),
    "plain": (lambda g: FastSearch(repeats=1), [3.39, 128.16, 3.99, 6400.82, 6700.49]),
    "penalised": (lambda g: FastSearch(), [17.37, 43.25, 35.49, 434.00, 6403.52]),
    "penalised-told": (
        lambda g: FastSearch(max_discount=g),
        [67.71, 67.71, 147.49, 147.49, 630.49],
    ),
    "prrfes": (lambda g: PRRFES(max_discount=g), [32.74, 34.82, 40.59, 439.78, 641.08]),
}


@pytest.mark.parametrize(("make", "expected"), REGRETS.values(), ids=REGRETS)
def test_reference_regrets(make, expected):
    def regret(game, buyer):
        return 0.7 * game.rounds - play(game, make(game.discounts[0]), buyer).revenue[0]

    def best_fake(discount):
        game, fakes = fixed(10_000, discount), [0.7, *np.arange(23, 0, -1) * 0.03]
        buyers = [Underbid(cap=fake) for fake in fakes]
        return regret(game, max(buyers, key=lambda b: play(game, make(discount), b).utility[0, 0]))

    exact = best_response(fixed(200), make(0.8), Truthful(), buyer=0)
    truthful = [regret(fixed(rounds), Truthful()) for rounds in (200, 10_000)]
    assert 140 - exact.truthful_revenue == pytest.approx(truthful[0])
    found = [truthful[0], 140 - exact.revenue, truthful[1], best_fake(0.8), best_fake(0.95)]
    assert found == pytest.approx(expected, abs=0.0051)


@pytest.mark.parametrize(
    ("seller", "told"),
    [
        (Monotone(), lambda: plain.monotone(math.sqrt(700) / (1 + math.sqrt(700)))),
        (FastSearch(repeats=1), lambda: plain.fast_search(1, 700)),
        (FastSearch(repeats=3), lambda: plain.fast_search(3, 700)),
        (PRRFES(repeats=2), lambda: plain.prrfes(2)),
        (Phased(), lambda: plain.phased(10, 0.5)),
        (Phased(prices=3, alpha=0.7), lambda: plain.phased(3, 0.7)),
        (UCB(), lambda: plain.ucb(4)),
        (UCB(prices=9), lambda: plain.ucb(9)),
    ],
)
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.6, 0.7), (0.3, 0.3), (0, 0), (1, 1)])
def test_a_kernel_equals_its_plain_version(seller, told, low, high):
    game = Game(rounds=700, market=markets.Uniform(low=low, high=high))
    played = record(game, seller, Truthful(), episodes=4)
    for prices, bids in zip(played["price"], played["bid"], strict=True):
        np.testing.assert_allclose(prices, plain.prices_of(told(), bids), rtol=2e-7)


@pytest.mark.parametrize(("discount", "rounds"), [(0.8, 200), (0.95, 10**4), (0.01, 5), (0.99, 1)])
def test_the_default_repeats_minimise_the_published_cost(discount, rounds):
    r = np.arange(1, 5000)
    cost = r + discount**r * rounds / ((1 - discount) * (1 - discount**r))
    assert FastSearch(max_discount=discount).rule(fixed(rounds).setting).repeats == r[cost.argmin()]


@pytest.mark.parametrize(
    "seller",
    [Monotone(), FastSearch(repeats=2), PRRFES(repeats=1), UCB(), Phased(prices=2), Ellipsoid()],
)
def test_the_exact_method_equals_brute_force(seller):
    values = [0.8, 0.6, 0.9, 0.3, 0.8, 0.7, 0.75, 0.9, 0.85]
    turns = [0, 0, 0, 1, 0, 0, 1, 0, 0]
    game = Game(
        market=markets.Sequence(values=values), schedule=schedules.Explicit(order=turns),
        discount=0.95,
    )  # fmt: skip
    utilities = []
    for own in itertools.product([0.0, 1.0], repeat=turns.count(0)):
        bids = np.array(values)
        bids[np.equal(turns, 0)] = own
        utilities.append(play(game, seller, [ScriptedBuyer(bids), Truthful()]).utility[0, 0])
    found = best_response(game, seller, Truthful(), buyer=0)
    assert found.utility == pytest.approx(max(utilities))
    assert found.truthful_utility == pytest.approx(play(game, seller, Truthful()).utility[0, 0])
    held = best_response(game, seller, Truthful(), buyer=0, bids=[])
    assert held.utility == pytest.approx(found.truthful_utility)


@pytest.mark.parametrize("seller", [Monotone(), FastSearch(repeats=4), FastSearch(repeats=12)])
@pytest.mark.parametrize("discount", [0.1, 0.6])
def test_best_responses_keep_within_the_stated_bounds(seller, discount):
    for rounds, value in itertools.product([16, 90], [0.05, 0.26, 0.5, 0.77, 1.0]):
        game = fixed(rounds, discount, value)
        found, stated = best_response(game, seller, Truthful(), buyer=0), guarantees(seller, game)
        assert rounds * value - found.truthful_revenue <= stated.regret_bound
        assert rounds * value - found.revenue <= stated.strategic_regret_bound


def test_no_bound_is_stated_for_a_buyer_who_may_refuse_for_ever_at_no_loss():
    game, seller = fixed(100, 0.0, 0.5), FastSearch(repeats=1)
    assert best_response(game, seller, Truthful(), buyer=0).revenue == 0.5
    assert guarantees(seller, game).strategic_regret_bound is None


@pytest.mark.parametrize(
    ("seller", "rounds", "message"),
    [
        (LEAP(), 5, "LEAP draws random numbers"),
        (NPAC(), 5, "NPAC draws random numbers"),
        (UCB(prices=20), 5000, "too large"),
        (type("Mine", (PrivateLeader,), {})(), 5, "Mine draws random numbers"),
    ],
)
def test_what_the_exact_method_refuses(seller, rounds, message):
    with pytest.raises(InputError, match=message):
        best_response(fixed(rounds), seller, Truthful(), buyer=0, bids=[0])


def test_the_ellipsoid_equals_its_plain_version():
    game = Game(rounds=1500, market=markets.Linear(dim=4, noise=0))
    played = one_game(game, Ellipsoid(radius=2))
    told = plain.ellipsoid(played["context"], 2, 2 * 16 / 1500)
    np.testing.assert_allclose(played["price"], plain.prices_of(told, played["bid"]), atol=1e-6)
    assert played["sold"][-500:].mean() > 0.99


@pytest.mark.parametrize(("dim", "mean", "deviation"), [(5, 128, 8), (15, 700, 49)])
def test_the_ellipsoids_regret(dim, mean, deviation):
    rng = np.random.default_rng(0)
    games = [linear_sequence(rng, 10_000, dim, 1.0) for _ in range(20)]
    regrets = [g.market.values.sum() - play(g, Ellipsoid(), Truthful()).revenue[0] for g in games]
    assert np.mean(regrets) == pytest.approx(mean, abs=3 * deviation * math.sqrt(2 / 20))


def test_in_one_dimension_the_ellipsoid_bisects():
    prices = one_game(fixed(20), Ellipsoid())["price"]
    assert prices[:8].tolist() == [0, 0.5, 0.75, 0.625, 0.6875, 0.71875, 0.6875, 0.6875]


def test_leap_descends_as_described_and_its_error_shrinks_as_expected():
    rng, learning, errors = np.random.default_rng(0), 400, []
    for seed in range(100):
        played = one_game(linear_sequence(rng, 8000, 3, 0.9), LEAP(margin=0), seed=seed)
        errors.append(np.mean((played["price"] - played["value"])[learning:] ** 2) ** 0.5)
    assert np.mean(errors) * math.sqrt(learning) == pytest.approx(0.87, abs=0.1)

    played = one_game(Game(rounds=8000, dim=3), LEAP(convexity=0.3))
    w, contexts = np.zeros(3), played["context"].astype(float)
    for t, (x, sold) in enumerate(zip(contexts[:learning], played["sold"], strict=False), start=1):
        w -= 2 * (w @ x - sold) * x / (0.3 * t)
        w /= max(1, np.linalg.norm(w))
    expected = (contexts[learning:] @ w - 2 / 20).clip(0, 1)
    np.testing.assert_allclose(played["price"][learning:], expected, atol=1e-6)


def dependent_contexts():
    rng = np.random.default_rng(0)
    contexts = np.array([[1, 1, 0, 0], [1, 0, 1, 0]])[rng.integers(2, size=5000)] / math.sqrt(2)
    return markets.Sequence(values=rng.beta(4, 3, 5000) * (1 - contexts[:, 1]), contexts=contexts)


@pytest.mark.parametrize("market", [markets.Linear(dim=4, noise=0.1), dependent_contexts()])
@pytest.mark.parametrize("samples", [5000, 100])
def test_npac_posts_the_best_price_for_the_last_phases_fit(market, samples):
    played = one_game(Game(rounds=5000, market=market), NPAC(samples=samples))
    expected = plain.npac_prices(played["context"], played["bid"], [70, 594, 1724, 2612], samples)
    assert 1 <= (np.abs(played["price"] - expected) > 1e-5).sum() <= 8  # the random prices


def test_npac_prices_at_random_about_once_a_phase():
    prices = record(fixed(5000), NPAC(), Truthful(), episodes=200)["price"]
    assert (prices[:, :70] != 0).sum(axis=1).mean() == pytest.approx(1, abs=0.25)
    assert (prices[:, 70:664] != np.float32(0.7)).sum(axis=1).mean() == pytest.approx(1, abs=0.25)


def test_without_noise_the_private_seller_follows_the_leader():
    played = one_game(Game(rounds=500, market=markets.Uniform()), PrivateLeader(noise=0, epsilon=0))
    grid = (np.arange(11) / 10).astype(np.float32)
    totals = np.cumsum(grid * (grid <= played["bid"][:, None]), axis=0, dtype=float)
    assert played["price"].tolist() == [0, *grid[totals[:-1].argmax(axis=1)]]


def test_the_private_sellers_noise_is_that_of_a_tree():
    # With two prices and bids of 0 nothing is earned, so a price is the sign of the noise.
    seller = PrivateLeader(prices=1, epsilon=0)
    signs = 2 * record(fixed(15, value=0), seller, Truthful(), episodes=20_000)["price"] - 1

    def blocks(n):
        return {(level, n >> level) for level in range(4) if n >> level & 1}

    shared = np.array([[len(blocks(m) & blocks(n)) for m in range(15)] for n in range(15)])
    np.fill_diagonal(shared, 4)
    np.testing.assert_allclose(
        signs.T @ signs / 20_000, np.arcsin(shared / 4) * 2 / np.pi, atol=0.03
    )


def test_the_private_sellers_scale_of_noise_and_share_of_random_prices():
    seller = PrivateLeader(prices=1, epsilon=0.2, noise=2)
    prices = record(fixed(15, value=1), seller, Truthful(), episodes=20_000)["price"]
    leads = [(1 + math.erf(n / (2 * math.sqrt(2 * 4)) / math.sqrt(2))) / 2 for n in range(15)]
    np.testing.assert_allclose(prices.mean(axis=0), 0.1 + 0.8 * np.array(leads), atol=0.015)


@rivals
def test_pricing_from_stale_knowledge_changes_nothing(seller):
    game = Game(rounds=300, dim=2)
    played = one_game(game, seller)
    player, zero = seller.spawn(game.setting, 1), np.zeros(1, np.int64)
    player.begin(zero, np.array([7], np.uint64))
    untouched = copy.deepcopy(player)

    def view(t):
        return BatchView(zero, zero + t, played["context"][[t - 1]], np.zeros(1, "f"), None)

    for t in range(1, 301):
        later = view(min(300, t + 90))
        assert 0 <= player.commit(later).price == player.commit(later).price <= 1
        price, bid = player.commit(view(t)).price, played["bid"][[t - 1]]
        player.learn(view(t), BatchOutcome(bid, price, price <= bid, price * (price <= bid)))
        assert price == untouched.play_ahead(view(t), bid).price


@pytest.mark.parametrize("seller", RIVALS[:7], ids=lambda seller: type(seller).__name__)
def test_only_the_sale_teaches_a_posted_price_seller(seller):
    game = Game(rounds=300, dim=2)
    played = one_game(game, seller)
    blunt = one_game(game, seller, ScriptedBuyer(played["sold"].astype(float)))
    np.testing.assert_array_equal(blunt["price"], played["price"])


@rivals
@pytest.mark.parametrize("rounds", [1, 2, 3, 4, 17])
def test_very_short_games(seller, rounds):
    for game in fixed(rounds, 0.0, 0.0), fixed(rounds, 0.99, 1.0), Game(rounds=rounds, dim=5):
        prices = one_game(game, seller)["price"]
        assert ((prices >= 0) & (prices <= 1)).all()
        assert guarantees(seller, game).delta is None


@rivals
def test_under_a_delay_it_posts_its_own_prices_that_much_later(seller):
    game, delay = fixed(120), 7
    bids = np.random.default_rng(0).uniform(0.3, 0.9, 120)
    own = one_game(game, seller, ScriptedBuyer(bids))["price"]
    late = one_game(game, Delayed(seller, delay=delay, epsilon=0), ScriptedBuyer(bids))["price"]
    np.testing.assert_array_equal(late[delay:], own[:-delay])


@rivals
def test_under_a_delay_with_contexts_a_bid_moves_no_price_too_soon(seller):
    game, delayed = Game(rounds=60, dim=2), Delayed(seller, delay=9, epsilon=0.1)
    bids = np.random.default_rng(0).uniform(0.3, 0.9, 60)
    lies = np.where(np.arange(60) >= 1, 0, bids)
    honest, lying = (one_game(game, delayed, ScriptedBuyer(b))["price"] for b in (bids, lies))
    np.testing.assert_array_equal(honest[:11], lying[:11])
    assert (honest != lying).any()


@pytest.mark.parametrize("seller", [Monotone(), FastSearch(repeats=1), PRRFES(repeats=2)])
def test_the_exact_method_sees_through_a_delay(seller):
    game, delayed = fixed(8, 0.95), Delayed(seller, delay=2, epsilon=0)
    found = best_response(game, delayed, Truthful(), buyer=0, bids=[0, 1])
    strategies = itertools.product([0.0, 0.7, 1.0], repeat=5)  # later bids teach nothing
    buyers = [ScriptedBuyer([*bids, 0.7, 0.7, 0.7]) for bids in strategies]
    assert found.utility == pytest.approx(max(play(game, delayed, b).utility[0, 0] for b in buyers))
    assert found.truthful_utility == pytest.approx(play(game, delayed, Truthful()).utility[0, 0])
    assert found.utility > found.truthful_utility


@rivals
def test_the_vector_environment_plays_it_as_a_run_does(seller):
    game = Game(rounds=30, dim=2)
    envs = omr_env.BuyerVectorEnv(game, seller, num_envs=3, action="centred")
    envs.reset(seed=0)
    rewards = np.array([envs.step(np.zeros((3, 1), "f"))[1] for _ in range(30)])
    np.testing.assert_allclose(rewards[:, 0], one_game(game, seller)["surplus"], atol=1e-7)


def test_the_command_finds_the_exact_regret(tmp_path):
    path = tmp_path / "fixed.toml"
    path.write_text(
        'rounds = 200\nseeds = 2\nmarket = { kind = "uniform", low = 0.7, high = 0.7 }\n'
        'sellers = { search = { kind = "fast-search", repeats = 6 }, prrfes = "prrfes" }\n'
        'buyers = [{ kind = "truthful", discount = 0.8 }]\n'
    )
    sellers = omr_json("audit", path, "--method", "exact")["sellers"]
    regrets = [140 - each["methods"]["exact"]["revenue"]["mean"] for each in sellers.values()]
    assert regrets == pytest.approx([43.25, 34.82], abs=0.0051)


@pytest.mark.parametrize("name", ["bakery", "contextual"])
def test_every_seller_of_the_library_runs(name):
    tables = library(omr_scenarios.load(name).game)
    ran = omr_scenarios.run(omr_scenarios.load(name, {"sellers": tables, "seeds": 2}))
    assert list(ran.summary["sellers"]) == list(tables)
    assert all(each["revenue"]["mean"] > 0 for each in ran.summary["sellers"].values())
