"""One look for every plot. pyplot is never used, so a user's own figures are left alone."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from omr_scenarios.measures.money import currency_of
from omr_scenarios.reports.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 6.4  # inches; still legible when shrunk to a phone
# Okabe and Ito's colours, which stay apart for colour-blind readers. Purple replaces their
# black, on which error bars would not show.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5E3C99")
GREY = "#777777"
_LONGEST_LABEL = 40

_STYLE: dict[Any, Any] = {
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "text.usetex": False,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(text: str) -> str:
    """A user's name as plot text: `$` would start maths, and a leading `_` hide it in a legend."""
    text = printable(text)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def amounts_label(text: str, scale: float) -> str:
    """The name of an axis of amounts, with their currency if they have one."""
    currency = currency_of(scale)
    return label(f"{text} ({currency})") if currency else text


def draw_figure(draw: Callable[["Figure"], None]) -> "Figure":
    import matplotlib

    from omr_scenarios.reports.figures import ShownFigure

    with matplotlib.rc_context(_STYLE):
        figure = ShownFigure(figsize=(WIDTH, 3.6), layout="constrained")
        draw(figure)
    return figure


def panels(figure: "Figure", names: Sequence[str], *, share_y: bool = True) -> list["Axes"]:
    """A titled panel for each name, two to a row."""
    columns = min(2, len(names))
    rows = math.ceil(len(names) / columns)
    figure.set_size_inches(WIDTH, 1.0 + 2.4 * rows)
    made: list[Axes] = []
    for index, name in enumerate(names):
        shared = made[0] if made and share_y else None
        made.append(figure.add_subplot(rows, columns, index + 1, sharey=shared))
        made[-1].set_title(label(name))
    return made


def legend_above(figure: "Figure", columns: int = 3) -> None:
    """One legend for all panels, where it covers no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    place: Any = "outside upper center"  # missing from matplotlib's stubs
    figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns)


def to_svg(figure: "Figure") -> bytes:
    import matplotlib

    drawing = io.BytesIO()
    # Text is left to the browser, which has fonts for names in any script.
    with (
        matplotlib.rc_context({"svg.hashsalt": "omr", "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return drawing.getvalue()
