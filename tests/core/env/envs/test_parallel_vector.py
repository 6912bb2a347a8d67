"""The batched multi-agent form is `parallel_env` game by game, and tells no agent more."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import omr_env
import omr_scenarios
from omr_agents import SUM, Grid
from omr_env import GameStateError, InputError, markets, schedules
from support.policies import LastBid
from support.worlds import ScriptedSeller, make_world

SIZE = 4
RANDOM = omr_env.Game(
    rounds=12,
    market=markets.Reactive(base=markets.Linear(dim=2)),
    schedule=schedules.Random(),
    discount=[0.9, 0.5, 0.8],
)
SHOWN = omr_env.Game(rounds=12, buyers=3, dim=3, reveal_weights=True, public_values=True)
CASES = {
    "seller acts": (RANDOM, {}),
    "compiled seller": (RANDOM, {"seller": SUM(rho=0.5, experts=Grid(step=0.25))}),
    "python seller": (RANDOM, {"seller": LastBid(), "buyer_action": "centred", "discounted": True}),
    "turns": (SHOWN, {"identical_spaces": True, "buyer_action": "discrete", "first_episode": 9}),
    "lone buyer": (omr_env.Game(rounds=3, window=0), {"seller_action": "price"}),
}


def sample(envs):
    return {agent: envs.action_space(agent).sample() for agent in envs.agents}


def started(game, size=SIZE, seed=3, **options):
    envs = omr_env.parallel_vector_env(game, num_envs=size, **options)
    for index, agent in enumerate(envs.possible_agents):
        envs.action_space(agent).seed(index)
    return envs, envs.reset(seed=seed)


def of_game(index, *parts):
    return [{agent: column[index] for agent, column in part.items()} for part in parts]


@pytest.mark.parametrize("size", [1, SIZE])
@pytest.mark.parametrize("case", CASES)
def test_game_i_plays_episodes_i_and_i_plus_size_of_parallel_env(case, size):
    game, options = CASES[case]
    envs, (seen, _) = started(game, size, **options)
    singles = [omr_env.parallel_env(game, **options) for _ in range(size)]
    for first in options.get("first_episode", 0) + np.array([0, size]):
        for index, single in enumerate(singles):
            expected, _ = single.reset(seed=3, options={"episode": first + index})
            np.testing.assert_equal(of_game(index, seen), [expected])
        while envs.agents:
            actions = sample(envs)
            *stepped, infos = envs.step(actions)
            assert all(stepped[0][agent] in envs.observation_space(agent) for agent in infos)
            assert envs.state() in envs.state_space
            for index, single in enumerate(singles):
                expected = single.step(*of_game(index, actions))
                np.testing.assert_equal([*of_game(index, *stepped), infos], expected)
                np.testing.assert_array_equal(envs.state()[index], single.state())
                assert envs.agents == single.agents
        seen, _ = envs.reset()
    for name, column in vars(envs.ledger(lifetime=True)).items():
        expected = [getattr(single.ledger(lifetime=True), name)[0] for single in singles]
        np.testing.assert_array_equal(column, expected)


def test_a_list_gives_each_game_its_own_seed():
    _, (seen, _) = started(RANDOM, 2, seed=[5, 8])
    for index, seed in enumerate([5, 8]):
        expected, _ = omr_env.parallel_env(RANDOM).reset(seed=seed)
        np.testing.assert_equal(of_game(index, seen), [expected])


def test_what_is_sent_off_turn_is_ignored_and_what_is_refused_changes_nothing():
    (envs, (seen, _)), (twin, _) = started(RANDOM), started(RANDOM)
    while envs.agents:
        actions = sample(envs)
        turns = {agent: envs.named(seen[agent]).turn[:, None] for agent in actions}
        acting = {a: np.where(turn, actions[a], np.nan) for a, turn in turns.items() if turn.any()}
        last = list(acting)[-1]
        for wrong, message in [
            (acting | {last: np.full(SIZE, np.nan)}, f"{last}'s action must be finite"),
            (acting | {last: 0.5}, "one number for each of 4 games"),
            (acting | {"buyer_3": np.zeros(SIZE)}, "unknown agent"),
            ({a: acting[a] for a in acting if a != last}, f"{last} acts in this round"),
            (np.zeros((SIZE, 4)), "must be a dict"),
        ]:
            with pytest.raises(InputError, match=message):
                envs.step(wrong)
        stepped = envs.step(acting)
        np.testing.assert_equal(stepped, twin.step(actions))
        seen = stepped[0]
    with pytest.raises(GameStateError, match="ended after round 12"):
        envs.step(actions)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(InputError, match="num_envs"):
        omr_env.parallel_vector_env(num_envs=0)
    with pytest.raises(InputError, match="Did you mean 'buyer_action'"):
        omr_env.parallel_vector_env(num_envs=2, action="centred")
    envs = omr_env.parallel_vector_env(num_envs=2)
    with pytest.raises(GameStateError, match="not started"):
        envs.step({})
    with pytest.raises(InputError, match="cannot single some out"):
        envs.reset(options={"reset_mask": np.array([True, False])})


def test_a_scenario_builds_a_seller_in_unless_asked_not_to():
    def prices(scenario, *seller):
        envs = scenario.parallel_vector_env(16, *seller)
        envs.reset(seed=0)
        seen, *_ = envs.step({"buyer_0": np.ones(16)})
        return envs.named(seen["buyer_0"]).past_prices[:, 0].tolist()

    flat = {"kind": "fixed", "price": 0.25}
    both = omr_scenarios.load("bakery", {"sellers": {"flat": flat, "omr": "omr"}})
    assert prices(both) == prices(both, "omr") != prices(both, "flat")
    assert prices(both.with_sellers(["flat"])) == [0.25] * 16
    assert both.parallel_vector_env(2, seller=None).possible_agents == ["seller_0", "buyer_0"]


# Non-interference: change what an agent may not see, and all that it receives is the same.

each_option = pytest.mark.parametrize("shown", [None, "reveal_weights", "public_values"])
each_seller = pytest.mark.parametrize("built_in", [False, True])


def world_with(shown):
    return make_world(**{shown: True} if shown else {})


def received(world, agent, built_in, rounds, neighbour):
    """What `agent` is given in game 0. In game 1 every action is `neighbour` times as large."""
    seller = ScriptedSeller(world.weights) if built_in else None
    envs, returned = started(world.game(), 2, seller=seller)
    items = [returned]
    for weights, bid in zip(world.weights[:rounds], world.bids, strict=False):
        moves = {name: weights if name == "seller_0" else bid for name in envs.agents}
        items.append(envs.step({name: [move, neighbour * move] for name, move in moves.items()}))
    return [[*(part[agent][0] for part in parts), infos[agent]] for *parts, infos in items]


def notices(agent, world, built_in=False, *, rounds=None, neighbour=1, **changes):
    before = received(world, agent, built_in, rounds, 1)
    after = received(world.but(**changes), agent, built_in, rounds, neighbour)
    return not data_equivalence(before, after, exact=True)


def flipped(amounts, where):
    return np.where(where, 1 - amounts, amounts)


@each_option
def test_the_seller_sees_no_value_schedule_or_discount_and_bids_only_afterwards(shown):
    world = world_with(shown)
    assert not notices("seller_0", world, values=1 - world.values)
    assert not notices("seller_0", world, order=np.zeros_like(world.order))
    assert not notices("seller_0", world, options={**world.options, "discount": 0.1})
    bids = flipped(world.bids, np.arange(18) == 6)
    assert not notices("seller_0", world, rounds=6, bids=bids)
    assert notices("seller_0", world, rounds=7, bids=bids)


@each_option
@each_seller
def test_a_buyer_sees_its_own_rounds_and_what_is_public(shown, built_in):
    world = world_with(shown)
    seat, others = ("buyer_1", world, built_in), world.order != 1
    assert not notices(*seat, bids=flipped(world.bids, others))
    assert notices(*seat, bids=flipped(world.bids, ~others))
    assert not notices(*seat, order=2 - world.order)
    assert notices(*seat, values=flipped(world.values, others)) == (shown == "public_values")
    assert notices(*seat, weights=world.weights * [1, 1, -1]) == (shown == "reveal_weights")


@each_option
@each_seller
def test_a_buyer_sees_the_price_only_after_bidding(shown, built_in):
    world = world_with(shown)
    turn = int(np.flatnonzero(world.order == 1)[2])
    weights = world.weights.copy()
    weights[turn] /= 2
    assert not notices("buyer_1", world, built_in, rounds=turn, weights=weights)
    assert notices("buyer_1", world, built_in, rounds=turn + 1, weights=weights)


@pytest.mark.parametrize("agent", ["seller_0", "buyer_1"])
def test_no_agent_sees_into_another_game(agent):
    assert not notices(agent, make_world(reveal_weights=True, public_values=True), neighbour=0.3)
