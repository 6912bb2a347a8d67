"""The report of `omr train`."""

import shlex
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.editions import EDITIONS, LATEST
from omr_scenarios.measures.gains import undecided
from omr_scenarios.phrases import amount, bound, counted, plus_minus
from omr_scenarios.reports import learners
from omr_scenarios.reports.audit.wording import a_round
from omr_scenarios.reports.document import Notes, Part, Plot, Reported, Table, Verdict
from omr_scenarios.reports.over_time import prices_plot
from omr_scenarios.reports.plotting import COLOURS, GREY, colour, legend_above
from omr_scenarios.reports.rules import bidding_rule_plot
from omr_scenarios.reports.wording import setup_notes, title
from omr_scenarios.summaries.base import Heading
from omr_scenarios.summaries.migrations import read_training

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_ROWS = 6
_NAMED_MEMBERS = 5
_TRENDS = {
    "cycling": "The buyer's utility kept swinging up and down in training",
    "rising": "The learning curve was still rising at the end",
    "falling": "The learning curve was falling at the end",
}


def present(result: Reported) -> list[Part]:
    summary, details = read_training(result.summary), result.details
    ((name, seller),) = summary["sellers"].items()
    curve, scale = details["curve"], summary["value_scale"]
    findings: list[Part]
    if "learners" in summary:
        findings = [learners.verdict(summary, name, seller), *learners.tables(summary)]
        samples = {f"buyer {buyer}": bids for buyer, bids in details["bids"].items()}
        levels = {}
    else:
        findings = [_verdict(summary, name, seller), _score_table(summary, seller)]
        samples = {_who(summary): details["bids"]} if "bids" in details else {}
        levels = {way: seller[way]["utility"]["mean"] for way in ("trained", "truthful")}
    if "regret" in seller["trained"]:
        findings.append(learners.seller_table(summary, seller))
    return [
        title(summary),
        *findings,
        *([bidding_rule_plot(samples, scale)] if samples else []),
        _curve_table(curve, scale),
        _curve_plot(curve, levels, scale),
        prices_plot(details["play"], scale),
        _usage(summary),
        *setup_notes(summary),
        Notes("What this does not show", _limits(summary)),
    ]


def _who(summary: dict[str, Any]) -> str:
    members = summary["cartel"] or []
    if summary["buyer"] not in members:
        return f"buyer_{summary['buyer']}"
    if len(members) > _NAMED_MEMBERS:
        return f"the cartel of {len(members):,} buyers"
    return f"the cartel of buyers {', '.join(map(str, members))}"


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    finding = _gain_verdict(summary, name, seller)
    text = finding.text
    if summary["rule"] is not None:
        text += f" It plays by {summary['rule']}."
    revenues = (seller[way]["revenue"]["mean"] for way in ("truthful", "trained"))
    before, after = (a_round(each, Heading(**summary)) for each in revenues)
    text += f" The seller's revenue goes from {before} a round to {after}."
    if summary["trend"] in _TRENDS:
        text += f" {_TRENDS[summary['trend']]}, so more --steps may gain more."
    return Verdict(name, text, finding.tone)


def _gain_verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    gain, truthful = seller["gain"], seller["truthful"]["utility"]["mean"]
    scale = summary["value_scale"]
    who = f"{_who(summary)}, trained by {summary['method']},"
    opening = who.replace("the", "The", 1)
    change = plus_minus(gain, scale)
    if truthful > 0:
        change += f" ({gain['mean'] / truthful:+.1%})"
    if gain["low"] is None:
        return Verdict(name, f"{who} gains {change} in the one episode: too few to judge by.")
    if undecided(seller):
        return Verdict(name, f"undecided: {who} gains {change}, in too few episodes to be sure.")
    if seller["at_least"] is not None:
        least = bound(seller["at_least"] * scale, upper=False)
        text = (
            f"manipulable: gain of at least {least}. {opening} gains {change} over truthful bids."
        )
        return Verdict(name, text, "bad")
    found = f"no gain found by {summary['method']}."
    if gain["high"] < 0:
        return Verdict(name, f"{found} {opening} does worse than truthful bids: {change}.")
    return Verdict(name, f"{found} {opening} differs from truthful bids by {change}.")


