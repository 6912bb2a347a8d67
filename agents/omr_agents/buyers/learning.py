"""A buyer trained over many games, and the file that it is kept in."""

import copy
import dataclasses
import itertools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from omr_agents.buyers.actions import ActionSet, fill_bids, fill_scores
from omr_agents.buyers.memory import Memory
from omr_agents.buyers.network import MAX_FAN_IN, MAX_WEIGHT, FeatureMap, Layers, exact_outputs
from omr_agents.buyers.saved import load_json, stored_array
from omr_agents.buyers.trained import TrainedBuyer
from omr_env.arrays import Doubles, Floats, Ints
from omr_env.errors import InputError, check_count, check_flag, check_number
from omr_env.limits import MAX_DIM, MAX_ROUNDS, MAX_WINDOW
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import BatchOutcome, BatchSeller, BatchView
from omr_env.storage import write_file

FORMAT = 2  # a buyer without a memory is still written in format 1
_KIND = "omr-env learning buyer"
_RENAMED = {"_senses": "_feature_map", "_menu": "_actions"}  # since earlier releases' pickles


class Learning(TrainedBuyer):
    """Made by `train_buyer` or `Learning.load`. It bids its network's best-scored choice.

    Attributes:
        curve: The mean utility in each iteration of training, exploration included. If the
            buyer's first round weighs under 0.001, utility is discounted from that round.
    """

    _truthful_until = 0.0  # the progress, t / T, through which it bids its value
    _seller: BatchSeller | None = None  # the template of its replica, once it is seated
    _memory: Memory | None = None  # in play

    def __init__(
        self,
        senses: FeatureMap,  # this name and `menu` are those of the released signature
        centre: Doubles,
        scale: Doubles,
        layers: Layers,
        menu: ActionSet,
        until: float,
        curve: Sequence[float],
        keeps_rule: bool = False,
    ) -> None:
        self._feature_map, self._centre, self._scale = senses, centre, scale
        self._layers = layers
        self._actions, self._until, self._keeps_rule = menu, until, keeps_rule
        self.curve = list(curve)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({_RENAMED.get(name, name): each for name, each in state.items()})

    def check_fits(self, setting: Setting) -> None:
        """Refuse a game whose observation lacks what this buyer reads."""
        dim, window = self._feature_map.dim, self._feature_map.window
        if setting.dim != dim:
            raise InputError(
                f"this buyer was trained on contexts of dimension {dim}, and this game's "
                f"have {setting.dim}: train one for this game"
            )
        if setting.window < window:
            raise InputError(
                f"this buyer reads the last {window} rounds, and this game's window is "
                f"{setting.window}: raise window, or train one for this game"
            )

    def _truthful_through(self, progress: float) -> Self:
        """The same buyer, except that it bids its value through this progress, t / T."""
        buyer = copy.copy(self)
        buyer._truthful_until = progress
        return buyer

    def _against(self, seller: BatchSeller | None, buyers: int) -> Self:
        seated = copy.copy(self)
        seated._seller = seller if self._feature_map.replica else None
        return seated

    def bytes_per_slot(self, setting: Setting) -> int:
        remembers = self._feature_map.remembers
        return 64 + (Memory.bytes_per_slot(self._seller, setting) if remembers else 0)

    def allocate(self, slots: int) -> None:
        super().allocate(slots)
        if self._feature_map.remembers and self._truthful_until < 1:
            self._memory = Memory(self._seller, self.setting, slots)

    def reset(self, slots: Ints) -> None:
        if self._memory is not None:
            self._memory.begin(slots, self.keys[slots])

    def bid(self, view: BatchView) -> Floats:
        if self._truthful_until == 1:
            return view.value
        self._features = np.empty((len(view.slots), self._feature_map.size), np.float32)
        if self._memory is not None:
            self._memory.read(view, self._features)
        bids = super().bid(view)
        if self._truthful_until:
            early = view.round / self.setting.rounds <= self._truthful_until
            return np.where(early, view.value, bids)
        return bids

    def learn(self, view: BatchView, outcome: BatchOutcome) -> None:
        if self._memory is not None:
            self._memory.learn(view, outcome)

    def _trained_bids(self, seen: Observation) -> Floats:
        features, shape = self._features, (len(seen.array), len(self._actions))
        self._feature_map.read(np.ascontiguousarray(seen.array), seen.setting, features)
        outputs = exact_outputs(features, self._centre, self._scale, self._layers)
        bids, scores = np.empty(shape, np.float32), np.empty(shape)
        fill_bids(self._actions.table(), features, bids)
        fill_scores(outputs, features, bids, scores)
        return np.asarray(bids[np.arange(len(bids)), scores.argmax(axis=1)])

    def to_bytes(self) -> bytes:
        """JSON that holds numbers only."""
        features, remembers = dataclasses.asdict(self._feature_map), self._feature_map.remembers
        del features["remembers"], features["replica"]
        document = {
            "kind": _KIND,
            "format": FORMAT if remembers else 1,
            "senses": features,
            "until": self._until,
            **({"keeps_rule": True} if self._keeps_rule else {}),
            "centre": self._centre.tolist(),
            "scale": self._scale.tolist(),
            "menu": _listed(vars(self._actions)),
            "layers": _listed(self._layers._asdict()),
            "curve": self.curve,
        }
        if remembers:
            document["replica"] = self._feature_map.replica
            document["truthful_until"] = self._truthful_until
        return (json.dumps(document, allow_nan=False) + "\n").encode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Create or replace the file, whole or not at all."""
        write_file(Path(path), self.to_bytes())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Learning":
        """Open a saved buyer. This runs no code from the file."""
        return load_json(path, "learning buyer", FORMAT, _from_document)


def _listed(arrays: dict[str, Any]) -> dict[str, Any]:
    return {name: array.tolist() for name, array in arrays.items() if array is not None}


def _from_document(document: dict[str, Any]) -> Learning:
    stored, weights, choices = document["senses"], document["layers"], document["menu"]
    remembers = document["format"] > 1
    feature_map = FeatureMap(
        check_count("dim", stored["dim"], 1, MAX_DIM),
        check_count("window", stored["window"], 0, MAX_WINDOW),
        check_number("start", stored["start"], 0, 1),
        check_number("pace", stored["pace"], 0, MAX_ROUNDS),
        remembers,
        remembers and check_flag("replica", document["replica"]),
    )
    inputs = check_count("the number of features", feature_map.size, 1, MAX_FAN_IN - 1)
    count = check_count("the number of bids", len(choices["shares"]), 1, MAX_FAN_IN)
    columns = [stored_array(choices, key, (count,), 0, 1) for key in ("shares", "amounts", "caps")]
    if remembers:
        columns.append(stored_array(choices, "multiples", (count,), 0))
    actions = ActionSet(*columns)
    buyer = Learning(
        feature_map,
        stored_array(document, "centre", (inputs,)),
        stored_array(document, "scale", (inputs,)),
        _read_layers(weights, feature_map, actions.outputs),
        actions,
        check_number("until", document["until"], 0, 1),
        stored_array(document, "curve", (len(document["curve"]),)).tolist(),
        check_flag("keeps_rule", document.get("keeps_rule", False)),
    )
    if remembers:
        buyer._truthful_until = check_number("truthful_until", document["truthful_until"], 0, 1)
    return buyer


def _read_layers(stored: dict[str, Any], feature_map: FeatureMap, outputs: int) -> Layers:
    hidden = ["hidden", "second"] if "second" in stored else ["hidden"]
    units = [
        check_count("the number of units", len(stored[f"{name}_bias"]), 1, MAX_FAN_IN - 1)
        for name in hidden
    ]
    shapes = itertools.pairwise([feature_map.size, *units, outputs])
    pairs, limits = [], (-MAX_WEIGHT, MAX_WEIGHT)
    for name, shape in zip([*hidden, "output"], shapes, strict=True):
        matrix = stored_array(stored, name, shape, *limits)
        pairs.append((matrix, stored_array(stored, f"{name}_bias", shape[1:], *limits)))
    shape = feature_map.embeddings, units[0]
    embeddings = stored_array(stored, "embeddings", shape, *limits) if shape[0] else np.empty(shape)
    return Layers.of(pairs, embeddings)
