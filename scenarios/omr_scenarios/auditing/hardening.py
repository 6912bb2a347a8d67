"""Each seller's delayed twin and its certified one: what the protection costs, and saves."""

from collections.abc import Mapping
from typing import Any

from omr_agents import Certified, Delayed
from omr_agents.sellers.analysis import facts_of
from omr_scenarios.auditing.seller_audit import SellerAudit
from omr_scenarios.spec.kinds import as_table
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import Hardening
from omr_scenarios.summaries.base import Interval


def with_twins(
    scenario: Scenario, *, without_repeats: bool = False
) -> tuple[Scenario, dict[str, str], dict[str, str]]:
    """A copy in which each seller is followed by the twins that `[audit]` asks for, and by
    seller, the names of the delayed twins and of the certified ones.

    `without_repeats`, sellers whose certified twins would be the same share one.
    """
    settings, written = scenario.settings.audit, scenario.settings.sellers
    if not (settings.harden or settings.certify):
        return scenario, {}, {}
    twins: dict[str, dict[str, Any]] = {name: {} for name in written}  # by the seller they follow
    delayed, certified = {}, {}

    def add_twin(name: str, table: dict[str, Any]) -> str:
        twin = f"{name}-{table['kind']}"
        while twin in written or any(twin in each for each in twins.values()):
            twin += "'"
        twins[name][twin] = table
        return twin

    kinds = {name: type(seller) for name, seller in scenario.sellers.items()}
    played = {name: written[name] for name in written if kinds[name] is Certified}
    # A twin that is shared is named after the seller without a delay.
    for name in sorted(written, key=lambda each: kinds[each] is Delayed):
        if settings.harden and "delay" not in facts_of(
            scenario.sellers[name], scenario.game.setting
        ):
            delayed[name] = add_twin(name, {"kind": "delayed", "seller": written[name]})
        if settings.certify and kinds[name] is not Certified:
            table = {"kind": "certified", "seller": _without_delay(scenario, name)}
            same = (each for each, other in played.items() if _are_same(scenario, table, other))
            certified[name] = (without_repeats and next(same, None)) or add_twin(name, table)
            played.setdefault(certified[name], table)
    sellers: dict[str, Any] = {}
    for name, entry in written.items():
        sellers |= {name: entry, **twins[name]}
    return scenario.with_overrides({"sellers": sellers}), delayed, certified


def _without_delay(scenario: Scenario, name: str) -> Any:
    """Certified has a delay of its own, which takes the place of Delayed's."""
    entry = scenario.settings.sellers[name]
    if type(scenario.sellers[name]) is not Delayed:
        return entry
    # Built again, since the scenario's seller may have been given a history already.
    plain: Any = scenario.builder.build_seller(entry, name, scenario.game)[0]
    return as_table(entry).get("seller", plain.seller)


def _are_same(scenario: Scenario, *entries: Any) -> bool:
    """Whether two sellers have the same settings, once their defaults are written out."""
    one, other = (
        scenario.builder.build_seller(each, "sellers", scenario.game)[1] for each in entries
    )
    try:
        return one == other
    except ValueError:  # two arrays among the settings
        return False


def hardening(
    examined: Mapping[str, SellerAudit], twins: Mapping[str, str]
) -> dict[str, Hardening]:
    figures = {}
    for name, twin in twins.items():
        plain, hard = examined[name], examined[twin]
        saving = None
        if plain.choice is not None and hard.choice is not None:
            saving = Interval.of(hard.revenues(hard.choice) - plain.revenues(plain.choice))
        cost = Interval.of(plain.truthful.revenue - hard.truthful.revenue)
        figures[name] = Hardening(twin=twin, cost=cost, saving=saving)
    return figures
