"""The sentences that an audit, a frontier and a comparison have in common."""

import math
from collections.abc import Mapping

from omr_env.limits import MAX_TRAINED_PLAY_ROUNDS
from omr_scenarios.attacks.plan.problem import MAX_PLANNED_ROUNDS
from omr_scenarios.phrases import amount, counted, listed, plus_minus, share
from omr_scenarios.summaries.audit import Control, MethodResult, Setup
from omr_scenarios.summaries.base import Heading, Interval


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


def limits(summary: Setup) -> list[str]:
    lines = []
    if summary.bids is not None:
        bids = ", ".join(f"{bid * summary.value_scale:g}" for bid in summary.bids)
        lines.append(f"Every method could bid only {bids} or the value. Other bids may gain more.")
    if summary.rounds > max(MAX_TRAINED_PLAY_ROUNDS, MAX_PLANNED_ROUNDS):
        lines.append(
            f"No buyer is trained in a game of over {MAX_TRAINED_PLAY_ROUNDS:,} rounds, and no "
            "plan is made."
        )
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
