"""How the benchmark's PPO and RecurrentPPO baselines are trained. `baselines.py` calls this."""

from pathlib import Path

import gymnasium
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from omr_env.sb3 import SB3VecEnv

BIDS = [tenths / 10 for tenths in range(11)]  # one more action bids the value
GAMES = 64
SETTINGS = {
    "n_steps": 60,  # whole games
    "batch_size": 960,
    "n_epochs": 4,
    "learning_rate": 3e-3,
    "gamma": 0.99,
    "gae_lambda": 0.95,
    "ent_coef": 0.01,
}
LSTM = {"lstm_hidden_size": 32, "net_arch": [64]}


def run_lstm(features, states, episode_starts, lstm):
    """What sb3-contrib's `_process_sequence` computes, in one call rather than one a step.

    Its buffer cuts sequences where episodes start, so only a sequence's first step can be a start.
    """
    sequences = states[0].shape[1]
    starts = episode_starts.reshape(sequences, -1)
    assert not starts[:, 1:].any()
    kept = (1 - starts[:, 0]).view(1, sequences, 1)
    steps = features.reshape(sequences, -1, lstm.input_size).swapaxes(0, 1)
    outputs, states = lstm(steps, (kept * states[0], kept * states[1]))
    return outputs.transpose(0, 1).flatten(0, 1), states


def train(task: str, recurrent: bool, seed: int, rounds: int, path: Path) -> None:
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # these checks are slow
    games = gymnasium.make_vec(
        "omr_env:omr/Buyer-v0", GAMES, scenario=task, action="discrete", bids=BIDS
    )
    env = VecNormalize(SB3VecEnv(games), norm_obs=False, gamma=SETTINGS["gamma"])
    options = SETTINGS | {"seed": seed, "device": "cpu"}
    if recurrent:
        model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs=dict(LSTM), **options)
        model.policy._process_sequence = run_lstm
    else:
        model = PPO("MlpPolicy", env, **options)
    model.learn(rounds - rounds % (GAMES * SETTINGS["n_steps"]))  # it would round up
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        model.save(file)
    unfinished.replace(path)
