"""The paper's lemmas, on inputs where their bounds say something."""

import math

import numpy as np
import pytest

from omr_agents import (
    FTPL,
    SUM,
    AdaHedge,
    Grid,
    Hedge,
    Listed,
    SketchSet,
    Truthful,
    Underbid,
    sketch_of,
    sketch_weights,
)
from omr_agents.paper import covering_loss, expert_regret_bound, stability_loss
from omr_env import BatchView, Game, hindsight_optimum, markets, play
from support.plain import rev
from support.stepping import chances, start, unit_vectors, update

SEEDS = range(4)


def sketch_prices(sketch, contexts):
    return (sketch_weights(sketch, contexts) * contexts).sum(axis=1)


def on_the_edge(rng, rounds, dim):
    """A unit w and contexts near it. With values <w, x>, any higher price loses the sale."""
    weights = unit_vectors(rng, 1, dim)[0]
    contexts = weights + 0.7 * unit_vectors(rng, rounds, dim)
    return weights, contexts / np.linalg.norm(contexts, axis=1, keepdims=True)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("epsilon", "dim"), [(0.5, 2), (0.3, 10), (0.2, 60)])
def test_online_sketch(epsilon, dim, seed):
    rng = np.random.default_rng(seed)
    weights, contexts = unit_vectors(rng, 1, dim)[0], unit_vectors(rng, 300, dim)
    sketch = sketch_of(weights, contexts, epsilon)
    assert np.abs(contexts @ weights).max() > 3 * epsilon**2  # the empty sketch fails
    assert np.abs(sketch_prices(sketch, contexts) - contexts @ weights).max() <= epsilon**2 / 2
    assert SketchSet.of(epsilon, corrected=True).contains(sketch)


@pytest.mark.parametrize("seed", SEEDS)
def test_online_sketch_against_contexts_chosen_to_hurt(seed):
    rng, epsilon = np.random.default_rng(seed), 0.4
    weights, contexts = unit_vectors(rng, 1, 30)[0], unit_vectors(rng, 1, 30)
    for _ in range(40):
        miss = weights - sketch_weights(sketch_of(weights, contexts, epsilon), contexts)[-1]
        # Just far enough along the error to force a step.
        aim = miss / np.linalg.norm(miss) + 3 * unit_vectors(rng, 1, 30)[0]
        contexts = np.vstack([contexts, aim / np.linalg.norm(aim)])
    sketch = sketch_of(weights, contexts, epsilon)
    assert len(sketch) > 20
    assert np.abs(sketch_prices(sketch, contexts) - contexts @ weights).max() <= epsilon**2 / 2
    assert sum(map(abs, sketch.values())) / (epsilon**2 / 8) <= 16 / epsilon**4


def test_online_sketch_is_false_with_the_printed_support():
    epsilon, dim = 0.2, 624
    contexts, weights = np.eye(dim), np.full(dim, dim**-0.5)
    printed, rng = SketchSet.of(epsilon), np.random.default_rng(0)
    assert printed.support == 400
    # A round outside the support is orthogonal to all in it, so its price is 0 whatever they hold.
    for _ in range(5):
        support = rng.choice(dim, printed.support, replace=False) + 1
        steps = rng.integers(-printed.reach, printed.reach + 1, printed.support)
        sketch = dict(zip(support.tolist(), steps * printed.step, strict=True))
        assert printed.contains(sketch)
        errors = np.abs(sketch_prices(sketch, contexts) - weights)
        assert (np.delete(errors, support - 1) > epsilon**2).all()
    built = sketch_of(weights, contexts, epsilon)
    assert len(built) == dim
    assert not printed.contains(built)
    assert SketchSet.of(epsilon, corrected=True).contains(built)
    assert np.abs(sketch_prices(built, contexts) - weights).max() <= epsilon**2 / 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("epsilon", [0.05, 0.1])
def test_the_sketch_set_approximates_revenue(epsilon, seed):
    weights, contexts = on_the_edge(np.random.default_rng(seed), 200, 6)
    bids = contexts @ weights
    floor = bids.sum() - 4 * epsilon * len(bids)  # no w earns more than all the bids
    assert floor > 0.4 * len(bids)
    sketch = sketch_of((1 - epsilon) * weights, contexts, epsilon)
    assert SketchSet.of(epsilon, corrected=True).contains(sketch)
    assert rev(sketch_prices(sketch, contexts), bids).sum() >= floor


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("step", "dim"), [(0.01, 2), (0.04, 3)])
def test_a_grid_approximates_revenue(step, dim, seed):
    weights, contexts = on_the_edge(np.random.default_rng(seed), 40, dim)
    bids = contexts @ weights
    best = rev(Grid(step=step).points(dim) @ contexts.T, bids).mean(axis=1).max()
    assert best >= bids.mean() - covering_loss(step * math.sqrt(dim)) > 0.4


@pytest.mark.parametrize("error", [1e-4, 0.01, 0.2])
def test_covering_loss_holds_for_every_price_and_is_nearly_tight(error):
    prices = np.linspace(0, 1, 10_001)
    aimed = (1 - math.sqrt(error)) * prices
    worst = max((prices - rev(aimed + miss, prices)).max() for miss in (-error, 0, error))
    assert worst == pytest.approx(covering_loss(error))


