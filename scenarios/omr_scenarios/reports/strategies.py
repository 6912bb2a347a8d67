"""What an audited buyer does, and how sure that is, in words."""

from collections.abc import Mapping
from typing import Any

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Record
from omr_scenarios.measures.estimates import ends
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.reports.audit_wording import a_round
from omr_scenarios.reports.wording import amount

Figures = Mapping[str, Any]


def strategy(method: str, figures: Figures, play: Figures | None, summary: Figures) -> str:
    """What the buyer does, to follow the word "by"."""
    return ATTACKS[method].describe(_record(figures, play, summary))


def _record(figures: Figures, play: Figures | None, summary: Figures) -> Record:
    told = figures.get("budget", {}), figures.get("lies", 0.0), play["bids"] if play else {}
    return Record(figures, *told, summary["rounds"], summary["value_scale"], summary["bids"])


def ties_sentence(seller: Figures, summary: Figures) -> str:
    """The range of revenue among strategies that are as good for the buyer, and its cause."""
    strategic = seller.get("strategic")
    if strategic is None or "revenue_range" not in strategic:
        return ""
    lower, upper = (
        a_round({"mean": each}, summary) for each in strategic["revenue_range"].values()
    )
    span = f"so revenue may be anything from {lower} to {upper} a round. The lower is reported."
    if strategic["method"] == "exact":
        return (
            "Several strategies tie for the buyer, as when a price equals its value or a lie "
            f"changes no purchase, {span}"
        )
    figures = seller["methods"][strategic["method"]]
    if "revenue_range" not in figures:
        return f"The lies that were found could not be told from the truth for the buyer, {span}"
    if figures["refuses_ties"]:
        return f"Where a price equals its value the buyer does as well to refuse it, a tie, {span}"
    return (
        "A lie here costs the buyer nothing, as it loses no purchase, but pays only long after it "
        f"is told. A buyer may not bother with such lies, {span}"
    )


def plan_notes(sellers: Mapping[str, Figures], scale: float) -> list[str]:
    """How far each plan may be from a best response."""
    lines = []
    for name, seller in sellers.items():
        if (plan := seller["methods"].get("plan")) is None:
            continue
        record = Record(plan, plan["budget"], plan["lies"], {}, 0, scale, None)
        first, *rest = ATTACKS["plan"].notes(record)
        lines.append(
            " ".join([f"{name}: {first}{_outdone(plan, seller['methods'], scale)}", *rest])
        )
    return lines


def _outdone(plan: Figures, methods: Figures, scale: float) -> str:
    """A noisy game can hide from the plan's own checks a gain that another method finds."""
    gains = {name: each["gain"]["mean"] for name, each in methods.items()}
    best = max(gains, key=gains.__getitem__)
    if methods[best].get("upper_bound") or gains[best] <= ends(plan["gain"])[1] + ROUNDING:
        return ""
    lead = amount((gains[best] - plan["gain"]["mean"]) * scale, 3)
    return f" But from the start, {best} gains {lead} more than the plan does."
