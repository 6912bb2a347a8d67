"""Which seller earns most from a buyer who never stops optimising?"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from omr_env import read_table
from omr_env.errors import InputError, check_keywords
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.auditing.audit import Audited, audit_sellers, plays_and_files
from omr_scenarios.auditing.problems import problem_of
from omr_scenarios.auditing.request import (
    IMPATIENT,
    PATIENT,
    patience_keys,
    requested,
    with_options,
)
from omr_scenarios.comparing.ranking import ranked
from omr_scenarios.progress import track
from omr_scenarios.results import Result, make_result
from omr_scenarios.running.destination import Destination
from omr_scenarios.running.replay import flat_seller, is_table, replay
from omr_scenarios.running.table_facts import best_flat, final_prices
from omr_scenarios.spec.kinds import as_table
from omr_scenarios.spec.library import library as library_for
from omr_scenarios.spec.scenario import Scenario, load, load_with
from omr_scenarios.summaries.base import unless_none
from omr_scenarios.summaries.compare import Comparison, FlatPrice


def compare(
    scenario: Any,
    *,
    library: bool | None = None,
    methods: Sequence[str] | None = None,
    buyer: int | str | None = None,
    buyer_id: str | None = None,
    cartel: str | Sequence[int] | None = None,
    harden: bool | None = None,
    certify: bool | None = None,
    half_life: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    **table_options: Any,
) -> Result:
    """Rank a scenario's sellers by revenue against the best attack found, or advise on a table.

    For a table, the sellers are a flat price learnt online, OMR, its delayed twin and SUM. Unless
    `half_life` is given they meet both patient and impatient buyers. A seller whose proven bound
    is under 0.5% of the buyer's utility meets the attacks on small budgets.

    Args:
        scenario: Anything that `load` takes, or a table of bids as `replay` takes it.
        library: Add every built-in seller that can run in the game.
        overrides: Dotted scenario keys. `{"sellers.mine": MySeller()}` adds a seller.

    The other options are those of `audit`.
    """
    check_keywords(table_options, compare, replay, read_table)
    destination = Destination.checked(out, overwrite=overwrite, resume=resume)
    loaded = to_compare(
        scenario, buyer=buyer, buyer_id=buyer_id, cartel=cartel, half_life=half_life,
        overrides=overrides, table_options=table_options,
    )  # fmt: skip
    loaded = load_with(loaded, "compare", library=library)
    result = run_comparison(
        loaded, workers, destination, methods=methods, harden=harden, certify=certify
    )
    return destination.save(result)


def to_compare(source: Any, *, half_life: float | None, **request: Any) -> Scenario:
    scenario = requested(source, half_life=half_life, table_sellers=_candidates, **request)
    rounds, advises = scenario.game.rounds, scenario.settings.compare.half_lives is not None
    if not advises and not is_table(source):
        return scenario
    if half_life is not None:
        return load_with(scenario, "compare", half_lives=[half_life])
    for key in request["overrides"] or ():
        if key.startswith("buyer") and key.endswith("discount"):
            raise InputError(f"{key} would do nothing, as advice goes by --half-life: give that")
    if advises:
        return scenario
    half_lives = [max(0.01, share * rounds) for share in (PATIENT, IMPATIENT)]
    return load_with(scenario, "compare", half_lives=half_lives)


def _candidates(replays: dict[str, Any]) -> dict[str, Any]:
    delayed = {"kind": "delayed", "seller": replays["omr"]}
    return {"flat": flat_seller(), "omr": replays["omr"], "delayed": delayed, "sum": replays["sum"]}


def run_comparison(
    scenario: Scenario, workers: int | None, destination: Destination, **audit_keys: Any
) -> Result:
    """The caller saves the result."""
    settings = scenario.settings.compare
    if settings.library:
        scenario = _with_library(scenario)
    scenario = with_options(scenario, scenario.settings.audit.edition.compare_methods, **audit_keys)
    half_lives: Sequence[float | None] = settings.half_lives or (None,)
    versions = [load(scenario, patience_keys(scenario, each)) for each in half_lives]
    for version in versions:
        _check_covered(version)
    blank = partial(_result, scenario, versions[0], {})
    return destination.resumably(blank, partial(_compare, scenario, versions, half_lives, workers))


def _compare(
    scenario: Scenario,
    versions: Sequence[Scenario],
    half_lives: Sequence[float | None],
    workers: int | None,
) -> Result:
    first, *rest = map(partial(_audited, workers=workers), versions, half_lives)
    details, files = plays_and_files(first)
    summary = _ranked(first, half_lives[0])
    if rest:
        summary.impatient = _ranked(rest[0], half_lives[1])
    if scenario.table is not None and not scenario.game.market.reacts:
        summary.best_flat = FlatPrice(**best_flat(scenario))
    return _result(scenario, versions[0], summary.to_dict(), details=details, files=files)


def _result(scenario: Scenario, first: Scenario, summary: dict[str, Any], **parts: Any) -> Result:
    """`first` is the scenario at the first of its half-lives."""
    result = make_result("compare", first, summary, **parts)
    if scenario.settings.compare.half_lives:
        written = scenario.settings.sellers
        sellers = {
            name: _unpinned(each, written[name])
            for name, each in result.scenario["sellers"].items()
        }
        result = dataclasses.replace(result, scenario=result.scenario | {"sellers": sellers})
    return result


def _audited(scenario: Scenario, half_life: float | None, *, workers: int | None) -> Audited:
    with track("comparing" + (f" at a half-life of {half_life:,.4g}" if half_life else ""), 0):
        return audit_sellers(scenario, workers, frugal=True)


def _with_library(scenario: Scenario) -> Scenario:
    """A seller of the scenario stands for the library's of the same name or kind."""
    own = scenario.settings.sellers
    kinds = [as_table(each)["kind"] for each in own.values()]
    added = {
        name: table
        for name, table in library_for(scenario.game).items()
        if name not in own and table["kind"] not in kinds
    }
    return load(scenario, {"sellers": own | added, "compare.library": None})


def _check_covered(scenario: Scenario) -> None:
    problem = problem_of(scenario, scenario.seller_name())
    attacks = [ATTACKS[name] for name in scenario.settings.audit.methods]
    if not any(
        each.covers_whole_game(problem) for each in attacks if not each.uses_scenario_policy
    ):
        raise InputError(
            "a ranking needs a method that optimises the whole game: use --method plan, in a game "
            f"of at most {MAX_PLANNED_ROUNDS:,} rounds (--set rounds=N takes a table's first rows)"
        )


def _ranked(audited: Audited, half_life: float | None) -> Comparison:
    sellers = audited.summary.sellers
    order = ranked(
        {name: each.strategic.revenue for name, each in sellers.items() if each.strategic}
    )
    prices = final_prices(audited.scenario) if half_life else None
    optional = unless_none(half_life=half_life, final_prices=prices or None)
    return Comparison(**audited.summary.to_dict(), **order, **optional)


def _unpinned(resolved: dict[str, Any], written: Any) -> dict[str, Any]:
    """Without a `max_discount` that was left to follow the buyers, whose patience varies here."""
    written = as_table(written)
    table = {k: each for k, each in resolved.items() if k != "max_discount" or k in written}
    if isinstance(table.get("seller"), dict):
        table["seller"] = _unpinned(table["seller"], written["seller"])
    return table
