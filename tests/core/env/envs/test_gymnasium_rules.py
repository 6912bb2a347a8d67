"""Seeds, masks, time limits and frames, against Gymnasium's own SyncVectorEnv and CartPole."""

import gymnasium
import numpy as np
import pytest
from matplotlib.colors import to_rgba

import omr_env
import omr_scenarios
from omr_env import InputError
from omr_env.envs.frames import draw

BAKERY = omr_scenarios.load("bakery", {"rounds": 7, "market": {"kind": "linear", "dim": 2}})
CROWD = BAKERY.with_overrides({"buyers.0.count": 2, "schedule": "random"})
MASK = np.array([False, True, False])

each_role = pytest.mark.parametrize("role", ["Buyer", "Seller"])
each_mode = pytest.mark.parametrize("mode", list(gymnasium.vector.AutoresetMode)[:2])


def native_and_sync(role, mode="NextStep", **options):
    made = f"omr/{role}-v0", 3
    native = gymnasium.make_vec(*made, autoreset_mode=mode, **options)
    return native, gymnasium.make_vec(*made, "sync", {"autoreset_mode": mode}, **options)


def reset_alike(native, sync, seed=None, **options):
    (ours, info), (theirs, their_info) = (
        envs.reset(seed=seed, options=dict(options)) for envs in (native, sync)
    )
    np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_array_equal(info["_round"], their_info["_round"])


def step_alike(native, sync, steps=17):
    native.action_space.seed(0)
    truncations = 0
    for _ in range(steps):
        actions = native.action_space.sample()
        (*ours, info), (*theirs, their_info) = native.step(actions), sync.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert info.keys() == their_info.keys()
        np.testing.assert_equal(*(list(each.get("final_obs", [])) for each in (info, their_info)))
        truncations += ours[3].sum()
    return truncations


@each_role
@pytest.mark.parametrize(
    ("seed", "options"),
    [
        ([None, 9, None], {}),
        ([None] * 3, {}),
        ([None, 9, None], {"episode": 5}),
        ([7, 8, 9], {"reset_mask": MASK}),
        ([7, None, 9], {"reset_mask": MASK}),
        (None, {"reset_mask": MASK, "episode": 0}),
    ],
    ids=str,
)
def test_a_reset_changes_only_the_streams_that_it_names(role, seed, options):
    pair = native_and_sync(role, scenario=CROWD)
    reset_alike(*pair, [4, 5, 6])
    step_alike(*pair)
    reset_alike(*pair, seed, **options)
    step_alike(*pair)
    assert pair[0].np_random_seed == pair[1].np_random_seed


@pytest.mark.parametrize(
    ("seed", "options"),
    [(9, {"reset_mask": MASK}), (np.int64(9), {"reset_mask": MASK}), ([None, 9, None], {})],
    ids=str,
)
def test_games_that_shared_a_seed_go_on_as_if_their_neighbour_had_not_been_reseeded(seed, options):
    envs, twin = (gymnasium.make_vec("omr/Buyer-v0", 3, scenario=BAKERY) for _ in range(2))
    envs.reset(seed=1), twin.reset(seed=1)
    first = envs.reset(seed=seed, options=options)[0]
    twin.reset(options=options)
    for _ in range(25):
        ours, theirs = (each.step(np.ones(3))[0] for each in (envs, twin))
        np.testing.assert_array_equal((ours == theirs).all(axis=1), ~MASK)
    np.testing.assert_array_equal(first[MASK], twin.reset(seed=seed)[0][MASK])


def test_a_refused_seed_changes_no_stream():
    envs, twin = (gymnasium.make_vec("omr/Buyer-v0", 3, scenario=BAKERY) for _ in range(2))
    envs.reset(seed=1), twin.reset(seed=1)
    for seed in [1, 2], [1, 2, -3], 1.5, "abc":
        with pytest.raises(InputError, match="seed"):
            envs.reset(seed=seed)
    np.testing.assert_equal(envs.reset(), twin.reset())


SEEDED = {
    "CartPole": lambda: gymnasium.make("CartPole-v1"),
    "CartPoles": lambda: gymnasium.make_vec("CartPole-v1", 3),
    "buyer": lambda: gymnasium.make("omr/Buyer-v0", scenario=BAKERY),
    "seller": lambda: gymnasium.make("omr/Seller-v0", scenario=BAKERY),
    "buyers": lambda: gymnasium.make_vec("omr/Buyer-v0", 3, scenario=BAKERY),
    "sellers": lambda: gymnasium.make_vec("omr/Seller-v0", 3, scenario=BAKERY),
    "parallel": CROWD.parallel_env,
    "parallel vector": lambda: CROWD.parallel_vector_env(3),
}
each_seeded = pytest.mark.parametrize("form", SEEDED)


