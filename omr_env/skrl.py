"""The batched multi-agent environment behind skrl's own interface. It needs skrl and PyTorch."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import torch
from gymnasium.spaces import Space
from skrl import config
from skrl.envs.wrappers.torch import MultiAgentEnvWrapper

from omr_env.envs.parallel_vector import ParallelVectorEnv
from omr_env.errors import InputError

__all__ = ["SkrlEnv"]

Tensors: TypeAlias = dict[str, torch.Tensor]


class SkrlEnv(MultiAgentEnvWrapper):  # type: ignore[misc]
    """Adapts a `parallel_vector_env`, in place of skrl's `wrap_env`.

    As skrl expects of many games, the spaces are those of one, and the step that ends the games
    returns the first observations of the next. The seed is that of `skrl.utils.set_seed`.
    """

    def __init__(self, env: ParallelVectorEnv) -> None:
        if not isinstance(env, ParallelVectorEnv):
            raise InputError(
                "SkrlEnv takes a scenario.parallel_vector_env(num_envs). skrl's own wrap_env "
                f"takes the other forms, such as {env!r:.80}"
            )
        super().__init__(env)
        self._games = env
        self._is_seeded = False

    @property
    def observation_spaces(self) -> dict[str, Space[Any]]:
        return {each: self._games.single_observation_space(each) for each in self.possible_agents}

    @property
    def action_spaces(self) -> dict[str, Space[Any]]:
        return {each: self._games.single_action_space(each) for each in self.possible_agents}

    @property
    def state_spaces(self) -> dict[str, Space[Any]]:
        return dict.fromkeys(self.possible_agents, self._games.single_state_space)

    def reset(self) -> tuple[Tensors, dict[str, Any]]:
        observations, infos = self._games.reset(None if self._is_seeded else config.torch.key)
        self._is_seeded = True
        return self._tensors(observations, torch.float32), infos

    def step(self, actions: Tensors) -> tuple[Tensors, Tensors, Tensors, Tensors, dict[str, Any]]:
        sent = {agent: action.numpy(force=True) for agent, action in actions.items()}
        observations, rewards, terminated, truncated, infos = self._games.step(sent)
        if not self._games.agents:
            observations, _ = self._games.reset()
        return (
            self._tensors(observations, torch.float32),
            self._tensors(rewards, torch.float32),
            self._tensors(terminated, torch.bool),
            self._tensors(truncated, torch.bool),
            infos,
        )

    def state(self) -> Tensors:
        states = dict.fromkeys(self.possible_agents, self._games.state())
        return self._tensors(states, torch.float32)

    def render(self, *args: Any, **kwargs: Any) -> Any:
        return self._games.render()

    def close(self) -> None:
        self._games.close()

    def _tensors(self, arrays: Mapping[str, Any], dtype: torch.dtype) -> Tensors:
        return {
            agent: torch.tensor(np.reshape(array, (self.num_envs, -1)), dtype=dtype).to(self.device)
            for agent, array in arrays.items()
        }