def _score_table(summary: dict[str, Any], seller: dict[str, Any]) -> Table:
    scale = summary["value_scale"]
    rows = [
        [
            label,
            plus_minus(seller[label]["utility"], scale),
            plus_minus(seller["gain"], scale) if label == "trained" else "",
            plus_minus(seller[label]["revenue"], scale),
        ]
        for label in ("truthful", "trained")
    ]
    caption = "Both play the same episodes, none of which training met."
    if summary["seeds"] > 1:
        caption += " ± is a 95% interval, which is paired for the gain."
    if summary["discount_from"] > 1:
        caption += f" Utility is discounted from round {summary['discount_from']:,}, its first."
    return Table("Held-out score", ["bids", "utility", "gain", "seller's revenue"], rows, caption)


def _curves(curve: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The first few utilities, by name."""
    names = [key for key in curve if key != "steps"][: len(COLOURS)]
    return {key.replace("utility_", "buyer "): curve[key] for key in names}


def _curve_table(curve: dict[str, list[Any]], scale: float) -> Table:
    steps, utilities = curve["steps"], _curves(curve)
    shown = np.unique(np.linspace(0, len(steps) - 1, _CURVE_ROWS).round().astype(int))
    rows = [
        [f"{index + 1:,}", f"{steps[index]:,}"]
        + [amount(each[index] * scale) for each in utilities.values()]
        for index in shown
    ]
    caption = (
        "Mean utility in each iteration's own games, exploration included. curve.csv has them all."
    )
    return Table("Training", ["iteration", "steps", *utilities], rows, caption, labels=0)


def _curve_plot(curve: dict[str, list[Any]], levels: dict[str, float], scale: float) -> Plot:
    def draw(figure: "Figure") -> None:
        from matplotlib.ticker import EngFormatter

        axes = figure.add_subplot()
        for index, (name, utility) in enumerate(_curves(curve).items()):
            axes.plot(
                curve["steps"],
                np.multiply(utility, scale),
                color=colour(index),
                marker="." if len(utility) < 30 else "",
                label=name.replace("utility", "in training"),
            )
        for way, level in levels.items():
            shade, dashes = (colour(1), "--") if way == "trained" else (GREY, ":")
            axes.axhline(level * scale, color=shade, linestyle=dashes, label=f"{way}, held out")
        axes.set(xlabel="steps", ylabel="discounted utility", xlim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        legend_above(figure)

    caption = "In training a buyer explores. The saved one always makes its likeliest bid."
    return Plot("learning", "Learning curve", caption, draw)


def _usage(summary: dict[str, Any]) -> Table:
    saved = summary.get("saved_buyers") or {summary["buyer"]: summary["saved_buyer"]}
    lines = []
    for table in saved.values():
        lines += ["[[buyers]]", *tomli_w.dumps(table).splitlines()]
    caption = "A path starts from the scenario file's folder."
    if summary["cartel"]:
        caption += f" The scenario also needs cartel = {summary['cartel']} at its top."
    if "playable" in summary:
        caption += f" `omr run {shlex.quote(summary['playable'])}` plays such a scenario."
    if (attack := ATTACKS.get(summary["method"])) and attack.file_warning:
        caption += f" {attack.file_warning}"
    whose = f"buyer_{next(iter(saved))}'s table" if len(saved) == 1 else "the learners' tables"
    heading = f"To use {'it' if len(saved) == 1 else 'them'} in a scenario"
    return Table(heading, [f"in place of {whose}"], [[line] for line in lines], caption)


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"This is one training, of {counted(summary['steps'], 'step')}: the intervals leave out "
        "how what is learnt would vary with the seed."
    ]
    if "learners" in summary:
        lines.append(
            "Finding no deviation does not prove an equilibrium, and there may be others. "
            "Deviations are judged by utility from the start, in which late rounds weigh little."
        )
    else:
        lines.append(
            "A better strategy may exist, and a gain in late rounds hardly shows in this utility. "
            "`omr audit` looks for both, and adds a control and upper bounds."
        )
    if summary["bids"] is not None:
        listed = ", ".join(f"{bid * summary['value_scale']:g}" for bid in summary["bids"])
        lines.append(f"Training chose among the value and these bids only: {listed}.")
    last = summary["last_trained_round"]
    if not summary["trained_to_the_end"]:
        if EDITIONS.get(summary["defaults"], LATEST).trains_whole_game:
            after = "to keep within its budget. After that a buyer plays as it did in that round."
        else:
            after = (
                "as in version 0.1. After that the buyer bids its value, so the revenue is not "
                "that of a buyer who goes on lying. --set train.defaults=2 trains on every round."
            )
        lines.append(f"Training stopped each game at round {last:,}, {after}")
    if summary["replanned"]:
        lines.append("--steps was changed on resuming, so one unbroken training would differ.")
    return lines
