"""A user's batch class, or subclass of a built-in one, is played as written, and checked."""

import threading

import numpy as np
import pytest

import omr_env
import omr_scenarios
from omr_agents import OMR, FixedPrice, Grid, Truthful, Underbid
from omr_env import InputError, markets, schedules
from support.policies import Haggler, record

CONSTANT = omr_env.Game(rounds=6, market=markets.Uniform(low=1, high=1))
HALF = FixedPrice(price=0.5)


class Floor:
    def commit(self, view):
        return np.maximum(super().commit(view).price, 0.6)


class Reserve(Floor, OMR):
    pass


def test_a_subclass_of_a_seller_sets_its_own_prices():
    game, experts = omr_env.Game(rounds=30, dim=2), Grid(step=0.25)
    plain = record(game, OMR(experts=experts), Truthful(), episodes=3)["price"]
    floored = record(game, Reserve(experts=experts), Truthful(), episodes=3)["price"]
    assert plain.min() < 0.6 < plain.max()
    np.testing.assert_array_equal(floored, np.maximum(plain, 0.6))


def test_subclasses_that_learn_are_told_each_outcome():
    class Follows(FixedPrice):
        def learn(self, view, outcome):
            self.price = outcome.bid[0]

    class Tires(Underbid):
        def learn(self, view, outcome):
            self.cap /= 2

    assert record(CONSTANT, Follows(price=0), Truthful())["price"].tolist() == [[0] + [1] * 5]
    assert record(CONSTANT, HALF, Tires())["bid"].tolist() == [[0.5**t for t in range(6)]]


class Decays(omr_env.BatchMarket):
    def allocate(self, slots):
        self.values = np.zeros(slots)

    def reset(self, slots):
        self.values[slots] = 1

    def draw(self, slots, rounds):
        self.values[slots] /= 2
        return np.ones((len(slots), 1)), self.values[slots]


class Mirrors(Decays):
    def observe(self, slots, prices):
        self.values[slots] = prices


@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_batch_market_may_keep_state_and_react(batch_size):
    def values(market):
        game = omr_env.Game(rounds=4, market=market)
        return record(game, HALF, Truthful(), episodes=2, batch_size=batch_size)["value"].tolist()

    assert values(Decays()) == [[0.5, 0.25, 0.125, 0.0625]] * 2
    assert values(Mirrors()) == [[0.5, 0.25, 0.25, 0.25]] * 2


def test_a_sequence_that_a_subclass_varies_has_an_optimum_in_each_episode():
    class Scaled(markets.Sequence):
        def draw(self, slots, rounds):
            contexts, values = super().draw(slots, rounds)
            return contexts, values * self.random(slots, 0 * rounds)

    scenario = omr_scenarios.load(
        {"seeds": 9, "market": Scaled(values=[1] * 5), "sellers": {"a": HALF}}
    )
    values = record(scenario.game, HALF, Truthful(), episodes=9)["value"]
    assert omr_scenarios.run(scenario).summary["optimum"]["lower"] == pytest.approx(
        5 * values.mean()
    )


class Gives(omr_env.BatchMarket):
    def __init__(self, context, value):
        self.context, self.value = context, value

    def draw(self, slots, rounds):
        return [self.context] * len(slots), [self.value] * len(slots)


class OffByOne(schedules.Turns):
    def assign(self, keys, rounds, buyers, horizon):
        return rounds % buyers - 1


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (
            {"market": Gives([0.5] * 4, 1)},
            r"Gives.draw gave contexts of shape \(2, 4\), but its dim is 1",
        ),
        ({"market": markets.Reactive(base=Gives([1], 2))}, "Gives.draw: a value must be in"),
        ({"market": Gives([np.nan], 1)}, "must have norm 1"),
        ({"schedule": OffByOne(), "buyers": 2}, "OffByOne.assign must give each round a buyer"),
    ],
)
def test_what_would_reach_a_kernel_is_checked(game, message):
    with pytest.raises(InputError, match=message):
        omr_env.play(omr_env.Game(**game), HALF, Truthful(), episodes=2)


class Flat(omr_env.Seller):
    def commit(self, view):
        return 0.5


class NoView(Flat):
    def learn(self, outcome):
        pass


class HoldsALock(Flat):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("game", "seller", "message"),
    [
        (CONSTANT, NoView, r"NoView.learn must be defined as learn\(self, view, outcome\)"),
        (CONSTANT, HoldsALock, r"deep copy of HoldsALock.*in reset\(\)"),
        (omr_scenarios.load("bakery"), Flat, "not a Scenario: pass its .game"),
    ],
)
def test_slips_that_would_crash_are_named(game, seller, message):
    with pytest.raises(InputError, match=message):
        omr_env.play(game, seller(), Truthful())


class InCurrency(Flat):
    def commit(self, view):
        return 75.0


class Updates(Flat):
    def update(self, view, outcome):
        pass


class Unseeded(Flat):
    def commit(self, view):
        return np.random.rand()  # noqa: NPY002


@pytest.mark.parametrize(
    ("seller", "message"),
    [
        (InCurrency, "price above 1"),
        (Updates, "Updates.update is never called"),
        (Unseeded, "the seed does not fix"),
    ],
)
def test_slips_that_would_mislead_give_a_warning(seller, message):
    with pytest.warns(UserWarning, match=message):
        omr_env.play(CONSTANT, seller(), Truthful())


@pytest.mark.filterwarnings("error")
def test_a_sound_policy_gives_no_warning():
    assert omr_env.play(CONSTANT, Flat(), Haggler()).revenue > 0


@pytest.mark.parametrize(
    "lay_out",
    [np.asfortranarray, np.float64, lambda rows: np.broadcast_to(rows[0], rows.shape)],
    ids=["by columns", "float64", "broadcast"],
)
def test_a_market_that_draws_ahead_may_lay_its_arrays_out_as_it_likes(lay_out):
    class Even(omr_env.BatchMarket):
        dim, draws_ahead = 4, True

        def draw(self, slots, rounds):
            return lay_out(np.full((len(slots), 4), 0.5, "f")), np.ones(len(slots))

    envs = omr_env.BuyerVectorEnv(omr_env.Game(rounds=3, market=Even()), HALF, num_envs=2)
    envs.reset(seed=0)
    assert (envs.named(envs.step([1, 1])[0]).past_contexts[:, 0] == 0.5).all()
