"""An audit's findings on each seller, as the sentences that lead its report."""

from collections.abc import Mapping
from typing import Any

from omr_scenarios.phrases import (
    at_least,
    before_and_after,
    bound,
    bracketed,
    capitalised,
    counted,
    listed,
    rounded,
    share,
)
from omr_scenarios.reports.audit.strategies import strategy, ties_sentence
from omr_scenarios.reports.audit.wording import (
    a_round,
    first_lie_gain,
    is_failed,
    revenue_precision,
    shown_gain,
    who,
)
from omr_scenarios.reports.document import Verdict
from omr_scenarios.reports.floors import (
    floor_sentence,
    is_harmed_by_small_lies,
    small_lies_sentence,
)
from omr_scenarios.reports.repeat_buyers import alone_sentence
from omr_scenarios.reports.wording import revenue_change
from omr_scenarios.summaries.audit import (
    SMALL_LIES,
    AuditedSeller,
    AuditSummary,
    Hardening,
    MethodResult,
)
from omr_scenarios.summaries.base import Interval

_BRIEF_STRATEGY = 80  # characters: a longer description gets a sentence of its own
_SMALL_SHARE = 0.01  # of truthful utility: a proven bound below this is good news
_LONG_WAIT = 0.2  # of the game


def few_rounds(summary: AuditSummary) -> list[Verdict]:
    kinds = {seller.verdict.kind for seller in summary.sellers.values()}
    if not summary.too_few_rounds or "manipulable" in kinds:
        return []
    rounds = round(summary.buyer_rounds)
    has = f"only {counted(rounds, 'round')}" if rounds <= 3 else f"{rounds:,} rounds, far apart"
    other = "--buyer" if summary.buyer_id is None else "--buyer-id"
    text = (
        f"{capitalised(who(summary))} bids in {has}. That is too few rounds for a lie to pay, so "
        "finding no gain says little about the seller. "
    )
    if summary.buyers >= summary.rounds and rounds == 1:
        text += "No buyer returns here, so only a cartel could gain: try --cartel all."
    else:
        text += f"Audit another buyer with {other}, or several together with --cartel top:10."
    return [Verdict("Note", text)]


def verdict_on(summary: AuditSummary, name: str, plays: Mapping[str, Any]) -> Verdict:
    seller = summary.sellers[name]
    verdict, ceiling = seller.verdict, _at_most(summary, seller)
    closing = [
        ties_sentence(seller, summary),
        floor_sentence(seller, summary),
        small_lies_sentence(seller, summary),
    ]
    if summary.repeat_buyers:
        closing.append(alone_sentence(summary, name))
    if outside := seller.outside_assumptions:
        closing.append(f"This game is outside the seller's assumptions: {outside}.")
    if verdict.kind == "manipulable":
        sentences = [*_manipulation(summary, seller, plays), ceiling, *closing]
        return Verdict(name, " ".join(filter(None, sentences)), "bad")
    sentences = [
        _finding(summary, seller),
        ceiling or _no_proof(summary, name),
        _cost_of_robustness(summary, name),
        *closing,
    ]
    if is_harmed_by_small_lies(seller):
        return Verdict(name, " ".join(filter(None, sentences)), "bad")
    small = _SMALL_SHARE * seller.truthful.utility.mean
    proven = verdict.at_most is not None and verdict.at_most <= small
    return Verdict(name, " ".join(filter(None, sentences)), "good" if proven else "neutral")


def twin_verdicts(summary: AuditSummary, when: str = "", *, totals: bool = False) -> list[Verdict]:
    """What each delayed twin and each certified one costs, and saves."""
    return [
        _twin_verdict(summary, name, f"{action} {name}{when}", figures, totals)
        for action, twins in (("hardening", summary.hardening), ("certifying", summary.certifying))
        for name, figures in twins.items()
    ]


