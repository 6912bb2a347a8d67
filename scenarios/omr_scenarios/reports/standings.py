"""The table and the plot of ranked sellers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from omr_scenarios.phrases import bound, rounded, share
from omr_scenarios.reports.audit.wording import (
    a_round,
    first_lie_gain,
    revenue_precision,
    shown_gain,
    utility_caption,
)
from omr_scenarios.reports.document import Notes, Part, Plot, Table, Verdict
from omr_scenarios.reports.floors import floor_in_words, mark_floor
from omr_scenarios.reports.plotting import GREY, WIDTH, amounts_label, colour, label, legend_above
from omr_scenarios.summaries.audit import AuditedSeller, Setup
from omr_scenarios.summaries.compare import CompareSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TWIN_VERDICTS = 2
_BEHIND_TEXT = {"facecolor": "white", "linewidth": 0, "pad": 1}  # so that no line crosses a figure


def leaders(ranked: CompareSummary) -> list[str]:
    """The sellers that no other is shown to beat."""
    return [name for name in ranked.ranking if ranked.places[name][0] == 1]


def has_proof(seller: AuditedSeller) -> bool:
    """Whether a theorem, and not only a search, limits what lying gains."""
    return seller.bound is not None and not seller.bound.vacuous


def place(ranked: CompareSummary, name: str) -> str:
    return " to ".join(dict.fromkeys(map(str, ranked.places[name])))


def twin_parts(verdicts: list[Verdict]) -> list[Part]:
    """The ranking has the twins' figures too, so many of their verdicts are only a detail."""
    if len(verdicts) <= _MOST_TWIN_VERDICTS:
        return [*verdicts]
    lines = [f"{each.subject}: {each.text}" for each in verdicts]
    return [Notes("What each protected variant costs and saves", lines, is_detail=True)]


def gain_in_words(seller: AuditedSeller, summary: Setup) -> str:
    verdict, scale = seller.verdict, summary.value_scale
    if verdict.shown_by is None:
        return "undecided" if verdict.kind == "too few episodes" else "none found"
    figures = seller.methods[verdict.shown_by]
    gain, before, late = shown_gain(figures, seller.truthful.utility.mean)
    size = share(gain, before) or f"+{rounded(gain, scale, 3)}"
    if late is not None:
        return f"{size} from round {late:,}"
    lie = first_lie_gain(figures, summary)
    if lie is None or not (since := share(lie.gain, lie.truthful_utility)):
        return size
    return f"{size}; {since} from round {lie.round:,}"


def proof_in_words(seller: AuditedSeller, scale: float) -> str:
    if seller.bound is None or seller.bound.vacuous:
        return "none"
    return f"gain at most {bound(seller.bound.gain * scale, upper=True, digits=3)}"


def standings(summary: CompareSummary) -> Table:
    scale, rows = summary.value_scale, []
    for name in summary.ranking:
        seller = summary.sellers[name]
        rows.append(
            [
                place(summary, name),
                name + " (!)" * (seller.outside_assumptions is not None),
                revenue_precision(summary).interval(seller.strategic.revenue),
                floor_in_words(seller, summary),
                a_round(seller.truthful.revenue, summary),
                gain_in_words(seller, summary),
                proof_in_words(seller, scale),
            ]
        )
    caption = (
        "Revenue is per round. Strategic revenue is what the seller earns under the attack that "
        "gains the buyer most. The floor is a lower bound on revenue that is proven to hold in "
        "every equilibrium. Sellers whose intervals for strategic revenue overlap share a range of "
        "places in the ranking. "
    ) + utility_caption(summary)
    if any(row[1].endswith("(!)") for row in rows):
        caption += " A seller marked (!) assumes something that is not true of this game."
    header = [
        "place",
        "seller",
        "strategic revenue",
        "floor",
        "truthful revenue",
        "buyer's gain",
        "proof",
    ]
    return Table("Ranking by revenue against a strategic buyer", header, rows, caption, labels=2)


def revenue_plot(
    cases: Mapping[str, CompareSummary], summary: CompareSummary, *, totals: bool = False
) -> Plot:
    """A panel for each named ranking."""
    precision = revenue_precision(summary, totals=totals)
    unit = precision.scale

    def draw(figure: "Figure") -> None:
        count = len(summary.ranking)
        figure.set_size_inches(WIDTH, 0.9 + len(cases) * (0.5 + 0.42 * count))
        panels = figure.subplots(len(cases), squeeze=False, sharex=True)[:, 0]
        for axes, (name, case) in zip(panels, cases.items(), strict=True):
            sellers, rows = [case.sellers[each] for each in case.ranking], np.arange(count)
            lying = [seller.strategic.revenue for seller in sellers]
            honest = [seller.truthful.revenue for seller in sellers]
            for revenues, text, shade, shift in (
                (lying, "buyers lie", colour(0), -0.19),
                (honest, "buyers bid their values", "#bbbbbb", 0.19),
            ):
                means = np.array([each.mean for each in revenues]) * unit
                margins = np.abs(np.transpose([each.ends for each in revenues]) * unit - means)
                bars = axes.barh(rows + shift, means, 0.38, xerr=margins, color=shade, label=text)
                texts = [label(precision.mean(each)) for each in revenues]
                axes.bar_label(bars, texts, padding=3, fontsize=9, bbox=_BEHIND_TEXT)
            for row, seller in enumerate(sellers):
                if seller.floor:
                    mark_floor(axes, seller.floor.reported * unit, row - 0.38, row)
            if summary.best_flat:
                flat = summary.best_flat.revenue * unit
                axes.axvline(flat, color=GREY, linestyle=":", label="best single price", zorder=0.9)
            axes.set_yticks(rows, [label(each) for each in case.ranking])
            axes.set_ylim(count - 0.5, -0.5)
            axes.set_title(name)
            axes.grid(axis="y", visible=False)
            axes.margins(x=0.16 if totals else 0.12)
        axes.set_xlabel(amounts_label("revenue in all" if totals else "revenue per round", unit))
        if totals:
            axes.locator_params(axis="x", nbins=4)
            axes.xaxis.set_major_formatter("{x:,.12g}")
        legend_above(figure)

    caption = (
        "When buyers lie, they follow the attack that is best for them among those found. Black "
        "marks span the 95% intervals."
    )
    return Plot("ranking", "What each seller earns", caption, draw)
