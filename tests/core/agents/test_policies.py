"""One suite over every seller and buyer, and what each buyer is meant to do."""

import copy
import pickle

import numpy as np
import pytest

import omr_env
from omr_agents import (
    LEAP,
    NPAC,
    OMR,
    PRRFES,
    SUM,
    UCB,
    Bandit,
    Certified,
    Delayed,
    Ellipsoid,
    FastSearch,
    FixedPrice,
    FunctionBuyer,
    FunctionSeller,
    Grid,
    Monotone,
    Phased,
    PrivateLeader,
    Regression,
    Sketch,
    Truthful,
    Underbid,
)
from omr_agents.buyers.plan import Plan, Rule
from omr_env import InputError, markets, schedules
from support.policies import FollowTheLeader, Haggler, LastBid, record
from support.worlds import ScriptedBuyer, ScriptedSeller

GAME = omr_env.Game(rounds=40, dim=2, buyers=2, schedule=schedules.Random())
GRID = Grid(step=0.25)


def half_the_value(observation):
    return observation[2] / 2


def half_the_context(observation):
    return observation[3:5] / 2


LINEUPS = {
    "omr": (OMR(experts=GRID), Truthful()),
    "sum": (SUM(rho=0.4, experts=GRID), Underbid(factor=0.7, until=20)),
    "particles": (OMR(experts=Sketch(particles=16)), Truthful()),
    "sketches": (OMR(experts=Sketch(support=1, step=0.5)), Truthful()),
    "regression": (SUM(rho=0.4, experts=Regression()), Truthful()),
    "fixed": (FixedPrice(price=0.3), Bandit()),
    "plan": (OMR(experts=GRID), Plan([1, 15], [Rule(factor=0.8), Rule(cap=0.05, echo=1)])),
    "own-seller": (LastBid(), FunctionBuyer(half_the_value)),
    "own-algorithm": (OMR(experts=GRID, algorithm=FollowTheLeader()), Haggler()),
    "delayed": (Delayed(OMR(experts=GRID), epsilon=0.2, delay=5), Truthful()),
    "delayed-own": (Delayed(LastBid(), epsilon=0.2, delay=5), Truthful()),
    "certified": (Certified(OMR(experts=GRID), max_discount=0.9, delay=5), Truthful()),
    "certified-own": (Certified(LastBid(), max_discount=0.1), Truthful()),
    "function": (FunctionSeller(half_the_context), Truthful()),
    "monotone": (Monotone(), Truthful()),
    "phased": (Phased(), Truthful()),
    "fast-search": (FastSearch(), Truthful()),
    "prrfes": (PRRFES(repeats=2), Truthful()),
    "ucb": (UCB(), Truthful()),
    "leap": (LEAP(), Truthful()),
    "ellipsoid": (Ellipsoid(), Truthful()),
    "npac": (NPAC(), Truthful()),
    "private": (PrivateLeader(), Truthful()),
}
lineups = pytest.mark.parametrize(("seller", "buyer"), LINEUPS.values(), ids=LINEUPS)


@lineups
def test_results_depend_on_seed_and_episode_alone(seller, buyer):
    together = record(GAME, seller, buyer, seed=3, episodes=5)
    np.testing.assert_equal(record(GAME, seller, buyer, seed=3, episodes=5, batch_size=2), together)
    alone = record(GAME, seller, buyer, seed=3, episodes=[3])
    np.testing.assert_equal(alone, {field: rows[3:4] for field, rows in together.items()})
    assert (record(GAME, seller, buyer, seed=4, episodes=5)["bid"] != together["bid"]).any()


@lineups
def test_templates_are_unchanged_by_play_and_survive_copying(seller, buyer):
    before = pickle.dumps((seller, buyer))
    original = record(GAME, seller, buyer)
    assert pickle.dumps((seller, buyer)) == before
    np.testing.assert_equal(record(GAME, *pickle.loads(before)), original)
    np.testing.assert_equal(record(GAME, *copy.deepcopy((seller, buyer))), original)


@lineups
def test_reset_forgets_the_last_game(seller, buyer):
    used, fresh = (omr_env.BuyerEnv(GAME, seller, buyer) for _ in range(2))

    def episode(env, seed):
        steps = [env.reset(seed=seed), env.step([0.6])]
        while not steps[-1][2]:
            steps.append(env.step([0.6]))
        return steps

    episode(used, 1)
    np.testing.assert_equal(episode(used, 2), episode(fresh, 2))


class RoundByRound(Underbid):
    open_loop = False


@pytest.mark.parametrize(
    "name", [name for name, (seller, _) in LINEUPS.items() if getattr(seller, "plays_ahead", False)]
)
def test_playing_ahead_equals_playing_round_by_round(name):
    seller, options = LINEUPS[name][0], {"factor": 0.8, "until": 25}
    ahead = record(GAME, seller, [Underbid(**options), Truthful()], episodes=3)
    stepped = record(GAME, seller, [RoundByRound(**options), Truthful()], episodes=3)
    np.testing.assert_equal(ahead, stepped)


def test_a_game_longer_than_a_block_equals_the_environment():
    game = omr_env.Game(rounds=700, dim=1000)
    seller = FixedPrice(price=0.56)
    blocks = []
    totals = omr_env.play(game, seller, Truthful(), watch=blocks.append)
    env = omr_env.BuyerEnv(game, seller, action="centred")
    env.reset(seed=0)
    rewards = [env.step([0.0])[1] for _ in range(700)]
    assert len(blocks) > 1
    assert rewards == np.concatenate([block.surplus[0] for block in blocks]).tolist()
    assert 0 < totals.utility == env.ledger().utility


