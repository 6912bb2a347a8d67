"""Signs that an audit may be wrong, each as a sentence for the verdict and the JSON."""

from collections.abc import Iterator, Mapping

from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.evaluation import AttackResult
from omr_scenarios.auditing.scoring import Score
from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.phrases import amount, listed, share
from omr_scenarios.summaries.audit import Bound, MethodResult, Verdict
from omr_scenarios.summaries.base import Interval

_NOTABLE_LEAD = 0.02  # of the better strategy's utility: a smaller lead changes no conclusion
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
    warnings = [*_above_a_proof(methods, bound)]
    # Where a proof leaves next to nothing to find, it does not matter how well the attacks did.
    best = max((each.gain.mean for each in methods.values() if not each.upper_bound), default=0.0)
    if verdict.at_most is None or verdict.at_most - max(best, 0.0) > _NOTABLE_LEAD * utility:
        scores = {
            name: each.score
            for name, each in findings.items()
            if each.score is not None and not ATTACKS[name].uses_scenario_policy
        }
        whole_game = {name: each for name, each in scores.items() if methods[name].whole_game}
        warnings += _disagreement(whole_game, methods, truthful)
        warnings += _beaten_by_a_simpler_attack(scores, truthful)
        warnings += _still_rising(methods)
    if has_tight_floor:  # so a lie that an attack missed cannot lower revenue
        return warnings
    strategies = (each.strategy for each in findings.values() if each.strategy)
    return warnings + [warning for each in strategies for warning in each.warnings]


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
            f"that {best} did. Since some attacks fail against this seller, all of them may have "
            "missed a larger gain."
        )
    if revenues[most] - revenues[least] > _WIDE_REVENUE * honest > 0:
        yield (
            f"The attacks disagree widely on revenue: {least} and {most} gain about as much for "
            "the buyer, but "
            f"leave the seller {revenues[least] / honest:.0%} and {revenues[most] / honest:.0%} "
            "of truthful "
            "revenue."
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


def _still_rising(methods: Mapping[str, MethodResult]) -> Iterator[str]:
    if rising := [name for name, each in methods.items() if each.facts.get("still_rising")]:
        yield (
            f"The learning curve of {listed(rising, 'and')} was still rising, so more training may "
            "gain more."
        )


def _leads(one: Score, other: Score) -> bool:
    """Whether the first strategy is clearly and notably better for the buyer, paired by episode."""
    lead = Interval.of(one.utility - other.utility)
    is_clear = lead.low is not None and lead.low > ROUNDING
    return is_clear and lead.mean > _NOTABLE_LEAD * abs(float(one.utility.mean()))
