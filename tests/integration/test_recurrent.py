"""A RecurrentPPO policy earns from us what it earns in Stable-Baselines3's own evaluation."""

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.evaluation import evaluate_policy

import omr_env
import omr_scenarios
from omr_agents import FunctionBuyer, FunctionSeller
from omr_env.sb3 import SB3VecEnv

EPISODES = 8
LSTM = {"lstm_hidden_size": EPISODES, "n_lstm_layers": 2}  # sizes that could pass for the batch's


def scenario(**keys):
    keys = {"rounds": 30, "seeds": EPISODES, "seed": 3, **keys}
    return omr_scenarios.load("collusion", keys).with_sellers(["omr"])


def untrained(env):
    """Large weights, so that its actions depend on its memory."""
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs=dict(LSTM), seed=1, device="cpu")
    with torch.no_grad():
        model.policy.action_net.weight *= 100
        for weights in model.policy.lstm_actor.parameters():
            weights *= 3
    return model


def their_evaluation(model, envs):
    envs.seed(3)
    return np.sort(
        evaluate_policy(model, envs, EPISODES, return_episode_rewards=True, warn=False)[0]
    )


def with_state(model):
    return lambda seen, state, start: model.predict(seen, state, start, deterministic=True)


@pytest.mark.parametrize("schedule", ["turns", "random"])
@pytest.mark.parametrize("action", ["discrete", "centred"])
def test_a_buyer_as_a_function_and_as_a_checkpoint(action, schedule, tmp_path):
    game = scenario(schedule=schedule)
    options = {"scenario": game, "action": action, "discounted": True}
    envs = SB3VecEnv(gymnasium.make_vec("omr_env:omr/Buyer-v0", EPISODES, **options))
    model = untrained(envs)
    model.save(tmp_path / "lstm.zip")
    expected = their_evaluation(model, envs)

    def utility(buyer):
        buyers = [buyer, *game.buyers()[1:]]
        totals = omr_env.play(game.game, game.sellers["omr"], buyers, seed=3, episodes=EPISODES)
        return np.sort(totals.utility[:, 0])

    saved = scenario(buyers=[{"kind": "ppo", "path": tmp_path / "lstm.zip"}]).buyers()[0]
    for buyer in FunctionBuyer(with_state(model), action=action, recurrent=True), saved:
        np.testing.assert_allclose(utility(buyer), expected, atol=1e-5)

    forgetful = FunctionBuyer(
        lambda seen: model.predict(seen, deterministic=True)[0], action=action, batched=True
    )
    with pytest.warns(UserWarning, match="RecurrentPPO.*recurrent=True"):
        assert np.abs(utility(forgetful) - expected).max() > 0.01


def test_a_seller():
    game = scenario()
    envs = gymnasium.make_vec("omr_env:omr/Seller-v0", EPISODES, scenario=game, action="weights")
    model = untrained(SB3VecEnv(envs))
    with torch.no_grad():
        model.policy.action_net.weight *= 0.1
        model.policy.action_net.bias += 0.15
    seller = FunctionSeller(with_state(model), recurrent=True)
    revenue = omr_env.play(game.game, seller, game.buyers(), seed=3, episodes=EPISODES).revenue
    assert revenue.min() > 0
    np.testing.assert_allclose(np.sort(revenue), their_evaluation(model, model.env), atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_state_of_tensors_and_sampling_by_torch():
    torch.manual_seed(0)
    game = scenario(schedule="random")
    cell = torch.nn.GRUCell(game.game.setting.observation_size, 4).double()

    def act(seen, state, episode_start):
        state = cell(torch.from_numpy(seen).double(), state)
        return state[:, 0].detach().numpy(), state

    def utility(buyer, **options):
        return omr_env.play(game.game, game.sellers["omr"], buyer, episodes=4, **options).utility

    buyer = FunctionBuyer(act, action="centred", recurrent=True)
    np.testing.assert_allclose(utility(buyer), utility(buyer, batch_size=1))
    utility(FunctionBuyer(lambda seen: torch.rand(len(seen)).numpy(), batched=True))
