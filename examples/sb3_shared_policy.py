"""Three bakeries learn one shared policy against OMR, with Stable-Baselines3's PPO.

python examples/sb3_shared_policy.py [--brief] [--seed S]
"""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecMonitor

import omr_scenarios
from omr_agents import FunctionBuyer
from omr_env import TRAINING_EPISODES
from omr_env.sb3 import SB3VecEnv

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--brief", action="store_true", help="only check that it runs")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
games, updates, searched, scored = (8, 1, 100, 20) if args.brief else (64, 40, 2000, 400)
torch.set_num_threads(1)
torch.distributions.Distribution.set_default_validate_args(False)  # checks on every call are slow

sizes = {"rounds": 12} if args.brief else {}
sizes |= {"seeds": scored, "audit.search_episodes": searched}
scenario = omr_scenarios.load("collusion", sizes).with_sellers(["omr"])
env = scenario.parallel_vector_env(
    games,
    seller="omr",
    buyer_action="discrete",  # bids in tenths of the value
    first_episode=TRAINING_EPISODES,  # far from the episodes that are scored
)
rows = VecMonitor(SB3VecEnv(env))  # a row for each buyer in each game
rounds = scenario.game.rounds


class OwnTurns(RolloutBuffer):
    """Leaves out the steps on which a buyer's action was ignored: they are only noise."""

    def get(self, batch_size=None):
        for batch in super().get(batch_size):
            acted = env.named(batch.observations.numpy()).turn
            yield type(batch)(*(column[acted] for column in batch))


model = PPO(
    "MlpPolicy",
    rows,
    n_steps=rounds,
    batch_size=rows.num_envs * rounds // 12,
    n_epochs=4,
    learning_rate=2e-3,
    gamma=scenario.game.discounts[0],  # a step is one round, whoever's turn it is
    gae_lambda=1.0,  # a low bid pays off many rounds later
    rollout_buffer_class=OwnTurns,
    stats_window_size=updates * rows.num_envs,  # keeps every return, to check below
    seed=args.seed,
    device="cpu",
)
# Judged as it is trained, by sampling: an untrained network's likeliest action is arbitrary.
shared = FunctionBuyer(lambda seen: model.predict(seen)[0], action="discrete", batched=True)


def judge(when: str) -> None:
    """What each buyer gains by the best deviation that a search finds, if the rest stay."""
    seats = dict.fromkeys(env.possible_agents, shared)
    found = omr_scenarios.exploitability(scenario.with_overrides(seats), methods=["search"]).summary
    for buyer, own in found["buyers"].items():
        utility, gain = own["utility"]["mean"], own["gain"]["mean"]
        print(f"{when} buyer_{buyer}: utility {utility:.2f}, gain from deviating {gain:.2f}")
    print(f"{when} NashConv: {found['nash_conv']:.2f}")


judge("untrained")
model.learn(updates * rows.num_envs * rounds)
judge("trained")
collected = sum(float(episode["r"]) for episode in model.ep_info_buffer)
print(f"rewards collected {collected:.1f}, ledger {env.ledger(lifetime=True).surplus.sum():.1f}")
