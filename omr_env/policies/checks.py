"""Catches mistakes in a user's class that would otherwise crash deep inside, or pass unnoticed."""

import difflib
import inspect
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from omr_env.errors import InputError
from omr_env.policies.copying import deep_copy
from omr_env.policies.generators import are_globals_seeded, generators_among, next_draw, reseed

Template = TypeVar("Template")

_NAMES_FOR_LEARN = ("learn", "update", "observe", "feedback")


def check_methods(policy: object, base: type) -> None:
    """Refuse a method that cannot be called as its base's is, and warn of a misnamed `learn`."""
    name = type(policy).__name__
    for method, expected in inspect.getmembers(base, inspect.isfunction):
        if method.startswith("_") or getattr(type(policy), method) is expected:
            continue
        parameters = list(inspect.signature(expected).parameters)
        try:
            inspect.signature(getattr(policy, method)).bind(*parameters[1:])
        except TypeError:
            raise InputError(
                f"{name}.{method} must be defined as {method}({', '.join(parameters)})"
            ) from None
    if hasattr(base, "learn") and inspect.getattr_static(policy, "learn") is base.learn:
        for own, _ in inspect.getmembers(type(policy), inspect.isfunction):
            if not hasattr(base, own) and difflib.get_close_matches(own, _NAMES_FOR_LEARN, 1, 0.8):
                warnings.warn(
                    f"{name}.{own} is never called: outcomes go to learn(self, view, outcome)",
                    stacklevel=2,
                )


def copy_for_a_game(template: Template, key: int) -> Template:
    """The copy's generators are seeded from `key`, or every game would make the same draws."""
    copied: dict[int, Any] = {}
    try:
        policy = deep_copy(template, copied)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"each game gets a deep copy of {type(template).__name__}, which failed ({error}): "
            "create files, locks and the like in reset(), not in __init__()"
        ) from None
    for number, generator in enumerate(generators_among(copied.values())):
        reseed(generator, key, str(number))
    return policy


def warn_of_repeated_draws(policy: object, in_another_game: object) -> None:
    """For two copies that have just been reset, which may have seeded a generator by hand."""
    for name, value in vars(policy).items():
        pair = generators_among([value, vars(in_another_game).get(name)])
        if len(pair) == 2 and pair[0] is not pair[1] and next_draw(pair[0]) == next_draw(pair[1]):
            warnings.warn(
                f"{type(policy).__name__}.{name} makes the same draws in every game, so episodes "
                "are not independent and intervals are too narrow: draw from self.rng, and do "
                "not seed it",
                stacklevel=1,
            )


@contextmanager
def warning_of_global_randomness() -> Iterator[None]:
    before = global_random_state()
    yield
    if global_random_state() != before:
        effect = "the seed does not fix these results"
        if are_globals_seeded.get():
            effect = "episodes that are compared do not share their draws, and gains are noisier"
        warnings.warn(
            f"something drew from np.random or random during play, so {effect}: in a policy, "
            "draw from self.rng",
            stacklevel=3,
        )


def global_random_state() -> tuple[Any, ...]:
    """It changes with every draw from `np.random` or `random`."""
    legacy: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    return (
        repr(legacy["state"].get("pos")),
        bytes(legacy["state"].get("key", b"")),
        random.getstate(),
    )
