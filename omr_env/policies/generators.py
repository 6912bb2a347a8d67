"""Seeds the random generators that a user's policy may draw from in place of `self.rng`.

These are NumPy's, the standard library's and PyTorch's. Each is changed in place, so that every
reference to it follows.
"""

import random
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_LARGEST_GIVEN_SEED = 2**64  # a seed from the system has 128 bits

are_globals_seeded: ContextVar[bool] = ContextVar("are_globals_seeded", default=False)


def generator_types() -> tuple[type, ...]:
    of_torch = getattr(sys.modules.get("torch"), "Generator", None)
    always = np.random.Generator, np.random.RandomState, random.Random
    return always if of_torch is None else (*always, of_torch)


def generators_among(things: Iterable[object]) -> list[Any]:
    kinds = generator_types()
    found = (each for each in things if issubclass(type(each), kinds))
    return [each for each in found if not isinstance(each, random.SystemRandom)]


def global_generators() -> list[Any]:
    """Those behind `np.random.rand`, `random.random` and `torch.rand`."""
    functions: list[Any] = [np.random.get_state, random.getstate]
    of_torch = getattr(sys.modules.get("torch"), "default_generator", None)
    return generators_among([*(function.__self__ for function in functions), of_torch])


def reseed(generator: Any, key: int, name: str) -> None:
    """Put it in a state that is independent of that for any other key or name."""
    seeds = np.random.SeedSequence([key, given_seed(generator)], spawn_key=[_number(name)])
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seeds).state
    elif isinstance(generator, np.random.RandomState):
        bits = getattr(np.random, get_state(generator)["bit_generator"])
        generator.set_state(bits(seeds).state)
    elif isinstance(generator, random.Random):
        generator.seed(int(seeds.generate_state(1, np.uint64)[0]))
    else:
        generator.manual_seed(int(seeds.generate_state(1, np.uint64)[0]))


def get_state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()


def set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)


@contextmanager
def restored(generators: Iterable[Any]) -> Iterator[None]:
    """Afterwards the generators are as they were."""
    states = [(each, get_state(each)) for each in generators]
    try:
        yield
    finally:
        for generator, state in states:
            set_state(generator, state)


def next_draw(generator: Any) -> float:
    """What it would draw, which stands for its state. It is left as it was."""
    state = get_state(generator)
    if isinstance(generator, np.random.Generator | np.random.RandomState | random.Random):
        draw = generator.random()
    else:
        torch = sys.modules["torch"]
        draw = torch.rand((), generator=generator, dtype=torch.float64, device=generator.device)
    set_state(generator, state)
    return float(draw)


def given_seed(generator: Any) -> int:
    """The n of `default_rng(n)`, so that policies that differ in it still draw differently."""
    seeds = getattr(getattr(generator, "bit_generator", None), "seed_seq", None)
    entropy = getattr(seeds, "entropy", None)
    is_given = isinstance(entropy, int | np.integer) and entropy < _LARGEST_GIVEN_SEED
    return int(entropy or 0) if is_given else 0


def _number(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))
