"""Protocol 1 by hand: prices, sales, ties, rewards, observations and refusals."""

import copy
import pickle

import numpy as np
import pytest

import omr_env
from omr_agents import OMR, FixedPrice, Grid, Listed, Truthful
from omr_env import GameStateError, InputError, markets
from support.worlds import BUYER_FORMS, make_world


def one_round(weights, bid, value=0.6, context=(0.6, 0.8), **options):
    market = markets.Sequence(contexts=[context], values=[value])
    env = omr_env.env(market=market, **options)
    env.reset(seed=0)
    env.step(weights)
    env.step(bid)
    return env


@pytest.mark.parametrize(
    ("weights", "bid", "revenue", "utility"),
    [
        ([0.5, 0.25], [0.55], 0.5, 0.1),
        ([0.5, 0.25], [0.45], 0, 0),
        ([0.5, 0.5], [1.0], 0.7, -0.1),  # overbidding can lose
        ([-0.5, 0.0], [0.0], 0, 0.6),  # a negative price is 0, for both sides
        ([30, 0], [7], 0.6, 0),  # projected and clipped
        ([0, 1e300], 0.9, 0.8, -0.2),
        ([0.1, 0], -3, 0, 0),
    ],
)
def test_one_round(weights, bid, revenue, utility):
    rewards = one_round(weights, bid).rewards
    assert rewards == pytest.approx({"seller_0": revenue, "buyer_0": utility}, abs=1e-7)


@pytest.mark.parametrize("step", range(1, 21))
def test_a_truthful_bid_at_the_price_buys(step):
    value, price = round(step * 0.05, 2), np.linspace(0, 1, 21)[step]
    truthful = {"raw": [value], "centred": [0.0], "discrete": 10}
    for action, bid in truthful.items():
        assert one_round([price], bid, value, [1], buyer_action=action).ledger().sales == 1
    for bid in value, np.float32(value):
        assert (
            one_round(price, bid, value, [3**-0.5] * 3, seller_action="price").ledger().sales == 1
        )
    assert one_round(step, value, value, seller_action="discrete", levels=21).ledger().sales == 1
    game = omr_env.Game(rounds=5, market=markets.Uniform(low=value, high=value))
    for seller in FixedPrice(price=price), OMR(experts=Listed(weights=[[price]])):
        assert omr_env.play(game, seller, Truthful()).sales == 5
    assert np.float32(value) in Grid(step=0.05).points(1)


@pytest.mark.parametrize(
    ("action", "sent", "bid"),
    [
        ("centred", -1, 0),
        ("centred", -0.5, 0.3),
        ("centred", 0.5, 0.8),
        ("centred", 9, 1),
        ("discrete", 0, 0),
        ("discrete", np.int64(5), 0.3),
    ],
)
def test_bid_encodings(action, sent, bid):
    env = one_round([0, 0], sent, buyer_action=action)
    assert env.named(env.observe("buyer_0")).own_bids[0] == pytest.approx(bid)


@pytest.mark.parametrize("agent", ["seller_0", "buyer_0", "buyer_2"])
def test_observations_hold_the_documented_facts(agent):
    world = make_world(window=3, reveal_weights=True, public_values=True)
    is_seller = agent == "seller_0"
    values = world.values * (not is_seller)
    prices = (world.weights * world.contexts).sum(axis=1)
    mine = np.ones(18, bool) if is_seller else world.order == int(agent[-1])

    def window(column, rounds):
        newest = np.asarray(column, float)[rounds][::-1][:3]
        return np.concatenate([newest, np.zeros((3 - len(newest), *newest.shape[1:]))])

    for played, array, *_ in BUYER_FORMS["parallel"](world, agent)[:-1]:
        seen = omr_env.Observation(array, world.game().setting)
        past, own = np.arange(played), np.flatnonzero(mine[:played])
        progress = np.arange(1, 19) / 18
        expected = {
            "progress": progress[played],
            "turn": mine[played],
            "value": values[played],
            "context": world.contexts[played],
            "past_weights": window(world.weights, past),
            "own_bids": window(world.bids, own),
            "own_sold": window(prices <= world.bids, own),
        }
        shared = {"progress": progress, "prices": prices, "contexts": world.contexts}
        for name, column in (shared | {"values": values}).items():
            expected |= {f"past_{name}": window(column, past), f"own_{name}": window(column, own)}
        for name, facts in expected.items():
            np.testing.assert_allclose(getattr(seen, name), facts, atol=1e-6, err_msg=name)


def test_utility_is_discounted_by_the_global_round():
    game = omr_env.Game(market=markets.Sequence(values=[1, 1, 1, 1]), discount=[0.0, 0.5])
    seller = FixedPrice(price=0.25)
    totals = omr_env.play(game, seller, Truthful())
    np.testing.assert_allclose(totals.utility, [[0.75, 0.75 * (0.5 + 0.125)]])
    np.testing.assert_allclose(totals.surplus, [[1.5, 1.5]])
    later = omr_env.play(game, seller, Truthful(), discount_from=3)
    np.testing.assert_allclose(later.utility, [[0.75, 0.375]])


