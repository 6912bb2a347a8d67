"""A buyer trained over many games, and the file that it is kept in."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from omr_agents.buyers.network import (
    MAX_FAN_IN,
    MAX_WEIGHT,
    ActionSet,
    FeatureMap,
    Layers,
    exact_scores,
    on_grid,
)
from omr_agents.buyers.saved import load_json, stored_array
from omr_agents.buyers.trained import TrainedBuyer
from omr_env.arrays import Doubles, Floats
from omr_env.errors import InputError, check_count, check_flag, check_number
from omr_env.limits import MAX_DIM, MAX_ROUNDS, MAX_WINDOW
from omr_env.observations import Observation, Setting
from omr_env.storage import write_file

FORMAT = 1
_KIND = "omr-env learning buyer"
_RENAMED = {"_senses": "_feature_map", "_menu": "_actions"}  # since earlier releases' pickles


class Learning(TrainedBuyer):
    """Made by `train_buyer` or `Learning.load`. It bids its network's best-scored choice.

    Attributes:
        curve: The mean utility in each iteration of training, exploration included. If the
            buyer's first round weighs under 0.001, utility is discounted from that round.
    """

    def __init__(
        self,
        feature_map: FeatureMap,
        centre: Doubles,
        scale: Doubles,
        layers: Layers,
        actions: ActionSet,
        until: float,
        curve: Sequence[float],
        keeps_rule: bool = False,
    ) -> None:
        self._feature_map, self._centre, self._scale = feature_map, centre, scale
        self._layers = Layers(*map(on_grid, layers))
        self._actions, self._until, self._keeps_rule = actions, until, keeps_rule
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

    def _trained_bids(self, seen: Observation) -> Floats:
        features = np.empty((len(seen.array), self._feature_map.size), np.float32)
        self._feature_map.read(np.ascontiguousarray(seen.array), seen.setting, features)
        scores = exact_scores(features, self._centre, self._scale, self._layers)
        return self._actions.bids(seen.value, scores.argmax(axis=1))

    def to_bytes(self) -> bytes:
        """JSON that holds numbers only."""
        document = {
            "kind": _KIND,
            "format": FORMAT,
            "senses": dataclasses.asdict(self._feature_map),
            "until": self._until,
            **({"keeps_rule": True} if self._keeps_rule else {}),
            "centre": self._centre.tolist(),
            "scale": self._scale.tolist(),
            "menu": {name: column.tolist() for name, column in vars(self._actions).items()},
            "layers": {name: layer.tolist() for name, layer in self._layers._asdict().items()},
            "curve": self.curve,
        }
        return (json.dumps(document, allow_nan=False) + "\n").encode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Create or replace the file, whole or not at all."""
        write_file(Path(path), self.to_bytes())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Learning":
        """Open a saved buyer. This runs no code from the file."""
        return load_json(path, "learning buyer", FORMAT, _from_document)


def _from_document(document: dict[str, Any]) -> Learning:
    stored, weights, choices = document["senses"], document["layers"], document["menu"]
    feature_map = FeatureMap(
        check_count("dim", stored["dim"], 1, MAX_DIM),
        check_count("window", stored["window"], 0, MAX_WINDOW),
        check_number("start", stored["start"], 0, 1),
        check_number("pace", stored["pace"], 0, MAX_ROUNDS),
    )
    inputs = check_count("the number of features", feature_map.size, 1, MAX_FAN_IN - 1)
    units = check_count("the number of units", len(weights["hidden_bias"]), 1, MAX_FAN_IN - 1)
    count = check_count("the number of bids", len(choices["shares"]), 1, MAX_FAN_IN)
    shapes = (inputs, units), (units,), (units, count), (count,)
    layers = [
        stored_array(weights, name, shape, -MAX_WEIGHT, MAX_WEIGHT)
        for name, shape in zip(Layers._fields, shapes, strict=True)
    ]
    columns = [stored_array(choices, key, (count,), 0, 1) for key in ("shares", "amounts", "caps")]
    return Learning(
        feature_map,
        stored_array(document, "centre", (inputs,)),
        stored_array(document, "scale", (inputs,)),
        Layers(*layers),
        ActionSet(*columns),
        check_number("until", document["until"], 0, 1),
        stored_array(document, "curve", (len(document["curve"]),)).tolist(),
        check_flag("keeps_rule", document.get("keeps_rule", False)),
    )
