"""What an audited buyer does, and how sure that is, in the words of its attack."""

from collections.abc import Iterable, Mapping
from typing import Any

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Record
from omr_scenarios.phrases import rounded_pair
from omr_scenarios.reports.audit.wording import a_round
from omr_scenarios.reports.document import Notes
from omr_scenarios.summaries.audit import AuditSummary, Findings, MethodResult, Setup


def strategy(method: str, figures: MethodResult, plays: Mapping[str, Any], summary: Setup) -> str:
    """What the buyer does, to follow the word "by"."""
    if method not in ATTACKS:  # the result comes from an installation with other attacks
        return f"the strategy that {method} found"
    record = _record(figures, summary)._replace(sampled_bids=plays.get(method, {}).get("bids", {}))
    return ATTACKS[method].describe(record)


def _record(figures: MethodResult, summary: Setup) -> Record:
    game = summary.rounds, summary.value_scale, summary.bids
    return Record(figures.facts, figures.budget, figures.lies or 0.0, {}, *game)


def ties_sentence(seller: Findings, summary: Setup) -> str:
    """The range of revenue among strategies that are as good for the buyer, and its cause."""
    if seller.strategic is None or (ties := seller.strategic.revenue_range) is None:
        return ""
    revenue = seller.strategic.revenue
    least, most = (revenue.shifted(end - revenue.mean) for end in (ties.lower, ties.upper))
    lower, upper = a_round(least, summary), a_round(most, summary)
    if lower == upper:
        unit = summary.value_scale / summary.rounds
        lower, upper = rounded_pair(least, most, unit, 3, differ=True)
    figures = seller.methods[seller.strategic.method]
    if figures.is_exact:
        cause = (
            "Several strategies tie as the buyer's best response, as happens when a price equals "
            "its value or a lie changes no purchase."
        )
    elif figures.revenue_range is None:
        cause = "The lies that were found give the buyer about the same utility as truthful bids."
    elif figures.facts.get("refuses_ties"):
        cause = (
            "When a price equals the buyer's value, the buyer is indifferent between buying and "
            "not buying."
        )
    else:
        cause = (
            "Some lies here cost the buyer nothing, because they lose no purchase, but they pay "
            "off only much later. A buyer may or may not bother with them."
        )
    return (
        f"{cause} Depending on which of these the buyer chooses, the seller's revenue may be "
        f"anything from {lower} to {upper} per round. The lower figure is reported as its revenue "
        "under attack."
    )


def attack_notes(summary: AuditSummary, *, only_doubts: bool = False) -> list[Notes]:
    """From each attack that can tell, how far its strategies may be from a best response."""
    lines: dict[str, list[str]] = {}
    for name, seller in summary.sellers.items():
        for method in filter(seller.methods.__contains__, ATTACKS):
            attack, record = ATTACKS[method], _record(seller.methods[method], summary)
            is_coarse = attack.finer_budget(record) and not _needs_no_finer_search(seller)
            is_shown = is_coarse or not only_doubts or "truthful_rounds" in record.facts
            if is_shown and (notes := attack.notes(record)):
                lines.setdefault(attack.notes_title, []).append(" ".join([f"{name}:", *notes]))
    return [Notes(*each) for each in lines.items()]


def _needs_no_finer_search(seller: Findings) -> bool:
    return seller.small_budget or seller.is_settled


def coarse_sentence(cases: Iterable[AuditSummary]) -> str:
    """How to refine every coarse strategy in these audits, if there is one."""
    advised = [
        (key.name, finer)
        for case in cases
        for seller in case.sellers.values()
        if not _needs_no_finer_search(seller)
        for method, figures in seller.methods.items()
        if (attack := ATTACKS.get(method)) and (key := attack.budget_key)
        if (finer := attack.finer_budget(_record(figures, case)))
    ]
    largest = dict(sorted(advised))
    flags = " ".join(f"--set audit.{name}={budget:_}" for name, budget in largest.items())
    return flags and (
        "To stay within its computing budget, the search for lies was coarse, and may have missed "
        f"a lie that gains the buyer more. For a finer and slower search, add {flags}."
    )
