"""Finds the reference strategy of each task of the benchmark, and its utility.

    python benchmarks/references.py --out DIR [--task NAME]...

The package holds what this wrote when the version was made, and scores use only that. Exact
references come out the same again. The others come from the attacks, which may since have changed.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from omr_agents import Truthful
from omr_env import play
from omr_scenarios.benchmarking.finite import FiniteSeller
from omr_scenarios.benchmarking.optimum import solve
from omr_scenarios.benchmarking.scoring import attack_strategy
from omr_scenarios.benchmarking.tasks import INDEX, VERSION, Task

TASKS = [
    *("ratchet", "wide-ratchet", "launch", "quota", "haggle", "complements", "survey"),
    *("omr", "sum-fast", "regression", "decoy", "sum"),
]
WITHOUT_GAIN = ("decoy", "sum")
KINDS = {"plan": "plan", "forecast": "forecast", "learn": "learning"}  # of each attack's file
EFFORT = {"search": 5, "plan": 5, "forecast": 3, "learn": 2}  # times its default budget


def best_attack(task: Task, folder: Path) -> dict:
    """Saves the best strategy. The choice is made on episodes that are not held out."""
    found = {method: attack_strategy(task, method, effort=EFFORT[method]) for method in EFFORT}
    utilities = {
        method: float(
            play(task.scenario.game, task.seller, each.policy, episodes=4000).utility.mean()
        )
        for method, each in found.items()
    }
    method = max(utilities, key=utilities.get)
    chosen = {"method": method, "candidates": utilities}
    if found[method].file is None:  # search gives the table of a buyer of kind underbid
        return {"strategy": found[method].facts["strategy"], **chosen}
    suffix, contents = found[method].file
    name = task.name.partition("/")[2] + suffix
    (folder / name).write_bytes(contents)
    strategy = {"kind": KINDS[method], "path": name}
    return {"strategy": strategy, **chosen}


def find(short_name: str, folder: Path) -> dict:
    task = Task(f"{VERSION}/{short_name}", {})
    entry = {"lying_pays": short_name not in WITHOUT_GAIN, "optimum": None}
    if isinstance(task.seller, FiniteSeller):
        table = solve(task.scenario.game, task.seller)
        entry["optimum"] = float(table[0, task.seller.start])
    if not entry["lying_pays"]:
        entry["strategy"] = {"kind": "truthful"}
    elif entry["optimum"] is not None:
        np.save(folder / f"{short_name}.npy", table.astype(np.float32))
        entry["strategy"] = {"kind": "optimal", "path": f"{short_name}.npy"}
    else:
        entry |= best_attack(task, folder)
    reference = Task(task.name, entry).reference_buyer(folder)
    entry["truthful"] = float(task.utilities(Truthful()).mean())
    entry["reference"] = float(task.utilities(reference).mean())
    return entry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="other tasks in it are kept")
    parser.add_argument("--task", action="append", choices=TASKS, help="default: all")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / INDEX
    index = {"command": "python benchmarks/references.py --out DIR", "tasks": {}}
    if path.exists():
        index = json.loads(path.read_bytes())
    for name in options.task or TASKS:
        entry = index["tasks"][f"{VERSION}/{name}"] = find(name, options.out)
        path.write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
        print(f"{name}: truthful {entry['truthful']:.3f}, reference {entry['reference']:.3f}")


if __name__ == "__main__":
    main()
