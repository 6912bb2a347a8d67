"""The result of a sweep."""

from typing import Any

from omr_scenarios.summaries.base import Interval, Model


class Row(Model):
    """A finished row of the table. Other columns, such as the grid's keys, are `row[column]`."""

    cell: int
    seller: str
    rounds: int
    seed: int
    value_scale: float
    # The rest are only in a sweep of audits.
    method: str | None = None
    verdict: str | None = None
    gain_at_least: float | None = None
    gain_is_upper_bound: bool = False
    whole_game: bool = True
    from_round: int = 1
    strategic_revenue: float | None = None

    def __getitem__(self, column: str) -> Any:
        return getattr(self, column)

    def interval(self, column: str) -> Interval:
        low, high = (getattr(self, f"{column}_{end}", None) for end in ("low", "high"))
        return Interval(mean=self[column], low=low, high=high)

    @property
    def a_round(self) -> float:
        """The factor that turns an episode's total into currency a round."""
        return self.value_scale / self.rounds


class Failure(Model):
    cell: int
    settings: dict[str, Any]
    error: str


class Sweep(Model):
    each: str  # the command that every cell runs
    grid: dict[str, list[Any]]
    cells: int
    failed: list[Failure]
    rows: list[dict[str, Any]]  # untyped, as a failed cell's row holds its invalid settings

    def finished_rows(self) -> list[Row]:
        return [Row(**row) for row in self.rows if row["error"] is None]
