"""The sentences that an audit, a frontier and a comparison have in common."""

import math
from collections.abc import Mapping, Sequence

from omr_scenarios.phrases import amount, counted, listed, plus_minus, share
from omr_scenarios.reports.document import Verdict
from omr_scenarios.summaries.audit import Control, FirstLie, MethodResult, Setup
from omr_scenarios.summaries.base import Heading, Interval

_LATE_WEIGHT = 0.75  # of the round of a first lie, against that of the first round


def a_round(revenue: float, summary: Heading) -> str:
    return amount(revenue * summary.value_scale / summary.rounds, 3)


def roughly_a_round(revenue: Interval, summary: Setup) -> str:
    """For a sentence: without the third digit, if the interval leaves that one open."""
    if revenue.low is None or revenue.mean <= 0:
        return a_round(revenue.mean, summary)
    unit = summary.value_scale / summary.rounds
    mean, margin = revenue.mean * unit, (revenue.mean - revenue.low) * unit
    return amount(mean, 2 if margin > 10 ** (math.floor(math.log10(mean)) - 2) else 3)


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
    found: dict[str, list[str]] = {}
    missed = []
    for method, control in controls.items():
        if control.succeeded:
            size = share(control.gain.mean, control.truthful_utility.mean)
            found.setdefault(control.seller, []).append(
                f"{method} gained {size or plus_minus(control.gain, scale)}"
            )
        else:
            missed.append(method)
    sentences = [f"{listed(gains, 'and')} against {seller}" for seller, gains in found.items()]
    if any(control.undecided for control in controls.values()):
        sentences[-1] += ", though in too few episodes to be sure"
    if missed:
        sentences.append(
            f"{listed(missed, 'and')} showed no gain even against "
            f"{controls[missed[0]].seller}, so finding none here says little"
        )
    return f"on the same budget, {'; '.join(sentences)}."


def utility_caption(summary: Setup) -> str:
    text = f"Utility is value less price, discounted by {summary.discount:g} a round"
    if summary.discount_from > 1:
        text += (
            f" from round {summary.discount_from:,}, the buyer's first "
            "(from round 1 next to nothing would be left)"
        )
    if summary.table is not None:
        text += ", in the file's currency"
    if summary.seeds == 1:
        return text + ". One episode gives no interval."
    episodes = counted(summary.seeds, "episode")
    return text + f". ± is a 95% interval, over {episodes} that no method had seen."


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
        f"The default attack{'s' * (len(names) > 1)} {listed(names, 'and')} did not run, because "
        f"{reason.replace('it ', 'each ', len(names) > 1 and reason.startswith('it '))}."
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
    text = (
        "met the attacks on small budgets, as a proof limits any gain to under 0.5% of the utility."
    )
    return [f"{listed(names, 'and')} {text}"] if names else []


def limits(summary: Setup) -> list[str]:
    lines = []
    if summary.bids is not None:
        bids = ", ".join(f"{bid * summary.value_scale:g}" for bid in summary.bids)
        lines.append(f"Every method could bid only {bids} or the value. Other bids may gain more.")
    lines += left_out_sentences(summary.left_out)
    cartel = summary.cartel
    if cartel is not None:
        lines.append(
            "A cartel is one buyer who holds all its members' rounds, and is as patient as the "
            "most patient. Whether they would keep to it is what `omr equilibria` asks."
        )
    if summary.buyers > len(cartel or [0]):
        lines.append(
            f"Only {who(summary)} changes its bids, and the others play as the scenario says."
            + " For several at once, see --cartel." * (cartel is None)
        )
    if summary.table is not None:
        lines.append(
            "The recorded bids are taken as true values, which real bids need not be. A buyer who "
            "plans here knows the whole table in advance, which a real one does not."
        )
    return lines
