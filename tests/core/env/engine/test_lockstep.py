"""A vector environment's quick step, against its general one."""

import copy
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from omr_agents import OMR, SUM, FixedPrice, Grid
from omr_env import BuyerVectorEnv, Game, InputError, markets
from omr_env.engine.lockstep import Lockstep

SIZE = 5
PRICES = Grid(nonnegative=True)
CASES = {
    "bakery": ({"market": markets.Uniform(low=0.7, high=0.9)}, OMR(experts=PRICES), {}),
    "all shown": (
        {
            "market": markets.Drifting(dim=3, period=4),
            "reveal_weights": True,
            "public_values": True,
        },
        SUM(rho=0.5, experts=Grid(step=0.3)),
        {"action": "centred", "discounted": True, "autoreset_mode": "SameStep"},
    ),
    "no window": ({"dim": 2, "window": 0}, OMR(experts=Grid(step=0.5)), {"action": "discrete"}),
    "long window": ({"dim": 9, "window": 7}, OMR(experts=Grid(step=1)), {}),
}


def make(case, *, quick=True):
    game, seller, options = CASES[case]
    envs = BuyerVectorEnv(Game(rounds=9, discount=0.9, **game), seller, num_envs=SIZE, **options)
    if not quick:
        envs._seat._lockstep = None
    return envs


def transcript(envs, steps=40, *, copier=None):
    envs.action_space.seed(0)
    results = [envs.reset(seed=3)]
    for step in range(steps):
        results.append(envs.step(envs.action_space.sample()))
        if step in (12, 16):  # so that the games fall out of step
            results.append(envs.reset(options={"reset_mask": np.arange(SIZE) == step % SIZE}))
        if copier and step % 7 == 3:
            envs = copier(envs)
    return results, vars(envs.ledger(lifetime=True))


@pytest.mark.parametrize("case", CASES)
def test_it_returns_what_the_general_step_does(case, monkeypatch):
    plays, play = [], Lockstep.play
    monkeypatch.setattr(Lockstep, "play", lambda *given: plays.append(1) or play(*given))
    expected = transcript(make(case, quick=False))
    assert not plays
    found = transcript(make(case))
    assert len(plays) > 15
    assert data_equivalence(found, expected, exact=True)


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_plays_on_alike(copier):
    np.testing.assert_equal(transcript(make("bakery"), copier=copier), transcript(make("bakery")))


def test_the_caller_owns_what_it_is_given_and_a_refused_action_changes_nothing():
    envs, twin = make("bakery"), make("bakery")
    envs.reset(seed=0), twin.reset(seed=0)
    bids = np.full((SIZE, 1), 0.5, np.float32)
    for _ in range(12):
        with pytest.raises(InputError, match="finite"):
            envs.step(np.where(np.arange(SIZE)[:, None] == 4, np.float32("nan"), bids))
        result = envs.step(bids)
        np.testing.assert_equal(result, twin.step(bids))
        for array in [*result[:-1], *result[-1].values()]:
            array.fill(1)


class Dearer(OMR):
    def commit(self, view):
        return np.full(len(view.slots), 0.125)


class Cheaper(markets.Uniform):
    def checked_draw(self, slots, rounds):
        contexts, values = super().checked_draw(slots, rounds)
        return contexts, values / 4


@pytest.mark.parametrize(
    ("market", "seller", "utility"),
    [
        (markets.Uniform(low=1, high=1), Dearer(experts=PRICES), 0.875),
        (Cheaper(low=1, high=1), OMR(experts=Grid(step=1, nonnegative=True)), 0.25),
        (markets.Uniform(low=1, high=1), FixedPrice(price=0.25), 0.75),
    ],
)
def test_it_skips_nothing_that_a_subclass_overrides(market, seller, utility):
    envs = BuyerVectorEnv(Game(rounds=6, market=market), seller, num_envs=SIZE)
    envs.reset(seed=0)
    rewards = np.array([envs.step(np.full(SIZE, 0.5))[1] for _ in range(6)])
    assert set(rewards[rewards != 0]) == {utility}
