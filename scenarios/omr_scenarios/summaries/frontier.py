"""The result of a frontier: an audit of each seller at each setting of its dial."""

from typing import cast

from omr_scenarios.summaries.audit import AuditedBuyer, Control, Findings, Setup
from omr_scenarios.summaries.base import Interval, Model


class BestResponse(Model):
    method: str
    gain: Interval
    revenue: Interval


class Point(Findings):
    """Either `rho` or `delay` is set."""

    rho: float | None = None
    delay: int | None = None
    best: BestResponse

    @property
    def setting(self) -> float:
        return self.rho if self.rho is not None else self.delay or 0


class Curve(Model):
    """One seller's frontier. Three of its keys are named after the dial, as `best_rho` is."""

    epsilon: float
    grain: float | None = None  # of a certified seller
    learner: str
    dial: str
    control: dict[str, Control] | None
    points: list[Point]

    @property
    def prescribed(self) -> float:
        """The setting that the theory asks for."""
        return cast(float, getattr(self, "paper_rho" if self.dial == "rho" else "proven_delay"))

    @property
    def top(self) -> Point:
        """The point at which the seller earns most."""
        setting = getattr(self, f"best_{self.dial}")
        return next(point for point in self.points if point.setting == setting)

    @property
    def as_good(self) -> list[float]:
        """The settings that sampling error cannot tell from the best."""
        return list(getattr(self, f"as_good_{self.dial}s"))


class Frontier(AuditedBuyer):
    sellers: dict[str, Curve]


class FrontierSummary(Setup, Frontier):
    """A frontier under its heading, as a report reads it."""

    def all_findings(self) -> list[Findings]:
        return [point for curve in self.sellers.values() for point in curve.points]
