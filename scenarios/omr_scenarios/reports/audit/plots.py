"""The plots of `omr audit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.phrases import Precision
from omr_scenarios.reports.audit.wording import revenue_precision, who
from omr_scenarios.reports.by_context import context_parts
from omr_scenarios.reports.document import Part, Plot, as_details
from omr_scenarios.reports.floors import mark_floor
from omr_scenarios.reports.over_time import prices_plot
from omr_scenarios.reports.plotting import (
    GREY,
    WIDTH,
    amounts_label,
    colour,
    label,
    legend_above,
    panels,
)
from omr_scenarios.reports.rules import bidding_rule_plot
from omr_scenarios.summaries.audit import SMALL_LIES, AuditSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _colour(method: str) -> str:
    """Grey for truthful bids, and for a method that this installation does not have."""
    return colour(list(ATTACKS).index(method)) if method in ATTACKS else GREY


def plots(summary: AuditSummary, details: Mapping[str, Any]) -> list[Part]:
    trained = {
        f"{name}: {method}": (summary.sellers[name], method, play)
        for name, plays in details.items()
        for method, play in plays.items()
        if "learning" in play
    }
    played = _truthful_and_best(summary, details)
    contexts = {name: play.get("contexts") for name, play in played.items()}
    made: list[Part] = [_gains(summary), _prices(summary, played)]
    made += context_parts(contexts, summary.value_scale)
    if trained:
        samples = {name: play["bids"] for name, (_, _, play) in trained.items()}
        made += as_details(
            bidding_rule_plot(samples, summary.value_scale), _learning(summary, trained)
        )
    return made


def _gains(summary: AuditSummary) -> Plot:
    scale, sellers = summary.value_scale, summary.sellers

    def draw(figure: "Figure") -> None:
        gains, revenues = figure.subplots(1, 2, sharey=True)
        places, names, place = [], [], 0.0
        found = [each.gain for seller in sellers.values() for each in seller.methods.values()]
        precisions = {gains: Precision.of(found, scale, 3), revenues: revenue_precision(summary)}
        for name, seller in sellers.items():
            top, per_round = place, scale / summary.rounds
            baselines = {"truthful": seller.truthful.revenue}
            if seller.strategic and seller.strategic.method == SMALL_LIES:
                baselines["small lies"] = seller.strategic.revenue
            for way in *baselines, *seller.methods:
                figures = seller.methods.get(way)
                shown = [(revenues, figures.revenue if figures else baselines[way], per_round)]
                if figures is not None:
                    shown = [*shown * figures.whole_game, (gains, figures.gain, scale)]
                hatch = "///" if figures and figures.upper_bound else None
                for axes, estimate, unit in shown:
                    mean, (low, high) = estimate.mean * unit, np.multiply(estimate.ends, unit)
                    axes.barh(place, mean, color=_colour(way), hatch=hatch, edgecolor="white")
                    axes.plot([low, high], [place] * 2, "|-", color="black", linewidth=1)
                    axes.annotate(
                        label(precisions[axes].mean(estimate)),
                        (max(high, 0), place),
                        xytext=(4, 0),
                        textcoords="offset points",
                        va="center",
                        fontsize=10,
                    )
                places.append(place)
                names.append(f"{label(name)}: {label(seller.label(way))}")
                place += 1
            if seller.floor:
                mark_floor(revenues, seller.floor.reported * per_round, top - 0.4, place - 0.6)
            place += 0.5
        gains.set_yticks(places, names)
        gains.invert_yaxis()
        gains.set_title(amounts_label("Buyer's gain", scale))
        revenues.set_title(amounts_label("Revenue per round", scale))
        for axes in gains, revenues:
            axes.grid(axis="y", visible=False)
            axes.margins(x=0.25)
            axes.locator_params(axis="x", nbins=4)
        figure.set_size_inches(WIDTH, 0.9 + 0.32 * place)

    caption = (
        "Gain is the buyer's utility under an attack, minus its utility with truthful bids. "
        "Black marks span the 95% intervals."
    )
    if any(each.floor for each in sellers.values()):
        caption += (
            " The green line across a seller's revenue bars is its floor, a proven lower bound on "
            "its revenue in equilibrium."
        )
    if any(each.exact and each.exact.upper_bound for each in sellers.values()):
        caption += (
            " Hatched bars are upper bounds, for a buyer who knows the seller's random draws."
        )
    return Plot("gains", "Gains and revenue", caption, draw)


def _truthful_and_best(summary: AuditSummary, details: Mapping[str, Any]) -> dict[str, Any]:
    played = {}
    for name, plays in details.items():
        methods, strategic = summary.sellers[name].methods, summary.sellers[name].strategic
        gains = {way: methods[way].gain.mean for way in plays if way != "truthful"}
        # The way comes first, so that it survives when a long name is cut short.
        played[f"truthful, against {name}"] = plays["truthful"]
        if gains:
            best = max(gains, key=gains.__getitem__)
            best = strategic.method if strategic and strategic.method in gains else best
            played[f"{best}, against {name}"] = plays[best]
    return played


def _prices(summary: AuditSummary, played: Mapping[str, Any]) -> Plot:
    plot = prices_plot({name: play["curves"] for name, play in played.items()}, summary.value_scale)
    caption = (
        f"The plots cover the rounds in which {who(summary)} bids, once with truthful bids and "
        f"once with the attack that is best for the buyer. {plot.caption}"
    )
    return Plot(plot.name, plot.title, caption, plot.draw)


def _learning(summary: AuditSummary, trained: Mapping[str, Any]) -> Plot:
    scale = summary.value_scale

    def draw(figure: "Figure") -> None:
        for axes, (seller, method, play) in zip(
            panels(figure, list(trained)), trained.values(), strict=True
        ):
            curve = np.multiply(play["learning"], scale)
            steps = np.arange(1, len(curve) + 1)
            axes.plot(steps, curve, ".-", markersize=3, color=_colour(method), label=method)
            truthful = seller.truthful.utility.mean * scale
            axes.axhline(truthful, color=GREY, linestyle="--", label="truthful")
            axes.set_xlabel("iteration")
        figure.axes[0].set_ylabel(amounts_label("utility", scale))
        legend_above(figure)

    caption = (
        "Each curve is the buyer's mean utility in the training games, in which the buyer also "
        "tries random bids."
    )
    return Plot("learning", "Learning curves", caption, draw)
