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


def with_twins(scenario: Scenario) -> tuple[Scenario, dict[str, str], dict[str, str]]:
    """A copy in which each seller is followed by the twins that `[audit]` asks for, and by
    seller, the names of the delayed twins and of the certified ones."""
    settings, written = scenario.settings.audit, scenario.settings.sellers
    if not (settings.harden or settings.certify):
        return scenario, {}, {}
    sellers: dict[str, Any] = {}

    def add_twin(name: str, kind: str, inner: Any) -> str:
        twin = f"{name}-{kind}"
        while twin in written or twin in sellers:
            twin += "'"
        sellers[twin] = {"kind": kind, "seller": inner}
        return twin

    delayed, certified = {}, {}
    for name, entry in written.items():
        sellers[name], seller = entry, scenario.sellers[name]
        if settings.harden and "delay" not in facts_of(seller, scenario.game.setting):
            delayed[name] = add_twin(name, "delayed", entry)
        if settings.certify and type(seller) is not Certified:
            # Certified has a delay of its own, which takes the place of Delayed's.
            if type(seller) is Delayed:
                # Built again, since the scenario's seller may have been given a history already.
                plain: Any = scenario.builder.build_seller(entry, name, scenario.game)[0]
                entry = as_table(entry).get("seller", plain.seller)
            certified[name] = add_twin(name, "certified", entry)
    return scenario.with_overrides({"sellers": sellers}), delayed, certified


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
