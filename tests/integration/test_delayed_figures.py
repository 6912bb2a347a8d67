"""The delayed seller over each kind of experts, and docs/delay.md's figures: -s prints them."""

import numpy as np
import pytest

import omr_scenarios
from omr_agents import (
    OMR,
    SUM,
    AdaHedge,
    Delayed,
    Grid,
    Hedge,
    Listed,
    Regression,
    Sketch,
    Truthful,
    Underbid,
    guarantees,
)
from omr_agents.sellers.delayed import late_game
from omr_agents.sellers.delayed.bounds import stale_loss
from omr_env import Game, markets, play
from omr_scenarios.spec.kinds import RIVALS
from support import plain
from support.delays import DELAY, FORMS, INNER, OpenLoop, first_round_moved, game_of
from support.policies import LastBid, record

PRICES = Grid(step=0.05, nonnegative=True)
SKETCH = {"support": 2, "step": 0.6, "bound": 1.2}
REGRESSION = {"multiples": 13, "largest": 2.5, "ridge": 0.3}
KEYS = {"fixed": {"price": 0.4}, "private": {"noise": 0.1}, "prrfes": {"repeats": 2}}
KEYS["fast-search"] = KEYS["prrfes"]
PAIRINGS = {
    "grid": (OMR(experts=Grid(step=0.3)), plain.grid(0.3, 2), plain.Hedge),
    "sketch": (OMR(experts=Sketch(**SKETCH)), plain.sketches(14, **SKETCH), plain.Hedge),
    "regression": (
        OMR(experts=Regression(**REGRESSION), algorithm=AdaHedge()),
        plain.regression(**REGRESSION),
        plain.AdaHedge,
    ),
}


@pytest.mark.parametrize(("inner", "experts", "algorithm"), PAIRINGS.values(), ids=PAIRINGS)
def test_the_compiled_seller_matches_the_plain_version(inner, experts, algorithm):
    game, bids = game_of("mixed"), np.random.default_rng(0).random(14, np.float32)
    played = record(game, Delayed(inner, epsilon=0.2, delay=DELAY), OpenLoop(bids), episodes=4)
    for episode, weights in enumerate(played["weights"]):
        options = {"delay": DELAY, "epsilon": 0.2, "episode": episode}
        expected = plain.sell_late(experts, algorithm, game.market.contexts, bids, **options)
        np.testing.assert_allclose(weights, expected, atol=2e-7)


@pytest.mark.parametrize("inner", INNER.values(), ids=INNER)
@pytest.mark.parametrize("contexts", ["flat", "mixed"])
@pytest.mark.parametrize("form", FORMS)
def test_a_bid_is_held_back_in_every_form(form, contexts, inner):
    assert first_round_moved(form, game_of(contexts), inner, 5) == 5 + DELAY + 1


@pytest.mark.parametrize("form", ["ahead", "vector"])
@pytest.mark.parametrize(
    ("inner", "first"),
    [
        (OMR(experts=Sketch(**SKETCH), algorithm=Hedge(eta=50)), 1),
        (OMR(experts=Sketch(particles=64), algorithm=Hedge(eta=50)), 1),
        (PAIRINGS["regression"][0], 1),
        (SUM(rho=0.9, experts=Grid(step=0.25), algorithm=Hedge(eta=50)), 1),
        (Delayed(OMR(experts=Grid(step=0.25), algorithm=Hedge(eta=50)), delay=2), 3),
    ],
    ids=["sketch", "particles", "regression", "sum", "nested"],
)
def test_a_bid_is_held_back_from_each_kind_of_experts(inner, first, form):
    assert first_round_moved(form, game_of("mixed"), inner, 5) == 5 + DELAY + first


@pytest.mark.parametrize("kind", [*RIVALS, "fixed"])
def test_a_rival_needs_no_copies_and_plays_as_with_them(kind, monkeypatch):
    table = {"kind": "delayed", "delay": DELAY, "seller": {"kind": kind, **KEYS.get(kind, {})}}
    seller = omr_scenarios.load("contextual", {"sellers": {"d": table}}).sellers["d"]
    game, bids = game_of("mixed", 60), np.random.default_rng(0).random(60)
    with monkeypatch.context() as patch:
        patch.setattr(late_game, "can_quote", lambda player: False)
        by_copies = FORMS["scripted"](game, seller, bids)
    monkeypatch.setattr(late_game, "fork", None)
    monkeypatch.delattr(late_game.Transcript, "quote")
    for form in "ahead", "vector":
        np.testing.assert_array_equal(FORMS[form](game, seller, bids), by_copies)


