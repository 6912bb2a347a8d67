"""The result of an audit. Revenue and surplus are totals over an episode, with values in [0, 1]."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from omr_env.arrays import Doubles
from omr_scenarios.measures.estimates import CONFIDENCE, estimate
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.summaries.base import Heading, Interval, Model

VerdictKind = Literal["manipulable", "too few episodes", "no gain found", "gain at most"]

SMALL_LIES = "small_lies"
NOTABLE_GAIN = 0.02  # of a strategy's utility: a smaller difference changes no conclusion


class Gain(Model):
    """A paired gain in utility over truthful bids. `of` explains its fields."""

    gain: Interval
    unseen: float = 0.0
    at_least: float | None
    episodes_alike: bool = False
    too_few_episodes: bool = False

    @staticmethod
    def of(gains: Doubles, methods: int, unseen: float = 0.0) -> "Gain":
        """From one paired gain for each episode, found by one of so many `methods`.

        `at_least` is the lower end of an interval widened for the number of methods (Bonferroni),
        if that shows a gain. Episodes that all agree give an interval of no width, which may be
        luck: then there must be enough of them to pass a sign test at the same level. `unseen`,
        the gain that the sample may have missed, raises the interval's upper end.
        """
        risk = (1 - CONFIDENCE) / methods
        low = estimate(gains, 1 - risk)["low"]
        alike = bool(np.ptp(gains) <= ROUNDING)
        too_few = low is None or (alike and len(gains) < math.log2(2 / risk))
        least = low if low is not None and low > ROUNDING and not too_few else None
        gain = Interval.of(gains)
        if gain.high is not None:
            gain.high += unseen
        return Gain(
            gain=gain, unseen=unseen, at_least=least, episodes_alike=alike, too_few_episodes=too_few
        )

    @property
    def undecided(self) -> bool:
        """Whether it gained, but in too few episodes to rule out luck."""
        return self.too_few_episodes and self.gain.mean > ROUNDING


class LaterGain(Gain):
    """A gain that is discounted from a later round. Until then the buyer lost nothing."""

    round: int
    truthful_utility: float


class FirstLie(Model):
    """The gain, discounted from the first round in which the strategy lies in any episode."""

    round: int
    gain: Interval
    truthful_utility: float


class RevenueRange(Model):
    """The revenue that strategies leave which are equally good for the buyer."""

    lower: float
    upper: float


class MethodResult(Gain):
    """What one method found against one seller."""

    revenue: Interval
    surplus: Interval
    whole_game: bool  # whether its strategy was chosen with every round in view
    upper_bound: bool = False  # whether the buyer was told the seller's coins
    lies: float | None = None  # the share of the buyer's bids that are not its value
    costly_lies: float | None = None
    budget: dict[str, int] = Field(default_factory=dict)
    later: LaterGain | None = None
    first_lie: FirstLie | None = None
    revenue_range: RevenueRange | None = None
    file: str | None = None  # the saved strategy, in the results folder

    @property
    def facts(self) -> dict[str, Any]:
        """The keys that are this method's own, such as a plan's `stride`."""
        return self.model_extra or {}

    @property
    def is_exact(self) -> bool:
        """Whether the figures were computed, and not sampled by playing a strategy."""
        return self.lies is None

    @property
    def shown_later(self) -> LaterGain | None:
        return self.later if self.later and self.later.at_least else None


class Verdict(Model):
    kind: VerdictKind
    at_least: float | None
    shown_by: str | None
    from_round: int  # that `at_least` is discounted from
    at_most: float | None
    bounded_by: str | None  # an exact method, or "bound" for the seller's own


def best_gain(methods: Mapping[str, MethodResult]) -> float:
    return max([0.0, *(each.gain.mean for each in methods.values() if not each.upper_bound)])


def is_settled(verdict: Verdict, methods: Mapping[str, MethodResult], utility: float) -> bool:
    """Whether a proof leaves so little more to find that the attacks' strength does not matter."""
    most = verdict.at_most
    return most is not None and most - best_gain(methods) <= max(NOTABLE_GAIN * utility, ROUNDING)


class Bound(Model):
    """A seller's proven limit on any strategy's gain."""

    gain: float
    vacuous: bool
    name: str


class Baseline(Model):
    """The figures of truthful bids."""

    utility: Interval
    revenue: Interval
    surplus: Interval
    updates: Interval | None


class Strategic(Model):
    """The outcome with a buyer who never stops optimising.

    Its method may also be "truthful" or `SMALL_LIES`.
    """

    method: str
    revenue: Interval
    surplus: Interval
    revenue_range: RevenueRange | None = None


