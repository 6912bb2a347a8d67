"""A figure of a sweep's table against one key, with a line for each seller and other setting."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from omr_scenarios.reports.document import Plot
from omr_scenarios.reports.plotting import COLOURS, colour, label, legend_above, panels
from omr_scenarios.spec.grid import Grid, as_text
from omr_scenarios.summaries.sweep import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOG_RATIO = 50  # values this far apart get a log axis
_MARKERS = "os^"
_MOST_LINES = len(COLOURS) * len(_MARKERS)
_MOST_PANELS = 12
_MOST_SEEDS = 20


class Point(NamedTuple):
    row: Row
    method: str | None
    mean: float | None  # None for a band between bounds
    low: float
    high: float


# By panel and name in the legend, and then by seed.
_Lines: TypeAlias = dict[tuple[str, str], dict[int | None, list[Point]]]


def across(grid: Grid) -> str:
    """The key on the horizontal axis: `rounds`, or the first that varies, and `seed` last."""
    return min(grid, key=lambda key: (len(grid[key]) == 1, key == "seed", key != "rounds"))


def short_names(grid: Grid) -> dict[str, str]:
    """Each key's last part, where no other key ends in it."""
    last = {key: key.rpartition(".")[2] for key in grid}
    ends = list(last.values())
    return {key: end if ends.count(end) == 1 and end != "0" else key for key, end in last.items()}


def brief(value: Any, values: Sequence[Any]) -> str:
    """One of a key's `values` for a reader. A table shows only what tells it from the others."""
    if isinstance(value, dict) and len(values) > 1:
        telling = {
            name: entry
            for name, entry in value.items()
            if not all(isinstance(each, dict) and each.get(name) == entry for each in values)
        }
        return as_text(telling or value)
    return f"{value:,}" if type(value) is int else as_text(value)