def _twin_verdict(
    summary: AuditSummary, name: str, subject: str, figures: Hardening, totals: bool
) -> Verdict:
    plain, twin = summary.sellers[name], summary.sellers[figures.twin]
    precision, unit = (
        revenue_precision(summary, totals=totals),
        " in total" if totals else " per round",
    )

    def change(paired: Interval, old: Interval, new: Interval) -> str:
        """The two revenues and not their difference, which rounding would make disagree."""
        if paired.ends[0] <= 0 <= paired.ends[1]:
            return "makes no clear difference to revenue"
        verb = "raises" if new.mean > old.mean else "lowers"
        before, after = precision.mean(old), precision.mean(new)
        if before == after:
            return f"{verb} revenue only slightly, and leaves it at about {after}{unit}"
        return f"{verb} revenue from {before} to {after}{unit}"

    rounds = "rounds bids down by a small random amount, " * bool(twin.grain)
    sentences = [
        f"its protected variant {figures.twin} {rounds}waits {counted(twin.delay or 0, 'round')} "
        f"before it learns from a bid, and posts a random price in {100 * (twin.epsilon or 0):g}% "
        "of rounds.",
        "With truthful buyers, this protection "
        f"{change(figures.cost, plain.truthful.revenue, twin.truthful.revenue)}.",
    ]
    if figures.saving is not None and plain.strategic and twin.strategic:
        saving = change(figures.saving, plain.strategic.revenue, twin.strategic.revenue)
        sentences.append(f"With a buyer who lies, the protection {saving}.")
    if not twin.learns:
        sentences.append(
            "The game is too short for that delay, so the variant learns next to nothing. It needs "
            "more rounds, or less patient buyers."
        )
    elif _LONG_WAIT < (wait := (twin.delay or 0) / summary.rounds) < 1 and figures.cost.ends[0] > 0:
        sentences.append(
            f"The variant has learnt nothing during the first {wait:.0%} of the game, so better "
            "starting prices or a longer game would reduce the revenue that it loses."
        )
    pays = twin.learns and figures.saving is not None and figures.saving.ends[0] > 0
    return Verdict(subject, " ".join(sentences), "good" if pays else "neutral")


def _finding(summary: AuditSummary, seller: AuditedSeller) -> str:
    verdict, sampled = seller.verdict, seller.sampled
    if verdict.kind == "too few episodes":
        gains = {name: (each.later or each).gain for name, each in sampled.items()}
        best = max(gains, key=lambda name: gains[name].mean)
        return (
            f"undecided: the {best} attack gained {rounded(gains[best], summary.value_scale)}, but "
            f"in {counted(summary.seeds, 'episode')} that may be luck (raise --seeds)."
        )
    if not sampled:
        return ""
    among = "" if verdict.bounded_by in seller.methods else _among(summary)
    return f"no gain found by the {listed([*sampled], 'or')} attack{among}."


def _no_proof(summary: AuditSummary, name: str) -> str:
    if summary.sellers[name].verdict.kind != "no gain found":
        return ""
    controls = summary.controls.get(name)
    if not controls or is_failed(controls):
        return "This does not prove that no lie pays, as a better attack may exist."
    others = listed(list(dict.fromkeys(each.seller for each in controls.values())), "or")
    return (
        "This does not prove that no lie pays. As a check, each attack was also run against "
        f"{others}, and did find a gain there."
    )


def _among(summary: AuditSummary) -> str:
    return "" if summary.bids is None else " among the allowed bids"


def headline_method(seller: AuditedSeller) -> str | None:
    """The method whose gain is reported for a seller that is manipulable."""
    verdict, methods, utility = seller.verdict, seller.methods, seller.truthful.utility.mean
    if verdict.shown_by is None or verdict.at_least is None:
        return None
    # The strategy that sets revenue tells the whole story, if it gains as much.
    if seller.strategic and (strategic := seller.strategic.method) in methods:
        gain, _, start = shown_gain(methods[strategic], utility)
        is_as_late = start == shown_gain(methods[verdict.shown_by], utility)[2]
        if is_as_late and gain.mean >= verdict.at_least:
            return strategic
    return verdict.shown_by


