"""`Delayed` posts the same prices whether it copies the seller inside or has to replay it."""

import numpy as np
import pytest

import omr_env
from omr_agents import Delayed, Truthful
from omr_env import Game, InputError, markets
from support import awkward_sellers as awkward
from support.policies import record


def prices(seller, rounds=14):
    game = Game(rounds=rounds, market=markets.Linear(dim=2))
    return record(game, Delayed(seller, delay=2), Truthful(), episodes=2)["price"]


@pytest.mark.parametrize("kind", awkward.COPIED)
def test_closures_and_locks_are_copied(kind):
    np.testing.assert_equal(prices(kind(every=3)), prices(awkward.Plain(every=3)))


@pytest.mark.parametrize("since", [0, 7])
@pytest.mark.parametrize("kind", [*awkward.REFUSED, awkward.KeyedByIdentity])
def test_other_state_is_replayed_with_a_warning(kind, since):
    with pytest.warns(UserWarning, match=f"{kind.__name__}.*replayed in every round"):
        replayed = prices(kind(every=3, since=since))
    np.testing.assert_equal(replayed, prices(awkward.Plain(every=3)))


class Random(awkward.Plain):
    def commit(self, view):
        return (self.rng.random() + view.past_prices[0] + super().commit(view)) / 3


class RandomWithPointer(Random, awkward.Pointer):
    pass


@pytest.mark.filterwarnings("ignore:where contexts vary")
def test_a_replay_has_the_sellers_coins_and_window_when_games_are_at_different_rounds():
    def observations(seller):
        game = Game(rounds=9, market=markets.Linear(dim=2))
        envs = omr_env.BuyerVectorEnv(game, Delayed(seller, delay=1), num_envs=2)
        seen = [envs.reset(seed=0)[0]]
        for step in range(14):
            if step == 3:
                envs.reset(options={"reset_mask": np.array([True, False])})
            seen.append(envs.step(np.full(envs.action_space.shape, 0.1, np.float32))[0])
        return seen

    np.testing.assert_equal(observations(RandomWithPointer(every=2)), observations(Random(every=2)))


def test_a_game_too_long_to_replay_is_refused():
    with pytest.raises(InputError, match=r"deep copy of Pointer.*up to 5,461 rounds"):
        prices(awkward.Pointer(), rounds=6000)
