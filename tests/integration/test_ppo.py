"""PPO buyers, with the real Stable-Baselines3."""

import io
import json
import random
import re
import signal
import subprocess
import sys
import time
import tomllib
import zipfile

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv
from typer.testing import CliRunner

import omr_scenarios
from omr_agents import OMR, FixedPrice, FunctionBuyer, Grid, Hedge, Truthful
from omr_env import (
    BatchSeller,
    BuyerEnv,
    BuyerVectorEnv,
    Game,
    InputError,
    markets,
    play,
    schedules,
)
from omr_env.engine.match import Match
from omr_env.kernels.streams import SELECTION_EPISODES, TRAINING_EPISODES
from omr_env.sb3 import SB3VecEnv
from omr_scenarios.cli import app
from omr_scenarios.ppo import training as ppo_training
from omr_scenarios.ppo.buyer import PPOBuyer
from support.sb3 import train_ppo

MILK = markets.Uniform(low=0.7, high=0.9)
SELLER = OMR(experts=Grid(step=0.25, nonnegative=True), algorithm=Hedge(eta=1))
SHORT = Game(rounds=6, market=MILK)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(ppo_training, "_MOST_GAMES", 16)


def utilities(game, buyer, episodes=40, **options):
    return play(game, SELLER, buyer, episodes=episodes, **options).utility[:, 0]


def weights(content):
    model = PPO.load(io.BytesIO(content), device="cpu")
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).tolist()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_adapter_steps_as_sb3s_own_over_single_environments(mode):
    game = Game(rounds=5, buyers=2, market=MILK, schedule=schedules.Random())
    players, seeds = (game, SELLER, Truthful()), [3, 4, 5]
    native = BuyerVectorEnv(*players, num_envs=3, autoreset_mode=mode)
    ours, theirs = SB3VecEnv(native), DummyVecEnv([lambda: BuyerEnv(*players)] * 3)
    native.reset(seed=seeds, options={"episode": 0})
    theirs.seed(seeds[0])
    theirs.reset()
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).random((12, 3, 1), np.float32):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
        assert ours.reset_infos == theirs.reset_infos


def test_the_adapter_seeds_once_and_refuses_what_it_cannot_do():
    env = SB3VecEnv(BuyerVectorEnv(SHORT, SELLER, num_envs=2))
    env.seed(7)
    first = env.reset()
    assert (first == BuyerVectorEnv(SHORT, SELLER, num_envs=2).reset(seed=7)[0]).all()
    assert (env.reset() != first).any()
    assert env.get_attr("game", 1) == [SHORT] and not env.has_attr("nothing")
    with pytest.raises(InputError, match="cannot single some out"):
        env.set_attr("name", 1, indices=0)
    with pytest.raises(InputError, match="one set of options"):
        env.set_options([{"episode": 1}, {"episode": 2}])
    with pytest.raises(InputError, match="native vector environment"):
        SB3VecEnv(BuyerEnv(SHORT, SELLER))


def test_ppo_nears_the_exact_best_response():
    game = Game(rounds=12, market=markets.Uniform(low=0.75, high=0.75))
    truthful, best = 1.053929, 2.315457
    bids = [0, 0.25, 0.5, 0.75, 1]
    buyer = train_ppo(game, SELLER, bids=bids, steps=120_000)
    assert 0.9 < (utilities(game, buyer, 5_000).mean() - truthful) / (best - truthful) < 1.02
    assert (utilities(game, buyer, batch_size=1) == utilities(game, buyer)).all()


def test_returns_are_discounted_by_everyones_rounds(small_batches):
    own = [1, 2, 6]  # from 0
    order = [0 if t in own else 1 for t in range(8)]
    game = Game(market=MILK, schedule=schedules.Explicit(order=order), discount=[0.5, 0.9])
    training = ppo_training.PPOTraining(
        game, FixedPrice(price=0.25), Truthful(), buyer=0, seed=0, bids=None, steps=1
    )
    training.iterate()
    buffer = training._model.rollout_buffer
    returns = buffer.returns.reshape(16, 3)  # by game, once it has been trained on
    for step, start in enumerate(own):
        expected = sum(0.5 ** (own[k] - start) * buffer.rewards[k] for k in range(step, 3))
        np.testing.assert_allclose(returns[:, step], expected, atol=1e-5)
    assert training.curve[0] == pytest.approx(0.5 * returns[:, 0].mean(), abs=1e-5)
    assert training.curve[0] > 0


def test_training_is_repeatable_and_keeps_to_itself(small_batches, monkeypatch):
    met, reset = [], Match.reset

    def spy(self, slots, seeds, episodes):
        met.extend(episodes.tolist())
        reset(self, slots, seeds, episodes)

    def generators():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002

    monkeypatch.setattr(Match, "reset", spy)
    before = generators()
    first = train_ppo(SHORT, SELLER, steps=200, seed=2**40)
    np.testing.assert_equal(generators(), before)
    assert len(set(met)) == len(met)
    assert TRAINING_EPISODES <= min(met) <= max(met) < SELECTION_EPISODES
    same, other = (train_ppo(SHORT, SELLER, steps=200, seed=seed) for seed in (2**40, 1))
    assert weights(same.to_bytes()) == weights(first.to_bytes()) != weights(other.to_bytes())