def _manipulation(
    summary: AuditSummary, seller: AuditedSeller, plays: Mapping[str, Any]
) -> list[str]:
    scale, least, method = summary.value_scale, seller.verdict.at_least, headline_method(seller)
    assert method is not None and least is not None
    figures, utility = seller.methods[method], seller.truthful.utility
    gain, truthful, late = shown_gain(figures, utility.mean)
    start = utility.shifted(truthful - utility.mean)
    before, after = before_and_after(start, gain, scale)
    since = "" if late is None else f" from round {late:,}"
    how = strategy(method, figures, plays, summary)
    effect = (
        f"{who(summary)} raises its utility{since and ', counted from that round,'} from {before} "
        f"to {after}{bracketed(share(gain, truthful))}."
    )
    is_brief = len(how) <= _BRIEF_STRATEGY
    return [
        f"manipulable{since}: gain of at least {at_least(least, gain, scale)} in "
        f"utility{_among(summary)}.",
        f"By {how}, {effect}" if is_brief else f"{capitalised(effect)} It does so by {how}.",
        _from_first_lie(figures, summary) if late is None else "",
        _revenue(summary, seller, method),
    ]


def _from_first_lie(figures: MethodResult, summary: AuditSummary) -> str:
    lie = first_lie_gain(figures, summary)
    size = lie and share(lie.gain, lie.truthful_utility)
    return (
        f"If utility is counted from its first lie, in round {lie.round:,}, the gain is {size}."
        if lie and size
        else ""
    )


def _revenue(summary: AuditSummary, seller: AuditedSeller, method: str) -> str:
    revenue, opening = seller.methods[method].revenue, "The seller's"
    if (strategic := seller.strategic) and strategic.method not in (method, SMALL_LIES):
        revenue = strategic.revenue
        opening = (
            f"Under the {strategic.method} attack, which optimises the whole game, the seller's"
        )
        if strategic.method == "truthful":
            opening = "Over the whole game no attack beats truthful bids, so the seller's"
    elif not seller.methods[method].whole_game:
        return (
            f"The {method} attack optimised only the first part of the game, so the seller's "
            "revenue against a strategic buyer is not known. To find it, use --method plan."
        )
    change = revenue_change(a_round(seller.truthful.revenue, summary), a_round(revenue, summary))
    return f"{opening} revenue {change}."


def _at_most(summary: AuditSummary, seller: AuditedSeller) -> str:
    verdict = seller.verdict
    if verdict.at_most is None:
        return ""
    most, since = verdict.at_most * summary.value_scale, ""
    if verdict.from_round > summary.discount_from:
        since = f", with utility counted from round {summary.discount_from:,}"
    if verdict.bounded_by == "bound" and seller.bound:
        size, proof = bound(most, upper=True, digits=3), f"{seller.bound.name} proven bound"
        among = ""
    else:
        size, proof, among = bound(most, upper=True), "an exact calculation", _among(summary)
    text = (
        f"By {proof}, no strategy{among} adds more than {size} to the buyer's total utility{since}."
    )
    if verdict.kind == "gain at most":  # this sentence then opens the verdict
        text = f"gain at most {size} for any strategy{among}, by {proof}{since}."
    if verdict.bounded_by != "bound" and seller.exact and seller.exact.upper_bound:
        text += " That is an upper bound: it assumes a buyer who knows the seller's random draws."
    return text


def _cost_of_robustness(summary: AuditSummary, name: str) -> str:
    """A seller that ignores bids cannot be gamed, so revenue always stands beside robustness."""
    sellers = summary.sellers
    truthful = sellers[name].truthful
    richest = max(sellers, key=lambda each: sellers[each].truthful.revenue.mean)
    earned, most = (a_round(sellers[each].truthful.revenue, summary) for each in (name, richest))
    when = "from truthful bids"
    if summary.buyers > 1:
        when = f"when {who(summary)} bids truthfully"
    earns = f"earns {earned} per round {when}"
    if most != earned:
        earns += f", whereas {richest} earns {most}"
    if not sellers[name].learns:
        return f"But the delay leaves the seller next to no time to learn: it {earns}."
    if sellers[name].rho is None or truthful.updates is None:
        return f"The seller {earns}."
    updates = round(truthful.updates.mean)
    learns = f"learns from about {updates:,} of the {counted(summary.rounds, 'bid')}"
    if updates == summary.rounds:
        learns = "learns from every bid"
    if updates == 0:
        beyond = " during the game" * bool(summary.history)
        return (
            f"But SUM has hardly learnt{beyond}: it uses about 0 of the {summary.rounds:,} bids, "
            f"and {earns}."
        )
    return f"The seller {learns}, and {earns}."
