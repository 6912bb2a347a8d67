"""Who is trained, and the scenario in which the trained buyers then sit."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from omr_agents.buyers.training_window import training_window
from omr_env.errors import InputError
from omr_env.limits import MAX_SCORED_ROUNDS, MAX_TRAINED_BUYERS, MAX_TRAINED_PLAY_ROUNDS
from omr_scenarios.auditing.request import with_liars
from omr_scenarios.spec.cartels import choose_buyers
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.spec.seats import set_apart
from omr_scenarios.spec.sources import to_toml
from omr_scenarios.spec.validation import listed, located

Who = str | Iterable[int]


def narrowed(
    scenario: Scenario,
    seller: str | None,
    buyer: int | None,
    learners: Who | None,
    cartel: Who | None,
) -> Scenario:
    """The scenario with one seller, and with who is trained in its keys."""
    has_others = buyer is not None or cartel is not None
    if learners is not None and has_others:
        raise InputError(
            "--learners trains buyers who each play for themselves: give it without "
            + ("--buyer" if cartel is None else "--cartel, which trains them as one")
        )
    if learners is not None:
        keys = {"train.learners": listed(learners), "audit.buyer": None, "audit.buyer_id": None}
        scenario = scenario.with_overrides(keys)
    elif has_others:
        buyer = None if buyer is None else scenario.game.check_buyer(buyer)
        scenario = with_liars(scenario, buyer, None, cartel)
        scenario = scenario.with_overrides({"train.learners": None})
    name = scenario.seller_name() if seller is None else seller
    return scenario if list(scenario.sellers) == [name] else scenario.with_sellers([name])


def learners_of(scenario: Scenario) -> list[int] | None:
    """Those who train together, or None for a lone buyer. Refuses what cannot be trained."""
    game, choice, cartel = scenario.game, scenario.settings.train.learners, scenario.cartel or []
    learners = None
    if choice is not None:
        with located("learners"):
            named = choose_buyers(choice, game)
        learners = sorted({cartel[0] if buyer in cartel else buyer for buyer in named})
        if len(learners) > MAX_TRAINED_BUYERS:
            raise InputError(
                f"{len(learners):,} learners are over the limit of {MAX_TRAINED_BUYERS}: "
                "name fewer, as in --learners top:10"
            )
    for buyer in learners or [scenario.audited_buyer()]:
        if not training_window(game, buyer, through=0).turns:
            instead = "leave it out of --learners" if learners else "train another, with --buyer"
            raise InputError(f"buyer {buyer} has no round in this game: {instead}")
    most = MAX_TRAINED_PLAY_ROUNDS if learners else MAX_SCORED_ROUNDS
    if game.rounds > most:
        raise InputError(
            f"a trained buyer is scored round by round, on games of at most {most:,} "
            f"rounds, and this has {game.rounds:,}: lower rounds"
        )
    return learners


def reseated(scenario: Scenario, tables: Mapping[int, dict[str, Any]]) -> list[dict[str, Any]]:
    """The `[[buyers]]` tables, with these buyers' policies replaced. Each keeps its discount."""
    crowds: list[dict[str, Any]] = scenario.resolved()["buyers"]
    for buyer, table in tables.items():
        crowds, place = set_apart(crowds, [each["count"] for each in crowds], buyer)
        crowds[place] = table | {"discount": crowds[place]["discount"], "count": 1}
    return crowds


def playable(scenario: Scenario, saved: Mapping[int, dict[str, Any]], folder: Path) -> bytes:
    """A scenario file, for `folder`, in which the saved buyers play."""
    data = scenario.resolved()
    data["buyers"] = reseated(scenario, saved)
    data.pop("train", None)
    data["audit"].pop("methods")
    return to_toml(data, folder).encode()