@pytest.mark.parametrize("form", ["ahead", "vector"])
@pytest.mark.parametrize("kind", RIVALS)
def test_no_bid_reaches_a_rivals_price_early(kind, form):
    inner, game = RIVALS[kind](**KEYS.get(kind, {})), game_of("mixed", 60)
    moved = {t: first_round_moved(form, game, inner, t) for t in (1, 2, 3, 7, 15, 16, 31)}
    assert min(first - t for t, first in moved.items() if first) > DELAY


def revenue(game, seller, buyer):
    earned = play(game, seller, buyer, episodes=40).revenue / game.rounds
    return earned.mean(), earned.std() / np.sqrt(len(earned))


@pytest.mark.parametrize(
    ("discount", "rounds", "expected"),
    [
        (0.9, 1_000, [0.680, 0.313, 0.607, 0.579]),
        (0.9, 10_000, [0.694, 0.327, 0.670, 0.636]),
        (0.99, 10_000, [0.694, 0.311, 0.608, 0.579]),
        (0.99, 100_000, [0.698, 0.327, 0.673, 0.639]),
    ],
)
def test_revenue_matches_an_independent_prototype(discount, rounds, expected):
    scenario = omr_scenarios.load("patient", {"rounds": rounds, "buyers.0.discount": discount})
    sellers = scenario.sellers
    lineups = [(seller, Truthful()) for seller in sellers.values()]
    lineups.append((sellers["delayed"], Underbid(offset=0.01)))
    means, errors = np.transpose([revenue(scenario.game, *lineup) for lineup in lineups])
    print(f"\ndiscount {discount}, T {rounds:,}:", means.round(3), "errors", errors.round(4))
    # The prototype had as many episodes, and gave three decimals.
    assert (np.abs(means - expected) <= 3 * np.sqrt(2) * errors + 0.0005).all()


def test_the_tuned_rate_learns_more_slowly_than_the_usual_one():
    game = omr_scenarios.load("patient", {"buyers.0.discount": 0.9}).game
    tuned = Delayed(OMR(experts=PRICES), max_discount=0.9, tune_rate=True)
    print("\ntuned:", revenue(game, tuned, Truthful()), guarantees(tuned, game).regret)
    assert revenue(game, tuned, Truthful())[0] == pytest.approx(0.58, abs=0.01)


def test_a_users_seller_still_learns_in_patient():
    game = omr_scenarios.load("patient").game
    earned = play(game, Delayed(LastBid(), max_discount=0.99), Truthful()).revenue / game.rounds
    # Its opening price of 0.5, then 0.9 times an independent value; and the random prices.
    values = np.linspace(0.7, 0.9, 1001)
    learnt = plain.rev(0.9 * values[:, None], values).mean()
    expected = 0.95 * (0.1783 * 0.5 + 0.8217 * learnt) + 0.05 * (values**2).mean() / 2
    assert earned.item() == pytest.approx(expected, abs=0.01)


def test_stale_weights_cost_hedge_no_more_than_the_bound_adds():
    # The better price changes every D rounds, so that old weights favour the wrong one.
    rounds, delay, eta = 40_000, 50, 0.04
    values = [1.0] * delay + [0.5] * delay
    game = Game(rounds=rounds, market=markets.Sequence(values=values, repeat=True))
    inner = OMR(experts=Listed(weights=[[0.5], [1.0]]), algorithm=Hedge(eta=eta))
    prompt, late = (
        play(game, Delayed(inner, epsilon=0, delay=each), Truthful(), episodes=20).revenue.mean()
        for each in (0, delay // 2)
    )
    bound = stale_loss(eta, delay // 2, rounds)
    assert 0.05 * bound < prompt - late <= bound
