"""The bracket on a seller's revenue in words: its proven floor, the best attack and small lies."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from omr_scenarios.attacks.rules import money
from omr_scenarios.phrases import Figure, Precision, bound, listed
from omr_scenarios.reports.audit.wording import a_round, revenue_precision
from omr_scenarios.reports.document import Notes, Verdict
from omr_scenarios.summaries.audit import SMALL_LIES, AuditSummary, Findings, Floor, Lie, Setup
from omr_scenarios.summaries.compare import CompareSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLOOR_COLOUR = "#1b7837"
_TERMS = (
    "A floor is a proven lower bound on expected revenue in any equilibrium. The verdicts "
    "and tables give the lower end of the 95% interval for its value. "
    "Its proof is about the paper's game, in real numbers. "
    "A small lie is one that stays within the proven distance between bids and values."
)
_HOW_TO_CERTIFY = " With --certify, a version of each seller that has a floor is added."
_TINY_DELTA = 1e-5  # a lie this large costs a buyer under 1e-10 a round


def written_floor(floor: Floor, precision: Precision) -> str:
    """The lower end of its interval, since the mean of a sample may lie above the true floor."""
    return precision.at_least(max(0.0, floor.revenue.ends[0]))


def floor_in_words(seller: Findings, summary: Setup) -> str:
    """For a table of revenue per round."""
    if seller.floor is None:
        return "none" if seller.no_floor else "-"  # an earlier release computed none
    return written_floor(seller.floor, revenue_precision(summary))


def bracket(floor: Floor, attacked: Figure | None, precision: Precision) -> str:
    """As a clause, given the revenue that the best attack leaves."""
    text = f"proven at least {written_floor(floor, precision)}"
    if attacked is None:
        return text
    return f"{text}; best attack leaves {precision.mean(attacked)}"


def covered_buyers(delta: float, scale: float) -> str:
    """To follow the word "covers"."""
    within = f"within {bound(scale * delta, upper=True, digits=3)} of their values"
    if delta < _TINY_DELTA:
        return f"only exactly optimal buyers, who bid {within}"
    return f"any buyers who bid {within}, as optimal buyers do"


def floor_sentence(seller: Findings, summary: Setup) -> str:
    """Nothing for a result that was saved before floors were computed."""
    if seller.floor is None:
        return (
            f"There is no proven floor on revenue, as {seller.no_floor}." if seller.no_floor else ""
        )
    attacked = seller.strategic.revenue if seller.strategic else None
    return bracket_sentences(seller.floor, attacked, summary)


def bracket_sentences(floor: Floor, attacked: Figure | None, summary: Setup) -> str:
    return (
        f"Revenue per round is {bracket(floor, attacked, revenue_precision(summary))}. "
        f"This floor covers {covered_buyers(floor.delta, summary.value_scale)}."
    )


def is_harmed_by_small_lies(seller: Findings) -> bool:
    return seller.strategic is not None and seller.strategic.method == SMALL_LIES


def _lie(lie: Lie, summary: Setup) -> str:
    """Its words give its size with values in [0, 1], and a report gives it in currency."""
    return re.sub(r"\d\S*", lambda size: money(summary.value_scale * float(size[0])), lie.lie)


def small_lies_sentence(seller: Findings, summary: Setup) -> str:
    """Only if they matter: they set strategic revenue, or the seller is fragile."""
    if (tried := seller.small_lies) is None:
        return ""
    truthful = a_round(seller.truthful.revenue, summary)
    if tried.costless and is_harmed_by_small_lies(seller):
        return (
            f"{'The seller is fragile' if tried.fragile else 'A small lie lowers revenue'}: "
            f"{_lie(tried.costless, summary)} costs the buyer nothing, and takes revenue from "
            f"{truthful} per round to {a_round(tried.costless.revenue, summary)}."
        )
    if not tried.fragile:
        return ""
    is_costless = tried.costless is not None and tried.costless.lie == tried.lie
    return (
        f"The seller is fragile: {_lie(tried, summary)} cuts revenue to "
        f"{a_round(tried.revenue, summary)}{'' if is_costless else ', but hurts the buyer too'}."
    )


def floor_verdicts(summary: CompareSummary) -> list[Verdict]:
    """For a comparison: the highest floor, and each seller that small lies harm."""
    sellers, verdicts = summary.sellers, []
    if floors := {name: each.floor for name, each in sellers.items() if each.floor}:
        best = max(floors, key=lambda name: floors[name].revenue.mean)
        text = f"for {best}, {_in_lower_case(floor_sentence(sellers[best], summary))}"
        verdicts.append(Verdict("Highest proven floor", text))
    for name, seller in sellers.items():
        if text := small_lies_sentence(seller, summary):
            is_harmed = is_harmed_by_small_lies(seller)
            verdicts.append(Verdict(name, _in_lower_case(text), "bad" if is_harmed else "neutral"))
    return verdicts


def floor_advice(cases: Mapping[str, CompareSummary]) -> list[Verdict]:
    """For a table: the highest floor as a total, and each seller that small lies harm.

    The cases are keyed by words such as " if patient", which may be empty.
    """
    verdicts, without = [], []
    for when, case in cases.items():
        sellers = case.sellers
        if floors := {name: each.floor for name, each in sellers.items() if each.floor}:
            best = max(floors, key=lambda name: floors[name].revenue.mean)
            precision = revenue_precision(case, totals=True)
            totals = bracket(floors[best], sellers[best].strategic.revenue, precision)
            covers = covered_buyers(floors[best].delta, case.value_scale)
            text = f"for {best}, revenue is {totals}. This floor covers {covers}."
            verdicts.append(Verdict(f"Highest proven floor on revenue{when}", text))
        elif sellers[case.ranking[0]].no_floor:
            without.append(when)
        verdicts += [
            Verdict(name + when, _in_lower_case(small_lies_sentence(seller, case)), "bad")
            for name, seller in sellers.items()
            if is_harmed_by_small_lies(seller)
        ]
    if without:
        text = "no seller has one, so none is proven to earn any minimum. The details say why."
        text += "" if cases[without[0]].certifying else _HOW_TO_CERTIFY
        when = without[0] if len(without) < len(cases) else ""
        verdicts.append(Verdict(f"Proven floor on revenue{when}", text))
    return verdicts


def _in_lower_case(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def floor_notes(summary: AuditSummary, *, reasons: bool = True) -> list[Notes]:
    """Each seller's floor with its interval and its small lies, and with `reasons`, why the
    other sellers have none."""
    lines, without = [], dict[str, list[str]]()
    for name, seller in summary.sellers.items():
        sentences = []
        if floor := seller.floor:
            sentences.append(f"{_floor_details(floor, summary)}.")
        elif seller.no_floor and reasons:
            without.setdefault(seller.no_floor, []).append(name)
        if tried := seller.small_lies:
            left = a_round(tried.revenue, summary)
            sentences.append(
                f"The most harmful small lie, {_lie(tried, summary)}, leaves the seller {left} "
                "per round."
            )
        if sentences:
            lines.append(f"{name}: {' '.join(sentences)}")
    lines += [
        f"{listed(names, 'and')}: There is no proven floor, as {why}."
        for why, names in without.items()
    ]
    if any(seller.floor or seller.small_lies for seller in summary.sellers.values()):
        lines.append(_TERMS)
    return [Notes("Floors on revenue, and small lies", lines)] if lines else []


def _floor_details(floor: Floor, summary: Setup) -> str:
    size = revenue_precision(summary).interval(floor.revenue)
    covers = covered_buyers(floor.delta, summary.value_scale)
    return (
        f"The proof for {floor.by} gives a floor whose value is estimated from truthful episodes "
        f"as {size} per round. It covers {covers}"
    )


def mark_floor(axes: "Axes", revenue: float, low: float, high: float) -> None:
    """A line across the horizontal bars from `low` to `high`."""
    axes.vlines(revenue, low, high, color="white", linewidth=5)
    axes.vlines(revenue, low, high, color=FLOOR_COLOUR, linewidth=2.5, label="proven floor")
