"""BenchMARL trains on the batched environment. It needs its own TorchRL: see `.ci/run`."""

import numpy as np
import pytest
import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig

from omr_env import InputError
from omr_scenarios.benchmarl import PricingTask

GAMES, ROUNDS, BATCHES = 4, 6, 3


class Recorder(Callback):
    def __init__(self):
        super().__init__()
        self.batches, self.evaluations = [], []

    def on_batch_collected(self, batch):
        self.batches.append(batch.clone())

    def on_evaluation_end(self, rollouts):
        self.evaluations.append(torch.stack(rollouts))


def trained(task, algorithm, folder, continuous=False, seed=0):
    config = ExperimentConfig.get_from_yaml()
    config.max_n_iters, config.max_n_frames = BATCHES, None
    frames = GAMES * (ROUNDS + 2)  # so that batches and games do not end together
    for kind in "on", "off":
        setattr(config, f"{kind}_policy_n_envs_per_worker", GAMES)
        setattr(config, f"{kind}_policy_collected_frames_per_batch", frames)
    config.on_policy_n_minibatch_iters = config.off_policy_n_optimizer_steps = 2
    config.on_policy_minibatch_size = config.off_policy_train_batch_size = frames
    config.evaluation_episodes, config.evaluation_interval = GAMES, 2 * frames
    config.prefer_continuous_actions, config.loggers = continuous, []
    config.save_folder = str(folder)
    recorder, network = Recorder(), MlpConfig([16], torch.nn.Linear, torch.nn.Tanh)
    experiment = Experiment(
        task, algorithm.get_from_yaml(), network, seed, config, callbacks=[recorder]
    )
    games = experiment.collector.env.base_env.games
    before = [each.clone() for each in experiment.policy.parameters()]
    experiment.run()
    assert not all(map(torch.equal, before, experiment.policy.parameters()))
    return torch.cat(recorder.batches, dim=1), recorder.evaluations, games


def values(steps, games):
    """Each round's value, which only the buyer whose turn it is observes."""
    return games.named(steps["buyer", "observation"].numpy()).value.sum(axis=-1)


@pytest.mark.parametrize(
    ("algorithm", "continuous", "seller"),
    [(IppoConfig, False, "omr"), (MappoConfig, True, None), (QmixConfig, False, "sum")],
)
def test_copies_play_different_games_and_rewards_add_up(algorithm, continuous, seller, tmp_path):
    task = PricingTask("collusion", {"rounds": ROUNDS}, seller=seller)
    steps, evaluations, games = trained(task, algorithm, tmp_path, continuous)

    ledger = games.ledger(lifetime=True)
    rewards = steps["next", "buyer", "reward"].sum(dim=(1, 3))
    assert ledger.surplus.sum() > 1
    np.testing.assert_allclose(rewards, ledger.surplus, atol=1e-5)
    if seller is None:
        revenue = steps["next", "seller", "reward"].sum(dim=(1, 2, 3))
        np.testing.assert_allclose(revenue, ledger.revenue, atol=1e-5)

    assert len(evaluations) == 2
    played = np.hstack([values(each, games) for each in [steps, *evaluations]])
    assert len(np.unique(played.reshape(-1, ROUNDS), axis=0)) == played.size // ROUNDS


def test_a_seed_fixes_the_run_even_if_the_task_is_used_again(tmp_path):
    task = PricingTask("v1/ratchet", {"rounds": ROUNDS})
    runs = [trained(task, IppoConfig, tmp_path, seed=seed)[0] for seed in (1, 2, 1)]
    first, other, again = (each["buyer", "observation"] for each in runs)
    assert torch.equal(first, again)
    assert not torch.equal(first[:, 0], other[:, 0])


@pytest.mark.parametrize("option", [{"buyer_action": "raw"}, {"seller": "nobody"}, {"level": 3}])
def test_a_bad_option_is_refused_at_once(option):
    with pytest.raises(InputError):
        PricingTask("collusion", **option)
