"""Which attacks meet each seller, on what budget, and why any default one is left out."""

from collections.abc import Iterable, Mapping

from omr_env import Game
from omr_env.errors import InputError
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.spec.audit_settings import AuditSettings
from omr_scenarios.spec.validation import located


def accepting(methods: Iterable[str], game: Game) -> list[str]:
    """Those of the methods for which the game is not too long."""
    return [name for name in methods if ATTACKS[name].accepts(game.rounds)]


def runnable(settings: AuditSettings, problem: Problem, label: str) -> list[str]:
    """The methods to run. One that refuses the problem is an error, unless it is only a default."""
    defaults = accepting(settings.edition.audit_methods, problem.game)
    methods = settings.methods
    if set(defaults) <= set(methods):
        refusing = [name for name in defaults if _refusal(name, problem)]
        methods = [name for name in methods if name not in refusing] or methods
    for name in methods:
        with located(f"method {name} against {label}"):
            ATTACKS[name].check(problem)
    return methods


def left_out(audits: Iterable[tuple[Problem, Mapping[str, object]]]) -> dict[str, str]:
    """For each default attack that some seller did not meet, the reason. `audits` pair each
    seller's problem with the results of the methods that it met."""
    return {
        name: _refusal(name, problem) or "other methods were asked for"
        for problem, results in audits
        for name in problem.edition.audit_methods
        if name not in results
    }


def _refusal(name: str, problem: Problem) -> str | None:
    try:
        ATTACKS[name].check(problem)
    except InputError as error:
        return str(error).partition(": ")[0]  # without the advice on how to make it run
    return None
