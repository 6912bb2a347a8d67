"""Trains buyers against one seller, keeps them, and scores them against bidding truthfully."""

import dataclasses
import math
import os
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_env.errors import InputError, check_count, unknown
from omr_env.limits import MAX_TRAINING_ITERATIONS, MAX_TRAINING_STEPS
from omr_scenarios.attacks.problem import Subject
from omr_scenarios.ppo.buyer import require_ppo
from omr_scenarios.ppo.train import DEFAULT_STEPS
from omr_scenarios.progress import track
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load
from omr_scenarios.spec.schema import TRAIN_DEFAULTS
from omr_scenarios.training.checkpoints import (
    CHECKPOINT,
    Checkpoint,
    TrainingFolder,
    identity_of,
)
from omr_scenarios.training.scores import score_one, score_several
from omr_scenarios.training.seating import Who, learners_of, narrowed, playable, reseated
from omr_scenarios.workers import count_workers

if TYPE_CHECKING:
    from omr_scenarios.ppo.together import PPOLearners

Training: TypeAlias = "PolicyGradient | PPOLearners"


class _Method(NamedTuple):
    kind: str  # of buyer, in a scenario
    suffix: str


_METHODS = {"ppo": _Method("ppo", ".zip"), "learn": _Method("learning", ".json")}
_PLAYABLE = "trained.toml"
_WRITTEN_OUT = {"format", "name", "window", "reveal_weights", "public_values", "python_path"}
_FIRST_AUDIT_KEYS = {
    "buyer", "methods", "bids", "rhos", "search_episodes", "learn_iterations", "ppo_steps"
}  # fmt: skip
_PPO_PACKAGES = "stable-baselines3", "torch"


def train(
    scenario: ScenarioSource,
    *,
    seller: str | None = None,
    buyer: int | None = None,
    learners: Who | None = None,
    cartel: Who | None = None,
    method: str | None = None,
    steps: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
) -> Result:
    """Train buyers as `audit` would, and score them on the scenario's episodes, which are new.

    The scenario's `[audit]` table gives `bids`, and the defaults of `buyer` and of the budget.

    Args:
        seller: Its name. Default: the scenario's first.
        learners: Buyers who train together, each for its own utility: "all", "top:N" or a list.
        cartel: Buyers who train as one, named in the same way.
        method: "ppo", or "learn", which needs no extra. Default: the one of them that
            `audit.methods` names alone, as in a saved training; else "learn" for `learners`,
            and "ppo" for one buyer or a cartel.
        steps: Rounds to play over all games, rounded up to whole iterations.
        out: A folder for a checkpoint after each iteration, and at the end for the results.
        resume: Go on from the checkpoint in `out`, by default for as long as was planned.
        overwrite: Start again in a folder that holds a training or results.
        workers: Processes that look for the learners' deviations. It changes no figure.
    """
    scenario = narrowed(load(scenario), seller, buyer, learners, cartel)
    together = learners_of(scenario)
    method = _checked_method(scenario, method, "learn" if together else "ppo")
    if steps is not None:
        check_count("steps", steps, 1, MAX_TRAINING_STEPS)
    if resume and (overwrite or out is None):
        raise InputError("--resume goes on in the folder given by --out, without --overwrite")
    count_workers(workers)  # refused now, not after the training
    defaults = _defaults_of(scenario, method)
    scenario = load(scenario, {"audit.methods": [method]})
    name = scenario.seller_name()
    identity = identity_of(scenario, name, method, together)
    folder = None if out is None else TrainingFolder(Path(out))
    earlier = None
    if folder is not None and resume:
        earlier = folder.resume(identity)
        defaults = earlier.defaults
    elif folder is not None:
        folder.check_new(overwrite=overwrite)

    subject = Subject.of(_with_truthful(scenario, together) if together else scenario, name)
    training = _begin(method, subject, together or [subject.buyer], scenario, steps, defaults)
    replanned = False
    if folder is not None and earlier is not None:
        replanned = _go_on(training, folder, earlier, keep_plan=steps is None)

    def checkpoint() -> Checkpoint:
        return Checkpoint(defaults, identity, training.iterations, replanned, training.state())

    with track(f"training against {name}", training.iterations) as advance:
        advance(training.done)
        while True:
            if folder is not None:
                folder.keep(checkpoint())
            if training.done == training.iterations:
                break
            training.iterate()
            advance(1)
    result = _scored(scenario, subject, training, checkpoint(), folder, workers)
    if folder is not None:
        folder.finish(result)
    return result


def _checked_method(scenario: Scenario, method: str | None, default: str) -> str:
    if method is None:
        named = scenario.settings.audit.methods
        method = named[0] if named in (["learn"], ["ppo"]) else default
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if method == "ppo":
        require_ppo()
    return method


def _defaults_of(scenario: Scenario, method: str) -> int:
    """A training that version 0.1 saved names none. It is known by what that version wrote."""
    settings, audit = scenario.settings, scenario.settings.audit
    is_first = (
        settings.model_fields_set >= _WRITTEN_OUT
        and audit.model_fields_set <= _FIRST_AUDIT_KEYS
        and audit.methods == [method]
        and (audit.ppo_steps if method == "ppo" else audit.learn_iterations) is not None
        and settings.train.learners is None
        and settings.cartel is None
    )
    return settings.train.defaults or (1 if is_first else TRAIN_DEFAULTS)


