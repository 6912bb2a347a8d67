"""skrl's multi-agent algorithms train on the batched environment."""

import numpy as np
import pytest
import torch
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import (
    categorical_model,
    deterministic_model,
    gaussian_model,
)

import omr_scenarios
from omr_env import InputError
from omr_env.skrl import SkrlEnv

ROUNDS = 6
SCENARIO = omr_scenarios.load("collusion", {"rounds": ROUNDS})


def trained(env, algorithm, actor, critic_input):
    """Its memories, which hold every step of three games in each slot."""

    def model(make, agent, source, output):
        return make(
            observation_space=env.observation_space(agent),
            state_space=env.state_space(agent),
            action_space=env.action_space(agent),
            device="cpu",
            network=[{"name": "net", "input": source, "layers": [8], "activations": "tanh"}],
            output=output,
        )

    agents = env.possible_agents
    models = {
        agent: {
            "policy": model(actor, agent, "OBSERVATIONS", "ACTIONS"),
            "value": model(deterministic_model, agent, critic_input, "ONE"),
        }
        for agent in agents
    }
    for pair in models.values():
        for role, each in pair.items():
            each.init_state_dict(role=role)
    steps = 3 * ROUNDS
    memories = {each: RandomMemory(memory_size=steps, num_envs=env.num_envs) for each in agents}
    quiet = {"write_interval": 0, "checkpoint_interval": 0}
    # skrl 2.1 refuses its own defaults for these, which are empty dicts.
    parts = [f"{each}_preprocessor" for each in ("observation", "state", "value")]
    no_arguments = {
        f"{part}_kwargs": {agent: {} for agent in agents}
        for part in [*parts, "learning_rate_scheduler"]
    }
    learner = algorithm(
        possible_agents=agents,
        models=models,
        memories=memories,
        observation_spaces=env.observation_spaces,
        state_spaces=env.state_spaces,
        action_spaces=env.action_spaces,
        device="cpu",
        cfg={"rollouts": steps, "learning_epochs": 1, "experiment": quiet} | no_arguments,
    )
    policy = models["buyer_0"]["policy"]
    before = [each.clone() for each in policy.parameters()]
    options = {"timesteps": steps, "headless": True, "disable_progressbar": True}
    options["close_environment_at_exit"] = False
    SequentialTrainer(env=env, agents=learner, cfg=options).train()
    assert not all(map(torch.equal, before, policy.parameters()))
    return lambda agent, name: memories[agent].get_tensor_by_name(name).numpy()


@pytest.mark.parametrize(
    ("algorithm", "actor", "critic_input", "games", "options"),
    [
        (IPPO, categorical_model, "OBSERVATIONS", 4, {"buyer_action": "discrete"}),
        (IPPO, categorical_model, "OBSERVATIONS", 1, {"buyer_action": "discrete"}),
        (MAPPO, gaussian_model, "STATES", 4, {"buyer_action": "centred", "seller": None}),
    ],
)
def test_copies_play_different_games_and_rewards_add_up(
    algorithm, actor, critic_input, games, options, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    set_seed(5)
    batch = SCENARIO.parallel_vector_env(games, **options)
    stored = trained(SkrlEnv(batch), algorithm, actor, critic_input)

    ledger, buyers = batch.ledger(lifetime=True), [f"buyer_{index}" for index in range(3)]
    rewards = np.hstack([stored(buyer, "rewards").sum(axis=0) for buyer in buyers])
    assert ledger.surplus.sum() > 0.5
    np.testing.assert_allclose(rewards, ledger.surplus, atol=1e-5)
    if "seller_0" in batch.possible_agents:
        revenue = stored("seller_0", "rewards").sum(axis=(0, 2))
        np.testing.assert_allclose(revenue, ledger.revenue, atol=1e-5)
    ends = np.flatnonzero(stored("buyer_1", "terminated").all(axis=(1, 2)))
    assert ends.tolist() == [5, 11, 17]

    # Slot g's game n is episode g + n * games of skrl's seed.
    openings = batch.named(stored("buyer_0", "observations")[::ROUNDS]).value.ravel()
    expected = SCENARIO.parallel_vector_env(3 * games).reset(seed=5)[0]["buyer_0"]
    assert np.array_equal(openings, batch.named(expected).value)
    assert len(set(openings)) == 3 * games


def test_another_form_of_environment_is_refused():
    with pytest.raises(InputError, match="wrap_env"):
        SkrlEnv(SCENARIO.parallel_env())
