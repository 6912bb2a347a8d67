"""The delayed seller: what reaches the seller inside, when, and what that proves."""

import copy
import math

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import (
    OMR,
    SUM,
    AdaHedge,
    Delayed,
    FixedPrice,
    FunctionSeller,
    Grid,
    Hedge,
    Listed,
    Regression,
    Sketch,
    Truthful,
    guarantees,
)
from omr_agents.sellers.analysis import analysis_of, dial_of, facts_of
from omr_env import Game, InputError, Seller, markets, play
from omr_scenarios import load
from support.delays import (
    DELAY,
    EAGER,
    FORMS,
    INNER,
    ROUNDS,
    OpenLoop,
    first_round_moved,
    game_of,
)
from support.policies import LastBid, record

PRICES = Grid(step=0.05, nonnegative=True)
each_inner = pytest.mark.parametrize("inner", INNER.values(), ids=INNER)
each_market = pytest.mark.parametrize("contexts", ["flat", "mixed"])
BIDS = np.random.default_rng(2).random(ROUNDS)


@each_inner
@each_market
def test_a_bid_first_moves_the_price_one_round_after_the_delay(contexts, inner):
    assert first_round_moved("scripted", game_of(contexts), inner, 5) == 5 + DELAY + 1


@each_inner
@each_market
def test_playing_ahead_equals_playing_round_by_round(contexts, inner):
    game, seller = game_of(contexts), Delayed(inner, epsilon=0.3, delay=DELAY)
    ahead = FORMS["ahead"](game, seller, BIDS)
    for form in "scripted", "single":
        np.testing.assert_array_equal(FORMS[form](game, seller, BIDS), ahead)


@each_inner
def test_with_no_delay_and_no_random_prices_it_is_the_seller_inside(inner):
    game, buyer = game_of("mixed"), OpenLoop(BIDS)
    wrapped = record(game, Delayed(inner, epsilon=0, delay=0), buyer, episodes=2)
    np.testing.assert_equal(wrapped, record(game, inner, buyer, episodes=2))


@pytest.mark.parametrize("name", ["reads-everything", "alternates", "plays-ahead"])
def test_it_posts_what_the_seller_would_have_earlier_for_todays_context(name):
    game, inner = game_of("mixed"), INNER[name]
    posted = record(game, Delayed(inner, epsilon=0, delay=DELAY), OpenLoop(BIDS))["price"][0]
    for earlier in range(ROUNDS - DELAY):
        contexts = game.market.contexts.copy()
        contexts[earlier] = contexts[earlier + DELAY]
        market = markets.Sequence(values=np.ones(ROUNDS), contexts=contexts)
        alone = Game(market=market, reveal_weights=True, public_values=True)
        assert posted[earlier + DELAY] == record(alone, inner, OpenLoop(BIDS))["price"][0, earlier]


class Dice(omr_env.Seller):
    def commit(self, view):
        return self.rng.random() / 1000


@pytest.mark.parametrize(("delay", "draws"), [(10, 10), (640, 64)])
def test_a_random_seller_keeps_drawing_before_it_has_learnt(delay, draws):
    game = Game(rounds=delay + 10, market=markets.Uniform())
    prices = record(game, Delayed(Dice(), epsilon=0, delay=delay), Truthful())["price"][0]
    assert len(set(prices)) == draws + 10


@pytest.mark.parametrize("inner", [FixedPrice(price=1), OMR(experts=Listed(weights=[[1]]))])
def test_a_share_epsilon_of_prices_is_uniform_and_nesting_draws_again(inner):
    game = Game(rounds=20_000, market=markets.Uniform())
    once = Delayed(inner, epsilon=0.2, delay=0)
    for seller, share in (once, 0.2), (Delayed(once, epsilon=0.2, delay=0), 0.36):
        prices = record(game, seller, Truthful())["price"][0]
        counts = np.histogram(prices[prices < 1], 5, (0, 1))[0]
        np.testing.assert_allclose(counts, game.rounds * share / 5, rtol=0.12)


@each_inner
def test_a_copy_in_mid_game_plays_on_alike_and_apart(inner):
    env = omr_env.BuyerVectorEnv(game_of("mixed"), Delayed(inner, delay=DELAY), num_envs=2)
    env.reset(seed=0)
    for bid in BIDS[:6]:
        env.step([bid, bid])
    twin, spoiler = copy.deepcopy(env), copy.deepcopy(env)
    for bid in BIDS[6:]:
        spoiler.step([0.0, 1.0])
        np.testing.assert_equal(twin.step([bid, bid]), env.step([bid, bid]))


