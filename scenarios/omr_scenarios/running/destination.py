"""The folder given by `--out`, from the checks before the work to the saved results.

While an audit or a comparison is under way, its subfolder `unfinished` holds each finished job,
and a manifest that says which work they belong to. The subfolder goes once the results are saved.
"""

import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from omr_env.errors import InputError, check_flag
from omr_env.storage import names_in, remove_folder, write_file, write_folder
from omr_scenarios.results import SUMMARY, Result, check_destination, load_result, to_json
from omr_scenarios.spec.fingerprints import classes_without_files, differences, settings_digests
from omr_scenarios.spec.sources import UNSAVED, to_toml
from omr_scenarios.workers.digests import digest
from omr_scenarios.workers.store import SUFFIX, JobStore, keeping_jobs_in

log = logging.getLogger("omr_scenarios.resume")

UNFINISHED = "unfinished"
_MANIFEST, _LOCK = "manifest.json", ".lock"
_ABOUT = (
    "The finished jobs of an omr command that was interrupted. Only --resume opens them. They are "
    "Python pickles, which can run any code, so resume only a folder that you trust."
)
_NAMED_JOBS = 6


class Destination(NamedTuple):
    """Without a folder, nothing is kept or saved."""

    out: Path | None = None
    overwrite: bool = False
    resume: bool = False

    @staticmethod
    def checked(out: object, *, overwrite: bool, resume: bool) -> "Destination":
        """Refuse now a folder that would fail, or lose something, after the work."""
        if not isinstance(out, str | os.PathLike | None):
            raise InputError(f"out must be the path of a folder, not {out!r:.80}")
        overwrite, resume = check_flag("overwrite", overwrite), check_flag("resume", resume)
        if resume and (overwrite or out is None):
            raise InputError("--resume goes on in the folder given by --out, without --overwrite")
        destination = Destination(None if out is None else Path(out), overwrite, resume)
        if destination.out is not None:
            _Folder(destination.out).check(overwrite=overwrite, resume=resume)
        return destination

    def resumably(self, blank: Callable[[], Result], work: Callable[[], Result]) -> Result:
        """Do `work`, keeping each job that it names to `spread`, and skipping those kept before.

        `blank` gives the result that it will make, without the figures.
        """
        if self.out is None:
            try:
                return work()
            except KeyboardInterrupt as interruption:
                interruption.add_note("Nothing was kept. With --out, the work can be resumed.")
                raise
        folder, identity = _Folder(self.out), _identity(blank())
        if self.resume and not folder.is_unfinished:
            finished = load_result(self.out)
            if UNSAVED in to_toml(finished.scenario, self.out):
                raise InputError(
                    f"{self.out} holds finished results, which load_result opens. Their Python "
                    "objects were not saved, so it cannot be told whether they are this work's"
                )
            folder.check_same(_identity(finished), identity)
            log.info("The work in %s is already finished.", self.out)
            return finished
        with folder.open(identity, resume=self.resume), keeping_jobs_in(folder.store()):
            return work()

    def save(self, result: Result) -> Result:
        if self.out is not None and (folder := _Folder(self.out)).is_unfinished:
            folder.finish(result)
        # A finished folder that was resumed needs no saving. One that still has jobs does.
        elif self.out is not None and (not self.resume or (self.out / UNFINISHED).exists()):
            result.save(self.out, overwrite=self.overwrite)
        return result


