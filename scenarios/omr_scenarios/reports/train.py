"""The report of `omr train`."""

import shlex
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.trainable import TrainableAttack, replacement_sentence
from omr_scenarios.editions import EDITIONS, LATEST
from omr_scenarios.phrases import (
    at_least,
    bracketed,
    capitalised,
    counted,
    plus_minus,
    rounded_pair,
    setting,
    share,
)
from omr_scenarios.reports import learners
from omr_scenarios.reports.by_context import context_parts
from omr_scenarios.reports.columns import Cell, Row, aligned
from omr_scenarios.reports.document import (
    NextStep,
    Notes,
    Part,
    Plot,
    Reported,
    Table,
    Verdict,
    as_details,
)
from omr_scenarios.reports.over_time import prices_plot
from omr_scenarios.reports.plotting import COLOURS, GREY, colour, legend_above
from omr_scenarios.reports.rules import bidding_rule_plot
from omr_scenarios.reports.wording import (
    UTILITY,
    further_limits,
    note,
    revenue_change,
    setup_notes,
    title,
)
from omr_scenarios.summaries.audit import Gain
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
        findings = [
            learners.verdict(summary, name, seller),
            *_caveats(summary),
            *learners.tables(summary),
        ]
        samples = {f"buyer {buyer}": bids for buyer, bids in details["bids"].items()}
        levels = {}
    else:
        findings = [
            _verdict(summary, name, seller),
            *_caveats(summary),
            _score_table(summary, seller),
        ]
        samples = {_who(summary): details["bids"]} if "bids" in details else {}
        levels = {way: seller[way]["utility"]["mean"] for way in ("trained", "truthful")}
    if "regret" in seller["trained"]:
        findings += as_details(learners.seller_table(summary, seller))
    return [
        title(summary),
        *findings,
        _next_step(summary),
        *([bidding_rule_plot(samples, scale)] if samples else []),
        *context_parts(details.get("contexts", {}), scale),
        _curve_plot(curve, levels, scale),
        prices_plot(details["play"], scale),
        *as_details(_usage(summary), _curve_table(curve, scale)),
        *as_details(_replacements(summary)),
        *setup_notes(summary),
        *further_limits(_limits(summary)),
    ]


def _who(summary: dict[str, Any]) -> str:
    members = summary["cartel"] or []
    if summary["buyer"] not in members:
        return f"buyer {summary['buyer']}"
    if len(members) > _NAMED_MEMBERS:
        return f"the cartel of {len(members):,} buyers"
    return f"the cartel of buyers {', '.join(map(str, members))}"


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    finding = _gain_verdict(summary, name, seller)
    text = finding.text
    if summary["rule"] is not None:
        text += f" The trained buyer plays by {summary['rule']}."
    unit = summary["value_scale"] / summary["rounds"]
    before, after = seller["truthful"]["revenue"], seller["trained"]["revenue"]
    change = revenue_change(*rounded_pair(before, after, unit, 3))
    text += f" The seller's revenue {change}."
    if summary["trend"] in _TRENDS:
        text += (
            f" {_TRENDS[summary['trend']]}, so training for more --steps may find a larger gain."
        )
    return Verdict(name, text, finding.tone)


def _gain_verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    gain, truthful = seller["gain"], seller["truthful"]["utility"]["mean"]
    scale = summary["value_scale"]
    who = f"{_who(summary)}, trained with the {summary['method']} method,"
    opening = capitalised(who)
    change = plus_minus(gain, scale) + bracketed(share(gain, truthful))
    if gain["low"] is None:
        return Verdict(
            name, f"{who} gains {change} in one episode, which is too few for a verdict."
        )
    if Gain(**seller).undecided:
        return Verdict(name, f"undecided: {who} gains {change}, in too few episodes to be sure.")
    if seller["at_least"] is not None:
        least = at_least(seller["at_least"], gain, scale)
        text = (
            f"manipulable: gain of at least {least} in utility. {opening} gains {change} in "
            "utility over truthful bids."
        )
        return Verdict(name, text, "bad")
    does = "does worse than" if gain["high"] < 0 else "does about as well as"
    text = f"no gain found. {opening} {does} with truthful bids: its utility changes by {change}."
    return Verdict(name, text)


def _score_table(summary: dict[str, Any], seller: dict[str, Any]) -> Table:
    scale = summary["value_scale"]
    rows: list[Row] = [
        [
            label,
            Cell(seller[label]["utility"], scale),
            Cell(seller[label]["revenue"], scale),
        ]
        for label in ("truthful", "trained")
    ]
    caption = (
        f"{UTILITY}. Revenue is a total over an episode. Both rows come from the same episodes, "
        "which were not used in training."
    )
    if summary["seeds"] > 1:
        caption += " ± is a 95% interval."
    if summary["discount_from"] > 1:
        caption += (
            f" Utility is discounted from round {summary['discount_from']:,}, in which the buyer "
            "first bids."
        )
    return Table(
        "The trained buyer against truthful bids",
        ["bids", "utility", "seller's revenue"],
        aligned(rows),
        caption,
    )


