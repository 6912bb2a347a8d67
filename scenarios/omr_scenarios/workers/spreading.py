"""Does a list of jobs, with the same results in one process as in many."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, TypeVar

from loky import cpu_count
from threadpoolctl import threadpool_limits

from omr_env.errors import check_count
from omr_scenarios.progress.tasks import Board, current_board, track
from omr_scenarios.workers.dispatching import Dispatcher, Unsent
from omr_scenarios.workers.pickling import UserModules, ways_to_send
from omr_scenarios.workers.probes import Players, probe
from omr_scenarios.workers.processes import as_a_job, can_fork, is_in_a_job
from omr_scenarios.workers.seeding import run_seeded
from omr_scenarios.workers.store import open_store
from omr_scenarios.workers.user_code import has_user_code

Value = TypeVar("Value")

_MOST_WORKERS = 10**5
# The least work that repays a start: a fork takes a tenth of a second, and a new Python two.
_ROUNDS_FOR_A_FORK, _ROUNDS_FOR_A_NEW_PYTHON = 3_000_000, 30_000_000


def spread(
    jobs: Sequence[Callable[[], Value]],
    workers: int | None = None,
    *,
    rounds: float | None = None,
    label: str | None = None,
    seed: int = 0,
    names: Sequence[str] | None = None,
    players: Iterable[Players] = (),
) -> list[Value]:
    """`[job() for job in jobs]`, with up to `workers` jobs at once.

    Jobs start in their order, except that those with a user's code go first.
    Progress, prints, warnings and errors arrive as they happen. What else a job changes may be lost
    with its worker, so it must return all that it finds. If its worker dies it is tried once more.

    Args:
        workers: By default one for each core, or this process alone if the work is small.
        rounds: The size of all the work: the rounds to be played, times their `Lineup.cost`.
        label: Shows the share of the jobs that are done, if there are several.
        seed: The scenario's. With a job's name, it seeds the generators of a user's policies.
        names: Such as "plan against omr". In work that can be resumed, a job that has a name is
            kept when it finishes, and is not done again.
        players: Those that the jobs play. If a user's play otherwise in a worker, none is used.
    """
    count_workers(workers)
    store = None if names is None or is_in_a_job.get() else open_store.get()
    names = names or [f"{label} {number}" for number in range(len(jobs))]
    entries = [] if store is None else [store.entry(name) for name in names]
    results = {number: kept[0] for number, each in enumerate(entries) if (kept := each.load())}
    left = {
        number: partial(run_seeded, job, seed, name)
        for number, (job, name) in enumerate(zip(jobs, names, strict=True))
        if number not in results
    }
    distinct = {tuple(map(id, each)): each for each in players}
    lineups = list(filter(has_user_code, distinct.values()))
    if lineups:  # a mistake in the user's code should not wait behind our own sellers
        left = dict(sorted(left.items(), key=lambda pair: not has_user_code(pair[1])))
    count = min(count_workers(workers, rounds), len(left))
    counting = track(label, len(left)) if label and len(left) > 1 else nullcontext(lambda _: None)
    with current_board() as board, counting as advance:

        def finish(number: int, result: Any) -> None:
            if entries:
                entries[number].keep(result)
            results[number] = result
            advance(1)

        if count > 1 and (obstacle := _in_workers(left, count, lineups, board, finish)):
            warnings.warn(f"this runs on one core, since {obstacle}", stacklevel=1)
        _in_place({number: job for number, job in left.items() if number not in results}, finish)
    return [results[number] for number in range(len(jobs))]


def count_workers(workers: int | None, rounds: float | None = None) -> int:
    """How many workers `spread` would use, given jobs enough."""
    if workers is not None:
        workers = check_count("workers", workers, 1, _MOST_WORKERS)
    if is_in_a_job.get() or multiprocessing.current_process().daemon:
        return 1
    if workers is not None:
        return workers
    if multiprocessing.parent_process() is not None:  # whoever started it is using the cores
        return 1
    is_small = rounds is not None and rounds < _ROUNDS_FOR_A_NEW_PYTHON
    if rounds is not None and is_small and (rounds < _ROUNDS_FOR_A_FORK or not can_fork()):
        return 1
    return int(cpu_count())


def _in_place(jobs: Mapping[int, Callable[[], Any]], finish: Callable[[int, Any], None]) -> None:
    if not jobs:
        return
    # One thread as in a worker, since the last digits of a sum depend on how many there are.
    with nullcontext() if is_in_a_job.get() else threadpool_limits(1), as_a_job():
        for number, job in jobs.items():
            finish(number, job())


def _in_workers(
    jobs: Mapping[int, Callable[[], Any]],
    count: int,
    lineups: list[Players],
    board: Board | None,
    finish: Callable[[int, Any], None],
) -> str | None:
    """Finish the jobs that workers can do faithfully. If any are left, say why."""
    numbers, work = list(jobs), list(jobs.values())
    work += [partial(probe, lineups, 2)] * count
    probes = range(len(jobs), len(work))
    with closing(Dispatcher(work, count, board)) as dispatcher:
        ways: list[UserModules | None] = [None] if dispatcher.forks else [*ways_to_send(work)]
        for modules in ways:
            needed = probes if lineups or len(ways) > 1 else ()
            records = [record for _, record in dispatcher.results(needed, modules)]
            if not any(isinstance(record, Unsent) for record in records):
                break
        if obstacle := _difference(records, lineups, is_forked=dispatcher.forks):
            return obstacle
        for index, result in dispatcher.results(range(len(jobs)), modules):
            if isinstance(result, Unsent):
                obstacle = _cannot_send(result)
            else:
                finish(numbers[index], result)
    return obstacle


def _difference(records: list[Any], lineups: list[Players], *, is_forked: bool) -> str | None:
    """Workers play first. A policy that keeps state is then found before it has played here."""
    if unsent := [record for record in records if isinstance(record, Unsent)]:
        return _cannot_send(unsent[0])
    plays = [play for record in records for play in record]
    if any(play != plays[0] for play in plays):
        return (
            "a policy does not play an episode twice in the same way. It may keep state outside "
            "its instance, or draw from a generator that cannot be seeded, so the seed may not fix "
            "these results: keep state in self, and draw from self.rng"
        )
    if lineups and not is_forked:
        here: list[Any] = []
        _in_place({0: partial(probe, lineups, 1)}, lambda _, record: here.extend(record))
        if here[0] != plays[0]:
            return (
                "a policy plays differently in a new Python process. It may depend on something "
                "that was changed in this one, such as a library's setting"
            )
    return None


def _cannot_send(reason: str) -> str:
    return f"the work cannot be passed to others ({reason})"