def test_long_games_and_absent_buyers(small_batches, monkeypatch):
    monkeypatch.setattr(ppo_training, "_MOST_ROUNDS", 500)
    assert len(train_ppo(Game(rounds=10**9, market=MILK), SELLER, steps=1).curve) == 1
    absent = Game(market=MILK, buyers=2, schedule=schedules.Explicit(order=[0] * 6))
    buyer = train_ppo(absent, SELLER, Truthful(), buyer=1, steps=1)
    assert (utilities(SHORT, buyer) == utilities(SHORT, Truthful())).all()
    gone = Game(market=MILK, schedule=schedules.Explicit(order=[0] + [1] * 60_000))
    with pytest.raises(InputError, match="use the method learn"):
        train_ppo(gone, SELLER, Truthful())


@pytest.mark.parametrize(
    "options",
    [{"action": "raw"}, {"action": "centred"}, {"action": "discrete", "bids": [0.2, 0.6]}],
    ids=lambda options: options["action"],
)
def test_a_checkpoint_trained_elsewhere_plays_as_sb3_predicts(tmp_path, options):
    model = PPO("MlpPolicy", BuyerEnv(SHORT, SELLER, **options), seed=0, device="cpu")
    model.policy.action_net.weight.data *= 100
    model.save(tmp_path / "mine.zip")
    theirs = FunctionBuyer(lambda seen: model.predict(seen, deterministic=True)[0], **options)
    ours = PPOBuyer.load(tmp_path / "mine.zip", bids=options.get("bids"))
    assert (utilities(SHORT, ours) == utilities(SHORT, theirs)).all()
    with pytest.raises(InputError, match="trained on observations of shape"):
        utilities(Game(rounds=6, market=MILK, window=1), ours)


def test_bad_checkpoints_are_refused(small_batches):
    content = train_ppo(SHORT, SELLER, steps=1).to_bytes()

    def rezipped(changes):
        copy = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w") as new:
            for name in old.namelist():
                new.writestr(name, changes.get(name, old.read(name)))
        return copy.getvalue()

    for bad, message in [
        (content[:-100], "damaged"),
        (rezipped({"policy.pth": b"nothing"}), "damaged"),
        (rezipped({"omr.json": b'{"format": 2}'}), "upgrade"),
    ]:
        with pytest.raises(InputError, match=message):
            PPOBuyer(bad)
    with pytest.raises(InputError, match="records its own actions"):
        PPOBuyer(content, bids=[0.5])
    with pytest.raises(InputError, match="trained with public_values False"):
        utilities(Game(rounds=6, market=MILK, public_values=True), PPOBuyer(content))


def test_a_killed_training_resumes_to_the_same_buyer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["train", "bakery", "--set", "rounds=4", "--set", "audit.bids=[0.3]"]
    command += ["--seeds", "30", "--steps", "30000"]

    def iterations_kept():
        with zipfile.ZipFile("out/resume.zip") as outer:
            inner = zipfile.ZipFile(io.BytesIO(outer.read("state")))
        return len(json.loads(inner.read("omr.json"))["curve"])

    with subprocess.Popen([sys.executable, "-m", "omr_scenarios", *command, "--out", "out"]) as job:
        while job.poll() is None and not (
            (tmp_path / "out/resume.zip").exists() and iterations_kept()
        ):
            time.sleep(0.02)
        job.kill()
    assert job.returncode == -signal.SIGKILL and not (tmp_path / "out/buyer.zip").exists()
    resumed = CliRunner().invoke(app, [*command, "--out", "out", "--resume", "--details"])
    assert resumed.exit_code == 0, resumed.output
    result, whole = omr_scenarios.load_result("out"), omr_scenarios.train("out")
    assert weights(result.files["buyer.zip"]) == weights(whole.files["buyer.zip"])
    assert result.files["curve.csv"] == whole.files["curve.csv"]
    pasted = tomllib.loads(re.search(r"\[\[buyers]]\n(.+ = .+\n)+", resumed.stdout)[0])
    played = omr_scenarios.run(omr_scenarios.load("out", pasted)).summary["sellers"]["omr"]
    assert played["utilities"][0] == result.summary["sellers"]["omr"]["trained"]["utility"]


class Launch(BatchSeller):
    """Ignores bids through round 300, and then follows them."""

    def commit(self, view):
        following = np.maximum(0.3, 0.9 * view.observation.own_bids[:, 0])
        return np.where(view.round <= 300, 0.7, following)


def test_ppo_lies_in_rounds_that_weigh_nothing_from_the_first(monkeypatch):
    monkeypatch.setattr(ppo_training, "_ROUNDS_AN_ITERATION", 2_400)  # so that a game takes two
    game = Game(rounds=600, market=MILK, discount=0.8)
    buyer = train_ppo(game, Launch(), bids=[0.3], steps=38_400)
    surplus = play(game, Launch(), buyer, episodes=10).surplus.mean() / 600
    assert surplus > 0.26  # 0.1 from truthful bids, and 0.3 at best


def test_past_its_training_ppo_plays_as_in_its_last_round(small_batches, monkeypatch):
    monkeypatch.setattr(ppo_training, "_MOST_ROUNDS", 1)
    game = Game(rounds=300, market=MILK, discount=0.5)
    options = {"buyer": 0, "seed": 0, "bids": [0.0], "steps": 1}
    for whole_game in True, False:
        training = ppo_training.PPOTraining(game, SELLER, None, whole_game=whole_game, **options)
        training._model.policy.action_net.bias.data[0] = 10
        totals = play(game, FixedPrice(price=0.5), training.buyer())
        assert totals.sales[0] == (0 if whole_game else 300 - 257)
