"""An error in a user's policy leaves play half done, and no step may build on that."""

import numpy as np
import pytest

import omr_env
from omr_agents import OMR, FixedPrice, Grid
from omr_env import BuyerEnv, BuyerVectorEnv, Game, GameStateError
from omr_env.engine.match import Lineup, Match

PRICE = FixedPrice(price=0.25)


class Flaky(omr_env.BatchMarket):
    def __init__(self):
        self.failing = set()  # shared with the copies that play

    def reset(self, slots):
        self._check("reset")

    def draw(self, slots, rounds):
        self._check("draw")
        return np.ones((len(slots), 1)), np.full(len(slots), 0.75)

    def _check(self, method):
        if method in self.failing:
            self.failing.clear()
            raise OSError("no data")


def play_until_it_fails(env, action):
    with pytest.raises(OSError, match="no data"):
        for _ in range(10):
            env.step(action)


@pytest.mark.parametrize("method", ["draw", "reset"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_needs_a_whole_reset(mode, method):
    market, bids = Flaky(), [0.5, 0.5]
    envs = BuyerVectorEnv(Game(rounds=3, market=market), PRICE, num_envs=2, autoreset_mode=mode)
    envs.reset(seed=0)
    market.failing.add(method)
    play_until_it_fails(envs, bids)
    with pytest.raises(GameStateError, match="reset"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    if (mode, method) != ("NextStep", "reset"):  # where the next step is that reset again
        with pytest.raises(GameStateError, match="reset"):
            envs.step(bids)
    envs.reset(seed=0)
    assert envs.step(bids)[1].tolist() == [0.5, 0.5]
    assert envs.ledger().revenue.tolist() == [0.25, 0.25]


@pytest.mark.parametrize("form", ["single", "parallel"])
def test_a_round_is_not_booked_twice(form):
    market = Flaky()
    if form == "single":
        env, action = BuyerEnv(Game(rounds=3, market=market), PRICE), 0.5
    else:
        env, action = omr_env.parallel_env(rounds=3, market=market, seller=PRICE), {"buyer_0": 0.5}
    env.reset(seed=0)
    market.failing.add("draw")
    play_until_it_fails(env, action)
    with pytest.raises(GameStateError, match="half done"):
        env.step(action)
    assert env.ledger().sales.tolist() == [1]


def test_a_finished_game_never_reaches_a_kernel():
    match = Match(Lineup(Game(rounds=1, dim=2), OMR(experts=Grid(step=1)), None), 2)
    match.reset(match.slots, match.slots, match.slots)
    bids = np.ones(2, np.float32)
    match.play(match.current, bids=bids)
    with pytest.raises(GameStateError, match="has ended"):
        match.play(match.current, bids=bids)