class _Folder:
    def __init__(self, path: Path) -> None:
        self._path, self._jobs = path, path / UNFINISHED

    @property
    def is_unfinished(self) -> bool:
        """Whether the subfolder is there, and is ours."""
        with suppress(OSError):
            names = names_in(self._jobs) - {_LOCK}
            if _MANIFEST in names:
                return all(name == _MANIFEST or name.endswith(SUFFIX) for name in names)
            return not names and self._jobs.is_dir()
        return False

    def store(self) -> JobStore:
        return JobStore(self._jobs)

    def check(self, *, overwrite: bool, resume: bool) -> None:
        if not self.is_unfinished:
            if not resume:
                check_destination(self._path, overwrite=overwrite)
            elif not os.path.lexists(self._path / SUMMARY):
                raise InputError(f"there is nothing to resume in {self._path}: drop --resume")
            return
        self._check_replaceable(overwrite=overwrite or resume)
        with self._locked():
            if self.store().kept() and not (overwrite or resume):
                command = self._manifest().get("identity", {}).get("the command", "audit")
                raise InputError(
                    f"{self._path} holds the unfinished work of omr {command}: pass --resume to "
                    "go on with it, pass --overwrite to start again, or choose another folder"
                )

    def check_same(self, then: dict[str, Any], now: dict[str, Any]) -> None:
        if changed := differences(now, then):
            before, after = then.get(changed[0]), now.get(changed[0])
            is_plain = not isinstance(before, dict) and not isinstance(after, dict)
            values = f" ({before!r:.80} then, and {after!r:.80} now)" * is_plain
            raise InputError(
                f"{self._path} holds different work: {changed[0]} is not the same{values}. Resume "
                "it as it was started, pass --overwrite in place of --resume to discard it, or "
                "choose another folder"
            )

    @contextmanager
    def open(self, identity: dict[str, Any], *, resume: bool) -> Iterator[None]:
        is_new = not self._path.exists()
        try:
            with self._locked():
                self._begin(identity, resume=resume)
                with self._saying_what_is_kept():
                    yield
        except Exception:  # such as bad input, which should leave no folder behind
            if self._manifest().get("identity") == identity and not self.store().kept():
                self._discard_if_unused(is_new)
            raise

    def finish(self, result: Result) -> None:
        with self._saying_what_is_kept(), self._locked():
            contents = result.contents(self._path)
            self._check_replaceable(overwrite=True)
            # If this is killed half-way, these names tell our files from the user's.
            own = sorted({*contents, *names_in(self._path)})
            write_file(self._jobs / _MANIFEST, to_json(self._manifest() | {"own": own}).encode())
            write_folder(self._path, contents, sparing=[UNFINISHED])
        remove_folder(self._jobs)

    def _begin(self, identity: dict[str, Any], *, resume: bool) -> None:
        manifest, kept = self._manifest(), self.store().kept()
        if resume and (kept or manifest):
            if "identity" not in manifest:
                raise InputError(
                    f"{self._jobs / _MANIFEST} is damaged: pass --overwrite in place of --resume "
                    "to start again"
                )
            self.check_same(manifest["identity"], identity)
            log.info("Resuming from the pickles in %s. %s", self._jobs, _listed(kept))
            return
        # The old manifest stays until the old jobs are gone, so a kill here mixes nothing.
        self.store().clear()
        manifest |= {"about": _ABOUT, "identity": identity}
        write_file(self._jobs / _MANIFEST, to_json(manifest).encode())

    def _discard_if_unused(self, is_new: bool) -> None:
        with suppress(InputError, OSError):
            with self._locked():  # another process may be using it
                pass
            remove_folder(self._jobs)
            if is_new:
                self._path.rmdir()

    def _check_replaceable(self, *, overwrite: bool) -> None:
        own = [UNFINISHED, *self._manifest().get("own", ())]
        check_destination(self._path, overwrite=overwrite, own=own)

    def _manifest(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((self._jobs / _MANIFEST).read_bytes())
            identity, own = dict(stored["identity"]), list(map(str, stored.get("own", ())))
            return {"about": _ABOUT, "identity": identity, "own": own}
        return {}

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock = FileLock(self._jobs / _LOCK, timeout=0)
        try:
            self._jobs.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"another command is working in {self._path}") from None
        except OSError as error:
            raise InputError(f"cannot use {self._path}: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _saying_what_is_kept(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if (kept := self.store().kept()) or isinstance(error, KeyboardInterrupt):
                error.add_note(
                    f"{_listed(kept)} To go on in {self._path}, run it again with --resume "
                    "(resume=True), and without --overwrite."
                )
            raise


def _identity(result: Result) -> dict[str, Any]:
    """All that the figures depend on. Digests are in tables, to tell them from plain values."""
    summary, scenario = result.summary, result.scenario
    identity = {"the command": summary["command"]}
    identity |= {f"the version of {name}": each for name, each in summary["versions"].items()}
    identity |= {name: {"sha256": each} for name, each in summary["inputs"].items()}
    for kind, code in classes_without_files(scenario).items():
        identity[f"the class {kind}"] = {"sha256": digest(code)}
    identity["the list of sellers"] = list(scenario["sellers"])
    for key, hashed in settings_digests(scenario).items():
        value = scenario[key]
        if UNSAVED in to_toml({key: value}, Path()):  # a Python object counts by its code and data
            hashed = digest(value)
        is_plain = type(value) in (bool, int, str)
        identity[f"the scenario's key {key!r}"] = value if is_plain else {"sha256": hashed}
    return identity


def _listed(kept: list[str]) -> str:
    if not kept:
        return "No job had finished."
    more = f"; and {len(kept) - _NAMED_JOBS} more" * (len(kept) > _NAMED_JOBS)
    return f"These finished jobs are kept: {'; '.join(kept[:_NAMED_JOBS])}{more}."
