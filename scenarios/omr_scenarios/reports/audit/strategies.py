"""What an audited buyer does, and how sure that is, in the words of its attack."""

from collections.abc import Iterable, Mapping
from typing import Any

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Record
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
    lower, upper = a_round(ties.lower, summary), a_round(ties.upper, summary)
    span = f"so revenue may be anything from {lower} to {upper} a round. The lower is reported."
    figures = seller.methods[seller.strategic.method]
    if figures.is_exact:
        return (
            "Several strategies tie for the buyer, as when a price equals its value or a lie "
            f"changes no purchase, {span}"
        )
    if figures.revenue_range is None:
        return f"The lies that were found could not be told from the truth for the buyer, {span}"
    if figures.facts.get("refuses_ties"):
        return f"Where a price equals its value the buyer does as well to refuse it, a tie, {span}"
    return (
        "A lie here costs the buyer nothing, as it loses no purchase, but pays only long after it "
        f"is told. A buyer may not bother with such lies, {span}"
    )


def attack_notes(summary: AuditSummary, *, only_coarse: bool = False) -> list[Notes]:
    """From each attack that can tell, how far its strategies may be from a best response."""
    lines: dict[str, list[str]] = {}
    for name, seller in summary.sellers.items():
        for method in filter(seller.methods.__contains__, ATTACKS):
            attack, record = ATTACKS[method], _record(seller.methods[method], summary)
            is_coarse = attack.finer_budget(record) and not seller.small_budget
            if (notes := attack.notes(record)) and (is_coarse or not only_coarse):
                lines.setdefault(attack.notes_title, []).append(" ".join([f"{name}:", *notes]))
    return [Notes(*each) for each in lines.items()]


def finer_budgets(cases: Iterable[AuditSummary]) -> str:
    """The flags that would refine every coarse strategy in these audits, if there is one."""
    advised = [
        (key.name, finer)
        for case in cases
        for seller in case.sellers.values()
        if not seller.small_budget
        for method, figures in seller.methods.items()
        if (attack := ATTACKS.get(method)) and (key := attack.budget_key)
        if (finer := attack.finer_budget(_record(figures, case)))
    ]
    largest = dict(sorted(advised))
    return " ".join(f"--set audit.{name}={budget:_}" for name, budget in largest.items())
