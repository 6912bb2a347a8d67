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
    "A floor is a proven lower bound on the seller's expected revenue in any equilibrium. It is "
    "estimated by simulation, and the verdicts and tables give the lower end of the 95% interval "
    "of that estimate. The proof assumes exact arithmetic, as the paper does, while the simulation "
    "uses floating-point numbers. Optimal bids are proven to lie within some distance of the "
    "buyer's value, and a small lie is a false bid within that distance."
)
_HOW_TO_CERTIFY = (
    " Add --certify to compare a protected variant of each seller too, for which a minimum is "
    "proven."
)
_AGAINST_DELAYED = (
    " The variants may earn more or less than delayed does: they lose less to random prices, but "
    "wait longer before they learn."
)
_WIDE_INTERVAL = 0.02  # of a floor, as a half-width
_TINY_DELTA = 1e-5  # a lie this large costs a buyer under 1e-10 a round


def written_floor(floor: Floor, precision: Precision) -> str:
    """The lower end of its interval, since the mean of a sample may lie above the true floor."""
    return precision.at_least(floor.reported)


def floor_in_words(seller: Findings, summary: Setup) -> str:
    """For a table of revenue per round."""
    if seller.floor is None:
        return "none" if seller.no_floor else "-"  # an earlier release computed none
    return written_floor(seller.floor, revenue_precision(summary))


def bracket(
    floor: Floor, attacked: Figure | None, precision: Precision, scale: float, unit: str
) -> str:
    """Sentences on a floor, and on the revenue that the best attack leaves."""
    low, high = floor.revenue.ends
    basis = "Judging by one episode" if floor.revenue.low is None else "With 95% confidence"
    text = f"{basis}, expected revenue {unit} is proven at least {written_floor(floor, precision)}"
    if attacked is not None:
        text += f"; the buyer's best attack leaves {precision.mean(attacked)}"
    text += f". The proof covers {_covered_buyers(floor.delta, scale)}."
    if (high - low) / 2 > _WIDE_INTERVAL * floor.revenue.mean:
        text += (
            " The proven figure is the lower end of a wide interval from simulated episodes, so "
            "more --seeds would probably raise it."
        )
    return text


def _covered_buyers(delta: float, scale: float) -> str:
    """To follow the word "covers"."""
    within = f"within {bound(scale * delta, upper=True, digits=3)} of their values"
    if delta < _TINY_DELTA:
        return f"only buyers who optimise exactly, and who therefore bid {within}"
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
    return bracket(floor, attacked, revenue_precision(summary), summary.value_scale, "per round")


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
        f"{a_round(tried.revenue, summary)} per "
        f"round{'' if is_costless else ', but hurts the buyer too'}."
    )


def floor_verdicts(summary: CompareSummary) -> list[Verdict]:
    """For a comparison: the highest floor, and each seller that small lies harm."""
    sellers, verdicts = summary.sellers, []
    if floors := {name: each.floor for name, each in sellers.items() if each.floor}:
        best = max(floors, key=lambda name: floors[name].revenue.mean)
        text = f"that of the seller {best}. {floor_sentence(sellers[best], summary)}"
        verdicts.append(Verdict("Highest proven floor on revenue", text))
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
            attacked = sellers[best].strategic.revenue
            totals = bracket(floors[best], attacked, precision, case.value_scale, "in total")
            text = f"that of the seller {best}. {totals}"
            verdicts.append(Verdict(f"Highest proven floor on revenue{when}", text))
        elif sellers[case.ranking[0]].no_floor:
            without.append(when)
        verdicts += [
            Verdict(name + when, _in_lower_case(small_lies_sentence(seller, case)), "bad")
            for name, seller in sellers.items()
            if is_harmed_by_small_lies(seller)
        ]
    if without:
        text = (
            "no seller here is proven to earn any minimum revenue when buyers lie. The full report "
            "(--details) says why."
        )
        if not (case := cases[without[0]]).certifying:
            text += _HOW_TO_CERTIFY + _AGAINST_DELAYED * ("delayed" in case.sellers)
        when = without[0] if len(without) < len(cases) else ""
        verdicts.append(Verdict(f"Proven floor on revenue{when}", text))
    return verdicts


def _in_lower_case(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def floor_notes(
    summary: AuditSummary, *, reasons: bool = True, totals: bool = False
) -> list[Notes]:
    """Each seller's floor with its interval and its small lies, and with `reasons`, why the
    other sellers have none."""
    lines, without = [], dict[str, list[str]]()
    precision = revenue_precision(summary, totals=totals)
    unit = "in total" if totals else "per round"
    for name, seller in summary.sellers.items():
        sentences = []
        if floor := seller.floor:
            size = f"{precision.interval(floor.revenue)} {unit}"
            sentences.append(f"{_floor_details(floor, size, summary.value_scale)}.")
        elif seller.no_floor and reasons:
            without.setdefault(seller.no_floor, []).append(name)
        if tried := seller.small_lies:
            left = precision.mean(tried.revenue)
            sentences.append(
                f"Of the small lies tried, the worst for the seller is {_lie(tried, summary)}, "
                f"which leaves it a revenue of {left} {unit}."
            )
        if sentences:
            lines.append(f"{name}: {' '.join(sentences)}")
    lines += [
        f"{listed(names, 'and')}: There is no proven floor (lower bound) on revenue, as {why}."
        for why, names in without.items()
    ]
    if any(seller.floor or seller.small_lies for seller in summary.sellers.values()):
        lines.append(_TERMS)
    return [Notes("Floors on revenue, and small lies", lines)] if lines else []


def _floor_details(floor: Floor, size: str, scale: float) -> str:
    covers = _covered_buyers(floor.delta, scale)
    return (
        "The seller's revenue has a proven floor (lower bound), from the theorem for sellers that "
        f"use {floor.by}. Evaluated on episodes with truthful bids, that floor is {size}. The "
        f"proof covers {covers}"
    )


def mark_floor(axes: "Axes", revenue: float, low: float, high: float) -> None:
    """A line across the horizontal bars from `low` to `high`."""
    axes.vlines(revenue, low, high, color="white", linewidth=5)
    axes.vlines(revenue, low, high, color=FLOOR_COLOUR, linewidth=2.5, label="proven floor")
