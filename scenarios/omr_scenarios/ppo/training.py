"""Stable-Baselines3's PPO on the vector environment, one batch of whole games an iteration."""

import io
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from omr_agents.buyers.training_window import check_bids, training_window
from omr_env.engine.players import AnySeller, Buyers
from omr_env.envs.vector import BuyerVectorEnv
from omr_env.errors import InputError, check_count
from omr_env.game import Game
from omr_env.kernels.streams import TRAINING_EPISODES, check_seed
from omr_env.limits import MAX_TRAINING_BYTES, MAX_TRAINING_ROUNDS, MAX_TRAINING_STEPS
from omr_env.sb3 import SB3VecEnv
from omr_scenarios.ppo.buyer import PPOBuyer, with_notes
from omr_scenarios.ppo.model import open_model, seeded

_ROUNDS_AN_ITERATION = 12_800  # 64 games of the bakery, so the default budget makes 47 updates
_LEAST_GAMES, _MOST_GAMES = 8, 1024  # the least is one game for each minibatch
_MOST_ROUNDS = 20_000  # of a game, so that the default budget plays it a few times
# With so few updates, the rate is well above the library's 0.0003. Large minibatches steady it.
_MINIBATCHES = 8
_EPOCHS = 5
_RATE = 0.002
_LARGEST_RETURN = 5  # rewards are scaled to about this, which the critic soon fits
_ENTROPY = 0.05  # at the start; it keeps PPO from settling on the first lie that pays


class UnevenBuffer(RolloutBuffer):
    """Discounts each step by the rounds that it spans, the other buyers' included."""

    reward_scale = 1.0

    def reset(self) -> None:
        super().reset()
        self.discounts = np.zeros((self.buffer_size, self.n_envs), np.float32)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        self.rewards *= self.reward_scale
        # The base class carries a return back by gamma * (1 - ended). Gamma is 1 here, so a
        # step that has "ended" by 1 - discount gets exactly its own discount.
        self.episode_starts[1:] = 1 - self.discounts[:-1]
        super().compute_returns_and_advantage(last_values, 1 - self.discounts[-1])


class _Discounting(BaseCallback):
    """Hands each step's discount to the buffer, and adds up each slot's first game."""

    def __init__(self, env: SB3VecEnv, discount: float, start: int) -> None:
        super().__init__()
        self._env, self._discount, self._start = env, discount, start

    def _on_training_start(self) -> None:
        elapsed = np.array([info["round"] for info in self._env.reset_infos]) - self._start
        self._weights = self._discount ** elapsed.clip(min=0)
        self.utilities = np.zeros(len(elapsed))

    def _on_step(self) -> bool:
        buffer = self.locals["rollout_buffer"]
        discounts = [info["discount"] for info in self.locals["infos"]]
        buffer.discounts[buffer.pos] = discounts
        self.utilities += self._weights * self.locals["rewards"]
        self._weights *= discounts
        return True