@pytest.mark.parametrize(
    ("options", "bids"),
    [
        ({"factor": 0.5}, [0.4, 0.1, 0.3]),
        ({"offset": 0.3}, [0.5, 0, 0.3]),
        ({"factor": 0.9, "offset": 0.1, "cap": 0.5}, [0.5, 0.08, 0.44]),
        ({"factor": 0, "until": 2}, [0, 0, 0.6]),
    ],
)
def test_underbid(options, bids):
    game = omr_env.Game(market=markets.Sequence(values=[0.8, 0.2, 0.6]), buyers=2)
    played = record(game, FixedPrice(price=0.5), Underbid(**options))
    np.testing.assert_allclose(played["bid"][0], bids, atol=1e-7)


def test_the_bandit_keeps_within_a_regret_bound_that_random_play_breaks():
    rounds, arms = 1500, 3
    game = omr_env.Game(rounds=rounds, market=markets.Uniform(low=1, high=1))
    surplus = omr_env.play(game, FixedPrice(price=0.55), Bandit(arms=arms), episodes=10).surplus
    best, bound = 0.45 * rounds, 2 * np.sqrt(rounds * arms * np.log(arms))
    assert best - best / arms > 3 * bound
    assert 0 < best - surplus.mean() < bound


def test_a_function_plays_as_it_would_in_the_environment():
    def policy(observations):
        return (observations[..., 0] * 10).astype(int)

    seller = OMR(experts=GRID)
    env = omr_env.BuyerEnv(GAME, seller, Truthful(), action="discrete")
    seen, over = env.reset(seed=0)[0], False
    while not over:
        seen, _, over, _, _ = env.step(policy(seen))
    for batched in False, True:
        buyer = FunctionBuyer(policy, action="discrete", batched=batched)
        totals = omr_env.play(GAME, seller, [buyer, Truthful()], episodes=2)
        np.testing.assert_array_equal(totals.utility[:1], env.ledger().utility)


def test_a_users_seller_learns_and_a_users_buyer_knows_its_discount():
    class BidsItsDiscount(omr_env.Buyer):
        def bid(self, view):
            return self.discount

    game = omr_env.Game(rounds=3, discount=[0.25, 0.75])
    played = record(game, LastBid(share=0.5), BidsItsDiscount())
    assert played["price"].tolist() == [[0.5, 0.125, 0.375]]


def test_a_users_batch_policies_cannot_change_the_game():
    class Vandal(omr_env.BatchSeller, omr_env.BatchBuyer):
        def commit(self, view):
            view.context.fill(0)
            view.round.fill(0)
            return np.full(len(view.slots), 0.3)

        def bid(self, view):
            bids = view.value.copy()
            view.value.fill(0)
            view.slots.fill(0)
            return bids

        def learn(self, view, outcome):
            outcome.price.fill(1)
            outcome.reward.fill(1)

    expected = record(GAME, FixedPrice(price=0.3), Truthful(), episodes=3)
    np.testing.assert_equal(record(GAME, Vandal(), Vandal(), episodes=3), expected)


class ChoosesBadly(FollowTheLeader):
    def choose(self):
        return self.experts


@pytest.mark.parametrize(
    ("seller", "buyers", "message"),
    [
        (ScriptedSeller([np.nan]), Truthful(), "ScriptedSeller.commit returns must be finite"),
        (ScriptedSeller([[1, 0, 0]]), Truthful(), r"must have shape \(2,\), not \(3,\)"),
        (LastBid(), ScriptedBuyer([None]), "ScriptedBuyer.bid returns must be numeric, not None"),
        (LastBid, Truthful(), r"write LastBid\(\)"),
        (Truthful(), Truthful(), "must be an instance of omr_env.Seller"),
        (LastBid(), [Truthful()], "2 buyers, but 1 policies"),
        (OMR(experts=GRID, algorithm=ChoosesBadly()), Truthful(), "ChoosesBadly.choose must"),
    ],
)
def test_a_faulty_policy_is_named(seller, buyers, message):
    with pytest.raises(InputError, match=message):
        omr_env.play(GAME, seller, buyers)


BAKERY = omr_env.Game(rounds=200, market=markets.Uniform(low=0.7, high=0.9), discount=0.99)
PRICES = Grid(step=0.05, nonnegative=True)


@pytest.mark.parametrize(
    ("seller", "truthful", "capped"),
    [
        (OMR(experts=PRICES), (13.25, 0.655), (39.96, 0.206)),
        (SUM(experts=PRICES, rho=0.1), (20.64, 0.507), (25.53, 0.105)),
        (SUM(experts=PRICES, max_discount=0.99), (28.11, 0.310), (16.18, 0.035)),
    ],
)
def test_the_bakery_matches_an_independent_prototype(seller, truthful, capped):
    for buyer, (utility, revenue) in (Truthful(), truthful), (Underbid(cap=0.25), capped):
        totals = omr_env.play(BAKERY, seller, buyer, episodes=10_000)
        # The prototype's own standard error is under 0.01.
        error = np.hypot(totals.utility.std() / 100, 0.01)
        assert totals.utility.mean() == pytest.approx(utility, abs=3 * error)
        assert totals.revenue.mean() / 200 == pytest.approx(revenue, abs=0.001)


def test_stopping_early_plays_the_start_of_the_whole_game():
    game = omr_env.Game(rounds=40, dim=2, buyers=2, schedule=schedules.Blocks())
    for buyer in Truthful(), Haggler():
        whole = record(game, OMR(experts=GRID), buyer, episodes=2)
        start = record(game, OMR(experts=GRID), buyer, episodes=2, until=25)
        np.testing.assert_equal(start, {field: rows[:, :25] for field, rows in whole.items()})
