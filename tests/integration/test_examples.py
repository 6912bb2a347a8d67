"""Every file in examples/ runs, and is in the manual."""

import ast
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").rglob("*.py"))
JUDGED_BY_DEVIATION = [
    ROOT / "examples" / name for name in ("sb3_shared_policy.py", "torchrl_several_buyers.py")
]
DEVIATION = re.compile(r"^(\w+) buyer_(\d): utility \S+, gain from deviating \S+$", re.MULTILINE)
BENCHMARK = ROOT / "examples" / "sb3_benchmark.py"
PINNED = ROOT / "examples" / "agilerl_several_buyers.py"  # tests/pinned runs it
LEDGER = re.compile(r"rewards collected (\S+), ledger (\S+)")
NUMBER = r"([+-]\d+\.\d+)"
GAIN = re.compile(rf"trained over .*: {NUMBER}, 95% interval {NUMBER} to {NUMBER}")
UTILITY = re.compile(r"^(\w+) utility against (\w+).*: (-?\d+\.\d+)$", re.MULTILINE)
RAY_VARIABLES = {"HOME", "RAY_USAGE_STATS_ENABLED", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"}

every_example = pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)


def run_briefly(path, folder, *flags):
    run = subprocess.run(
        [sys.executable, path, "--brief", *flags],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stderr
    assert not list(folder.iterdir())
    return run.stdout


def check_brief_run(path, folder, seller, *flags):
    printed = run_briefly(path, folder, *flags)
    utility = {name: float(mean) for name, who, mean in UTILITY.findall(printed) if who == seller}
    assert utility.keys() == {"truthful", "untrained", "trained"}
    gain, low, high = map(float, GAIN.search(printed).groups())
    assert low <= gain <= high
    assert gain == pytest.approx(utility["trained"] - utility["truthful"], abs=0.016)  # rounding


def test_each_library_has_an_example():
    libraries = {path.stem.partition("_")[0] for path in EXAMPLES}
    assert libraries >= {"sb3", "rllib", "torchrl", "tianshou"}


def test_the_benchmark_example_prints_a_score(tmp_path):
    printed = " ".join(run_briefly(BENCHMARK, tmp_path).split())
    assert re.search(r"mean score -?\d\.\d{3}.* on v1/ratchet and v1/haggle", printed)


@pytest.mark.parametrize(
    "path",
    [each for each in EXAMPLES if each not in (BENCHMARK, PINNED)],
    ids=lambda path: path.name,
)
def test_runs_briefly(path, tmp_path):
    if path not in JUDGED_BY_DEVIATION:
        check_brief_run(path, tmp_path, "omr")
        return
    printed = run_briefly(path, tmp_path)
    judged = [(when, buyer) for when in ("untrained", "trained") for buyer in "012"]
    assert DEVIATION.findall(printed) == judged
    collected, ledger = map(float, LEDGER.search(printed).groups())
    assert 1 < collected == pytest.approx(ledger, abs=0.11)  # rounding


def test_rllib_also_runs_against_sum(tmp_path):
    check_brief_run(ROOT / "examples/rllib_several_buyers.py", tmp_path, "sum", "--seller", "sum")


@every_example
def test_name_shadows_no_module(path):
    assert importlib.util.find_spec(path.stem) is None


@every_example
def test_command_is_in_the_manual(path):
    assert f"python examples/{path.name}" in (ROOT / "docs/rl-libraries.md").read_text()


def how_ray_starts(path):
    """The statements that mention its settings, imports and start, in order and once each."""
    marks = [*RAY_VARIABLES, "TemporaryDirectory", "ray_bootstrap_config", "ray.init"]
    steps = []
    for statement in map(ast.unparse, ast.parse(path.read_text()).body[1:]):
        if re.match(r"(import|from) ray\b", statement):
            steps.append("import ray")
        elif any(mark in statement for mark in marks):
            steps.append(statement)
    return list(dict.fromkeys(steps))


def test_examples_start_ray_in_the_way_that_is_tested_to_be_on_loopback():
    starts = [steps for steps in map(how_ray_starts, EXAMPLES) if "import ray" in steps]
    assert starts
    assert all(steps == how_ray_starts(ROOT / "tests/support/rllib_runs.py") for steps in starts)