def _with_truthful(scenario: Scenario, learners: list[int]) -> Scenario:
    """What the learners are compared with. None of them is then trained twice."""
    tables = reseated(scenario, {buyer: {"kind": "truthful"} for buyer in learners})
    return scenario.with_overrides({"buyers": tables, "audit.buyer": learners[0]})


def _begin(
    method: str,
    subject: Subject,
    learners: list[int],
    scenario: Scenario,
    steps: int | None,
    defaults: int,
) -> Training:
    settings = scenario.settings.audit
    players = subject.game, subject.seller, subject.others
    options: dict[str, Any] = {"learners": learners, "seed": subject.seed, "bids": subject.bids}
    options["whole_game"] = defaults > 1
    training: Training
    if method == "ppo":
        from omr_scenarios.ppo.together import PPOLearners

        training = PPOLearners(*players, steps=settings.ppo_steps or DEFAULT_STEPS, **options)
    else:
        training = PolicyGradient(*players, iterations=settings.learn_iterations, **options)
    if steps is not None:
        training.iterations = math.ceil(steps / training.steps_an_iteration)
    if training.iterations > MAX_TRAINING_ITERATIONS:
        most = MAX_TRAINING_ITERATIONS * training.steps_an_iteration
        raise InputError(f"steps can be at most {most:,} in this game")
    return training


def _go_on(
    training: Training, folder: TrainingFolder, earlier: Checkpoint, *, keep_plan: bool
) -> bool:
    """Restore `training`, and say whether its length has ever been changed on the way."""
    try:
        training.restore(earlier.state)
    except (KeyError, TypeError, ValueError) as error:
        raise folder.damaged(error) from None
    if keep_plan:
        training.iterations = earlier.iterations
    if training.done > training.iterations:
        done = training.done * training.steps_an_iteration
        raise InputError(f"{folder.path} has already trained for {done:,} steps: ask for no fewer")
    return earlier.replanned or training.iterations != earlier.iterations


def _scored(
    scenario: Scenario,
    subject: Subject,
    training: Training,
    checkpoint: Checkpoint,
    folder: TrainingFolder | None,
    workers: int | None,
) -> Result:
    method, together = checkpoint.identity["method"], checkpoint.identity["learners"]
    policies, (kind, suffix) = training.buyers(), _METHODS[method]
    names = {
        buyer: f"buyer-{buyer}{suffix}" if together else f"buyer{suffix}" for buyer in policies
    }
    place = Path() if folder is None else folder.path
    saved = {
        buyer: {
            "kind": kind,
            "path": (place / name).as_posix(),
            "discount": float(subject.game.discounts[buyer]),
        }
        for buyer, name in names.items()
    }
    steps = [(index + 1) * training.steps_an_iteration for index in range(training.iterations)]
    summary = {
        "method": method,
        "cartel": scenario.cartel,
        "bids": subject.bids,
        "steps": steps[-1],
        "iterations": training.iterations,
        "replanned": checkpoint.replanned,
        "defaults": checkpoint.defaults,
        "last_trained_round": max(each.last for each in training.windows.values()),
        "trained_to_the_end": all(each.is_whole for each in training.windows.values()),
    }
    if together:
        subjects = [
            dataclasses.replace(subject, buyer=buyer, discount_from=own.discount_from)
            for buyer, own in training.windows.items()
        ]
        figures = score_several(scenario, subjects, policies, workers)
        summary["saved_buyers"] = {str(buyer): table for buyer, table in saved.items()}
        curves = {f"utility_{buyer}": policy.curve for buyer, policy in policies.items()}
    else:
        figures = score_one(scenario, subject, policies[subject.buyer])
        summary |= {"buyer": subject.buyer, "discount_from": subject.discount_from}
        summary["saved_buyer"] = saved[subject.buyer]
        curves = {"utility": policies[subject.buyer].curve}
    summary |= figures.summary | {"sellers": {scenario.seller_name(): figures.seller}}
    rows = zip(range(1, len(steps) + 1), steps, *curves.values(), strict=True)
    files = {names[buyer]: policy.to_bytes() for buyer, policy in policies.items()}
    files["curve.csv"] = csv_file(("iteration", "steps", *curves), rows)
    files[CHECKPOINT] = checkpoint.to_bytes()
    if folder is not None:
        files[_PLAYABLE] = playable(scenario, saved, place)
        summary["playable"] = (place / _PLAYABLE).as_posix()
    details = {"curve": {"steps": steps, **curves}, **figures.details}
    result = make_result("train", scenario, summary, details=details, files=files)
    # With its defaults and budget, the saved scenario repeats this training.
    result.scenario.setdefault("train", {})["defaults"] = checkpoint.defaults
    if together:  # their deviations are found by the audit's methods
        result.scenario["audit"]["defaults"] = scenario.settings.audit.defaults
    if method == "ppo":
        result.summary["versions"] |= {name: version(name) for name in _PPO_PACKAGES}
        result.scenario["audit"]["ppo_steps"] = steps[-1]
    else:
        result.scenario["audit"]["learn_iterations"] = training.iterations
    return result
