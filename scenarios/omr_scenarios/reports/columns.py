"""Tables whose figures have one precision in each column, and their currency in its heading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from omr_scenarios.measures.money import without_currency
from omr_scenarios.phrases import Figure, Precision, mean_of
from omr_scenarios.reports.document import Table
from omr_scenarios.summaries.base import Interval

_OTHER_SCALE = 0.01  # of a column's largest figure: a smaller one would lose its digits


class Cell(NamedTuple):
    """A figure that is not written until the rest of its column is known."""

    figure: Figure
    scale: float = 1.0
    style: Literal["mean", "interval", "span"] = "interval"  # the method of `Precision`
    digits: int = 4
    suffix: str = ""

    @property
    def size(self) -> float:
        return abs(mean_of(self.figure) * self.scale)


Row = list[str | Cell]


def span_cell(ends: Mapping[str, float], scale: float) -> Cell:
    """For a figure that is known only to lie between its "lower" and "upper" ends."""
    lower, upper = ends["lower"], ends["upper"]
    return Cell(Interval(mean=max(lower, upper, key=abs), low=lower, high=upper), scale, "span")


def aligned(rows: Sequence[Sequence[str | Cell]]) -> list[list[str]]:
    """The rows as text. The figures of a column must be in the same units."""
    columns = map(written_alike, zip(*rows, strict=True))
    return [list(row) for row in zip(*columns, strict=True)]


def written_alike(column: Sequence[str | Cell]) -> list[str]:
    """To one precision, apart from any figure that is far smaller than the largest."""
    cells = [each for each in column if isinstance(each, Cell)]
    least = _OTHER_SCALE * max((each.size for each in cells), default=0)

    def text(cell: Cell) -> str:
        peers = [each for each in cells if each.size >= least] if cell.size >= least else [cell]
        figures = [(each.figure, each.scale) for each in peers]
        shared = Precision.of_scaled(figures, cell.scale, cell.digits, cell.style != "mean")
        return f"{getattr(shared, cell.style)(cell.figure)}{cell.suffix}"

    return [each if isinstance(each, str) else text(each) for each in column]


def with_currency_in_headings(table: Table, currency: str) -> Table:
    """Once for each column of amounts, which keeps the table narrow."""
    header, rows = list(table.header), [list(row) for row in table.rows]
    for index in range(table.labels, len(header)):
        bare = [without_currency(row[index], currency) for row in rows]
        if bare != [row[index] for row in rows]:
            header[index] += f" ({currency})"
            for row, cell in zip(rows, bare, strict=True):
                row[index] = cell
    return replace(table, header=header, rows=rows)
