"""The result of the benchmark. Utilities are means over the held-out episodes."""

from omr_scenarios.summaries.base import Interval, Model


class TaskScore(Model):
    score: Interval
    utility: Interval
    truthful: float
    reference: float
    reference_is_exact: bool
    lying_pays: bool  # if not, the score is utility / truthful
    by_seed: list[float]  # the score of each training seed


class Benchmark(Model):
    version: str
    policy: str
    is_whole: bool  # whether every task of the version was scored
    training_seeds: int
    score: Interval  # the mean over these tasks
    tasks: dict[str, TaskScore]


class BenchmarkSummary(Benchmark):
    seeds: int  # held-out episodes of each task
