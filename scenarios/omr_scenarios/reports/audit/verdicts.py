"""An audit's findings on each seller, as the sentences that lead its report."""

from collections.abc import Mapping
from typing import Any

from omr_scenarios.phrases import amount, bound, bracketed, capitalised, counted, listed, share
from omr_scenarios.reports.audit.strategies import strategy, ties_sentence
from omr_scenarios.reports.audit.wording import (
    a_round,
    first_lie_gain,
    roughly_a_round,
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
from omr_scenarios.summaries.audit import (
    SMALL_LIES,
    AuditedSeller,
    AuditSummary,
    Hardening,
    MethodResult,
)
from omr_scenarios.summaries.base import Interval

_SMALL_SHARE = 0.01  # of truthful utility: a proven bound below this is good news


def few_rounds(summary: AuditSummary) -> list[Verdict]:
    kinds = {seller.verdict.kind for seller in summary.sellers.values()}
    if not summary.too_few_rounds or "manipulable" in kinds:
        return []
    rounds = round(summary.buyer_rounds)
    has = f"only {counted(rounds, 'round')}" if rounds <= 3 else f"{rounds:,} rounds, far apart"
    other = "--buyer" if summary.buyer_id is None else "--buyer-id"
    text = (
        f"{who(summary)} has {has}: too few rounds for a lie to pay, so finding no gain says "
        "little of the seller. "
    )
    if summary.buyers >= summary.rounds and rounds == 1:
        text += "No buyer returns here, so only a cartel could gain: try --cartel all."
    else:
        text += f"Audit another with {other}, or several with --cartel top:10."
    return [Verdict("Note", text)]


def verdict_on(summary: AuditSummary, name: str, plays: Mapping[str, Any]) -> Verdict:
    seller = summary.sellers[name]
    verdict, ceiling = seller.verdict, _at_most(summary, seller)
    closing = [
        ties_sentence(seller, summary),
        small_lies_sentence(seller, summary),
        floor_sentence(seller, summary),
    ]
    if summary.repeat_buyers:
        closing.append(alone_sentence(summary, name))
    if outside := seller.outside_assumptions:
        closing.append(f"This game is outside its assumptions: {outside}.")
    if verdict.kind == "manipulable":
        sentences = [*_manipulation(summary, seller, plays), capitalised(ceiling), *closing]
        if not (summary.hardening or summary.certifying) and seller.delay is None:
            sentences.append("For a remedy, add --harden or --certify.")
        return Verdict(name, " ".join(filter(None, sentences)), "bad")
    opening = "; ".join(filter(None, [_finding(summary, seller), ceiling])).removesuffix(".") + "."
    sentences = [opening, _cost_of_robustness(summary, name), *closing]
    if is_harmed_by_small_lies(seller):
        return Verdict(name, " ".join(filter(None, sentences)), "bad")
    small = _SMALL_SHARE * seller.truthful.utility.mean
    proven = verdict.at_most is not None and verdict.at_most <= small
    return Verdict(name, " ".join(filter(None, sentences)), "good" if proven else "neutral")


def twin_verdicts(summary: AuditSummary, when: str = "") -> list[Verdict]:
    """What each delayed twin and each certified one costs, and saves."""
    return [
        _twin_verdict(summary, f"{action} {name}{when}", figures)
        for action, twins in (("hardening", summary.hardening), ("certifying", summary.certifying))
        for name, figures in twins.items()
    ]


def _twin_verdict(summary: AuditSummary, subject: str, figures: Hardening) -> Verdict:
    twin = summary.sellers[figures.twin]

    def change(difference: Interval, more: str, less: str) -> str:
        low, high = difference.ends
        if low <= 0 <= high:
            return "makes no clear difference"
        size = a_round(abs(difference.mean), summary)
        return f"{more if low > 0 else less} {size} a round"

    text = (
        f"{'rounding bids at random, holding them' if twin.grain else 'holding bids'} back for "
        f"{counted(twin.delay or 0, 'round')}, and posting a share "
        f"{twin.epsilon:g} of random prices, "
        f"{change(figures.cost, 'costs', 'adds')} against truthful buyers"
    )
    if figures.saving is not None:
        text += f", and {change(figures.saving, 'saves', 'loses')} against the strategic one"
    if not twin.learns:
        text += (
            ". The game is too short for that delay: the twin learns next to nothing. It needs "
            "more rounds, or less patient buyers"
        )
    pays = twin.learns and figures.saving is not None and figures.saving.ends[0] > 0
    return Verdict(subject, f"{text}.", "good" if pays else "neutral")


def _finding(summary: AuditSummary, seller: AuditedSeller) -> str:
    verdict, sampled = seller.verdict, seller.sampled
    if verdict.kind == "too few episodes":
        gains = {name: (each.later or each).gain.mean for name, each in sampled.items()}
        best = max(gains, key=gains.__getitem__)
        return (
            f"undecided: {best} gained {amount(gains[best] * summary.value_scale)}, but in "
            f"{counted(summary.seeds, 'episode')} that may be luck (raise --seeds)"
        )
    among = "" if verdict.bounded_by in seller.methods else _among(summary)
    return f"no gain found by {listed([*sampled], 'or')}{among}" if sampled else ""


def _among(summary: AuditSummary) -> str:
    return "" if summary.bids is None else " among these bids"


def _manipulation(
    summary: AuditSummary, seller: AuditedSeller, plays: Mapping[str, Any]
) -> list[str]:
    scale, verdict, methods = summary.value_scale, seller.verdict, seller.methods
    utility, method = seller.truthful.utility.mean, verdict.shown_by
    assert method is not None and verdict.at_least is not None
    late = shown_gain(methods[method], utility)[2]
    # One strategy tells the whole story, if the headline's gains as much.
    if seller.strategic and (headline := seller.strategic.method) in methods:
        gain, _, start = shown_gain(methods[headline], utility)
        if start == late and gain.mean >= verdict.at_least:
            method = headline
    gain, before, _ = shown_gain(methods[method], utility)
    since = "" if late is None else f" from round {late:,}"
    return [
        f"manipulable{since}: gain of at least {bound(verdict.at_least * scale, upper=False)}"
        f"{_among(summary)}.",
        f"By {strategy(method, methods[method], plays, summary)}, {who(summary)} "
        f"raises its utility{since and ', counted from that round,'} from {amount(before * scale)} "
        f"to {amount((before + gain.mean) * scale)}{bracketed(share(gain.mean, before))}.",
        _from_first_lie(methods[method], summary) if late is None else "",
        _revenue(summary, seller, method),
    ]


def _from_first_lie(figures: MethodResult, summary: AuditSummary) -> str:
    lie = first_lie_gain(figures, summary)
    size = lie and share(lie.gain.mean, lie.truthful_utility)
    return (
        f"Counted from its first lie, in round {lie.round:,}, the gain is {size}."
        if lie and size
        else ""
    )


def _revenue(summary: AuditSummary, seller: AuditedSeller, method: str) -> str:
    revenue, opening = seller.methods[method].revenue, "The seller's"
    if (strategic := seller.strategic) and strategic.method not in (method, SMALL_LIES):
        revenue = strategic.revenue
        opening = f"Against a buyer who optimises all game long ({strategic.method}), the seller's"
    elif not seller.methods[method].whole_game:
        return (
            f"As {method} saw only the game's opening, what the seller then earns is not known: "
            "--method plan finds that."
        )
    before, after = (a_round(each.mean, summary) for each in (seller.truthful.revenue, revenue))
    return f"{opening} revenue goes from {before} a round to {after}."


def _at_most(summary: AuditSummary, seller: AuditedSeller) -> str:
    verdict = seller.verdict
    if verdict.at_most is None:
        return ""
    most = f"gain at most {bound(verdict.at_most * summary.value_scale, upper=True)}"
    if verdict.from_round > summary.discount_from:
        most = f"from round {summary.discount_from:,}, {most}"
    if verdict.bounded_by == "bound" and seller.bound:
        return f"{most} for any strategy, by {seller.bound.name} proven bound."
    text = f"{most}{_among(summary)}, by the exact method"
    if seller.exact and seller.exact.upper_bound:
        return f"{text} (an upper bound: its buyer is told the seller's coins)."
    return f"{text}."


def _cost_of_robustness(summary: AuditSummary, name: str) -> str:
    """A seller that ignores bids cannot be gamed, so revenue always stands beside robustness."""
    sellers = summary.sellers
    truthful = sellers[name].truthful
    richest = max(sellers, key=lambda each: sellers[each].truthful.revenue.mean)
    most = roughly_a_round(sellers[richest].truthful.revenue, summary)
    earned = roughly_a_round(truthful.revenue, summary)
    when = "from truthful bids"
    if summary.buyers > 1:
        when = f"while {who(summary)} is truthful"
    earns = f"{when} the seller earns {earned} a round"
    if most != earned:
        earns += f" to {richest}'s {most}"
    if not sellers[name].learns:
        return f"But its delay leaves it next to no time to learn: {earns}."
    if sellers[name].rho is None or truthful.updates is None:
        return f"{capitalised(earns)}."
    updates, rounds = truthful.updates.mean, counted(summary.rounds, "round")
    if updates < 0.5:
        return f"But SUM has made about 0 updates in {rounds}, so it has hardly learnt: {earns}."
    return f"SUM has made about {counted(round(updates), 'update')} in {rounds}, and {earns}."
