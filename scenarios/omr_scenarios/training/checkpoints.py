"""The folder that a training is kept in, from its first iteration to its results.

Until the end, all that changes there is one file, which is replaced whole after each iteration.
"""

import hashlib
import io
import json
import tomllib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from omr_agents.buyers.saved import check_format, read_saved_buyer
from omr_env.errors import InputError, check_count, check_flag
from omr_env.limits import MAX_TRAINING_ITERATIONS
from omr_env.protocol.rules import RULES_VERSION
from omr_env.storage import check_writable, names_in, read_json_object, write_file, write_folder
from omr_scenarios.editions import LATEST
from omr_scenarios.ppo.buyer import ZIP_ERRORS
from omr_scenarios.results import RESULT_FILES, SUMMARY, Result, check_destination
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.spec.sources import paths_in, to_toml, without_key

CHECKPOINT = "resume.zip"
_PLAN, _STATE = "training.json", "state"
_SHAPING_KEYS = (
    "rounds",
    "market",
    "schedule",
    "buyers",
    "window",
    "reveal_weights",
    "public_values",
)


class Checkpoint(NamedTuple):
    defaults: int
    identity: dict[str, Any]
    iterations: int  # planned in all
    replanned: bool  # whether that number has changed on the way
    state: bytes

    def to_bytes(self) -> bytes:
        plan = {"format": self.defaults, **self._asdict()}
        del plan["defaults"], plan["state"]
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_PLAN), json.dumps(plan))
            archive.writestr(zipfile.ZipInfo(_STATE), self.state)
        return content.getvalue()


def identity_of(
    scenario: Scenario, seller: str, method: str, learners: list[int] | None
) -> dict[str, Any]:
    """All that shapes a training but its length. How it is scored is free to change."""
    resolved, audit = scenario.resolved(), scenario.settings.audit
    tables = {key: resolved[key] for key in _SHAPING_KEYS}
    tables["seller's settings"] = resolved["sellers"][seller]
    return {
        "method": method,
        "seller": seller,
        "learners": learners,
        "cartel": scenario.cartel,
        "buyer": None if learners else scenario.audited_buyer(),
        "seed": scenario.seed,
        "bids": audit.bids,
        "version of the rules": RULES_VERSION,
        **{key: _fingerprint(table) for key, table in tables.items()},
    }


class TrainingFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._file = path, path / CHECKPOINT

    def check_new(self, *, overwrite: bool) -> None:
        """Refuse a folder in which a new training would lose something."""
        if self._file.is_file():
            if not overwrite:
                raise InputError(
                    f"{self.path} already holds a training: pass --resume to go on with it, "
                    "pass --overwrite to start again, or choose another folder"
                )
            self._check_replaceable()
        else:
            check_destination(self.path, overwrite=overwrite)

    def resume(self, identity: Mapping[str, Any]) -> Checkpoint:
        if not self._file.is_file():
            raise InputError(f"there is no training to resume in {self.path}: drop --resume")
        checkpoint = self._read()
        for key, now in identity.items():
            then = checkpoint.identity.get(key)
            if then != now:
                values = "" if isinstance(now, dict) else f": {then!r} then, and {now!r} now"
                raise InputError(
                    f"{self.path} holds a different training. It differs in its {key}{values}. "
                    "Resume it as it was started, or choose another folder"
                )
        self._check_replaceable()
        return checkpoint

    def keep(self, checkpoint: Checkpoint) -> None:
        write_file(self._file, checkpoint.to_bytes())

    def finish(self, result: Result) -> None:
        contents = result.contents(self.path)
        self._check_replaceable()
        write_folder(self.path, contents)

    def damaged(self, error: Exception) -> InputError:
        return InputError(f"{self._file} is damaged ({error}): pass --overwrite to start again")

    def _read(self) -> Checkpoint:
        content = read_saved_buyer(self._file)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                plan, state = json.loads(archive.read(_PLAN)), archive.read(_STATE)
            found = plan["format"]
        except (*ZIP_ERRORS, TypeError) as error:
            raise self.damaged(error) from None
        # The format is the edition's number, so that no training is a mix of two.
        check_format(self._file, found, LATEST.number)
        try:
            iterations = check_count("iterations", plan["iterations"], 1, MAX_TRAINING_ITERATIONS)
            replanned = check_flag("replanned", plan["replanned"])
            return Checkpoint(found, dict(plan["identity"]), iterations, replanned, state)
        except (KeyError, TypeError, ValueError) as error:
            raise self.damaged(error) from None

    def _check_replaceable(self) -> None:
        """The results take the whole folder's place."""
        if self.path.resolve() == Path.cwd().resolve():
            raise InputError("a training needs a folder of its own, not the working folder")
        check_writable(self.path)
        own = {CHECKPOINT}
        with suppress(KeyError, TypeError):  # if there are no results yet
            own |= {*RESULT_FILES, *read_json_object(self.path / SUMMARY)["files"]}
        if strangers := sorted(names_in(self.path) - own):
            raise InputError(
                f"the results would replace {self.path}, and lose {', '.join(strangers[:5])}: "
                "move that away. The training so far is kept, for --resume"
            )


def _fingerprint(table: Any) -> Any:
    """Files count by their contents, so that they may be moved but not edited."""
    if not isinstance(table, dict | list):
        return table
    plain = tomllib.loads(to_toml({"table": without_key(table, "path")}, Path()))
    digest = hashlib.sha256(json.dumps(plain, sort_keys=True).encode())
    for path in filter(Path.is_file, paths_in(table)):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return {"sha256": digest.hexdigest()}
