"""Gives each job random draws of its own, whichever process does it and whatever came before."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from omr_env.policies.generators import (
    are_globals_seeded,
    generators_among,
    global_generators,
    reseed,
    restored,
)
from omr_scenarios.workers.user_code import walk

Value = TypeVar("Value")


def run_seeded(job: Callable[[], Value], seed: int, name: str) -> Value:
    with seeded(job, seed, name):
        return job()


@contextmanager
def seeded(job: object, seed: int, name: str) -> Iterator[list[Any]]:
    """Seeds the global generators and those that the user's code in `job` can reach, and yields
    them. Afterwards they are as they were."""
    key = int.from_bytes(hashlib.sha256(repr((int(seed), name)).encode()).digest()[:8])
    generators = _generators(job)
    token = are_globals_seeded.set(True)
    try:
        with restored(generators.values()):
            for own_name, generator in generators.items():
                reseed(generator, key, own_name)
            yield list(generators.values())
    finally:
        are_globals_seeded.reset(token)


def _generators(job: object) -> dict[str, Any]:
    found = {f"global {number}": each for number, each in enumerate(global_generators())}
    counts = Counter[str]()
    for name, thing, is_users, earlier in walk(job):
        if is_users and earlier is None and generators_among([thing]):
            counts[name] += 1
            found[f"{name}, {counts[name]}"] = thing
    return found
