"""Plots of what happened round by round, from `recorders.Curves`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from omr_scenarios.phrases import counted
from omr_scenarios.reports.document import Plot
from omr_scenarios.reports.plotting import GREY, amounts_label, colour, label, legend_above, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prices_plot(
    curves: Mapping[str, Mapping[str, Any]],
    scale: float = 1.0,
    zero_prices: Mapping[str, str] | None = None,
) -> Plot:
    """One panel for each named set of curves. `zero_prices` are shares that a mean would hide."""
    zeros = zero_prices or {}

    def draw(figure: "Figure") -> None:
        styles: dict[str, dict[str, Any]] = {
            "value": {"color": GREY, "linewidth": 3, "alpha": 0.45},
            "bid": {"color": colour(0), "linewidth": 1},
            "price": {"color": colour(1), "linewidth": 1.5},
        }
        for axes, (name, curve) in zip(panels(figure, list(curves)), curves.items(), strict=True):
            marker = "." if len(curve["round"]) < 30 else ""
            for field, style in styles.items():
                amounts = np.multiply(curve[field], scale)
                axes.plot(curve["round"], amounts, label=field, marker=marker, **style)
            if name in zeros:
                axes.set_title(f"{label(name)}\n{zeros[name]} of prices were 0")
            axes.set_xlabel("round")
            axes.locator_params(axis="x", nbins=4)
        for axes in figure.axes[::2]:
            axes.set_ylabel(amounts_label("amount", scale))
        figure.axes[0].set_ylim(bottom=-0.03 * figure.axes[0].get_ylim()[1])
        legend_above(figure)

    caption = (
        "Each line is a mean over episodes. In a long game, neighbouring rounds are averaged too."
    )
    for name, share in zeros.items():
        caption += f" For the seller {name}, {share} of the prices that were averaged were 0."
    return Plot("prices", "Values, bids and prices", caption, draw)


def regret_plot(curves: Mapping[str, Mapping[str, Any]], scale: float = 1.0) -> Plot:
    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        for index, (name, curve) in enumerate(curves.items()):
            regret = curve["regret"]
            rounds = [0, *regret["round"]]
            lower, upper = (np.multiply([0, *regret[end]], scale) for end in ("lower", "upper"))
            axes.fill_between(rounds, lower, upper, color=colour(index), alpha=0.2, linewidth=0)
            axes.plot(rounds, lower, ".-", color=colour(index), label=label(name))
            axes.plot(rounds, upper, color=colour(index), linewidth=0.6)
        axes.set(xlabel="round", ylabel=amounts_label("regret so far", scale))
        legend_above(figure)

    episodes = next(iter(curves.values()))["regret"]["episodes"]
    caption = (
        "Each dot shows the seller's total regret up to that round, against the fixed linear "
        "pricing rule that is best for those rounds. Where only bounds on that rule's revenue are "
        "known, a band spans the resulting range of regret. The plot shows the mean over the first "
        f"{counted(episodes, 'episode')}, and its sampling error is not shown."
    )
    return Plot("regret", "Regret", caption, draw)
