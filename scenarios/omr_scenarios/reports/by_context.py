"""What a buyer bids and pays in each context, from the samples of `measures/contexts.py`."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from omr_env.arrays import Ints
from omr_scenarios.phrases import Precision
from omr_scenarios.reports.columns import Cell, Row, aligned
from omr_scenarios.reports.document import Part, Plot, Table, as_details
from omr_scenarios.reports.plotting import GREY, amounts_label, colour, legend_above, panels
from omr_scenarios.summaries.base import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Sample = Mapping[str, Any]

_TITLE = "Values, bids and prices by context"
_MOST_PANELS = 8
_GROUPS = 4
_COLOURS = {"value": GREY, "bid": colour(0), "price": colour(1)}


def context_parts(samples: Mapping[str, Sample | None], scale: float) -> list[Part]:
    """Nothing for a game whose context never varies, or a result that kept no such sample."""
    kept = {name: sample for name, sample in samples.items() if sample}
    if not kept:
        return []
    shown = dict(itertools.islice(kept.items(), _MOST_PANELS))
    caption = (
        "The data come from a sample of the rounds in which the buyer bids, drawn from the whole "
        "length of the game."
    )
    if any(sample["axis"] != "item" for sample in kept.values()):
        caption += (
            " To put the contexts (feature vectors) on one axis, each is placed at the buyer's "
            "value, or else the seller's price, that a linear regression predicts from it."
        )
    omitted = f" Only the first {len(shown)} panels of {len(kept)} are shown."
    plot = Plot(
        "contexts",
        _TITLE,
        caption + omitted * (len(shown) < len(kept)),
        lambda figure: _draw(figure, shown, scale),
    )
    return [plot, *as_details(_table(kept, scale, caption))]


def _groups(sample: Sample, scale: float) -> Iterator[tuple[str, Ints]]:
    """The rounds of each item, or else of each quarter of the sample along its axis."""
    places = np.array(sample["place"])
    if sample["axis"] == "item":
        for index, name in enumerate(sample["items"]):
            yield name, np.flatnonzero(places == index)
        return
    written = Precision.of([np.abs(places).max()], scale, 2).mean
    for rows in np.array_split(np.argsort(places, kind="stable"), _GROUPS):
        low, high = map(written, places[rows[[0, -1]]])
        yield f"predicted {sample['axis']} {low} to {high}", rows


def _table(samples: Mapping[str, Sample], scale: float, caption: str) -> Table:
    rows: list[Row] = []
    for name, sample in samples.items():
        amounts = {field: np.array(sample[field]) for field in _COLOURS}
        sold = amounts["price"] <= amounts["bid"]
        for context, own in _groups(sample, scale):
            means = (Cell(Interval.of(each[own]), scale, "mean", 2) for each in amounts.values())
            rows.append([name, context, *means, f"{sold[own].mean():.0%}"])
    header = ["bids", "context", "mean value", "mean bid", "mean price", "bought"]
    caption += ' "Bought" is the share of the sampled rounds in which the buyer bought.'
    return Table("What the buyer does in each context", header, aligned(rows), caption, labels=2)


def _draw(figure: "Figure", samples: Mapping[str, Sample], scale: float) -> None:
    for axes, sample in zip(panels(figure, list(samples)), samples.values(), strict=True):
        is_by_item, places = sample["axis"] == "item", np.array(sample["place"], float)
        jitter = np.random.default_rng(0).uniform(-0.09, 0.09, len(places))
        for index, (field, shade) in enumerate(_COLOURS.items()):
            # Side by side within an item, or equal amounts would hide each other.
            across = places + jitter + 0.25 * (index - 1) if is_by_item else places * scale
            size = 16 if field == "value" and not is_by_item else 5
            heights = np.multiply(sample[field], scale)
            axes.scatter(across, heights, size, shade, linewidths=0, alpha=0.6, label=field)
        if is_by_item:
            slant = 60 if len("".join(sample["items"])) > 24 else 0
            axes.set_xticks(range(len(sample["items"])), sample["items"], rotation=slant)
            axes.grid(axis="x", visible=False)
        else:
            axes.set_xlabel(f"{sample['axis']} predicted from context")
            axes.locator_params(axis="x", nbins=4)
    for axes in figure.axes[::2]:
        axes.set_ylabel(amounts_label("amount", scale))
    figure.axes[0].set_ylim(bottom=-0.03 * figure.axes[0].get_ylim()[1])
    legend_above(figure)
    for marker in figure.legends[0].legend_handles:
        marker.set(alpha=1, sizes=[30])  # type: ignore[union-attr]