class PPOTraining:
    """Training in progress. Restored from its `state`, it goes on exactly as it would have.

    Without `whole_game` it trains as version 0.1 did, on the opening of a long game alone.
    """

    def __init__(
        self,
        game: Game,
        seller: AnySeller,
        others: Buyers | None,
        *,
        buyer: int,
        seed: int,
        bids: Sequence[float] | None,
        steps: int,
        whole_game: bool = True,
    ) -> None:
        steps = check_count("steps", steps, 1, MAX_TRAINING_STEPS)
        self._game, self._seed, self._bids = game, check_seed(seed), check_bids(bids)
        self._seller, self._buyer, self._whole_game = seller, buyer, whole_game
        opening = self.window = training_window(game, buyer, through=0)
        if whole_game:
            self.window = training_window(game, buyer, opening.first + _MOST_ROUNDS)
        if self.window.following > MAX_TRAINING_ROUNDS:  # leave out the step that leads there
            self.window = training_window(game, buyer, self.window.last - 1)
        if self.window.following > MAX_TRAINING_ROUNDS:
            raise InputError(
                f"PPO would play each game on past round {MAX_TRAINING_ROUNDS:,} to reach buyer "
                f"{buyer}'s next turn: shorten the game, or use the method learn"
            )
        rounds, turns = self.window.following, max(2, self.window.turns)
        games = min(_MOST_GAMES, max(_LEAST_GAMES, _ROUNDS_AN_ITERATION // rounds))
        games -= games % _MINIBATCHES
        # A long game is learnt from on the way, with the critic standing in for what is left.
        rollouts = math.ceil(turns / max(opening.turns, _ROUNDS_AN_ITERATION // _LEAST_GAMES))
        rollout = math.ceil(turns / rollouts)
        if 8 * games * rollout * game.setting.observation_size > MAX_TRAINING_BYTES:
            raise InputError(
                f"PPO on this game needs over {MAX_TRAINING_BYTES // 2**30} GiB: "
                "use fewer rounds or dimensions, or a shorter window"
            )
        self.steps_an_iteration = games * rounds
        self.iterations = math.ceil(steps / self.steps_an_iteration)
        self.curve: list[float] = []
        self._episodes_an_iteration = games * (rollouts * rollout + 1)  # at the most
        self._games, self._turns_an_iteration = games, games * rollouts * rollout
        self.meet(others)
        with seeded(self._seed, 0):
            self._model = PPO(
                "MlpPolicy",
                self._env,
                learning_rate=_RATE,
                n_steps=rollout,
                batch_size=games * rollout // _MINIBATCHES,
                n_epochs=_EPOCHS,
                gamma=1.0,
                gae_lambda=1.0,  # a lie pays off many rounds later, which less than 1 hides
                rollout_buffer_class=UnevenBuffer,
                device="cpu",
            )
        weighty_turns = min(turns, 1 / (1 - game.discounts[buyer]))
        buffer = cast(UnevenBuffer, self._model.rollout_buffer)
        buffer.reward_scale = min(1.0, _LARGEST_RETURN / float(weighty_turns))
        self._model.set_logger(Logger(None, []))  # the default one makes a folder

    def meet(self, others: Buyers | None) -> None:
        """Play against these buyers from now on."""
        game, buyer = self._game, self._buyer
        options: dict[str, Any] = {"buyer": buyer, "action": "discrete", "bids": self._bids}
        self._env = SB3VecEnv(
            BuyerVectorEnv(game, self._seller, others, num_envs=self._games, **options)
        )
        self._discounting = _Discounting(
            self._env, float(game.discounts[buyer]), self.window.discount_from
        )

    def iterate(self) -> None:
        """Play one batch of games, and learn from it."""
        if not self.window.turns:
            self.curve.append(0.0)
            return
        done, model = len(self.curve), self._model
        self._env.seed(self._seed)
        self._env.set_options({"episode": TRAINING_EPISODES + done * self._episodes_an_iteration})
        model.set_env(self._env, force_reset=True)
        model.ent_coef = _ENTROPY * max(0.0, 1 - 1.5 * done / self.iterations)
        with seeded(self._seed, done + 1):
            model.learn(self._turns_an_iteration, self._discounting, reset_num_timesteps=False)
        self.curve.append(float(self._discounting.utilities.mean()))

    def buyer(self) -> PPOBuyer:
        return PPOBuyer(self.state())

    def state(self) -> bytes:
        checkpoint = io.BytesIO()
        # Without our buffer's class, the checkpoint opens where omr-env is not installed.
        self._model.save(checkpoint, exclude=["rollout_buffer_class"])
        until = self.window.last / self._game.rounds
        keeps_rule = self._whole_game and until > 0
        return with_notes(checkpoint, self._game.setting, self._bids, until, keeps_rule, self.curve)

    def restore(self, saved: bytes) -> None:
        self.curve = PPOBuyer(saved).curve
        model = open_model(saved, "the checkpoint")
        parameters: Any = model.get_parameters()  # the optimiser's too
        self._model.set_parameters(parameters, device="cpu")
        self._model.num_timesteps = model.num_timesteps
