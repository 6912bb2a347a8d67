"""Each seller's delayed twin: what the protection costs, and what it saves."""

from collections.abc import Mapping

from omr_agents.sellers.analysis import facts_of
from omr_scenarios.auditing.seller_audit import SellerAudit
from omr_scenarios.spec.scenario import Scenario
from omr_scenarios.summaries.audit import Hardening
from omr_scenarios.summaries.base import Interval


def with_twins(scenario: Scenario) -> tuple[Scenario, dict[str, str]]:
    """A copy in which each seller without a delay is followed by its twin, and the twins' names."""
    written = scenario.settings.sellers
    sellers, twins = {}, {}
    for name, entry in written.items():
        sellers[name] = entry
        if "delay" not in facts_of(scenario.sellers[name], scenario.game.setting):
            twins[name] = f"{name}-delayed"
            while twins[name] in written:
                twins[name] += "'"
            sellers[twins[name]] = {"kind": "delayed", "seller": entry}
    return scenario.with_overrides({"sellers": sellers}), twins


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
