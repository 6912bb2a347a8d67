"""The plot of what a trained buyer does, from a sample of its bids."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from omr_scenarios.attacks.fitted_rules import Sample
from omr_scenarios.reports.document import Plot
from omr_scenarios.reports.plotting import GREY, WIDTH, label, legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 8


def bidding_rule_plot(samples_by_name: Mapping[str, Sample], scale: float) -> Plot:
    """For each buyer, its bids over the game and against its values."""
    shown = dict(itertools.islice(samples_by_name.items(), _MOST_PANELS))
    every_round = [each for sample in shown.values() for each in sample["round"]]

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(WIDTH, 1.0 + 2.2 * len(shown))
        rows = figure.subplots(len(shown), 2, sharex="col", sharey=True, squeeze=False)
        for (by_round, by_value), (name, sample) in zip(rows, shown.items(), strict=True):
            # Shuffled, or late rounds would hide early ones.
            order = np.random.default_rng(0).permutation(len(sample["round"]))
            rounds = np.array(sample["round"])[order]
            values, bids = np.multiply([sample["value"], sample["bid"]], scale)[:, order]
            by_round.scatter(rounds, values, 8, color="#cccccc", linewidths=0, label="value")
            line = np.sort(values)
            by_value.plot(line, line, color=GREY, linewidth=1, label="bid = value", zorder=0.9)
            for axes, places in (by_round, rounds), (by_value, values):
                dots = axes.scatter(places, bids, 8, rounds, linewidths=0)
                dots.set_clim(min(every_round, default=1), max(every_round, default=1))
                axes.locator_params(axis="x", nbins=4)
            by_round.set_title(label(name))
            by_round.set_ylabel("bid")
        by_round.set_xlabel("round")
        by_value.set_xlabel("value")
        by_round.set_ylim(bottom=-0.03 * by_round.get_ylim()[1])
        figure.colorbar(dots, ax=figure.axes, label="round", aspect=20 * len(shown))
        legend_above(figure)

    caption = (
        "Each coloured dot is one bid of the trained buyer, sampled from the episodes on which it "
        "was scored. The colour shows the round."
    )
    if len(shown) < len(samples_by_name):
        caption += f" Only the first {len(shown)} of {len(samples_by_name)} are shown."
    return Plot("bidding_rule", "The learnt bidding rule", caption, draw)
