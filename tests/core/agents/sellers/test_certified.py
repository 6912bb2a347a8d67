"""The certified seller: what reaches the seller inside, and what is stated about it."""

import numpy as np
import pytest
from scipy.stats import kstest

import omr_scenarios
from omr_agents import OMR, Certified, Delayed, FastSearch, Grid, Truthful, guarantees
from omr_agents.sellers.analysis import analysis_of, dial_of, facts_of
from omr_env import Game, InputError, markets, play
from omr_env.engine.match import Lineup
from omr_env.kernels import streams
from support.delays import DELAY, FORMS, INNER, ROUNDS, OpenLoop, game_of
from support.policies import LastBid, record

BIDS = np.random.default_rng(2).random(ROUNDS)
RARE = 1e-12  # a share of random prices at which none is posted


def rounded_bids(bids, grain, episodes=1):
    """What the seller inside is told, read from a seller that posts its last bid."""
    seller = Certified(LastBid(1), max_discount=0.5, epsilon=RARE, grain=grain, delay=0)
    game = Game(rounds=len(bids) + 1, market=markets.Uniform())
    return record(game, seller, OpenLoop(np.append(bids, 0)), episodes=episodes)["price"][:, 1:]


def test_a_bid_is_rounded_down_by_a_fresh_uniform_share_of_the_grain():
    shortfalls = 0.75 - rounded_bids(np.full(300, 0.75), 0.25, episodes=4)
    assert kstest(shortfalls.ravel(), "uniform", (0, 0.25)).pvalue > 0.01
    assert len(np.unique(shortfalls)) > 0.99 * shortfalls.size
    assert rounded_bids(np.full(20, 0.01), 0.25).min() == 0


@pytest.mark.parametrize("lie", [-0.05, 0.005])
def test_a_lie_changes_the_rounded_bid_with_the_chance_of_its_share_of_the_grain(lie):
    honest, lying = (rounded_bids(np.full(200, bid), 0.1, 20) for bid in (0.7, 0.7 + lie))
    assert (honest != lying).mean() == pytest.approx(abs(lie) / 0.1, rel=0.15)


@pytest.mark.parametrize("inner", INNER.values(), ids=INNER)
@pytest.mark.parametrize("contexts", ["flat", "mixed"])
def test_it_is_the_delayed_seller_on_rounded_bids_in_every_form_of_play(contexts, inner):
    game, options = game_of(contexts), {"epsilon": 0.3, "delay": DELAY}
    seller = Certified(inner, max_discount=0.9, grain=0.2, **options)
    key = streams.stream_keys(np.zeros(1, int), np.zeros(1, int), streams.Stream.SELLER)[0]
    own = np.uint64(streams.derive(key, 5))
    offsets = np.array([streams.uniform(own, t) for t in range(1, ROUNDS + 1)])
    rounded = np.maximum(0, 0.2 * (np.floor(BIDS / 0.2 - offsets) + offsets))
    expected = FORMS["ahead"](game, Delayed(inner, **options), rounded)[0]
    for form in "ahead", "scripted":
        np.testing.assert_array_equal(FORMS[form](game, seller, BIDS)[0], expected)


def test_the_seller_inside_gets_none_of_the_keys_that_the_coins_come_from():
    keys = streams.stream_keys(np.zeros(50, int), np.arange(50), streams.Stream.SELLER)
    player = Certified(OMR(experts=Grid()), max_discount=0.9).spawn(Game().setting, 50)
    player.begin(np.arange(50), keys)
    hidden = {int(streams.derive(key, label)) for key in keys for label in range(8)}
    inside = player._player.keys
    derived = {int(streams.derive(key, label)) for key in inside for label in range(8)}
    assert not (hidden | set(keys.tolist())) & (derived | set(inside.tolist()))


@pytest.mark.parametrize(
    ("discount", "rounds", "delay"),
    [(0.9, 1000, 278), (0.9, 10**4, 322), (0.99, 10**4, 3368), (0.99, 10**5, 3826), (0, 50, 0)],
)
def test_the_delay_follows_the_game(discount, rounds, delay):
    seller = Certified(LastBid(), max_discount=discount)
    game = Game(rounds=rounds, discount=discount)
    assert facts_of(seller, game.setting)["delay"] == dial_of(seller, game).proven == delay
    weight = discount ** (delay + 1) / (1 - discount)
    assert guarantees(seller, game).delta == pytest.approx(4 * weight / 0.01**2, rel=1e-9, abs=0)
    assert analysis_of(seller, game.setting).gain_bound(discount) == weight
    assert analysis_of(seller).gain_bound(discount) >= weight


def test_it_plays_with_the_delay_that_it_states():
    seller = Certified(OMR(experts=Grid()), max_discount=0.9)
    assert play(Game(rounds=1000), seller, Truthful()).updates.tolist() == [1000 - 278]


@pytest.mark.parametrize("inner", [OMR(experts=Grid()), FastSearch()])
def test_around_a_built_in_seller_it_is_compiled(inner):
    lineup = Lineup(Game(), Certified(inner, max_discount=0.9), Truthful())
    assert lineup.plays_ahead and not lineup.runs_in_python


def test_a_scenario_tells_it_and_the_seller_inside_the_discount():
    changes = {"sellers": {"safe": {"kind": "certified", "seller": "sum"}}}
    seller = omr_scenarios.load(omr_scenarios.load("bakery", changes).resolved()).sellers["safe"]
    assert (seller.max_discount, seller.seller.max_discount, seller.delay) == (0.99, 0.99, None)


@pytest.mark.parametrize(
    "bad", [{"epsilon": 0}, {"grain": 0}, {"grain": 2}, {"delay": -1}, {"max_discount": 1}]
)
def test_a_setting_without_a_proof_is_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Certified(LastBid(), **{"max_discount": 0.9} | bad)
