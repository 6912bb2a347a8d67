"""The parts of a report. All text in them is plain: the terminal and HTML escape it.

A report leads with its verdicts, any warnings, one table and the next step. It passes all other
parts through `as_details`: the terminal then shows them only with `--details`, and HTML keeps them
under headings that fold. A caveat that could change the reader's conclusion is never a detail.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reported(Protocol):
    """What a report is made from: a `Result`, which this folder may not import."""

    @property
    def summary(self) -> dict[str, Any]: ...

    @property
    def details(self) -> dict[str, Any]: ...

    @property
    def scenario(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Title:
    text: str
    subtitle: str


@dataclass(frozen=True)
class Verdict:
    """A finding about `subject`, usually a seller. These come first."""

    subject: str
    text: str
    tone: Literal["bad", "good", "neutral"] = "neutral"


@dataclass(frozen=True)
class NextStep:
    """What the reader might do next, in whole sentences."""

    text: str


@dataclass(frozen=True)
class Section:
    """A part with a heading of its own."""

    is_detail: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Table(Section):
    """The first `labels` columns are text, and the rest figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    labels: int = 1


@dataclass(frozen=True)
class Notes(Section):
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Plot(Section):
    """Shown in HTML only. `draw` fills an empty figure, and runs only if it is wanted."""

    name: str
    title: str
    caption: str
    draw: Callable[["Figure"], None]

    def figure(self) -> "Figure":
        from omr_scenarios.reports.plotting import draw_figure

        return draw_figure(self.draw)


Part: TypeAlias = Title | Verdict | NextStep | Table | Notes | Plot


def as_details(*sections: Table | Notes | Plot) -> list[Part]:
    return [replace(each, is_detail=True) for each in sections]


def split_details(parts: Sequence[Part]) -> tuple[list[Part], list[Part]]:
    """The main parts and the details, each in their order. Notes with no lines are dropped."""
    main: list[Part] = []
    details: list[Part] = []
    for part in parts:
        if not isinstance(part, Notes) or part.lines:
            (details if isinstance(part, Section) and part.is_detail else main).append(part)
    return main, details
