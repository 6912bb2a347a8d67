"""Turns what an audit is asked, of a scenario or a table, into a scenario that repeats it."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from omr_env.errors import InputError, check_number
from omr_env.limits import MAX_ROUNDS
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.selection import accepting
from omr_scenarios.measures.turns import shares
from omr_scenarios.running.replay import is_table, replay_scenario
from omr_scenarios.spec.kinds import as_table
from omr_scenarios.spec.scenario import Scenario, ScenarioSource, load, load_with
from omr_scenarios.spec.validation import listed

REPEAT_BUYERS = 10
PATIENT, IMPATIENT = 1 / 10, 1 / 200  # half-lives, as shares of a table's rounds


def requested(
    source: Any,
    *,
    buyer: int | str | None = None,
    buyer_id: str | None = None,
    cartel: Any = None,
    half_life: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    table_options: Mapping[str, Any] | None = None,
    table_sellers: Callable[[dict[str, Any]], dict[str, Any]] = dict,
) -> Scenario:
    """The scenario, with who lies and how patient they are.

    A table becomes its replay, with patient buyers and the `table_sellers` made of the replay's.
    """
    options = {key: each for key, each in (table_options or {}).items() if each is not None}
    changes = dict(overrides or {})
    changes |= {key: options.pop(key) for key in ("seeds", "seed") if key in options}
    if from_table := is_table(source):
        replay = replay_scenario(source, buyer=buyer, **options)
        if "rounds" in changes:  # first, since the patience and the methods follow it
            replay = load(replay, {"rounds": changes["rounds"]})
        source, buyer = _audit_of(replay, table_sellers), None
    elif options:
        raise InputError(f"{next(iter(options))} is for reading a table, and this is a scenario")
    elif buyer is not None and buyer_id is not None:
        raise InputError("name the buyer by its number or by its id, not both")
    scenario = with_liars(load(source, changes), buyer, buyer_id, cartel, kept=changes)
    scenario = load(scenario, patience_keys(scenario, half_life))
    return _with_repeat_buyers(scenario) if from_table else scenario


def with_liars(
    scenario: Scenario,
    buyer: int | str | None,
    buyer_id: str | None,
    cartel: Any,
    kept: Collection[str] = (),
) -> Scenario:
    """Whom an argument names takes the place of whom the scenario names, but for `kept` keys."""
    given = {"audit.buyer": buyer, "audit.buyer_id": buyer_id, "cartel": listed(cartel)}
    keys = {key: each for key, each in given.items() if each is not None}
    if not keys:
        return scenario
    replaced = ["audit.buyer", "audit.buyer_id"]
    if scenario.settings.audit.repeat_buyers:  # then the cartel is theirs, and goes with them
        replaced += ["audit.repeat_buyers", "cartel"]
    if buyer is not None:
        keys["audit.buyer_id"] = None
    return load(scenario, {key: None for key in replaced if key not in kept} | keys)


def _audit_of(replay: Scenario, choose: Callable[[dict[str, Any]], dict[str, Any]]) -> Scenario:
    sellers = {name: as_table(each) for name, each in replay.settings.sellers.items()}
    for table in sellers.values():
        table.pop("max_discount", None)  # so that it follows the buyers' patience
    keys: dict[str, Any] = {"sellers": choose(sellers)}
    if methods := accepting(replay.settings.audit.edition.table_methods, replay.game):
        keys["audit.methods"] = methods
    return load(replay, keys | patience_keys(replay, PATIENT * replay.game.rounds))


def discount_of(half_life: float) -> float:
    return math.pow(0.5, 1 / check_number("half_life", half_life, 0.01, MAX_ROUNDS))


def patience_keys(scenario: Scenario, half_life: float | None) -> dict[str, Any]:
    """Overrides that give every buyer this half-life, in rounds."""
    if half_life is None:
        return {}
    discount = {"discount": discount_of(half_life)}
    return {"buyers": [as_table(each) | discount for each in scenario.settings.buyers]}


def _with_repeat_buyers(scenario: Scenario) -> Scenario:
    """Unless it says who lies: the repeat buyers with most at stake, each alone and as one."""
    audit = scenario.settings.audit
    if (
        scenario.cartel
        or {"buyer", "buyer_id"} & audit.model_fields_set
        or not scenario.buyer_ids()
    ):
        return scenario
    if not shares(scenario.game).repeat_buyers(1):
        return scenario
    alone = audit.repeat_buyers if "repeat_buyers" in audit.model_fields_set else REPEAT_BUYERS
    return load(scenario, {"cartel": f"top:{alone or REPEAT_BUYERS}", "audit.repeat_buyers": alone})


def with_options(
    source: ScenarioSource,
    usual: Sequence[str] | None = None,
    **options: Any,
) -> Scenario:
    """The scenario with these `[audit]` keys set, and with the defaults that it runs by."""
    if isinstance(options.get("methods"), str):
        options["methods"] = [options["methods"]]
    scenario = load_with(source, "audit", **options)
    scenario.seller_name()
    settings = scenario.settings.audit
    usual = usual or settings.edition.audit_methods
    recorded = {"defaults": settings.defaults, "methods": _default_methods(scenario, usual)}
    missing = {key: each for key, each in recorded.items() if key not in settings.model_fields_set}
    return load_with(scenario, "audit", **missing)


def _default_methods(scenario: Scenario, usual: Sequence[str]) -> list[str]:
    methods = accepting(usual, scenario.game)
    if scenario.settings.audit.bids is None and not scenario.is_truthful(scenario.audited_buyer()):
        methods += [name for name, each in ATTACKS.items() if each.uses_scenario_policy]
    return methods
