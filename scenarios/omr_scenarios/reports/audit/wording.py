"""The sentences that an audit, a frontier and a comparison have in common."""

from collections.abc import Mapping, Sequence

from omr_scenarios.phrases import Figure, Precision, listed, plus_minus, setting, share
from omr_scenarios.reports.document import Verdict
from omr_scenarios.reports.wording import RECORDED_BIDS
from omr_scenarios.summaries.audit import Control, FirstLie, MethodResult, Setup
from omr_scenarios.summaries.base import Interval

_LATE_WEIGHT = 0.75  # of the round of a first lie, against that of the first round
SCOPE = (
    "These findings hold only for this market, this number of rounds and this discount factor of "
    "the buyers."
)


def revenue_precision(summary: Setup, *, totals: bool = False) -> Precision:
    """One for all the revenues in a report, which are per round unless they are `totals`."""
    revenues = [
        each.revenue
        for seller in summary.all_findings()
        for each in (seller.truthful, seller.strategic, seller.floor)
        if each is not None
    ]
    return Precision.of(revenues, summary.value_scale / (1 if totals else summary.rounds), 3)


def a_round(revenue: Figure, summary: Setup) -> str:
    """An episode's revenue, in currency per round."""
    return revenue_precision(summary).mean(revenue)


def who(summary: Setup) -> str:
    cartel = summary.cartel
    if cartel is None or len(cartel) == 1:
        name = summary.buyer_id
        return f"buyer {summary.buyer if name is None else repr(name)}"
    if len(cartel) == summary.buyers:
        return f"the cartel of all {len(cartel):,} buyers"
    if len(cartel) > 4:
        return f"the cartel of {len(cartel):,} buyers"
    names = map(repr, summary.cartel_ids or cartel)
    return f"the cartel of buyers {listed(list(names), 'and')}"


def attacks_named(names: list[str]) -> str:
    return f"the {listed(names, 'and')} attack{'s' * (len(names) > 1)}"


def within_proof(gain: Interval, most: float | None) -> Interval:
    """An interval says nothing past a proven bound."""
    if most is None or gain.high is None or not gain.mean <= most < gain.high:
        return gain
    return Interval(mean=gain.mean, low=gain.low, high=most)


def shown_gain(figures: MethodResult, truthful: float) -> tuple[Interval, float, int | None]:
    """The gain that speaks for a method, the truthful utility beside it, and its round if late."""
    if (later := figures.shown_later) is None:
        return figures.gain, truthful, None
    return later.gain, later.truthful_utility, later.round


def control_sentence(controls: Mapping[str, Control], scale: float) -> str:
    """To follow "control:". Only an attack that searches has a budget; a fixed policy has none."""
    found: dict[str, list[str]] = {}
    for method, control in controls.items():
        if control.succeeded:
            size = share(control.gain, control.truthful_utility.mean)
            found.setdefault(control.seller, []).append(
                f"{size or plus_minus(control.gain, scale)} with the {method} attack"
            )
    same = "the same policy was also played"
    if any(control.budget for control in controls.values()):
        attacks = "attack was" if len(controls) == 1 else "attacks were"
        same = f"the same {attacks} also run, with the same computing budget,"
    sentences = [f"{same} against a seller for which lying is known to pay the buyer."]
    sentences += [
        f"Against {seller}, the buyer's gain in utility was {listed(gains, 'and')}."
        for seller, gains in found.items()
    ]
    if any(control.undecided for control in controls.values()):
        sentences.append("There were too few episodes to be sure that this gain is real.")
    if missed := [method for method, control in controls.items() if not control.succeeded]:
        sentences.append(
            f"Even against {controls[missed[0]].seller}, {attacks_named(missed)} showed no gain, "
            f"so {'its' if len(missed) == 1 else 'their'} failure to gain against the audited "
            "seller says little."
        )
    return " ".join(sentences)


def is_failed(controls: Mapping[str, Control]) -> bool:
    return not all(control.succeeded for control in controls.values())


def utility_caption(summary: Setup) -> str:
    text = (
        "Gain is the buyer's extra utility from lying. Utility is value minus price, summed over "
        f"purchases and discounted by {summary.discount:g} per round"
    )
    if summary.discount_from > 1:
        text += f", starting from round {summary.discount_from:,}, in which the buyer first bids"
    text += "."
    if summary.seeds == 1:
        return text + " One episode gives no interval."
    return text + " ± is a 95% interval."


def first_lie_gain(figures: MethodResult, summary: Setup) -> FirstLie | None:
    """The gain from the first lie, if that comes late enough to tell another story."""
    lie = figures.first_lie
    if lie is None or (figures.later is not None and figures.later.round == lie.round):
        return None
    return (
        lie
        if summary.discount ** max(0, lie.round - summary.discount_from) < _LATE_WEIGHT
        else None
    )


def left_out_sentences(left_out: Mapping[str, str]) -> list[str]:
    """One for each reason why default attacks did not run."""
    sharing: dict[str, list[str]] = {}
    for method, reason in left_out.items():
        sharing.setdefault(reason, []).append(method)
    return [
        f"The default attack{'s' * (len(names) > 1)} named {listed(names, 'and')} did not run, "
        f"because {reason.replace('it ', 'each ', len(names) > 1 and reason.startswith('it '))}."
        for reason, names in sharing.items()
    ]


def warning_parts(warnings: Mapping[str, Sequence[str]]) -> list[Verdict]:
    """Each warning once, under the names of the sellers that share it."""
    sharing: dict[str, list[str]] = {}
    for name, sentences in warnings.items():
        for sentence in sentences:
            sharing.setdefault(sentence, []).append(name)
    return [Verdict(f"Warning for {listed(names, 'and')}", text) for text, names in sharing.items()]


def small_budget_sentences(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"The attacks on the seller{'s' * (len(names) > 1)} {listed(names, 'and')} had small "
        "computing budgets, because a proof already limits the gain from any lie to under 0.5% of "
        "the buyer's utility."
    ]


def limits(summary: Setup) -> list[str]:
    """How the audit was restricted, which any reader of its findings needs to know."""
    lines = []
    if summary.bids is not None:
        bids = ", ".join(setting(bid * summary.value_scale) for bid in summary.bids)
        lines.append(f"The buyer could bid only its value or {bids}. Other bids may gain more.")
    lines += left_out_sentences(summary.left_out)
    cartel = summary.cartel
    if cartel is not None:
        lines.append(
            "A cartel is treated as one buyer, who bids in all its members' rounds and is as "
            "patient as the most patient of them. This report does not check whether a member "
            "would gain by leaving the cartel. To study that, run `omr equilibria`."
        )
    if summary.buyers > len(cartel or [0]):
        lines.append(
            f"Only {who(summary)} changes its bids, and the others bid as the scenario specifies."
            + " To let several buyers collude, add --cartel." * (cartel is None)
        )
    if summary.table is not None:
        lines.append(
            f"{RECORDED_BIDS} The lying buyer knows every row of the table of bids in advance, "
            "which a real buyer would not."
        )
    return lines
