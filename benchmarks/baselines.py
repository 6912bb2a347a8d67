"""Writes docs/baselines.md: the attacks, PPO and RecurrentPPO on the benchmark, over three seeds.

    python benchmarks/baselines.py --out baseline-runs

The folder keeps each checkpoint and each attack's utilities, so the same command resumes.
"""

import argparse
from pathlib import Path

import numpy as np
import rl_baselines

from omr_scenarios.benchmarking.scoring import Played, attack_strategy, scored
from omr_scenarios.benchmarking.tasks import EPISODES, TRAINING_ROUNDS, VERSION, Task, chosen_tasks
from omr_scenarios.reports.benchmark import written_score
from omr_scenarios.summaries.benchmark import BenchmarkSummary

PAGE = Path(__file__).parents[1] / "docs" / "baselines.md"
LEARNERS = ("PPO", "RecurrentPPO")
# Whether each uses the seller's code, and how.
ACCESS = {
    "PPO": "no",
    "RecurrentPPO": "no",
    "search": "no",
    "learn": "**yes**: it runs a replica",
    "plan": "**yes**: it copies the seller in mid-game",
    "forecast": "**yes**: it runs a replica",
}

INTRODUCTION = """# Baselines

Scores on [benchmark {version}](benchmark.md). A score of 0 means that the buyer did as well as
truthful bidding, and 1 that it did as well as the task's reference strategy, which is the optimal
or best known one. On `decoy` and `sum`, where lying does not pay, truthful bidding scores 1.

Each score is a mean over {seeds} training seeds and {episodes:,} held-out episodes, and ± is a 95%
interval over both. A margin under 0.0005 is left out.
"""
METHOD = """## Method

`python benchmarks/baselines.py --out DIR` writes this page, and resumes if it is stopped.

- **The budget is small.** PPO and RecurrentPPO play at most {rounds:,} rounds of each task,
  with one set of settings, chosen after a few trials on three tasks. The figures show what they
  learn that quickly, and not the most that they can learn.
- **The attacks are not held to the budget.** They run at the default budgets of `omr audit`, and
  can replay an episode with other bids, so they compare with the learners only as reference points.
- Both learners are Stable-Baselines3's, on {games} games at once, with rewards normalised. They
  choose among the bids 0, 0.1, ..., 1 and the value, and are scored on their likeliest action.
  PPO has two hidden layers of 64. RecurrentPPO has an LSTM of 32 and a layer of 64.
- Both learners use {settings}.
- A reference that is not exact was found by these attacks with larger budgets, which favours
  them on those three tasks.
"""


def utilities(task: Task, name: str, seed: int, options: argparse.Namespace) -> np.ndarray:
    stem = f"{name}-{task.name.replace('/', '-')}-{seed}"
    if name in LEARNERS:
        path = options.out / f"{stem}.zip"
        if not path.exists():
            rl_baselines.train(task.name, name == "RecurrentPPO", seed, options.rounds, path)
        return task.utilities(task.buyer({"kind": "ppo", "path": path, "bids": rl_baselines.BIDS}))
    path = options.out / f"{stem}.npy"
    if not path.exists():
        unfinished = options.out / "unfinished.npy"
        np.save(unfinished, task.utilities(attack_strategy(task, name, seed).policy))
        unfinished.replace(path)
    return np.load(path)


def baseline(name: str, options: argparse.Namespace) -> BenchmarkSummary:
    tasks, seeds = chosen_tasks(options.task), range(options.seeds)
    played = [
        Played(name, np.array([utilities(task, name, seed, options) for seed in seeds]))
        for task in tasks
    ]
    summary = BenchmarkSummary.model_validate(scored(tasks, played).summary)
    print(f"{name}: {written_score(summary.score)}", flush=True)
    return summary


def markdown(header: list[str], rows: list[list[str]]) -> list[str]:
    return [*(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]), ""]


def main() -> None:
    known = list(ACCESS)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, help="keeps the finished runs")
    parser.add_argument("--page", type=Path, default=PAGE)
    parser.add_argument("--task", action="append", help="default: all")
    parser.add_argument("--baseline", action="append", choices=known, help="default: all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=TRAINING_ROUNDS, help="for each training")
    options = parser.parse_args()
    options.out = options.out.resolve() / str(options.rounds)
    options.out.mkdir(parents=True, exist_ok=True)
    found = {name: baseline(name, options) for name in options.baseline or known}

    overview = [
        [name, ACCESS[name], "yes" if name in LEARNERS else "no", written_score(each.score)]
        for name, each in found.items()
    ]
    by_task = [
        [name, *(written_score(each.tasks[name].score) for each in found.values())]
        for name in next(iter(found.values())).tasks
    ]
    settings = ", ".join(f"`{key}={value}`" for key, value in rl_baselines.SETTINGS.items())
    lines = [
        INTRODUCTION.format(version=VERSION, seeds=options.seeds, episodes=EPISODES),
        *markdown(["baseline", "uses the seller's code", "within budget", "mean score"], overview),
        "## By task\n",
        *markdown(["task", *found], by_task),
        METHOD.format(rounds=options.rounds, games=rl_baselines.GAMES, settings=settings),
    ]
    options.page.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
