"""The verdict and tables of `omr train --learners`."""

from typing import Any

from omr_scenarios.phrases import amount, listed, plus_minus, span
from omr_scenarios.reports.document import Part, Table, Verdict

_NAMED = 5  # buyers in one sentence
_TRENDS = {
    "cycling": "Training cycles: utility kept swinging up and down for",
    "rising": "Utility was still rising at the end for",
    "falling": "Utility was still falling at the end for",
}


def verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    learners, unit = summary["learners"], summary["value_scale"] / summary["rounds"]
    before, after = (seller[way]["revenue"]["mean"] * unit for way in ("truthful", "trained"))
    buyer = max(learners, key=lambda each: _share(learners[each]))
    left = "No learner was found to gain by deviating alone."
    if (most := learners[buyer])["deviation_by"] is not None:
        gain = plus_minus(most["deviation"], summary["value_scale"]) + _percent(most)
        left = (
            f"The most that one was found to gain by deviating alone is {gain}, for buyer {buyer}."
        )
    sentences = [
        "settled." if summary["settled"] else "not settled.",
        f"With {_buyers(list(learners))} trained, each for itself, the seller's revenue goes from "
        f"{amount(before, 3)} a round to {amount(after, 3)}.",
        left,
    ]
    if any(each["tempted"] for each in learners.values()):
        sentences.append(f"That is over {summary['tolerance']:.0%}, so this is no equilibrium.")
    for trend, words in _TRENDS.items():
        if moving := [buyer for buyer, each in learners.items() if each["trend"] == trend]:
            sentences.append(f"{words} {_buyers(moving)}.")
    if not summary["settled"]:
        sentences.append("Try more --steps, or another --seed.")
    return Verdict(name, " ".join(sentences), "neutral" if summary["settled"] else "bad")


def tables(summary: dict[str, Any]) -> list[Part]:
    learners, scale = summary["learners"], summary["value_scale"]
    rows = [
        [
            buyer,
            plus_minus(each["truthful_utility"], scale),
            plus_minus(each["utility"], scale),
            plus_minus(each["deviation"], scale) + _percent(each),
            each["deviation_by"] or "",
        ]
        for buyer, each in learners.items()
    ]
    tried = ", ".join(
        way for way in next(iter(learners.values()))["deviations"] if way != "truthful"
    )
    caption = (
        "Utility when all the learners bid their values, and as trained. A deviation is the best "
        f"that {tried} or truthful bids gave while the rest played on, so its gain is a lower "
        "bound."
    )
    if summary["seeds"] > 1:
        caption += " ± is a 95% interval, over episodes that training never met."
    for buyer, each in learners.items():
        if each["discount_from"] > 1:
            caption += f" Buyer {buyer} discounts from its first round, {each['discount_from']:,}."
    header = ["buyer", "truthful", "trained", "gain from deviating", "found by"]
    rules = [[buyer, each["rule"]] for buyer, each in learners.items()]
    return [
        Table("The learners", header, rows, caption),
        Table("What they learnt", ["buyer", "rule"], rules, labels=2),
    ]


def seller_table(summary: dict[str, Any], seller: dict[str, Any]) -> Table:
    scale = summary["value_scale"]
    rows = [
        [
            way,
            plus_minus(seller[way]["revenue"], scale),
            span(seller[way]["regret"]["lower"], seller[way]["regret"]["upper"], scale),
        ]
        for way in ("truthful", "trained")
    ]
    caption = (
        "Totals over a game. Regret is what the best fixed pricing rule would earn from the true "
        "values, less revenue."
    )
    return Table("The seller", ["bids", "revenue", "regret"], rows, caption)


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
