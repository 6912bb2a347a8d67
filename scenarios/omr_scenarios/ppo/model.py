"""Opens a Stable-Baselines3 checkpoint, and turns its policy into bids."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, Space
from stable_baselines3 import PPO

from omr_env.arrays import Doubles, Floats
from omr_env.envs.actions import BidEncoding
from omr_env.errors import InputError
from omr_env.observations import Observation
from omr_env.policies.generators import global_generators, restored


@contextmanager
def one_thread() -> Iterator[None]:
    """More threads only slow so small a network, and would make results depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def seeded(*entropy: int) -> Iterator[None]:
    """Seed the global generators that Stable-Baselines3 draws from, and put them back after."""
    seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
    with restored(global_generators()), one_thread():
        torch.default_generator.manual_seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        yield


def is_recurrent(content: bytes) -> bool:
    """Whether its weights include an LSTM. This runs no code from the checkpoint."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return b"lstm_actor.weight" in archive.read("policy.pth")
    except Exception:  # `open_model` says what is wrong with it
        return False


def open_model(content: bytes, source: str) -> PPO:
    algorithm: Any = PPO
    if is_recurrent(content):
        if find_spec("sb3_contrib") is None:
            raise InputError(f"{source} is a RecurrentPPO checkpoint: pip install sb3-contrib")
        from sb3_contrib import RecurrentPPO

        algorithm = RecurrentPPO
    try:
        with seeded(0):
            model: PPO = algorithm.load(io.BytesIO(content), device="cpu")
            return model
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{source} is damaged, or is not a PPO checkpoint: {error}") from None


class Actor:
    def __init__(self, content: bytes, source: str, bids: Sequence[float] | None) -> None:
        model = open_model(content, source)
        if model.policy.squash_output:
            raise InputError(f"{source} squashes its actions: play it as a FunctionBuyer")
        self.observation_shape = model.observation_space.shape
        self._encoding = _encoding_of(model.action_space, bids, source)
        # In float32 the batch's size changes the rounding enough to change a bid now and then.
        self._policy = model.policy.double().eval()

    def blank_memory(self, games: int) -> Doubles | None:
        return None

    def bid(self, seen: Observation, memory: Doubles | None = None) -> Floats:
        """`memory` has a row for each observation, and is updated in place."""
        policy = self._policy
        with torch.no_grad(), one_thread():
            features = policy.pi_features_extractor(torch.from_numpy(seen.array).double())
            features = self._recall(features, memory)
            outputs = policy.action_net(policy.mlp_extractor.forward_actor(features)).numpy()
        actions = outputs.argmax(axis=1) if self._encoding.kind == "discrete" else outputs
        return self._encoding.decode(actions, seen.value, "the checkpoint's action")

    def _recall(self, features: torch.Tensor, memory: Doubles | None) -> torch.Tensor:
        return features


class RecurrentActor(Actor):
    def blank_memory(self, games: int) -> Doubles:
        """For each game, the hidden state and the cell state of each layer."""
        lstm: Any = self._policy.lstm_actor
        return np.zeros((games, 2, lstm.num_layers, lstm.hidden_size))

    def _recall(self, features: torch.Tensor, memory: Doubles | None) -> torch.Tensor:
        lstm: Any = self._policy.lstm_actor
        kept = torch.from_numpy(memory).permute(1, 2, 0, 3)
        outputs, states = lstm(features[None], tuple(kept.contiguous()))
        kept.copy_(torch.stack(states))
        recalled: torch.Tensor = outputs[0]
        return recalled


def _encoding_of(space: Space[Any], bids: Sequence[float] | None, source: str) -> BidEncoding:
    """The encodings' spaces differ, except for that of a list of bids."""
    if bids is not None:
        candidates = [BidEncoding("discrete", bids=bids)]
    elif isinstance(space, Discrete):
        candidates = [BidEncoding("discrete", int(space.n))]
    else:
        candidates = [BidEncoding("raw"), BidEncoding("centred")] if isinstance(space, Box) else []
    for encoding in candidates:
        if encoding.space() == space:
            return encoding
    wanted = "a buyer's" if bids is None else f"those of {len(bids)} bids and the value"
    raise InputError(f"the actions of {source} are {space}, which are not {wanted}")
