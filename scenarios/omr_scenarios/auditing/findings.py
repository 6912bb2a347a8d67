"""What an audit finds, and how each part is written in its summary."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from omr_scenarios.attacks.base import Strategy
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.estimates import Estimate
from omr_scenarios.measures.gains import Gain


class Later(NamedTuple):
    """A gain that is discounted from a later round. Until then the buyer lost nothing."""

    round: int
    gain: Gain
    truthful_utility: float


class Baseline(NamedTuple):
    """The figures of truthful bids."""

    utility: Estimate
    revenue: Estimate
    surplus: Estimate


@dataclass(frozen=True)
class AttackResult:
    """One method's figures against one seller. Only a sampled one has `strategy` and `score`."""

    gain: Gain
    revenue: Estimate
    surplus: Estimate
    whole_game: bool  # whether its strategy was chosen with every round in view
    facts: dict[str, Any]
    budget: dict[str, int] = field(default_factory=dict)
    later: Later | None = None
    highest_revenue: float | None = None  # among strategies that are as good for the buyer
    upper_bound: bool = False  # the buyer was told the seller's coins
    strategy: Strategy | None = None
    score: Score | None = None
    baseline: Baseline | None = None  # if the method knows it exactly

    @property
    def is_exact(self) -> bool:
        return self.baseline is not None

    def written(self) -> dict[str, Any]:
        figures = {
            **self.gain,
            "revenue": self.revenue,
            "surplus": self.surplus,
            "whole_game": self.whole_game,
            **self.facts,
        }
        if self.score is None:
            figures["upper_bound"] = self.upper_bound
        else:
            lies = {"lies": self.score.lies, "costly_lies": self.score.costly_lies}
            figures |= {**lies, "budget": self.budget}
        if self.later is not None:
            round_, gain, truthful = self.later
            figures["later"] = {"round": round_, **gain, "truthful_utility": truthful}
        if self.highest_revenue is not None:
            figures["revenue_range"] = {
                "lower": self.revenue["mean"],
                "upper": self.highest_revenue,
            }
        return figures


class Bound(NamedTuple):
    """A seller's proven limit on any strategy's gain."""

    gain: float
    vacuous: bool
    name: str


class Verdict(NamedTuple):
    kind: Literal["manipulable", "too few episodes", "no gain found", "gain at most"]
    at_least: float | None
    shown_by: str | None
    from_round: int  # that `at_least` is discounted from
    at_most: float | None
    bounded_by: str | None
