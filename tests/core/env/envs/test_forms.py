"""The forms of the environment are one game: same draws, prices, sales and rewards."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest

import omr_env
from omr_agents import OMR, SUM, Bandit, FixedPrice, Grid, Sketch, Truthful, Underbid
from omr_env import markets, schedules
from support.policies import Haggler, LastBid, record

SEED = 7
GAME = omr_env.Game(
    rounds=30,
    market=markets.Reactive(base=markets.Linear(dim=2)),
    schedule=schedules.Random(),
    discount=[0.9, 0.5, 0.8],
)
SELLER = SUM(rho=0.5, experts=Grid(step=0.25))
BUYERS = [Bandit(), Haggler(), Underbid(factor=0.8)]


@pytest.fixture(scope="module")
def played():
    """Episodes 0 to 8, by the scripted runner. The other forms repeat its actions."""
    rounds = record(GAME, SELLER, BUYERS, seed=SEED, episodes=9)
    assert 0.2 < rounds["sold"].mean() < 0.9
    return rounds


@pytest.mark.parametrize("seller", [None, SELLER])
def test_aec(played, seller):
    env = omr_env.env(GAME, seller=seller)
    for episode, seed in enumerate([SEED, None]):
        env.reset(seed=seed)
        collected, t = dict.fromkeys(env.agents, 0.0), 0
        for agent in env.agent_iter():
            _, reward, over, _, _ = env.last()
            collected[agent] += reward
            if over:
                env.step(None)
            elif agent == "seller_0":
                env.step(played["weights"][episode, t])
            else:
                assert agent == f"buyer_{played['buyer'][episode, t]}"
                env.step(played["bid"][episode, t])
                assert env.rewards[agent] == played["surplus"][episode, t]
                assert env.named(env.observe(agent)).own_prices[0] == played["price"][episode, t]
                t += 1
        ledger = env.ledger()
        assert ledger.sales == played["sold"][episode].sum()
        assert [collected[f"buyer_{i}"] for i in range(3)] == ledger.surplus[0].tolist()
        assert collected.get("seller_0", ledger.revenue) == played["revenue"][episode].sum()
    assert env.ledger(lifetime=True).sales == played["sold"][:2].sum()


@pytest.mark.parametrize("seller", [None, SELLER])
def test_parallel(played, seller):
    env = omr_env.parallel_env(GAME, seller=seller, discounted=True)
    env.reset(seed=SEED, options={"episode": 4})
    for t in range(GAME.rounds):
        moves = {"seller_0": played["weights"][4, t]}
        actions = {agent: moves.get(agent, played["bid"][4, t]) for agent in env.agents}
        seen, rewards, over, _, _ = env.step(actions)
        buyer = played["buyer"][4, t]
        expected = dict.fromkeys(rewards, 0.0)
        expected[f"buyer_{buyer}"] = played["surplus"][4, t] * GAME.discounts[buyer] ** t
        if seller is None:
            expected["seller_0"] = played["revenue"][4, t]
        assert rewards == pytest.approx(expected, rel=1e-12)
        assert env.named(seen["buyer_0"]).past_prices[0] == played["price"][4, t]
        assert set(over.values()) == {t == GAME.rounds - 1}


def test_single_buyer_and_its_discounts(played):
    env = omr_env.BuyerEnv(GAME, SELLER, BUYERS, buyer=2, first_episode=3)
    _, info = env.reset(seed=SEED)
    weight, utility = info["discount"], 0.0
    turns = np.flatnonzero(played["buyer"][3] == 2)
    for t in turns:
        assert (info["round"], weight) == (t + 1, pytest.approx(0.8**t))
        seen, reward, over, _, info = env.step(played["bid"][3, t])
        assert (reward, over) == (played["surplus"][3, t], t == turns[-1])
        assert env.named(seen).own_prices[0] == played["price"][3, t]
        utility += weight * reward
        weight *= info["discount"]
    assert weight == 0
    assert utility == pytest.approx(env.ledger().utility[0, 2])
    assert env.ledger().revenue == played["revenue"][3].sum()


def test_single_seller(played):
    env = omr_env.SellerEnv(GAME, BUYERS)
    env.reset(seed=SEED)
    rewards = [env.step(weights)[1] for weights in played["weights"][0]]
    assert rewards == played["revenue"][0].tolist()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("role", ["buyer", "seller"])
def test_slot_i_of_a_vector_plays_episodes_i_and_i_plus_size(played, role, mode):
    if role == "buyer":
        envs = omr_env.BuyerVectorEnv(GAME, SELLER, BUYERS, num_envs=3, autoreset_mode=mode)
        moves, earned, acts = played["bid"], played["surplus"], played["buyer"] == 0
    else:
        envs = omr_env.SellerVectorEnv(GAME, BUYERS, num_envs=3, autoreset_mode=mode)
        moves, earned, acts = played["weights"], played["revenue"], played["buyer"] >= 0
    scripts = [[], [], []]
    for episode in range(9):
        turns = np.flatnonzero(acts[episode])
        script = scripts[episode % 3]
        script += [(moves[episode, t], earned[episode, t], t == turns[-1]) for t in turns]
        if mode == "NextStep":
            script.append((moves[0, 0], 0.0, False))
    envs.reset(seed=SEED)
    for step in zip(*scripts, strict=False):
        actions, rewards, ends = map(np.array, zip(*step, strict=True))
        _, got, over, truncated, _ = envs.step(actions)
        assert (got.tolist(), over.tolist()) == (rewards.tolist(), ends.tolist())
        assert not truncated.any()


@pytest.mark.parametrize("mode", list(gymnasium.vector.AutoresetMode)[:2])
def test_the_vector_matches_gymnasiums_own_wrapping_of_single_environments(mode):
    native = omr_env.BuyerVectorEnv(GAME, SELLER, BUYERS, num_envs=3, autoreset_mode=mode)
    wrapped = gymnasium.vector.SyncVectorEnv(
        [lambda: omr_env.BuyerEnv(GAME, SELLER, BUYERS)] * 3, autoreset_mode=mode
    )
    np.testing.assert_equal(native.reset(seed=[4, 5, 6]), wrapped.reset(seed=[4, 5, 6]))
    for actions in np.random.default_rng(0).random((40, 3, 1)):
        (*ours, info), (*theirs, their_info) = native.step(actions), wrapped.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert info.keys() == their_info.keys()
        np.testing.assert_equal(info["discount"], their_info["discount"])
        np.testing.assert_equal(
            list(info.get("final_obs", [])), list(their_info.get("final_obs", []))
        )
    mask = np.array([False, True, False])
    restarted = [envs.reset(options={"reset_mask": mask})[0] for envs in (native, wrapped)]
    np.testing.assert_equal(*restarted)


def test_a_buyer_that_never_appears_takes_one_empty_step():
    game = omr_env.Game(schedule=schedules.Explicit(order=[0, 0, 2]))
    env = omr_env.BuyerEnv(game, FixedPrice(price=0.1), Truthful(), buyer=1)
    assert not env.named(env.reset(seed=0)[0]).turn
    assert env.step([1.0])[1:3] == (0.0, True)
    assert env.ledger().sales == 3


def _step_aec(env, amount):
    seen = env.last()
    env.step(np.full(env.action_space(env.agent_selection).shape, amount))
    return seen


def _step_parallel(env, amount):
    return env.step({a: np.full(env.action_space(a).shape, amount) for a in env.agents})


def _step_gymnasium(env, amount):
    return env.step(np.full(env.action_space.shape, amount))


LONG = omr_env.Game(rounds=200, dim=2, buyers=3, schedule=schedules.Random())
PARTICLES = OMR(experts=Sketch(particles=16))
FORMS = {
    "aec": (lambda: omr_env.env(LONG), _step_aec),
    "buyers-aec": (lambda: omr_env.env(LONG, seller=LastBid()), _step_aec),
    "parallel": (lambda: omr_env.parallel_env(LONG), _step_parallel),
    "buyers-parallel": (lambda: omr_env.parallel_env(LONG, seller=SELLER), _step_parallel),
    "parallel-vector": (lambda: omr_env.parallel_vector_env(LONG, num_envs=3), _step_parallel),
    "buyers-parallel-vector": (
        lambda: omr_env.parallel_vector_env(LONG, num_envs=3, seller=SELLER),
        _step_parallel,
    ),
    "buyer": (lambda: omr_env.BuyerEnv(LONG, PARTICLES, BUYERS), _step_gymnasium),
    "seller": (lambda: omr_env.SellerEnv(LONG, BUYERS), _step_gymnasium),
    "buyers": (lambda: omr_env.BuyerVectorEnv(GAME, SELLER, BUYERS, num_envs=4), _step_gymnasium),
    "sellers": (lambda: omr_env.SellerVectorEnv(GAME, BUYERS, num_envs=4), _step_gymnasium),
    "made": (lambda: gymnasium.make("omr_env:omr/Buyer-v0"), _step_gymnasium),
    "made-vector": (lambda: gymnasium.make_vec("omr/Buyer-v0", num_envs=2), _step_gymnasium),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_copy_in_mid_game_plays_on_identically(form):
    make, step = FORMS[form]
    env = make()
    env.reset(seed=SEED)
    amounts = np.random.default_rng(0).random(40).astype(np.float32)
    for amount in amounts[:7]:
        step(env, amount)
    copies = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    futures = [
        [*(step(each, amount) for amount in amounts[7:]), each.reset(), step(each, amounts[0])]
        for each in [env, *copies]
    ]
    np.testing.assert_equal(futures[1], futures[0])
    np.testing.assert_equal(futures[2], futures[0])


def _arrays(returned):
    if isinstance(returned, np.ndarray):
        return [returned]
    parts = returned.values() if isinstance(returned, dict) else returned
    is_container = isinstance(returned, dict | tuple)
    return [array for part in parts for array in _arrays(part)] if is_container else []


@pytest.mark.parametrize("form", FORMS)
def test_returned_arrays_belong_to_the_caller(form):
    make, step = FORMS[form]
    env, scribbled = make(), make()
    env.reset(seed=SEED)
    scribbled.reset(seed=SEED)
    kept, snapshots = [], []
    for amount in np.random.default_rng(0).random(40).astype(np.float32):
        kept.append(step(env, amount))
        snapshots.append(copy.deepcopy(kept[-1]))
        other = step(scribbled, amount)
        np.testing.assert_equal(other, kept[-1])
        for array in _arrays(other):
            array.fill(1)
    np.testing.assert_equal(kept, snapshots)


def test_games_in_a_vector_and_unseeded_resets_all_differ():
    envs = gymnasium.make_vec("omr_env:omr/Buyer-v0", num_envs=16, seller="sum")
    first, second = envs.reset(seed=0)[0], envs.reset()[0]
    assert len(np.unique(np.concatenate([first, second]), axis=0)) == 32
    np.testing.assert_array_equal(envs.reset(seed=0)[0], first)


def test_unseeded_copies_of_a_new_environment_play_different_games():
    env = omr_env.parallel_env(dim=3)
    first, second = (copy.deepcopy(env).reset()[0]["buyer_0"] for _ in range(2))
    assert (first != second).any()
