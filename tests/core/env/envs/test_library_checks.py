"""Every form passes the checks that PettingZoo and Gymnasium ship."""

import functools
import warnings

import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checks

import omr_env
import omr_scenarios
from omr_agents import SUM, Grid

crowds = pytest.mark.parametrize("buyers", [1, 3, 50])
built_in = pytest.mark.parametrize("seller", [None, SUM(rho=0.5, experts=Grid(step=0.5))])


def maker(form, buyers, seller=None, **options):
    return functools.partial(form, rounds=60, buyers=buyers, dim=3, seller=seller, **options)


@crowds
@built_in
def test_aec_api_and_seed(buyers, seller):
    checks.api_test(maker(omr_env.env, buyers, seller)(), num_cycles=200)
    checks.seed_test(maker(omr_env.raw_env, buyers, seller), num_cycles=200)


@crowds
@built_in
def test_parallel_api_and_seed(buyers, seller):
    checks.parallel_api_test(maker(omr_env.parallel_env, buyers, seller)(), num_cycles=200)
    checks.parallel_seed_test(maker(omr_env.parallel_env, buyers, seller))


@crowds
def test_state(buyers):
    checks.state_test(maker(omr_env.env, buyers)(), maker(omr_env.parallel_env, buyers)())


@crowds
def test_render(buyers):
    checks.render_test(functools.partial(omr_env.env, rounds=4, buyers=buyers, dim=2))


@pytest.mark.parametrize("action", ["raw", "centred", "discrete"])
def test_identical_spaces_give_no_warning(action):
    env = maker(omr_env.env, 3, identical_spaces=True, buyer_action=action)()
    assert all(
        env.action_space(agent) == env.action_space("buyer_0") for agent in env.possible_agents
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checks.api_test(env, num_cycles=200)


@pytest.mark.parametrize(
    ("role", "options"),
    [("Buyer", {"action": action, "seller": "sum"}) for action in ("raw", "centred", "discrete")]
    + [("Buyer", {"scenario": "collusion", "buyer": 2, "discounted": True})]
    + [("Seller", {"action": action}) for action in ("weights", "price", "centred", "discrete")],
)
def test_gymnasium_check_env(role, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(f"omr_env:omr/{role}-v0", **options).unwrapped)


@pytest.mark.parametrize("role", ["Buyer", "Seller"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_make_vec_gives_the_native_vector(role, mode):
    envs = gymnasium.make_vec(f"omr_env:omr/{role}-v0", num_envs=5, autoreset_mode=mode)
    assert type(envs) is getattr(omr_env, f"{role}VectorEnv")
    assert envs.metadata["autoreset_mode"] is envs.autoreset_mode
    assert envs.autoreset_mode.value == mode
    assert envs.reset(seed=0)[0] in envs.observation_space


def test_pettingzoo_registry_where_there_is_one():
    if hasattr(pettingzoo, "make"):
        env = pettingzoo.make("aec", "omr/Pricing-v0", buyers=2)
        buyers_only = pettingzoo.make("parallel", "omr/Scenario-v0", seller="sum")
    else:
        env = omr_env.env(buyers=2)
        buyers_only = omr_scenarios.load("bakery").parallel_env(seller="sum")
    assert env.possible_agents == ["seller_0", "buyer_0", "buyer_1"]
    assert buyers_only.possible_agents == ["buyer_0"]
