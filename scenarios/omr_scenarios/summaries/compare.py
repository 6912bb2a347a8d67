"""The result of a comparison: an audit whose sellers are ranked."""

from typing import Self

from pydantic import Field, PrivateAttr

from omr_scenarios.summaries.audit import Audit, AuditedSeller, AuditSummary, Findings, Strategic
from omr_scenarios.summaries.base import Model


class RankedSeller(AuditedSeller):
    strategic: Strategic

    @property
    def revenue_change(self) -> float:
        return self.strategic.revenue.mean - self.truthful.revenue.mean

    @property
    def extra_surplus(self) -> float:
        return self.strategic.surplus.mean - self.truthful.surplus.mean


class FlatPrice(Model):
    price: float
    revenue: float


class FinalPrice(Model):
    """What each seller asked for one of a table's goods in the end."""

    good: str
    rounds: int
    median_bid: float
    prices: dict[str, float]


class Comparison(Audit):
    sellers: dict[str, RankedSeller]  # type: ignore[assignment]
    ranking: list[str]
    places: dict[str, list[int]]  # the best and the worst that each seller could hold
    half_life: float | None = None  # set in advice on a table
    impatient: "Comparison | None" = None  # the same comparison at a shorter half-life
    best_flat: FlatPrice | None = None
    final_prices: list[FinalPrice] = Field(default_factory=list)


class CompareSummary(Comparison, AuditSummary):
    _patient: Comparison | None = PrivateAttr(None)  # in the summary for impatient buyers

    def all_findings(self) -> list[Findings]:
        cases = filter(None, (self._patient, self, self.impatient))
        return [seller for case in cases for seller in case.sellers.values()]

    def by_patience(self) -> dict[str, Self]:
        """A whole summary for each kind of buyer that it covers. A lone one has no name."""
        if self.impatient is None:
            return {"": self}
        changes = dict(self.impatient) | {"best_flat": self.best_flat}
        impatient = self.model_copy(update=changes)
        impatient._patient = self
        return {"patient": self, "impatient": impatient}
