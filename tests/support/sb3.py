"""Trains Stable-Baselines3's PPO, and reads what it learns from."""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from omr_scenarios.attacks.ppo import DEFAULT_STEPS
from omr_scenarios.ppo.training import PPOTraining


class _RewardTotals(BaseCallback):
    totals = 0.0

    def _on_step(self):
        return True

    def _on_rollout_end(self):
        self.totals = self.totals + self.model.rollout_buffer.rewards.sum(axis=0, dtype=np.float64)


def rewards_trained_on(envs, **options):
    """Train for three rollouts, which end in mid-game. Returns the total of each row."""
    model = PPO("MlpPolicy", envs, n_steps=50, batch_size=50, n_epochs=1, device="cpu", **options)
    callback = _RewardTotals()
    model.learn(150 * envs.num_envs, callback=callback)
    return callback.totals


def train_ppo(game, seller, others=None, *, buyer=0, seed=0, bids=None, steps=DEFAULT_STEPS):
    """Train one buyer from start to end, without a scenario."""
    training = PPOTraining(game, seller, others, buyer=buyer, seed=seed, bids=bids, steps=steps)
    for _ in range(training.iterations):
        training.iterate()
    return training.buyer()