@pytest.mark.parametrize("name", ["omr", "reads-everything", "plays-ahead"])
def test_games_of_a_batch_may_be_at_different_rounds(name):
    seller, game = Delayed(INNER[name], epsilon=0.2, delay=DELAY), game_of("mixed")
    envs, alone = omr_env.BuyerVectorEnv(game, seller, num_envs=2), omr_env.BuyerEnv(game, seller)
    envs.reset(seed=0)
    for bid in BIDS[:5]:
        envs.step([bid, bid])
    envs.reset(seed=[None, 7], options={"reset_mask": np.array([False, True])})
    alone.reset(seed=7)
    for bid in BIDS[5:-1]:
        np.testing.assert_array_equal(envs.step([bid, bid])[0][1], alone.step([bid])[0])


@pytest.mark.parametrize(("delay", "updates"), [(0, 14), (3, 11), (14, 0), (10**9, 0)])
def test_updates_count_the_bids_that_were_let_through(delay, updates):
    for name in "omr", "own-algorithm":
        seller = Delayed(INNER[name], delay=delay)
        assert play(game_of("mixed"), seller, Truthful()).updates.tolist() == [updates]


@pytest.mark.parametrize(
    ("options", "delay"),
    [
        ({"max_discount": 0.9}, 148),
        ({"max_discount": 0.99}, 1782),
        ({"max_discount": 0.3, "epsilon": 0.5, "delta": 0.2}, 4),
        ({"max_discount": 0}, 0),
    ],
)
def test_the_delay_is_the_least_that_gives_delta(options, delay):
    seller = Delayed(LastBid(), **options)
    game = Game(discount=options["max_discount"])
    assert seller.delay == delay
    assert guarantees(seller, game).delta <= seller.delta
    if delay:
        assert guarantees(seller.with_delay(delay - 1), game).delta > seller.delta


def test_the_guarantee_follows_the_games_buyers_and_market():
    seller = Delayed(LastBid(), max_discount=0.9)
    delta = math.sqrt(3 * 0.9**149 / (0.05 * 0.1))
    assert guarantees(seller, Game(discount=0.9)).delta == pytest.approx(delta)
    reactive = Game(discount=0.9, market=markets.Reactive(base=markets.Uniform()))
    assert guarantees(seller, reactive).delta == pytest.approx(delta * math.sqrt(4 / 3))
    patient = Game(discount=[0.5, 0.99])
    assert guarantees(seller, patient).incentive == "vacuous at this delay and discount"
    assert "0.99, above its max_discount of 0.9" in analysis_of(seller).outside(patient)
    assert guarantees(Delayed(LastBid(), epsilon=0, delay=500), patient).delta is None


def test_the_regret_bound_is_for_the_rate_in_use():
    rounds, delay, log_experts = 10**7, 148, math.log(21)
    game = Game(rounds=rounds, market=markets.Uniform())

    def bound(algorithm=None, **options):
        seller = Delayed(OMR(experts=PRICES, algorithm=algorithm), delay=delay, **options)
        return guarantees(seller, game).regret_bound

    def by_hand(eta):
        return log_experts / eta + eta * rounds * (1 + 2 * delay) / 8 + (0.05 + 0.05) * rounds

    assert bound() == pytest.approx(by_hand(math.sqrt(8 * log_experts / rounds)))
    assert bound(Hedge(eta=0.001)) == pytest.approx(by_hand(0.001))
    assert bound(tune_rate=True) == pytest.approx(by_hand(np.geomspace(1e-5, 1e-3, 9999)).min())


@pytest.mark.parametrize(
    "inner",
    [
        LastBid(),
        OMR(experts=PRICES, algorithm=AdaHedge()),
        OMR(experts=Regression()),
        OMR(experts=Sketch(epsilon=1, corrected=True)),
        SUM(experts=PRICES, rho=0),
    ],
)
def test_no_regret_bound_is_claimed_for_other_learners(inner):
    found = guarantees(Delayed(inner, delay=1), Game(rounds=2, market=markets.Uniform()))
    assert found.regret_bound is None and found.regret.startswith("none, as ")


@pytest.mark.parametrize(
    ("rounds", "learns", "words"),
    [(149, False, "learns nothing"), (160, False, "last 11 of 160"), (1000, True, "delay 148")],
)
def test_it_says_when_the_game_is_too_short_to_learn(rounds, learns, words):
    facts = facts_of(Delayed(LastBid(), max_discount=0.9), Game(rounds=rounds).setting)
    assert facts["learns"] is learns and words in facts["description"]