def _curves(curve: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The first few utilities, by name."""
    names = [key for key in curve if key != "steps"][: len(COLOURS)]
    return {key.replace("utility_", "buyer "): curve[key] for key in names}


def _curve_table(curve: dict[str, list[Any]], scale: float) -> Table:
    steps, utilities = curve["steps"], _curves(curve)
    shown = np.unique(np.linspace(0, len(steps) - 1, _CURVE_ROWS).round().astype(int))
    rows = aligned(
        [
            [
                f"{index + 1:,}",
                f"{steps[index]:,}",
                *(Cell(each[index], scale) for each in utilities.values()),
            ]
            for index in shown
        ]
    )
    caption = (
        "The table gives the buyer's mean utility in each iteration's training games, in which the "
        "buyer also tries random bids. The file curve.csv has every iteration."
    )
    return Table(
        "Utility during training", ["iteration", "steps", *utilities], rows, caption, labels=0
    )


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

    caption = (
        "During training the buyer also tries random bids. The saved buyer always makes its most "
        "probable bid, and is scored on held-out episodes."
    )
    return Plot("learning", "Learning curve", caption, draw)


def _replacements(summary: dict[str, Any]) -> Notes:
    lines = [
        replacement_sentence(f"Buyer {buyer}", count, summary["rounds"])
        for buyer, count in summary.get("truthful_rounds", {}).items()
        if count
    ]
    return Notes(TrainableAttack.notes_title, lines)


def _usage(summary: dict[str, Any]) -> Table:
    saved = summary.get("saved_buyers") or {summary["buyer"]: summary["saved_buyer"]}
    lines = []
    for table in saved.values():
        lines += ["[[buyers]]", *tomli_w.dumps(table).splitlines()]
    caption = (
        "The path to the saved buyer is read relative to the folder that holds the scenario file."
    )
    if summary["cartel"]:
        caption += f" The scenario also needs cartel = {summary['cartel']} at its top."
    whose = f"buyer {next(iter(saved))}'s entry" if len(saved) == 1 else "these buyers' entries"
    heading = f"To use the trained buyer{'s' * (len(saved) > 1)} in a scenario"
    return Table(heading, [f"write this in place of {whose}"], [[line] for line in lines], caption)


def _next_step(summary: dict[str, Any]) -> NextStep:
    steps = ["Run `omr audit` to try several attacks on this seller."]
    if "learners" in summary:
        steps = [] if summary["settled"] else ["Train for more --steps, or try another --seed."]
    if "playable" in summary:
        steps.append(
            "To simulate the game with the saved buyers, run `omr run "
            f"{shlex.quote(summary['playable'])}`."
        )
    if (attack := ATTACKS.get(summary["method"])) and attack.file_warning:
        steps.append(attack.file_warning)
    return NextStep(" ".join(steps))


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = [
        "Utility is discounted from the start of the game, so what a lie gains in late rounds "
        "hardly shows in the reported utility. `omr audit` also looks for such gains."
    ]
    if summary["replanned"]:
        lines.append(
            "The training was resumed with a different --steps, so an uninterrupted one would give "
            "other figures."
        )
    return lines


def _caveats(summary: dict[str, Any]) -> list[Verdict]:
    lines = [
        f"This is one training run of {counted(summary['steps'], 'step')}, so the intervals do not "
        "include the variation between training seeds.",
        "A search that finds no better strategy does not prove an equilibrium, and other "
        "equilibria may exist."
        if "learners" in summary
        else "A better strategy for the buyer may exist.",
    ]
    if summary["bids"] is not None:
        listed = ", ".join(setting(bid * summary["value_scale"]) for bid in summary["bids"])
        lines.append(f"The buyer could bid only its value or one of these amounts: {listed}.")
    last = summary["last_trained_round"]
    if not summary["trained_to_the_end"]:
        if EDITIONS.get(summary["defaults"], LATEST).recipe.whole_game:
            after = (
                "to keep within its budget. In later rounds the buyer follows the rule that it "
                "learnt for that round."
            )
        else:
            after = (
                "as in version 0.1. After that the buyer bids its value, so the revenue is not "
                "that of a buyer who goes on lying. --set train.defaults=2 trains on every round."
            )
        lines.append(f"Training stopped each game at round {last:,}, {after}")
    return note(*lines)
