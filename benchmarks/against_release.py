"""Waiting times beside an earlier revision's: python benchmarks/against_release.py [NAME ...]

The two take turns, by wall clock, so run it on a quiet machine. It needs a clone with its history.
Each has a compile cache of its own, in a temporary folder.
"""

import argparse
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

CLONE = Path(__file__).resolve().parents[1]
RELEASES = {"0.1": "4bbc1a8", "0.2": "f334dbe"}
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")

# For each number of games at once: the rounds a second, and the revenue.
PLAIN_SELLER = """
import json, time
import omr_agents, omr_env

class LastBid(omr_env.Seller):
    def reset(self):
        self.price = 0.5

    def commit(self, view):
        return self.price

    def learn(self, view, outcome):
        self.price = 0.9 * outcome.bid

def play(games, rounds):
    game = omr_env.Game(rounds=rounds, market=omr_env.markets.Uniform(low=0.7, high=0.9))
    start = time.perf_counter()
    totals = omr_env.play(game, LastBid(), omr_agents.Truthful(), episodes=games)
    return games * rounds / (time.perf_counter() - start), totals.revenue.sum()

for games in 1, 500:
    play(games, 2)
print(json.dumps({games: play(games, max(200, 100_000 // games)) for games in (1, 10, 50, 500)}))
"""


class Version:
    def __init__(self, source, cache):
        self.cache = cache
        folders = [str(source / each) for each in ("", "agents", "scenarios")]
        self._variables = {key: value for key, value in os.environ.items() if key not in THREADS}
        self._variables |= {"PYTHONPATH": os.pathsep.join(folders), "NUMBA_CACHE_DIR": str(cache)}

    def run(self, *arguments):
        """The seconds that Python takes, and the JSON that it prints."""
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments],
            env=self._variables,
            cwd=self.cache.parent,  # where no clone can shadow the source
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - start, json.loads(done.stdout)


def report(what, figure, goal, met, detail):
    print(f"{what:46} {figure:6.3g}  {goal:7} {'met' if met else 'MISSED':7} {detail}", flush=True)


def audit(ours, theirs, repeats):
    def timed(version, *, cold):
        if cold:
            shutil.rmtree(version.cache, ignore_errors=True)
        return version.run("-m", "omr_scenarios", "audit", "bakery", "--json")

    for cache, goal in ("cold", 1), ("warm", 0.5):
        turns = [
            [timed(version, cold=cache == "cold") for version in (ours, theirs)]
            for _ in range(repeats)
        ]
        now, then = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
        what, detail = f"omr audit bakery, {cache} cache: time", f"{now:.1f} s against {then:.1f} s"
        report(what, now / then, f"<= {goal}", now / then <= goal, detail)
    omr = turns[-1][0][1]["sellers"]["omr"]
    gain = 100 * omr["methods"]["learn"]["gain"]["mean"] / omr["truthful"]["utility"]["mean"]
    report("learn's gain against OMR, %", gain, ">= 190", gain >= 190, "")


def python_seller(ours, theirs, repeats):
    turns = [[each.run("-c", PLAIN_SELLER)[1] for each in (ours, theirs)] for _ in range(repeats)]
    for games in turns[0][0]:
        if len({side[games][1] for turn in turns for side in turn}) > 1:
            sys.exit(f"the two versions earn different revenue in {games} games")
        now, then = (statistics.median(turn[side][games][0] for turn in turns) for side in (0, 1))
        what, detail = (
            f"a Python seller, {games} at once: rounds/s",
            f"{now:,.0f} against {then:,.0f}",
        )
        report(what, now / then, ">= 4", now / then >= 4, detail)


def write_retail_log(path, rows=10_000, buyers=800, categories=17):
    """A shop's made-up sales, with a few frequent buyers and values that do not drift."""
    random = np.random.default_rng(0)
    frequency = random.gamma(2.0, size=buyers)
    buyer = random.choice(buyers, rows, p=frequency / frequency.sum())
    category = random.integers(categories, size=rows)
    amount = np.geomspace(10, 200, categories)[category] * random.lognormal(0, 0.3, rows)
    lines = (f"c{b},kind{c},{a:.2f}\n" for b, c, a in zip(buyer, category, amount, strict=True))
    path.write_text("customer,category,amount\n" + "".join(lines))


def table_advice(ours, theirs, repeats):
    def timed(version, log):
        columns = "--value", "amount", "--buyer", "customer", "--features", "category"
        return version.run("-m", "omr_scenarios", "compare", log, *columns, "--json")[0]

    short, whole = (ours.cache.parent / name for name in ("short.csv", "retail.csv"))
    write_retail_log(short, rows=60, buyers=20)
    write_retail_log(whole)
    for version in ours, theirs:  # to fill the compile caches
        timed(version, short)
    turns = [[timed(version, whole) for version in (ours, theirs)] for _ in range(repeats)]
    now, then = map(statistics.median, zip(*turns, strict=True))
    what, detail = "omr compare on a retail log: time", f"{now:.0f} s against {then:.0f} s"
    report(what, now / then, "<= 0.5", now / then <= 0.5, detail)


def attacks(ours, theirs, repeats):
    """What running more attacks adds to the waiting time, with warm caches."""
    for *command, goal in (
        ("audit", "bakery", 1.5),
        ("audit", "contextual", 1.5),
        ("compare", "patient", 1),
    ):
        arguments = "-m", "omr_scenarios", *command, "--json"
        turns = [[each.run(*arguments)[0] for each in (ours, theirs)] for _ in range(repeats + 1)]
        now, then = map(statistics.median, zip(*turns[1:], strict=True))  # the first fills caches
        what, detail = f"omr {' '.join(command)}: time", f"{now:.0f} s against {then:.0f} s"
        report(what, now / then, f"<= {goal}", now / then <= goal, detail)


# Each benchmark, and the version that its goal is set against.
BENCHMARKS = {
    "audit": (audit, "0.1"),
    "python_seller": (python_seller, "0.1"),
    "attacks": (attacks, "0.2"),
    "table_advice": (table_advice, "0.2"),
}


def check_out(revision, folder):
    archive = subprocess.run(["git", "archive", revision], cwd=CLONE, capture_output=True)
    if archive.returncode:
        sys.exit(archive.stderr.decode())
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=" or ".join(BENCHMARKS))
    parser.add_argument("--revision", help="default: the release that each goal is set against")
    parser.add_argument("--repeats", type=int, default=3, help="turns to take the median of")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(BENCHMARKS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    for benchmark, release in (BENCHMARKS[name] for name in options.names or BENCHMARKS):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            check_out(options.revision or RELEASES[release], folder / "source")
            ours = Version(CLONE, folder / "ours")
            benchmark(ours, Version(folder / "source", folder / "theirs"), options.repeats)


if __name__ == "__main__":
    main()
