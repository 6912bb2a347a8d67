"""Scores a buyer on the benchmark."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from omr_agents import Truthful
from omr_agents.buyers.names import policy_name
from omr_env.arrays import Doubles
from omr_env.engine.players import AnyBuyer
from omr_env.errors import InputError, unknown
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Strategy
from omr_scenarios.auditing.evaluation import find_strategy
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.benchmarking.scores import over_seeds_and_episodes, score_samples
from omr_scenarios.benchmarking.tasks import EPISODES, SEED, VERSION, Task, chosen_tasks
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.progress import track
from omr_scenarios.results import Result, result_without_scenario
from omr_scenarios.spec.validation import located
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.benchmark import Benchmark, TaskScore
from omr_scenarios.workers import spread


class Played(NamedTuple):
    policy: str
    utilities: Doubles  # a row for each training seed


def benchmark(policy_for: Callable[[str], Any], tasks: str | Iterable[str] | None = None) -> Result:
    """Score a buyer on held-out episodes of each task: 0 for truthful bids, 1 for the reference.

    Args:
        policy_for: Takes a task's name, such as "v1/ratchet", and returns a buyer for it: a policy,
            or a table such as `{"kind": "ppo", "path": ...}`. For an interval over training seeds,
            it returns a list with a buyer for each seed.
        tasks: Their names. Default: all.
    """
    chosen = chosen_tasks(tasks)
    try:
        inspect.signature(policy_for).bind("")
    except TypeError:
        raise InputError(
            "the benchmark needs a function from a task's name to a buyer, such as "
            f"lambda task: buyer, not {policy_for!r:.80}"
        ) from None
    played = []
    with track("the benchmark", len(chosen)) as advance:
        for task in chosen:
            played.append(_play(task, policy_for(task.name)))
            if len(played[-1].utilities) != len(played[0].utilities):
                raise InputError(
                    f"every task needs as many training seeds, but {chosen[0].name} has "
                    f"{len(played[0].utilities)} and {task.name} has {len(played[-1].utilities)}"
                )
            advance(1)
    return scored(chosen, played)


def benchmark_method(
    method: str, tasks: Iterable[str] | None = None, workers: int | None = None
) -> Result:
    """The same for an attack at its default budget, or for "truthful" or "reference"."""
    plays = [name for name, each in ATTACKS.items() if each.budget_key and not each.is_exact]
    if method not in (known := ["truthful", "reference", *plays]):
        raise unknown("method for the benchmark", method, known)
    chosen = chosen_tasks(tasks)
    jobs = [partial(_play_method, task, method) for task in chosen]
    rounds = None if method in ATTACKS else 0
    return scored(chosen, spread(jobs, workers, rounds=rounds, label="the benchmark"))


def attack_strategy(task: Task, method: str, seed: int = 0, effort: float = 1) -> Strategy:
    """What an attack finds with `effort` times its default budget. It meets no held-out episode."""
    attack = ATTACKS[method]
    problem = replace(problem_of(task.scenario, task.scenario.seller_name()), seed=seed)
    with located(f"method {method} on {task.name}"):
        attack.check(problem)
    budget = max(1, round(effort * attack.default_budget(problem)))
    return find_strategy(attack, problem, budget, task.name)


def _play_method(task: Task, method: str) -> Played:
    buyer: AnyBuyer = Truthful()
    if method == "reference":
        buyer = task.reference_buyer()
    elif method != "truthful":
        buyer = attack_strategy(task, method).policy
    return _play(task, buyer)._replace(policy=method)


def _play(task: Task, given: Any) -> Played:
    entries = given if isinstance(given, list | tuple) else [given]
    if not entries:
        raise InputError(f"{task.name}: the list of buyers is empty")
    buyers = [task.buyer(entry) for entry in entries]
    with located(task.name):
        utilities = np.array([task.utilities(each) for each in buyers])
        _warn_if_it_differs_alone(task, buyers[0], utilities[0, -1])
    return Played(policy_name(buyers[0]), utilities)


def _warn_if_it_differs_alone(task: Task, buyer: AnyBuyer, in_the_batch: float) -> None:
    """For a user's own class. A function is checked wherever it plays."""
    if type(buyer).__module__.startswith(("omr_agents.", "omr_scenarios.")):
        return
    if abs(task.utilities(buyer, slice(-1, None)).item() - in_the_batch) > ROUNDING:
        warnings.warn(
            f"{policy_name(buyer)} plays an episode differently alone and in a batch, so its "
            "scores may be wrong. A BatchBuyer must keep its state in a row for each of "
            "view.slots, and draw with self.random. A Buyer must keep its state on self, and draw "
            "from self.rng",
            stacklevel=4,
        )


def scored(tasks: Sequence[Task], played: Sequence[Played]) -> Result:
    by_task = {task.name: _score(task, own) for task, own in zip(tasks, played, strict=True)}
    names = {each.policy for each in played}
    # Tasks share their episodes' random draws, so the mean is taken episode by episode.
    overall = np.mean([samples for _, samples in by_task.values()], axis=0)
    summary = Benchmark(
        version=VERSION,
        policy=names.pop() if len(names) == 1 else "the policy",
        is_whole=len(tasks) == len(chosen_tasks()),
        training_seeds=len(overall),
        score=Interval(**over_seeds_and_episodes(overall)),
        tasks={name: figures for name, (figures, _) in by_task.items()},
    )
    heading = {"seed": SEED, "seeds": EPISODES}
    return result_without_scenario("benchmark", VERSION, heading | summary.to_dict())


def _score(task: Task, played: Played) -> tuple[TaskScore, Doubles]:
    truthful, reference = task.utilities(Truthful()), task.utilities(task.reference_buyer())
    zero = truthful if task.stored["lying_pays"] else np.zeros_like(truthful)
    samples = score_samples(played.utilities, zero, reference)
    figures = TaskScore(
        score=Interval(**over_seeds_and_episodes(samples)),
        utility=Interval(**over_seeds_and_episodes(played.utilities)),
        truthful=float(truthful.mean()),
        reference=float(reference.mean()),
        reference_is_exact=task.stored["optimum"] is not None,
        lying_pays=task.stored["lying_pays"],
        by_seed=samples.mean(axis=1).tolist(),
    )
    return figures, samples
