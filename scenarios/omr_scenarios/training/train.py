"""Trains buyers against one seller, keeps them, and scores them against bidding truthfully."""

import dataclasses
import math
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

from omr_agents.buyers.validation import truthful_rounds
from omr_env.errors import InputError, check_count, unknown
from omr_env.limits import MAX_TRAINING_ITERATIONS, MAX_TRAINING_STEPS
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.attacks.trainable import TrainableAttack, Training
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.editions import EDITIONS
from omr_scenarios.progress import track
from omr_scenarios.results import Result, csv_file, make_result
from omr_scenarios.spec.saved_defaults import training_edition
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load
from omr_scenarios.training.checkpoints import (
    CHECKPOINT,
    Checkpoint,
    TrainingFolder,
    identity_of,
)
from omr_scenarios.training.scores import score_one, score_several
from omr_scenarios.training.seating import Who, learners_of, narrowed, playable, reseated
from omr_scenarios.workers import count_workers

_PLAYABLE = "trained.toml"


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
    attack = _chosen_attack(scenario, method, together=bool(together))
    if steps is not None:
        check_count("steps", steps, 1, MAX_TRAINING_STEPS)
    if resume and (overwrite or out is None):
        raise InputError("--resume goes on in the folder given by --out, without --overwrite")
    count_workers(workers)  # refused now, not after the training
    edition = training_edition(scenario.settings, attack.name)
    scenario = load(scenario, {"audit.methods": [attack.name]})
    name = scenario.seller_name()
    identity = identity_of(scenario, name, attack.name, together)
    folder = None if out is None else TrainingFolder(Path(out))
    earlier = None
    if folder is not None and resume:
        earlier = folder.resume(identity)
        edition = EDITIONS[earlier.defaults]
    elif folder is not None:
        folder.check_new(overwrite=overwrite)

    problem = problem_of(_with_truthful(scenario, together) if together else scenario, name)
    trained = dataclasses.replace(problem, edition=edition)
    budget = scenario.settings.audit.given_budget(attack)
    training = attack.begin(trained, together or [problem.buyer], budget)
    _set_length(training, steps)
    replanned = False
    if folder is not None and earlier is not None:
        replanned = _go_on(training, folder, earlier, keep_plan=steps is None)

    def checkpoint() -> Checkpoint:
        return Checkpoint(
            edition.number, identity, training.iterations, replanned, training.state()
        )

    with track(f"training against {name}", training.iterations) as advance:
        advance(training.done)
        while True:
            if folder is not None:
                folder.keep(checkpoint())
            if training.done == training.iterations:
                break
            training.iterate()
            advance(1)
    result = _scored(scenario, attack, problem, training, checkpoint(), folder, workers)
    if folder is not None:
        folder.finish(result)
    return result


def _chosen_attack(scenario: Scenario, method: str | None, *, together: bool) -> TrainableAttack:
    trainable = {name: each for name, each in ATTACKS.items() if isinstance(each, TrainableAttack)}
    if method is None:
        edition, (first, *more) = scenario.settings.train.edition, scenario.settings.audit.methods
        usual = edition.self_play_method if together else edition.training_method
        method = first if first in trainable and not more else usual
    if method not in trainable:
        raise unknown("method", method, trainable)
    trainable[method].check_installed()
    return trainable[method]


def _with_truthful(scenario: Scenario, learners: list[int]) -> Scenario:
    """What the learners are compared with. None of them is then trained twice."""
    tables = reseated(scenario, {buyer: {"kind": "truthful"} for buyer in learners})
    return scenario.with_overrides({"buyers": tables, "audit.buyer": learners[0]})


def _set_length(training: Training, steps: int | None) -> None:
    if steps is not None:
        training.iterations = math.ceil(steps / training.steps_an_iteration)
    if training.iterations > MAX_TRAINING_ITERATIONS:
        most = MAX_TRAINING_ITERATIONS * training.steps_an_iteration
        raise InputError(f"steps can be at most {most:,} in this game")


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
    attack: TrainableAttack,
    problem: Problem,
    training: Training,
    checkpoint: Checkpoint,
    folder: TrainingFolder | None,
    workers: int | None,
) -> Result:
    policies, together, suffix = training.buyers(), checkpoint.identity["learners"], attack.suffix
    names = {
        buyer: f"buyer-{buyer}{suffix}" if together else f"buyer{suffix}" for buyer in policies
    }
    place = Path() if folder is None else folder.path
    saved = {
        buyer: {
            "kind": attack.buyer_kind,
            "path": (place / name).as_posix(),
            "discount": float(problem.game.discounts[buyer]),
        }
        for buyer, name in names.items()
    }
    steps = [(index + 1) * training.steps_an_iteration for index in range(training.iterations)]
    summary: dict[str, Any] = {
        "method": attack.name,
        "cartel": scenario.cartel,
        "bids": problem.bids,
        "steps": steps[-1],
        "iterations": training.iterations,
        "replanned": checkpoint.replanned,
        "defaults": checkpoint.defaults,
        "last_trained_round": max(each.last for each in training.windows.values()),
        "trained_to_the_end": all(each.is_whole for each in training.windows.values()),
    }
    rounds, edition = problem.game.rounds, EDITIONS[checkpoint.defaults]
    replaced = {str(buyer): truthful_rounds(each, rounds) for buyer, each in policies.items()}
    if any(replaced.values()):
        summary["truthful_rounds"] = replaced
    if together:
        problems = [
            dataclasses.replace(problem, buyer=buyer, discount_from=own.discount_from)
            for buyer, own in training.windows.items()
        ]
        figures = score_several(scenario, problems, policies, workers, edition)
        summary["saved_buyers"] = {str(buyer): table for buyer, table in saved.items()}
        curves = {f"utility_{buyer}": policy.curve for buyer, policy in policies.items()}
    else:
        figures = score_one(scenario, problem, policies[problem.buyer], edition)
        summary |= {"buyer": problem.buyer, "discount_from": problem.discount_from}
        summary["saved_buyer"] = saved[problem.buyer]
        curves = {"utility": policies[problem.buyer].curve}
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
    result.summary["versions"] |= {name: version(name) for name in attack.packages}
    result.scenario["audit"] |= attack.written_budget(attack.budget_of(training))
    return result
