"""Three bakeries learn against OMR, with AgileRL's IPPO on the batched environment.

python examples/agilerl_several_buyers.py [--brief] [--seed S]

AgileRL needs versions of PettingZoo and TensorDict of its own, so give it its own environment.
"""

import argparse

import numpy as np
import torch
from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy
from agilerl.vector.pz_vec_env import PettingZooVecEnv

import omr_scenarios
from omr_env import TRAINING_EPISODES

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--brief", action="store_true", help="only check that it runs")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
games, updates, rounds = (8, 2, 12) if args.brief else (32, 20, 60)
torch.set_num_threads(1)
torch.manual_seed(args.seed)
np.random.seed(args.seed)  # noqa: NPY002


class Batched(PettingZooVecEnv):
    """AgileRL takes only its own class for many games, and expects them to restart unasked."""

    def __init__(self, env):
        agents = env.possible_agents
        observations = {agent: env.single_observation_space(agent) for agent in agents}
        actions = {agent: env.single_action_space(agent) for agent in agents}
        super().__init__(env.num_envs, observations, actions, agents)
        self.env, self.collected = env, 0.0

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed, options)

    def step(self, actions):
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        self.collected += sum(each.sum() for each in rewards.values())
        if not self.env.agents:
            observations, infos = self.env.reset()
        return observations, rewards, terminated, truncated, infos


scenario = omr_scenarios.load("collusion", {"rounds": rounds})
batch = scenario.parallel_vector_env(
    games,
    seller="omr",
    buyer_action="discrete",  # bids in tenths of the value
    first_episode=TRAINING_EPISODES,  # far from the episodes that are scored
)
env = Batched(batch)
env.reset(seed=args.seed)  # AgileRL's own resets give no seed, and so go on from here
learner = IPPO(
    [env.single_observation_space(agent) for agent in env.agents],
    [env.single_action_space(agent) for agent in env.agents],
    agent_ids=env.agents,
    learn_step=games * rounds,
    batch_size=games * rounds // 2,
    lr=2e-3,
    gamma=float(scenario.game.discounts[0]),  # a step is one round, whoever's turn it is
)
print(f"untrained surplus of all three: {learner.test(env, loop=1):.2f}")
steps = updates * games * rounds
train_multi_agent_on_policy(
    env, "collusion", "IPPO", [learner], max_steps=steps, evo_steps=steps, verbose=False
)
print(f"trained surplus of all three: {learner.test(env, loop=1):.2f}")
print(
    f"rewards collected {env.collected:.1f}, ledger {batch.ledger(lifetime=True).surplus.sum():.1f}"
)
