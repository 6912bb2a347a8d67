"""A scenario as a task of BenchMARL, on the batched environment. It needs BenchMARL."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from benchmarl.environments import TaskClass
from torchrl.data import Composite  # type: ignore[import-untyped]

from omr_env import TRAINING_EPISODES
from omr_env.errors import InputError
from omr_env.torchrl import TorchRLEnv
from omr_scenarios.spec.scenario import ScenarioSource, load

__all__ = ["PricingTask"]


class PricingTask(TaskClass):  # type: ignore[misc]
    """Pass it to `benchmarl.experiment.Experiment` as its `task`.

    The groups are "buyer" and, with `seller=None`, "seller". Actions are "centred" if the algorithm
    is continuous, and otherwise "discrete". Evaluation plays episodes from 0 of the experiment's
    seed, and training plays others.

    Args:
        scenario: With `overrides`, anything that `load` takes.
        options: Those of `parallel_vector_env`, such as `seller`, `levels` and `discounted`.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "collusion",
        overrides: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self._scenario, self._options = load(scenario, overrides), options
        for key in options.keys() & {"buyer_action", "seller_action", "first_episode"}:
            raise InputError(f"{key} is chosen by the task, so leave it out")
        self._scenario.parallel_vector_env(1, **options)  # refuses a bad option here and now
        self._asked: Counter[int | None] = Counter()
        name = self._scenario.name.replace("/", "_")  # it becomes part of a folder's name
        super().__init__(name, {"scenario": self._scenario.resolved(), **options})

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], TorchRLEnv]:
        # An experiment asks twice with one seed: for evaluation, and then for training.
        first_episode = TRAINING_EPISODES * (self._asked[seed] % 2)
        self._asked[seed] += 1
        action = "centred" if continuous_actions else "discrete"
        return partial(self._new_env, num_envs, action, seed, first_episode)

    def _new_env(self, games: int, action: str, seed: int | None, first: int) -> TorchRLEnv:
        options = self._options | {"buyer_action": action, "seller_action": action}
        batch = self._scenario.parallel_vector_env(games, first_episode=first, **options)
        env = TorchRLEnv(batch, return_state=True)
        env._set_seed(seed)  # `set_seed` would also seed PyTorch, which the experiment has done
        return env

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return self._scenario.game.rounds

    def has_render(self, env: Any) -> bool:
        return False

    def group_map(self, env: Any) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: Any) -> Any:
        spec = env.full_observation_spec_unbatched.clone()
        for key in ["state", *((group, "mask") for group in env.group_map)]:
            del spec[key]
        return spec

    def state_spec(self, env: Any) -> Any:
        return Composite(state=env.full_observation_spec_unbatched["state"].clone())

    def action_spec(self, env: Any) -> Any:
        return env.full_action_spec_unbatched

    def info_spec(self, env: Any) -> None:
        return None

    def action_mask_spec(self, env: Any) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "omr"
