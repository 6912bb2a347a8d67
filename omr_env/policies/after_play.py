"""Lets a policy run a check once `play` has finished, when the check cannot disturb any game."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_waiting: ContextVar[list[Callable[[], None]] | None] = ContextVar("checks", default=None)


def after_play(check: Callable[[], None]) -> bool:
    """Returns False outside `play`, as in an environment, where the check will never run."""
    if (checks := _waiting.get()) is not None:
        checks.append(check)
    return checks is not None


@contextmanager
def running_checks_afterwards() -> Iterator[None]:
    checks: list[Callable[[], None]] = []
    token = _waiting.set(checks)
    try:
        yield
    finally:
        _waiting.reset(token)
    for check in checks:
        check()