@pytest.mark.parametrize(("value", "offset"), [(0.8, 0.5), (0.8, 0.1), (0.3, -0.6), (1.0, 1.0)])
def test_random_pricing_costs_half_the_squared_lie(value, offset):
    rounds, epsilon = 200_000, 0.4
    game = Game(rounds=rounds, market=markets.Uniform(low=value, high=value))
    # Its one expert never sells, so that only the random prices count.
    seller = SUM(epsilon=epsilon, rho=0, experts=Listed(weights=[[1.0]]))

    def surplus(buyer):
        parts = []
        play(game, seller, buyer, watch=lambda block: parts.append(block.surplus[0]))
        return np.concatenate(parts)

    losses = surplus(Truthful()) - surplus(Underbid(offset=offset))
    error = losses.std() / math.sqrt(rounds)
    assert losses.min() >= 0
    assert losses.mean() == pytest.approx(epsilon * offset**2 / 2, abs=4 * error)
    assert error < 0.015 * losses.mean()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("delta", [0.001, 0.03])
def test_revenue_stability(delta, seed):
    weights, contexts = on_the_edge(np.random.default_rng(seed), 100, 2)
    values = contexts @ weights
    bids = values - delta
    floor = values.sum() - stability_loss(delta) * len(values)
    assert rev(contexts @ weights, bids).sum() == 0  # the same w earns nothing
    assert rev(contexts @ weights * (1 - math.sqrt(delta)), bids).sum() >= floor > 40
    assert hindsight_optimum(contexts, bids).lower >= floor


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("epsilon", "dim"), [(0.5, 2), (0.3, 10), (0.2, 30)])
def test_lazy_gradient_bound(epsilon, dim, seed):
    rng, rate = np.random.default_rng(seed), epsilon**2 / 8
    weights, contexts = unit_vectors(rng, 1, dim)[0], unit_vectors(rng, 300, dim)
    sketch = sketch_of(weights, contexts, epsilon)
    # One row for each of its gradient steps on the loss |<v - w, x>|, which is 0 at w.
    counts = [round(abs(coefficient) / rate) for coefficient in sketch.values()]
    rows = contexts[np.repeat(list(sketch), counts) - 1]
    moves = rate * np.repeat(np.sign(list(sketch.values())), counts)
    after = sketch_weights(dict(enumerate(moves, start=1)), rows)
    errors = ((np.vstack([np.zeros(dim), after[:-1]]) - weights) * rows).sum(axis=1)
    np.testing.assert_array_equal(moves, -rate * np.sign(errors))
    bound = 1 / (2 * rate) + 2 * rate * len(rows)
    assert 0.5 * bound < np.abs(errors).sum() <= bound


@pytest.mark.parametrize("experts", [2, 16])
@pytest.mark.parametrize("algorithm", [Hedge(), Hedge(eta=0.02), AdaHedge()], ids=type)
def test_expert_regret_against_an_adaptive_adversary(algorithm, experts):
    rounds = 600

    def regret(paid):
        state, totals, earned = start(algorithm, experts, rounds), np.zeros(experts), 0.0
        for _ in range(rounds):
            probabilities = chances(state)
            rewards = np.zeros(experts)
            rewards[paid(probabilities)] = 1
            earned += probabilities @ rewards
            totals += rewards
            update(state, rewards)
        return totals.max() - earned

    # Paying the less likely half punishes a fast learner, and paying one expert a slow one.
    worst = max(regret(lambda odds: odds.argsort()[: experts // 2]), regret(lambda odds: 0))
    bound = expert_regret_bound(algorithm, math.log(experts), rounds)
    assert 0.1 * bound < worst <= bound < rounds / 4


@pytest.mark.parametrize("rho", [1.0, 0.1])
@pytest.mark.parametrize("algorithm", [Hedge(), AdaHedge(), FTPL()], ids=type)
def test_expert_regret_with_and_without_sparse_updates(algorithm, rho):
    rounds, prices = 20_000, Listed(weights=[[0.5], [1.0]])
    bound = expert_regret_bound(algorithm, math.log(2), rounds, rho)

    def regret(values, algorithm, rho):
        game = Game(rounds=rounds, market=markets.Sequence(values=values, repeat=True))
        seller = SUM(epsilon=0, rho=rho, experts=prices, algorithm=algorithm)
        best = max(rev(price, np.resize(values, rounds)).sum() for price in (0.5, 1.0))
        return best - play(game, seller, Truthful(), episodes=10).revenue.mean()

    steady, seesaw = [1.0], [0.5, 1.0]
    turning = [0.5] * 8_000 + [1.0] * 12_000
    assert max(regret(values, algorithm, rho) for values in (steady, seesaw, turning)) <= bound
    # A seller that never learns breaks the bound, and so does one that follows the leader.
    assert regret(steady, algorithm, 0.0) > bound
    assert regret(seesaw, Hedge(eta=1e6), 1.0) > bound


@pytest.mark.parametrize("rho", [0.02, 0.3])
def test_the_best_expert_on_a_sample_of_rounds(rho):
    rounds, experts, games = 2_000, 200, 100
    seller = SUM(rho=rho, experts=Listed(weights=[[1.0]])).spawn(Game(rounds=rounds).setting, games)
    slots, ones = np.arange(games), np.ones(games, np.float32)
    seller.begin(slots, slots.astype(np.uint64))
    counts = [seller.updates()]
    for t in range(1, rounds + 1):
        seller.play_ahead(BatchView(slots, np.full(games, t), ones[:, None], ones, None), ones)
        counts.append(seller.updates())
    fed_back = np.diff(counts, axis=0).T
    rewards = np.random.default_rng(0).random((rounds, experts)) < 0.5
    shortfall = ((rho - fed_back) @ rewards).max(axis=1).mean()
    # What the bound allows for the sample, beyond the algorithm's own regret on it.
    own = Hedge().regret_bound(math.log(experts), rho * rounds)
    allowed = rho * expert_regret_bound(Hedge(), math.log(experts), rounds, rho) - own
    assert 0.3 * allowed < shortfall <= allowed