def sweep_plot(
    name: str, quantity: str, caption: str, grid: Grid, points: Sequence[Point], *, zero: bool
) -> Plot:
    """With `zero`, the vertical axis is linear and shows 0."""
    key = across(grid)
    others = [each for each in grid if each not in (key, "seed") and len(grid[each]) > 1]
    sellers = list(dict.fromkeys(point.row.seller for point in points))
    apart = len(sellers) > 1 and (bool(others) or any(point.method for point in points))

    lines = _lines(points, grid, others, apart=apart, named=len(sellers) > 1)
    entries = list(dict.fromkeys(entry for _, entry in lines))
    titles = sellers[:_MOST_PANELS] if apart else [""]

    def draw(figure: "Figure") -> None:
        shown = entries[:_MOST_LINES]
        all_axes = panels(figure, titles) if apart else [figure.add_subplot()]
        for title, axes in zip(titles, all_axes, strict=True):
            place = _horizontal_axis(axes, key, grid[key])
            for index, entry in enumerate(shown):
                nudge = 0.4 * ((index + 0.5) / len(shown) - 0.5)
                for line in list(lines.get((title, entry), {}).values())[:_MOST_SEEDS]:
                    places = [place(point.row[key], nudge) for point in line]
                    _draw_line(axes, places, line, index, entry, joined=_is_scale(key, grid[key]))
        _vertical_axis(all_axes[0], quantity, points, zero)
        columns = min(4, max(1, 64 // (max(map(len, shown)) + 7)))
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(shown) - 1) // columns))
        legend_above(figure, columns)

    seeds = max(map(len, lines.values()))
    if seeds > 1:
        caption += " Each seed has a line of its own, in the same colour."
    if len(entries) > _MOST_LINES or seeds > _MOST_SEEDS or (apart and len(titles) < len(sellers)):
        caption += " There are too many lines to draw, so these are only the first."
    return Plot(name, f"{quantity.capitalize()} against {key}", caption, draw)


def _lines(
    points: Sequence[Point], grid: Grid, others: list[str], *, apart: bool, named: bool
) -> _Lines:
    """Sellers are kept `apart` in panels, or else may be `named` in the legend."""
    key, names = across(grid), short_names(grid)
    lines: _Lines = defaultdict(lambda: defaultdict(list))
    legend: dict[tuple[str | None, ...], str] = {}
    taken: set[str] = set()
    for point in points:
        row = point.row
        words = [f"{label(names[each])}={label(brief(row[each], grid[each]))}" for each in others]
        words = [point.method, *words] if point.method else words
        if not apart and (named or not words):
            words.insert(0, label(row.seller))
        panel = row.seller if apart else ""
        # Long names are cut short, and two lines that then read alike must still be two.
        identity: tuple[str | None, ...] = (point.method, *(as_text(row[each]) for each in others))
        identity += () if apart else (row.seller,)
        if identity not in legend:
            text = ", ".join(words)
            legend[identity] = f"{text} ({len(legend) + 1})" if text in taken else text
            taken.add(text)
        lines[panel, legend[identity]][None if key == "seed" else row.seed].append(point)
    return lines


def _is_scale(key: str, values: Sequence[Any]) -> bool:
    """Whether the values have an order and distances, which seeds and words do not."""
    return key != "seed" and all(type(value) in (int, float) for value in values)


def _horizontal_axis(axes: "Axes", key: str, values: list[Any]) -> Callable[[Any, float], float]:
    """Set up the axis, and return where a value goes on it."""
    axes.set_xlabel(label(key))
    if _is_scale(key, values) or key == "seed":
        numbers = [value for value in values if type(value) in (int, float)]
        positive = [value for value in numbers if value > 0]
        if key == "seed" or not positive or max(positive) < _LOG_RATIO * min(positive):
            axes.locator_params(axis="x", nbins=5, integer=all(type(n) is int for n in numbers))
        elif len(positive) == len(numbers):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=min(positive))
        return lambda value, nudge: value + (nudge if key == "seed" else 0)
    texts = [brief(value, values) for value in values]
    places = {as_text(value): index for index, value in enumerate(values)}
    slanted: dict[str, Any] = {"rotation": 25, "ha": "right"} if len("".join(texts)) > 24 else {}
    axes.set_xticks(range(len(texts)), [label(text) for text in texts], fontsize=9, **slanted)
    axes.set_xlim(-0.5, len(texts) - 0.5)
    return lambda value, nudge: places[as_text(value)] + nudge


def _vertical_axis(axes: "Axes", quantity: str, points: Sequence[Point], zero: bool) -> None:
    axes.set_ylabel(quantity)
    lowest, highest = min(point.low for point in points), max(point.high for point in points)
    if zero:
        for each in axes.figure.axes:
            each.axhline(0, color="black", linewidth=0.8, zorder=1)
    elif lowest > 0 and highest >= _LOG_RATIO * lowest:
        axes.set_yscale("log")
    elif lowest >= 0 and highest > 0:
        axes.set_ylim(0, 1.06 * highest)


def _draw_line(
    axes: "Axes", places: list[float], line: list[Point], index: int, entry: str, *, joined: bool
) -> None:
    order = np.argsort(places)
    x, line = np.take(places, order), [line[at] for at in order]
    low, high = [point.low for point in line], [point.high for point in line]
    style: dict[str, Any] = {
        "color": colour(index),
        "marker": _MARKERS[index // len(COLOURS)],
        "markersize": 4,
        "linestyle": "-" if joined else "none",
    }
    axes.vlines(x, low, high, color=colour(index), linewidth=1)
    if line[0].mean is not None:
        axes.plot(x, np.array([point.mean for point in line]), label=entry, **style)
        return
    axes.plot(x, high, label=entry, **style)
    axes.plot(x, low, linewidth=0.6, **style)
    if joined:
        axes.fill_between(x, low, high, color=colour(index), alpha=0.2, linewidth=0)