class OwnPolicy(Model):
    """The policy that the scenario gives the buyer, beside the best attack."""

    name: str
    method: str  # the key that its figures have in `methods`
    best_attack: str | None
    lead: Interval | None  # its utility less that attack's, paired by episode


class Floor(Model):
    """A proven floor on expected revenue, for any bids within `delta` of values."""

    revenue: Interval
    delta: float
    by: str  # what the proof rests on

    @property
    def reported(self) -> float:
        """The lower end of the interval, which is what reports state and plots mark."""
        return max(0.0, self.revenue.ends[0])


class Lie(Model):
    revenue: Interval
    lie: str  # in words that follow "by"


class SmallLies(Lie):
    """Of the whole-game lies within the proven `delta`, the one that leaves the least revenue."""

    delta: float
    fragile: bool
    costless: Lie | None  # the same among those that do not lower the buyer's utility


class Findings(Model):
    """What all the methods found against one seller."""

    verdict: Verdict
    truthful: Baseline
    strategic: Strategic | None  # None if no method had the whole game in view
    methods: dict[str, MethodResult]
    bound: Bound | None
    own_policy: OwnPolicy | None = None
    warnings: list[str] = Field(default_factory=list)  # signs that these findings may be wrong
    small_budget: bool = (
        False  # the attacks were cut short, as the bound leaves them little to find
    )
    floor: Floor | None = None
    no_floor: str | None = None  # why there is none, as a clause
    small_lies: SmallLies | None = None

    def label(self, method: str) -> str:
        """What a report calls a method: the buyer's own policy goes by its name."""
        own = self.own_policy
        return f"{own.name} ({method})" if own and own.method == method else method

    @property
    def is_settled(self) -> bool:
        return is_settled(self.verdict, self.methods, self.truthful.utility.mean)

    @property
    def exact(self) -> MethodResult | None:
        return next((each for each in self.methods.values() if each.is_exact), None)

    @property
    def sampled(self) -> dict[str, MethodResult]:
        return {name: each for name, each in self.methods.items() if not each.is_exact}


class AuditedSeller(Findings):
    """The findings, beside what `describe_seller` says of the seller."""

    epsilon: float | None = None
    grain: float | None = None
    rho: float | None = None
    delay: int | None = None
    learns: bool = True
    outside_assumptions: str | None = None


class Control(Model):
    """What a method found, on the same budget, against a seller that can be manipulated."""

    seller: str
    found: bool
    undecided: bool
    gain: Interval
    truthful_utility: Interval
    budget: dict[str, int]

    @property
    def succeeded(self) -> bool:
        return self.found or self.undecided


class Hardening(Model):
    """Paired differences in revenue between a seller and its delayed or certified twin."""

    twin: str
    cost: Interval  # with truthful bids
    saving: Interval | None  # with the strategic buyer's, if there is one


class LoneAttack(Model):
    """What one repeat buyer could take from one seller."""

    verdict: Verdict
    gain: Interval
    extra_surplus: Interval
    lost_revenue: Interval
    searched: bool = True  # False if it was not tried alone: the figures are then all 0


class RepeatBuyer(Model):
    buyer: int
    id: str | None
    rounds: float
    stake: float
    episodes: int
    sellers: dict[str, LoneAttack]


class AuditedBuyer(Model):
    """The buyer or cartel that may lie."""

    buyer: int
    buyer_id: str | None
    cartel: Sequence[int] | None
    cartel_ids: list[str] | None
    buyer_rounds: float
    too_few_rounds: bool
    discount: float
    discount_from: int
    bids: Sequence[float] | None
    defaults: int
    left_out: dict[str, str] = Field(default_factory=dict)  # default attacks, each with the reason


class Audit(AuditedBuyer):
    sellers: dict[str, AuditedSeller]
    hardening: dict[str, Hardening] = Field(default_factory=dict)
    certifying: dict[str, Hardening] = Field(default_factory=dict)
    repeat_buyers: list[RepeatBuyer] = Field(default_factory=list)
    controls: dict[str, dict[str, Control]] = Field(default_factory=dict)  # by seller and method


class Setup(Heading, AuditedBuyer):
    """The game and the buyer of an audit, a comparison or a frontier."""

    def all_findings(self) -> list[Findings]:
        """Those whose figures a report sets side by side."""
        raise NotImplementedError


class AuditSummary(Setup, Audit):
    """An audit under its heading, as a report reads it."""

    def all_findings(self) -> list[Findings]:
        return list(self.sellers.values())
