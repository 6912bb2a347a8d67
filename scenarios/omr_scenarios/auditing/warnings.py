"""Signs that an audit may be wrong, each as a sentence for the verdict and the JSON."""

from collections.abc import Iterator, Mapping

from omr_agents.buyers.trained import last_move
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.evaluation import AttackResult
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.phrases import amount, listed, share
from omr_scenarios.summaries.audit import (
    NOTABLE_GAIN,
    Bound,
    MethodResult,
    Verdict,
    best_gain,
    is_settled,
)
from omr_scenarios.summaries.base import Interval

_WEAK_SHARE = 0.5  # of the best gain: an attack that finds less disagrees widely
_NEAR_SHARE = 0.9  # of the best gain: strategies that reach it are about as good for the buyer
_WIDE_REVENUE = 0.2  # of truthful revenue


def warnings_on(
    findings: Mapping[str, AttackResult],
    truthful: Score,
    bound: Bound | None,
    verdict: Verdict,
    has_tight_floor: bool = False,
) -> list[str]:
    methods = {name: each.figures for name, each in findings.items()}
    utility = float(truthful.utility.mean())
    broken = [*_above_a_proof(methods, bound)]
    if not broken and is_settled(verdict, methods, utility):
        return []
    scores = {
        name: each.score
        for name, each in findings.items()
        if each.score is not None and not ATTACKS[name].uses_scenario_policy
    }
    whole_game = {name: each for name, each in scores.items() if methods[name].whole_game}
    doubts = [
        *_disagreement(whole_game, methods, truthful),
        *_beaten_by_a_simpler_attack(scores, truthful),
        *_still_rising(findings, utility),
        *_improvable(findings, scores),
    ]
    if not has_tight_floor:  # with one, a lie that an attack missed cannot lower revenue
        strategies = (each.strategy for each in findings.values() if each.strategy)
        doubts += [warning for each in strategies for warning in each.warnings]
    if doubts and not broken and (most := share(verdict.at_most or 0.0, utility)) not in ("", "0%"):
        doubts[-1] += (
            " The proof does not settle this, because it allows a gain of about "
            f"{most.removeprefix('+')} of truthful utility."
        )
    return broken + doubts


def _above_a_proof(methods: Mapping[str, MethodResult], bound: Bound | None) -> Iterator[str]:
    """A seller's bound holds from every round on, and an exact gain only from the first."""
    limits = {f"{name}'s gain": each.gain.mean for name, each in methods.items() if each.is_exact}
    for name, each in methods.items():
        checks = [(each.at_least, *limit) for limit in limits.items()]
        if bound is not None:
            gains = [each, each.later] if each.later else [each]
            checks += [(one.at_least, f"{bound.name} proven bound", bound.gain) for one in gains]
        broken = [(low, what, most) for low, what, most in checks if (low or 0) > most + ROUNDING]
        for low, what, most in broken[:1]:
            yield (
                f"{name} measured a gain of at least {amount(low or 0, 3)}, which exceeds "
                f"{what} of {amount(most, 3)} (with values in [0, 1]). Either the interval missed "
                "by chance, or the seller does not meet the proof's assumptions. Repeat the audit "
                "with another --seed."
            )


def _disagreement(
    scores: Mapping[str, Score], methods: Mapping[str, MethodResult], truthful: Score
) -> Iterator[str]:
    gains = {name: methods[name].gain.mean for name in scores}
    if not gains or not methods[best := max(gains, key=gains.__getitem__)].at_least:
        return
    weak = [
        name
        for name, gain in gains.items()
        if gain < _WEAK_SHARE * gains[best] and _leads(scores[best], scores[name])
    ]
    near = [name for name, gain in gains.items() if gain >= _NEAR_SHARE * gains[best]]
    revenues = {name: methods[name].revenue.mean for name in near}
    least, most = (pick(revenues, key=revenues.__getitem__) for pick in (min, max))
    honest = float(truthful.revenue.mean())
    if weak:
        yield (
            f"The attacks disagree widely: {listed(weak, 'and')} found less than half of the gain "
            f"for the buyer that the {best} attack found. Since some attacks fail against this "
            "seller, all of them may have missed a larger gain."
        )
    if revenues[most] - revenues[least] > _WIDE_REVENUE * honest > 0:
        yield (
            f"The attacks disagree widely on revenue: {least} and {most} gain the buyer about the "
            f"same, but {least} leaves the seller {revenues[least] / honest:.0%} of its revenue "
            f"from truthful bids, and {most} leaves {revenues[most] / honest:.0%}."
        )


def _beaten_by_a_simpler_attack(scores: Mapping[str, Score], truthful: Score) -> Iterator[str]:
    utility = float(truthful.utility.mean())

    def gain(name: str) -> str:
        size = float(scores[name].utility.mean()) - utility
        return share(size, utility) or amount(size, 3)

    for name, own in scores.items():
        for simpler in ATTACKS[name].includes:
            if simpler in scores and _leads(scores[simpler], own):
                yield (
                    f"The simpler {simpler} attack gained more than {name} ({gain(simpler)} "
                    "against "
                    f"{gain(name)}), so {name} did not find a best response. A larger budget may "
                    "help."
                )


def _still_rising(findings: Mapping[str, AttackResult], utility: float) -> Iterator[str]:
    """Only if one more rise like its last would take a learner notably past the best attack."""
    best = best_gain({name: each.figures for name, each in findings.items()})
    to_beat = best + NOTABLE_GAIN * abs(utility + best)
    rising = [
        name
        for name, each in findings.items()
        if each.strategy and each.strategy.curve and (rise := last_move(each.strategy.curve)) > 0
        if each.figures.gain.mean + rise > to_beat
    ]
    if rising:
        yield (
            f"The learning curve of the {listed(rising, 'and')} attack was still rising, so more "
            "training may gain the buyer more."
        )


def _improvable(findings: Mapping[str, AttackResult], scores: Mapping[str, Score]) -> Iterator[str]:
    for name, own in scores.items():
        strategy = findings[name].strategy
        is_beaten = any(_leads(other, own) for other in scores.values())
        if strategy and strategy.improvable and not is_beaten:
            yield strategy.improvable


def _leads(one: Score, other: Score) -> bool:
    """Whether the first strategy is clearly and notably better for the buyer, paired by episode."""
    lead = Interval.of(one.utility - other.utility)
    is_clear = lead.low is not None and lead.low > ROUNDING
    return is_clear and lead.mean > NOTABLE_GAIN * abs(float(one.utility.mean()))
