"""The verdict and tables of `omr train --learners`."""

from typing import Any

from omr_scenarios.phrases import listed, plus_minus, rounded_pair
from omr_scenarios.reports.columns import Cell, Row, aligned, span_cell
from omr_scenarios.reports.document import Part, Table, Verdict, as_details
from omr_scenarios.reports.wording import REGRET, UTILITY, revenue_change

_NAMED = 5  # buyers in one sentence
_TRENDS = {
    "cycling": "During training, utility kept swinging up and down for",
    "rising": "Utility was still rising at the end of training for",
    "falling": "Utility was still falling at the end of training for",
}


def verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    learners, unit = summary["learners"], summary["value_scale"] / summary["rounds"]
    before, after = seller["truthful"]["revenue"], seller["trained"]["revenue"]
    change = revenue_change(*rounded_pair(before, after, unit, 3))
    buyer = max(learners, key=lambda each: _share(learners[each]))
    left = "No trained buyer was found to gain by changing its strategy alone."
    if (most := learners[buyer])["deviation_by"] is not None:
        gain = plus_minus(most["deviation"], summary["value_scale"]) + _percent(most)
        left = (
            f"Buyer {buyer} could still gain {gain} by changing its strategy alone, which is the "
            "largest such gain found."
        )
    sentences = [
        f"the buyers' training has {'settled' if summary['settled'] else 'not settled'}.",
        f"When {_buyers(list(learners))} play as trained, each to maximise its own utility, the "
        f"seller's revenue {change}.",
        left,
    ]
    if any(each["tempted"] for each in learners.values()):
        sentences.append(
            f"That is over {summary['tolerance']:.0%} of its utility, so this is not an "
            "equilibrium."
        )
    for trend, words in _TRENDS.items():
        if moving := [buyer for buyer, each in learners.items() if each["trend"] == trend]:
            sentences.append(f"{words} {_buyers(moving)}.")
    return Verdict(name, " ".join(sentences), "neutral" if summary["settled"] else "bad")


def tables(summary: dict[str, Any]) -> list[Part]:
    learners, scale = summary["learners"], summary["value_scale"]
    rows: list[Row] = [
        [
            buyer,
            Cell(each["truthful_utility"], scale),
            Cell(each["utility"], scale),
            Cell(each["deviation"], scale, suffix=_percent(each)),
            each["deviation_by"] or "",
        ]
        for buyer, each in learners.items()
    ]
    tried = ", ".join(
        way for way in next(iter(learners.values()))["deviations"] if way != "truthful"
    )
    caption = (
        f"{UTILITY}. It is shown once with all these buyers bidding truthfully, and once with all "
        "of them playing as trained. Each buyer then tried deviating to truthful bids, and to the "
        f"strategies that some attacks ({tried}) found, while the other buyers kept their trained "
        "strategies. The largest gain from such a deviation is shown, and a larger one may exist."
    )
    if summary["seeds"] > 1:
        caption += " ± is a 95% interval, over episodes that were not used in training."
    for buyer, each in learners.items():
        if each["discount_from"] > 1:
            caption += (
                f" Buyer {buyer}'s utility is discounted from round {each['discount_from']:,}, in "
                "which it first bids."
            )
    header = ["buyer", "truthful utility", "trained utility", "gain from deviating", "found by"]
    rules = [[buyer, each["rule"]] for buyer, each in learners.items()]
    return [
        Table("The trained buyers", header, aligned(rows), caption),
        *as_details(Table("How each one bids", ["buyer", "rule"], rules, labels=2)),
    ]


def seller_table(summary: dict[str, Any], seller: dict[str, Any]) -> Table:
    scale = summary["value_scale"]
    rows: list[Row] = [
        [
            way,
            Cell(seller[way]["revenue"], scale),
            span_cell(seller[way]["regret"], scale),
        ]
        for way in ("truthful", "trained")
    ]
    caption = f"These are totals over an episode. {REGRET}"
    return Table(
        "The seller's revenue and regret", ["bids", "revenue", "regret"], aligned(rows), caption
    )


def _share(learner: dict[str, Any]) -> float:
    return float(learner["deviation"]["mean"] / max(abs(learner["utility"]["mean"]), 1e-12))


def _percent(learner: dict[str, Any]) -> str:
    share = _share(learner)
    if not 0 < share < 100:
        return ""
    return " (under 0.1%)" if share < 0.001 else f" ({share:.1%})"


def _buyers(names: list[str]) -> str:
    if len(names) == 1:
        return f"buyer {names[0]}"
    if len(names) > _NAMED:
        return f"{len(names)} buyers"
    return f"buyers {listed(names, 'and')}"
