"""Digests of what figures depend on beside their scenario: input files and users' code."""

import ast
import hashlib
import json
import sys
import sysconfig
import tomllib
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from omr_env.errors import InputError
from omr_env.storage import read_json_object
from omr_scenarios.spec.sources import map_paths, paths_in, to_toml, without_key

_OURS = ("omr_env", "omr_agents", "omr_scenarios")  # the rules' version speaks for these


class Fingerprints:
    """Reads each file once, however many cells use it."""

    def __init__(self) -> None:
        self._digest = cache(_file_digest)
        self._files_of = cache(_with_local_imports)

    def of(self, resolved: dict[str, Any]) -> dict[str, str]:
        """By name and not by place, so that a project can move. The scenario has been built."""
        found: dict[str, str] = {}
        for path in filter(Path.is_file, paths_in(resolved)):
            name = f"the file {path.name}"
            found[name] = found.get(name, "") + self._digest(path)  # two may share a name
        for module in modules_in(resolved):
            for name, path in self._files_of(module).items():
                found[f"the module {name}"] = self._digest(path)
        return found


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def input_digests(resolved: dict[str, Any]) -> dict[str, str]:
    """As a summary keeps them: under a file's name, or "module NAME"."""
    found = Fingerprints().of(resolved).items()
    return {name.removeprefix("the ").removeprefix("file "): digest for name, digest in found}


def warn_of_changed_inputs(summary_file: Path, resolved: dict[str, Any]) -> None:
    """For a scenario that was saved beside a summary."""
    if not isinstance(saved := read_json_object(summary_file).get("inputs"), dict):
        return
    for name, digest in input_digests(resolved).items():
        if saved.get(name, digest) != digest:
            warnings.warn(
                f"{name} has changed since {summary_file.parent} was saved, so the figures "
                "may differ from those there",
                stacklevel=3,
            )


def settings_digests(data: dict[str, Any]) -> dict[str, str]:
    """One for each key of a scenario. Files count by name, so that a project can move."""
    written = without_key(tomllib.loads(to_toml(data, Path())), "python_path")
    plain = map_paths(written, lambda path: Path(path).name)
    texts = {key: json.dumps(value, sort_keys=True, default=str) for key, value in plain.items()}
    return {key: hashlib.sha256(text.encode()).hexdigest() for key, text in texts.items()}


def differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [name for name in one | other if one.get(name) != other.get(name)]


def modules_in(data: Any) -> Iterator[str]:
    return (kind.partition(":")[0].removesuffix(".py") for kind in _user_kinds(data))


def classes_without_files(data: Any) -> dict[str, object]:
    """The named classes whose code is in no file, such as those defined in a notebook."""
    modules = {kind: sys.modules.get(kind.partition(":")[0]) for kind in _user_kinds(data)}
    return {
        kind: getattr(module, kind.partition(":")[2], None)
        for kind, module in modules.items()
        if module is not None and getattr(module, "__file__", None) is None
    }


def _user_kinds(data: Any) -> Iterator[str]:
    """Each kind that is written as module:Class."""
    if isinstance(data, dict):
        if isinstance(kind := data.get("kind"), str) and ":" in kind:
            yield kind
        data = list(data.values())
    if isinstance(data, list):
        for each in data:
            yield from _user_kinds(each)


def _with_local_imports(module: str) -> dict[str, Path]:
    """The module's file, and those of the modules beside it that its import statements reach."""
    origin = getattr(sys.modules.get(module), "__file__", None)
    top = module.partition(".")[0]
    if origin is None or top in _OURS:
        return {}
    root = Path(origin).parents[module.count(".") + (Path(origin).stem == "__init__")]
    # What lies beside an installed package is every other library.
    installed = root.name in ("site-packages", "dist-packages")
    installed |= root == Path(sysconfig.get_path("purelib"))
    found = {module: Path(origin)}
    waiting = [module, *_imports(module, Path(origin))]
    while waiting:
        parts = waiting.pop().split(".")
        if parts[0] in _OURS or (installed and parts[0] != top):
            continue
        for depth in range(1, len(parts) + 1):
            name, place = ".".join(parts[:depth]), root.joinpath(*parts[:depth])
            for path in place / "__init__.py", place.with_name(f"{place.name}.py"):
                if name not in found and path.is_file():
                    found[name] = path
                    waiting += _imports(name, path)
    return found


def _imports(module: str, path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # such as a compiled extension
        return
    parts = module.split(".") + ([""] if path.stem == "__init__" else [])
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = parts[: -node.level] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*package, node.module, alias.name]))