@each_seeded
@pytest.mark.parametrize("asked_first", [False, True])
def test_np_random_seed_replays_what_unseeded_resets_played(form, asked_first):
    env, again = SEEDED[form](), SEEDED[form]()
    early = env.np_random_seed if asked_first else None
    first = env.reset()
    seed = env.np_random_seed
    np.testing.assert_equal([again.reset(seed=seed), again.reset()], [first, env.reset()])
    assert env.np_random_seed == seed and early in (None, seed)


@each_seeded
def test_np_random_follows_the_seed(form):
    env = SEEDED[form]()
    draws = []
    for seed in 5, 5, None, 6:
        env.reset(seed=seed)
        draws.append(env.np_random.random())
        assert env.np_random_seed == (seed or 5)
    assert draws[0] == draws[1] and len(set(draws)) == 3


@pytest.mark.parametrize("form", list(SEEDED)[2:])
def test_a_numpy_integer_is_a_seed_and_np_random_changes_no_game(form):
    env, twin = SEEDED[form](), SEEDED[form]()
    np.testing.assert_equal(env.reset(seed=np.int64(5)), twin.reset(seed=5))
    assert env.np_random_seed == 5
    assert env.np_random.random() == np.random.default_rng(5).random()
    np.testing.assert_equal(env.reset(), twin.reset())


def test_np_random_seed_replays_a_vector_with_only_some_seeds_given():
    envs = SEEDED["buyers"]()
    first = envs.reset(seed=[None, 2, None])
    assert envs.np_random_seed[1] == 2 and len(set(envs.np_random_seed)) == 3
    np.testing.assert_equal(envs.reset(seed=envs.np_random_seed), first)


@each_role
@each_mode
@pytest.mark.parametrize("limit", [1, 4, 7])
@pytest.mark.parametrize("scenario", [BAKERY, CROWD], ids=["alone", "crowd"])
def test_max_episode_steps_truncates_as_time_limit_does(role, mode, limit, scenario):
    pair = native_and_sync(role, mode, scenario=scenario, max_episode_steps=limit)
    reset_alike(*pair, [4, 5, 6])
    truncations = step_alike(*pair, 9)
    reset_alike(*pair, reset_mask=MASK)
    truncations += step_alike(*pair)
    assert truncations or (role, limit, scenario) == ("Buyer", 7, CROWD)


def test_max_episode_steps_is_checked_and_can_be_lifted():
    pair = native_and_sync("Buyer", scenario=BAKERY, max_episode_steps=-1)
    reset_alike(*pair, [4, 5, 6])
    assert not step_alike(*pair)
    with pytest.raises(InputError, match="max_episode_steps must be a whole number"):
        gymnasium.make_vec("omr/Buyer-v0", 2, max_episode_steps=0)


@pytest.mark.parametrize(("role", "mode"), [("Buyer", "rgb_array"), ("Seller", "ansi")])
def test_a_list_mode_collects_the_frames(role, mode):
    listing, plain = (
        gymnasium.make(f"omr/{role}-v0", render_mode=each) for each in (f"{mode}_list", mode)
    )
    listing.reset(seed=0), plain.reset(seed=0)
    frames = [plain.render()]
    listing.step(np.ones(1, "f")), plain.step(np.ones(1, "f"))
    assert listing.render_mode == f"{mode}_list"
    np.testing.assert_equal(listing.render(), [*frames, plain.render()])
    assert listing.render() == []


@pytest.mark.parametrize("buyers", [3, 12])
def test_a_picture_tells_buyers_apart_and_names_the_price(buyers):
    env = omr_env.parallel_env(buyers=buyers, render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(2 * buyers):
        env.step(dict.fromkeys(env.agents, 0.5))
    axes = draw(env.game, env._spectator.recent).axes[0]
    legend = axes.get_legend()
    assert {"price, sold", "price, not sold"} <= {text.get_text() for text in legend.get_texts()}
    for marks in axes.collections:
        colours = list(map(tuple, marks.get_edgecolor()))
        assert colours[:buyers] == colours[buyers:] and len(set(colours)) == buyers
    keyed = [to_rgba(patch.get_facecolor()) for patch in legend.get_patches()]
    assert keyed == colours[:buyers] or axes.figure.axes[1].get_ylabel() == "buyer"
