"""PPO buyers. PyTorch and Stable-Baselines3 are an extra, and are imported only when used."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

from omr_agents.buyers.saved import check_format, read_saved_buyer, stored_array
from omr_agents.buyers.trained import TrainedBuyer
from omr_agents.buyers.training_window import check_bids
from omr_env.arrays import Floats, Ints
from omr_env.errors import InputError, check_flag, check_number
from omr_env.observations import Observation, Setting
from omr_env.policies.batch import BatchView

FORMAT = 1
_NOTES = "omr.json"  # what we add to Stable-Baselines3's zip
# A damaged header can pass for an unknown compression, a password or a place outside the file.
ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, KeyError, ValueError
_LAYOUT = "dim", "window", "reveal_weights", "public_values"


def require_ppo() -> None:
    """Refuse, with the install command, if the extra is missing."""
    if not all(map(find_spec, ("stable_baselines3", "torch"))):
        raise InputError(
            "PPO needs Stable-Baselines3 and PyTorch. In a clone of omr-env, run: "
            'pip install ".[ppo]". The method learn needs neither'
        )


class PPOBuyer(TrainedBuyer):
    """Plays the likeliest action of a checkpoint of Stable-Baselines3's PPO or RecurrentPPO.

    Loading a checkpoint runs code from it: open only those that you trust.

    Attributes:
        curve: As for `omr_agents.Learning`. Empty if the checkpoint was trained elsewhere.
    """

    _file_name: str | None = None  # for reports

    def __init__(
        self, content: bytes, source: str = "the checkpoint", bids: Sequence[float] | None = None
    ) -> None:
        notes = _read_notes(content, source)
        require_ppo()
        from omr_scenarios.ppo.model import Actor, RecurrentActor, is_recurrent

        self._content, self._until = content, notes["until"]
        self._keeps_rule = notes.get("keeps_rule", False)
        self._layout: dict[str, Any] = notes["layout"]
        self.curve = notes["curve"]
        bids = check_bids(bids)
        if self._layout and bids is not None and bids != notes["bids"]:
            raise InputError(f"{source} records its own actions, which are not these: drop bids")
        actor = RecurrentActor if is_recurrent(content) else Actor
        self._actor = actor(content, source, bids or notes["bids"])

    @staticmethod
    def load(path: str | os.PathLike[str], *, bids: Sequence[float] | None = None) -> "PPOBuyer":
        """`bids` is only for a checkpoint trained elsewhere, in an environment given `bids`."""
        buyer = PPOBuyer(read_saved_buyer(path), str(path), bids)
        buyer._file_name = Path(path).name
        return buyer

    def check_fits(self, setting: Setting) -> None:
        """Refuse a game whose observation is not the one that this buyer was trained on."""
        for name, trained in self._layout.items():
            if getattr(setting, name) != trained:
                raise InputError(
                    f"this buyer was trained with {name} {trained}, and this game has "
                    f"{getattr(setting, name)}: train one for this game"
                )
        if self._actor.observation_shape != (setting.observation_size,):
            raise InputError(
                f"this buyer was trained on observations of shape {self._actor.observation_shape}, "
                f"and this game's have {setting.observation_size} entries: train one for this game"
            )

    def allocate(self, slots: int) -> None:
        super().allocate(slots)
        self._memory = self._actor.blank_memory(slots)

    def reset(self, slots: Ints) -> None:
        if self._memory is not None:
            self._memory[slots] = 0

    def bid(self, view: BatchView) -> Floats:
        if self._memory is None:
            return super().bid(view)
        memory = self._memory[view.slots]
        bids = self._actor.bid(cast(Observation, view.observation), memory)
        self._memory[view.slots] = memory
        return bids

    def _trained_bids(self, seen: Observation) -> Floats:
        return self._actor.bid(seen)

    def to_bytes(self) -> bytes:
        """A zip that the `load` of the algorithm that trained it also opens."""
        return self._content


def with_notes(
    checkpoint: io.BytesIO,
    setting: Setting,
    bids: Sequence[float] | None,
    until: float,
    keeps_rule: bool,
    curve: Sequence[float],
) -> bytes:
    """The checkpoint, with what is needed to seat it in a game."""
    layout = {name: getattr(setting, name) for name in _LAYOUT}
    notes = {"format": FORMAT, "layout": layout, "bids": bids, "until": until, "curve": curve}
    notes["keeps_rule"] = keeps_rule
    with zipfile.ZipFile(checkpoint, "a") as archive:
        archive.writestr(_NOTES, json.dumps(notes, allow_nan=False))
    return checkpoint.getvalue()


def _read_notes(content: bytes, source: str) -> dict[str, Any]:
    if content.startswith(b"{"):
        raise InputError(f'{source} is JSON, not a PPO checkpoint: try kind = "learning"')
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _NOTES not in archive.namelist():
                return {"layout": {}, "bids": None, "until": 1.0, "curve": []}
            notes = json.loads(archive.read(_NOTES))
        found = notes["format"]
    except (*ZIP_ERRORS, TypeError) as error:
        raise InputError(f"{source} is damaged, or is not a PPO checkpoint: {error}") from None
    check_format(source, found, FORMAT)
    try:
        return {
            "layout": {name: notes["layout"][name] for name in _LAYOUT},
            "bids": check_bids(notes["bids"]),
            "until": check_number("until", notes["until"], 0, 1),
            "keeps_rule": check_flag("keeps_rule", notes.get("keeps_rule", False)),
            "curve": stored_array(notes, "curve", (len(notes["curve"]),)).tolist(),
        }
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source} is damaged: {error}") from None