def test_utility_judged_from_a_late_round_does_not_underflow():
    game = omr_env.Game(rounds=9000, market=markets.Uniform(low=1, high=1), discount=0.9)
    totals = omr_env.play(game, FixedPrice(price=0.5), Truthful(), discount_from=8001)
    assert totals.utility[0, 0] == pytest.approx(0.5 / (1 - 0.9))


def test_state_and_text_show_everything():
    env = one_round([0.5, 0.25], [0.55], window=1, render_mode="ansi")
    last_round = [1, 1, 0.6, 0.5, 0.55, 1, 0.6, 0.8, 0.5, 0.25]
    np.testing.assert_allclose(env.state()[10:], last_round, atol=1e-6)
    assert env.render() == "round 1/1: buyer_0 value 0.600 bid 0.550 price 0.500 sold"


BAD = [np.nan, [np.inf], [0.1] * 3, [[0.1, 0.2, 0.3]], "0.5", None, {"bid": 1}, [[1], [1, 2]], 1j]


@pytest.mark.parametrize("action", [*BAD, [0.1, np.nan]], ids=repr)
@pytest.mark.parametrize("encoding", ["raw", "centred", "discrete"])
def test_a_refused_step_leaves_the_game_as_it_was(action, encoding):
    aec = omr_env.env(dim=2, buyer_action=encoding)
    aec.reset(seed=0)
    for agent, good in ("seller_0", [0.1, 0.2]), ("buyer_0", 1):
        before = pickle.dumps(aec)
        with pytest.raises(InputError, match=f"{agent}'s action must"):
            aec.step(action)
        assert pickle.dumps(aec) == before
        aec.step(good)

    parallel = omr_env.parallel_env(dim=2, buyer_action=encoding)
    single = omr_env.BuyerEnv(aec.game, OMR(experts=Grid(step=0.5)), action=encoding)
    vector = omr_env.BuyerVectorEnv(aec.game, FixedPrice(price=0), num_envs=2, action=encoding)
    joint = {"seller_0": [0.1, 0.2], "buyer_0": action}
    for env, sent in (parallel, joint), (single, action), (vector, action):
        env.reset(seed=0)
        before = pickle.dumps(env)
        with pytest.raises(InputError, match="action must"):
            env.step(sent)
        assert pickle.dumps(env) == before


def test_idle_buyers_actions_are_ignored_but_the_acting_ones_is_needed():
    env = omr_env.parallel_env(buyers=3)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    needed = {"seller_0": [0.3], "buyer_0": [0.9]}
    assert pickle.dumps(env.step(needed | {"buyer_1": np.nan})) == pickle.dumps(twin.step(needed))
    with pytest.raises(InputError, match="buyer_1 acts in this round"):
        env.step(needed)
    with pytest.raises(InputError, match="Did you mean 'buyer_1'"):
        env.step(needed | {"buyer1": [0.9]})


def test_steps_before_the_start_and_after_the_end_are_refused():
    game = omr_env.Game(rounds=1)
    parallel, single = omr_env.parallel_env(game), omr_env.BuyerEnv(game, FixedPrice(price=0))
    for env, action in (parallel, {"seller_0": [0], "buyer_0": [0]}), (single, [0]):
        with pytest.raises(GameStateError, match="call reset"):
            env.step(action)
        env.reset(seed=0)
        env.step(action)
        with pytest.raises(GameStateError, match="ended"):
            env.step(action)
    with pytest.raises(GameStateError, match="not started"):
        omr_env.env().step([0])
    aec = one_round([0, 0], [0])
    with pytest.raises(GameStateError, match="only action left to seller_0 is None"):
        aec.step([0, 0])
    aec.step(None)
    aec.step(None)
    with pytest.raises(GameStateError, match="ended after round 1"):
        aec.step(None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"round": 5}, "Did you mean 'rounds'"),
        ({"discount": 1}, r"discount must be a number in \[0, 1\), not 1"),
        ({"discount": [0.5, 0.5], "buyers": 3}, "2 discounts for 3 buyers"),
        ({"rounds": 0}, "rounds must be a whole number from 1"),
        ({"rounds": 2.5}, "rounds must be a whole number"),
        ({"buyers": 10**9}, "buyers must be a whole number from 1 to 1,000,000"),
        ({"dim": 10**6}, "dim must be a whole number from 1 to 2,000"),
        ({"dim": 2000, "window": 10_000, "buyers": 1000}, "over the limit of 8 GiB"),
        ({"dim": 2, "market": markets.Uniform()}, "dim is 2"),
        ({"market": markets.Uniform}, r"write Uniform\(\)"),
        ({"market": markets.Sequence(values=[0.5]), "rounds": 2}, "covers only 1"),
        ({"public_values": "no"}, "must be true or false"),
        ({"buyer_action": "centered"}, "Did you mean 'centred'"),
        ({"render_mode": "rgb"}, "unknown render_mode"),
        ({"identical_spaces": True, "seller_action": "weights"}, "needs seller_action 'price'"),
        ({"game": omr_env.Game(), "rounds": 5}, "already fixed by the game"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        omr_env.env(**arguments)
