"""Imports go one way, and cost no more than they must."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.manual import DOCS, text

LAYERS = ["omr_env", "omr_agents", "omr_scenarios"]
EXTRAS = {"torch", "stable_baselines3", "ray", "openpyxl", "pyarrow", "matplotlib", "pandas"}
# Each part of a package may import only those before it.
ORDER = {
    "omr_env": """arrays errors limits storage kernels observations protocol policies schedules
        markets game optimum tables engine envs sb3 skrl torchrl moved __init__""",
    "omr_agents": "algorithms experts functions paper sellers rivals buyers __init__",
    "omr_scenarios": """moved editions progress workers measures summaries phrases ppo attacks
        floors spec environments reports results running auditing menus training sweeping
        comparing benchmarking benchmarl cli __init__ __main__""",
}


def root(package):
    return Path(importlib.import_module(package).__file__).parent


def is_module(name):
    package, *parts = name.split(".")
    place = root(package).joinpath(*parts)
    return place.is_dir() or place.with_suffix(".py").is_file()


def imports(package):
    """For each module, those of ours that it imports, inside functions too."""
    found = {}
    for path in root(package).rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in LAYERS:
                whole = [f"{node.module}.{alias.name}" for alias in node.names]
                names |= {name if is_module(name) else node.module for name in whole}
        module = ".".join([package, *path.relative_to(root(package)).with_suffix("").parts])
        ours = {name for name in names if name.split(".")[0] in LAYERS}
        found[module.removesuffix(".__init__")] = ours
    return found


def loaded_by(statement):
    code = f"import sys\n{statement}\nprint(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    return set(output.decode().split())


@pytest.mark.parametrize("level", range(3))
def test_a_package_imports_itself_and_those_below(level):
    packages = {name.split(".")[0] for each in imports(LAYERS[level]).values() for name in each}
    assert packages == set(LAYERS[: level + 1])


@pytest.mark.parametrize("package", LAYERS)
def test_each_part_imports_only_those_before_it(package):
    def rank(module):
        return ORDER[package].split().index([*module.split("."), "__init__"][1])

    upwards = [
        (module, name)
        for module, names in imports(package).items()
        for name in names
        if name.split(".")[0] == package and rank(name) > rank(module)
    ]
    assert not upwards


@pytest.mark.parametrize("package", LAYERS)
def test_no_modules_import_each_other_in_a_circle(package):
    modules = imports(package)
    assert set(graphlib.TopologicalSorter(modules).static_order()) >= set(modules)


@pytest.mark.parametrize("package", LAYERS)
def test_few_modules_are_loose_and_each_folder_says_its_job(package):
    assert len(list(root(package).glob("*.py"))) <= 14
    for path in root(package).rglob("__init__.py"):
        assert ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))), path


def test_the_game_loads_no_extras():
    assert not loaded_by("import omr_env") & (EXTRAS | set(LAYERS[1:]))


def test_help_loads_nothing_heavy():
    assert not loaded_by("import omr_scenarios.cli") & (EXTRAS | {"numpy", "numba", "pydantic"})


@pytest.mark.parametrize("package", LAYERS)
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize("package", LAYERS)
def test_the_manuals_map_has_this_order(package):
    page = text(DOCS / "contributing.md")
    lines = re.search(rf"^- `[\w/]*{package}/`.*\n((?:    - .*\n)+)", page, re.MULTILINE)[1]
    mapped = [name for name in re.findall(r"`(\w+)/`", lines) if name != "shipped"]  # has no code
    assert mapped == [name for name in ORDER[package].split() if (root(package) / name).is_dir()]
