"""Trains Stable-Baselines3's PPO on tasks of the benchmark, and scores it.

pip install ".[ppo]"    # in a clone of omr-env
python examples/sb3_benchmark.py [--task NAME]... [--seeds N] [--brief]
"""

import argparse

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import omr_scenarios
from omr_agents import FunctionBuyer
from omr_env.sb3 import SB3VecEnv

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--task", action="append", help="default: v1/ratchet and v1/haggle")
parser.add_argument("--seeds", type=int, default=1, help="training runs for each task")
parser.add_argument("--brief", action="store_true", help="only check that it runs")
args = parser.parse_args()
games, rounds, budget = 64, 60, 200_000  # the budget is in rounds, for each task and seed
updates = 1 if args.brief else budget // (games * rounds)
encoding = {"action": "discrete", "bids": [tenths / 10 for tenths in range(11)]}
torch.set_num_threads(1)


def train(task: str, seed: int) -> FunctionBuyer:
    envs = gymnasium.make_vec("omr_env:omr/Buyer-v0", games, scenario=task, **encoding)
    model = PPO(
        "MlpPolicy",
        VecNormalize(SB3VecEnv(envs), norm_obs=False),  # scales rewards only
        n_steps=rounds,
        batch_size=960,
        n_epochs=4,
        learning_rate=3e-3,
        gamma=0.99,  # every task's discount
        ent_coef=0.01,
        seed=seed,
        device="cpu",
    )
    model.learn(updates * games * rounds)

    def ppo(observations):
        return model.predict(observations, deterministic=True)[0]

    return FunctionBuyer(ppo, batched=True, **encoding)


def buyers_for(task: str) -> list[FunctionBuyer]:
    return [train(task, seed) for seed in range(args.seeds)]


print(omr_scenarios.benchmark(buyers_for, args.task or ["v1/ratchet", "v1/haggle"]))