@pytest.mark.parametrize(("rounds", "longest"), [(10_000, 296), (100, 100)])
def test_its_dial_runs_from_no_delay_to_past_the_proven_one(rounds, longest):
    dial = dial_of(Delayed(LastBid(), max_discount=0.9, delay=7), Game(rounds=rounds))
    assert (dial.name, dial.proven, dial.ladder[0], dial.ladder[-1]) == ("delay", 148, 0, longest)
    assert 7 in dial.ladder and dial.at(12.0).delay == 12


def test_a_scenario_tells_each_nested_seller_the_largest_discount():
    nested = {"kind": "delayed", "seller": {"kind": "delayed", "seller": "sum"}}
    changes = {"sellers": {"d": nested}, "buyers": [{"discount": 0.5}, {"discount": 0.9}]}
    scenario = omr_scenarios.load("bakery", changes)
    seller = omr_scenarios.load(scenario.resolved()).sellers["d"]
    assert (seller.delay, seller.seller.delay, seller.seller.seller.max_discount) == (148, 148, 0.9)


@pytest.mark.parametrize(
    "inner", ["support.policies:LastBid", LastBid, LastBid(), {"kind": LastBid, "share": 0.9}]
)
def test_a_scenario_takes_a_users_seller_inside(inner):
    scenario = omr_scenarios.load("patient", {"sellers.delayed.seller": inner})
    assert scenario.sellers["delayed"].seller.share == 0.9


@pytest.mark.parametrize(
    ("inner", "options", "message"),
    [
        (LastBid(), {}, "needs max_discount"),
        (LastBid(), {"max_discount": 1}, r"max_discount must be a number in \[0, 1\)"),
        (LastBid(), {"max_discount": 0.9, "epsilon": 0}, "without random prices"),
        (LastBid(), {"max_discount": 0.9, "delta": 0}, "delta must be"),
        (LastBid(), {"delay": 1.5}, "delay must be a whole number"),
        (LastBid(), {"delay": 1, "tune_rate": True}, "tune_rate needs OMR or SUM"),
        (OMR(**EAGER), {"delay": 1, "tune_rate": True}, "no eta of its own"),
        (LastBid, {"delay": 1}, r"write LastBid\(\)"),
    ],
)
def test_a_mistake_is_named(inner, options, message):
    with pytest.raises(InputError, match=message):
        Delayed(inner, **options)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("action", ["weights", "price", "centred", "discrete"])
def test_a_function_sells_as_it_would_in_the_environment(action, batched):
    def policy(seen):
        mixed = np.abs(seen).sum(axis=-1, keepdims=True) % 1
        if action == "weights":
            return 1.5 * mixed * seen[..., 3:5]
        return (7 * mixed[..., 0]).astype(int) if action == "discrete" else mixed

    game = Game(rounds=20, dim=2)
    env = omr_env.SellerEnv(game, Truthful(), action=action, levels=7)
    seen, rewards = env.reset(seed=0)[0], []
    for _ in range(game.rounds):
        seen, reward, *_ = env.step(policy(seen))
        rewards.append(reward)
    seller = FunctionSeller(policy, action=action, levels=7, batched=batched)
    assert record(game, seller, Truthful(), episodes=2)["revenue"][0].tolist() == rewards
    assert sum(rewards) > 0


def test_a_seller_with_a_finaliser_plays_a_game_too_long_to_replay(monkeypatch):
    class Averaging(Seller):
        def reset(self):
            self.level, self.owner = 0.5, id(self)

        def commit(self, view):
            return self.level * view.context

        def learn(self, view, outcome):
            self.level += 0.1 * (outcome.bid - self.level)

    class Finalised(Averaging):
        def __del__(self):
            freed_by_copies.append(getattr(self, "owner", id(self)) != id(self))

    monkeypatch.setattr("omr_agents.sellers.delayed.transcript._MOST_NUMBERS", 10)
    game, freed_by_copies = load("contextual", {"rounds": 30}).game, []
    plain, finalised = (
        play(game, Delayed(kind(), delay=3, max_discount=0.99), Truthful(), episodes=2).revenue
        for kind in (Averaging, Finalised)
    )
    assert plain.tolist() == finalised.tolist() and plain.all()
    assert not any(freed_by_copies)
