"""The sellers that a table gets, against a plain fit that knows neither contexts nor the ball."""

import numpy as np
import pandas as pd
import pytest

from omr_agents import Regression, Truthful
from omr_env import Game, markets, play
from omr_scenarios.running.replay import flat_seller, replay_scenario
from omr_scenarios.running.table_facts import best_flat
from support.stepping import unit_vectors

ROWS = 3000


def plain_fit(frame):
    """Online ridge on standardised features, at the best so far of 64 multiples."""
    features = pd.get_dummies(frame.drop(columns="bid")).astype(float)
    rows = np.c_[np.ones(len(frame)), (features - features.mean()) / features.std()]
    inverse, fit = np.eye(rows.shape[1]), np.zeros(rows.shape[1])
    multiples, scores, total = np.arange(1, 65) / 40, np.zeros(64), 0.0
    for row, bid in zip(rows, frame["bid"], strict=True):
        prices = (multiples * (fit @ row)).clip(0)
        earned = prices * (prices <= bid)
        total += earned[scores.argmax()]
        scores += earned
        direction = inverse @ row
        gain = direction / (1 + direction @ row)
        fit += gain * (bid - fit @ row)
        inverse -= np.outer(direction, gain)
    return total


def table(kind):
    rng = np.random.default_rng(0)
    noise, size = rng.lognormal(0, 0.1, ROWS), rng.uniform(1, 5, ROWS)
    heavy, normal = rng.lognormal(0, 1.5, ROWS), rng.normal(size=(ROWS, 60))
    codes, levels = rng.integers(150, size=ROWS), rng.lognormal(0, 1.2, 150)
    wide = {f"x{i}": column for i, column in enumerate(normal.T)}
    columns = {
        "line": {"size": size, "bid": 50 + 20 * size},
        "many categories": {"item": [f"c{code}" for code in codes], "bid": levels[codes]},
        "sorted categories": {
            "item": [f"c{code}" for code in np.sort(codes % 20)],
            "bid": levels[np.sort(codes % 20)],
        },
        "rare and dear": {
            "item": np.where(size > 4.9, "a", "b"),
            "bid": np.where(size > 4.9, 5000, 20),
        },
        "heavy-tailed feature": {"size": heavy, "bid": 5 + 10 * heavy},
        "skewed values": {
            "a": normal[:, 0],
            "b": normal[:, 1],
            "bid": np.exp(normal[:, :2].sum(1)),
        },
        "useless feature": {"size": size, "bid": heavy},
        "wide": {**wide, "bid": 150 + normal @ rng.normal(0, 3, 60)},
        "mostly zeros": {"size": size, "bid": size * (codes < 40)},
    }[kind]
    return pd.DataFrame(columns | {"bid": columns["bid"] * noise})


def scenario_of(frame):
    scenario = replay_scenario(frame, value="bid", features=frame.columns.drop("bid"))
    return scenario.with_overrides({"sellers.flat": flat_seller()})


def revenue(scenario, seller="omr"):
    totals = play(scenario.game, scenario.sellers[seller], Truthful(), episodes=4)
    return totals.revenue.mean() * scenario.value_scale


@pytest.mark.parametrize(
    "kind",
    [
        "line",
        "many categories",
        "sorted categories",
        "rare and dear",
        "heavy-tailed feature",
        "skewed values",
        "useless feature",
        "wide",
        "mostly zeros",
    ],
)
def test_omr_earns_what_a_plain_fit_does(kind):
    frame = table(kind)
    assert revenue(scenario_of(frame)) >= 0.95 * plain_fit(frame)


@pytest.mark.parametrize("column", ["size", "bid"])
@pytest.mark.parametrize("row", [5, 300])
def test_one_wild_cell_costs_next_to_nothing(column, row):
    frame = table("line")
    clean = plain_fit(frame)
    frame.loc[row, column] = 1e7
    assert revenue(scenario_of(frame)) >= 0.95 * clean


@pytest.mark.parametrize("kind", ["line", "useless feature", "rare and dear", "mostly zeros"])
def test_the_flat_seller_nears_the_best_flat_price(kind):
    frame = table(kind)
    scenario, bids = scenario_of(frame), frame["bid"].to_numpy()
    best = max(price * (bids >= price).sum() for price in bids)
    assert best_flat(scenario)["revenue"] * scenario.value_scale == pytest.approx(best, rel=1e-6)
    # Some 75 sales are all that there is to learn the dear price from.
    assert revenue(scenario, "flat") >= (0.7 if kind == "rare and dear" else 0.9) * best


@pytest.mark.parametrize(("share", "high", "spread"), [(0.05, 3000, 0), (0.03, 9000, 0.1)])
def test_omr_finds_the_price_of_rare_high_bids(share, high, spread):
    rng = np.random.default_rng(0)
    dear = high * rng.lognormal(0, spread, ROWS)
    bids = np.where(rng.random(ROWS) < share, dear, rng.uniform(40, 60, ROWS))
    best = max(price * (bids >= price).sum() for price in bids)
    assert revenue(scenario_of(pd.DataFrame({"bid": bids}))) >= 0.9 * best
    # If the high bids are a multiple of each good's usual bid, each good has such a price.
    goods = rng.integers(3, size=ROWS)
    frame = pd.DataFrame({"good": np.array(list("abc"))[goods], "bid": bids * 4**goods})
    assert revenue(scenario_of(frame)) >= 0.85 * best * np.mean(4**goods)


def state_after(experts, contexts, bids):
    game = Game(market=markets.Sequence(values=bids, contexts=contexts))
    state = experts.start(game.setting, 1)
    for context, bid in zip(game.market.contexts, game.market.values, strict=True):
        state.absorb(0, np.uint64(0), 1, context, bid, None)
    return state


def test_the_robust_fits_are_ridge_regressions_and_experts_earn_what_they_post():
    rng, ridge = np.random.default_rng(0), 0.5
    contexts = unit_vectors(rng, 61, 4).astype(np.float32)
    bids = np.float32(0.5 + contexts @ [0.1, -0.1, 0.05, 0] + rng.normal(0, 0.02, 61))
    experts = Regression(fit="robust", multiples=5, largest=2, ridge=ridge)
    state, last = state_after(experts, contexts[:-1], bids[:-1]), contexts[-1]

    seen, targets = contexts[:-1].astype(float), np.c_[bids, np.log(bids.astype(float))][:-1]
    centred, penalty = seen - seen.mean(axis=0), ridge * np.diag((seen[1] - seen[0]) ** 2)
    slopes = np.linalg.solve(centred.T @ centred + penalty, centred.T @ targets)
    linear, logarithm = targets.mean(axis=0) + (last - seen.mean(axis=0)) @ slopes
    prices = np.outer([targets[:, 0].mean(), linear, np.exp(logarithm)], state.multiples)
    prices = prices.clip(0, 1).ravel()
    rewards, weights = np.zeros(32, np.float32), np.zeros((15, 4), np.float32)
    state.rewards(0, last, bids[-1], rewards)
    np.testing.assert_allclose(rewards[:15], prices * (prices <= bids[-1]), rtol=1e-6)
    state.rewards(0, last, np.float32(1), rewards)
    state.advance(0, np.uint64(0), 61, last)
    for expert, row in enumerate(weights):
        state.weights(0, expert, row)
    posted = weights.astype(float) @ last
    np.testing.assert_allclose(posted, prices, rtol=1e-6)
    assert (posted <= rewards[:15]).all()
    assert (np.linalg.norm(weights.astype(float), axis=1) <= 1).all()
