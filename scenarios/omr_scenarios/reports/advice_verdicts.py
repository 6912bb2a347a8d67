"""The findings that advice on a table begins with: what to deploy, its risk, and its proof."""

from collections.abc import Mapping
from typing import TypeAlias

from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.phrases import Figure, capitalised, counted, listed, rounded
from omr_scenarios.reports.audit.wording import revenue_precision, who
from omr_scenarios.reports.document import Verdict
from omr_scenarios.reports.repeat_buyers import alone_sentence, gainers
from omr_scenarios.reports.standings import has_proof, leaders
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.compare import CompareSummary, RankedSeller

Cases: TypeAlias = Mapping[str, CompareSummary]  # by the buyers' patience

IN_WORDS = {
    "flat": "learns one price for all goods",
    "omr": "learns a price for each good from every bid",
    "delayed": "is like omr, but waits before it learns from a bid and posts a few random prices",
    "sum": "is like omr, but learns from only a few bids and posts many random prices",
}
_PROVEN = "a proven limit on what buyers can gain by lying"
_ABOUT_EQUAL = 0.005  # as a share of revenue
_WELL_SHORT = 0.9  # likewise


def money(total: Figure, summary: CompareSummary) -> str:
    """A total over the table, to the same precision everywhere in the advice."""
    return revenue_precision(summary, totals=True).mean(total)


def price(level: float, summary: CompareSummary) -> str:
    return rounded(level, summary.value_scale, 3)


def revenue_share(seller: RankedSeller) -> str:
    """The size of the change that lies make to revenue, in whole per cent and with no sign."""
    size = abs(seller.revenue_change) / max(seller.truthful.revenue.mean, ROUNDING)
    return f"{size:,.0%}" if size >= 0.005 else "under 1%"


def _named(name: str) -> str:
    return f"{name} (which {IN_WORDS[name]})" if name in IN_WORDS else name


def _best(cases: Cases) -> tuple[str, list[str]]:
    """The seller to deploy, and all that no other is shown to beat at any patience."""
    first, *rest = map(leaders, cases.values())
    everywhere = [name for name in first if all(name in others for others in rest)]
    return (everywhere or first)[0], everywhere


def _flat_earns_more(case: CompareSummary, name: str) -> bool:
    """Whether the best single price beats this seller once buyers lie."""
    most = case.sellers[name].strategic.revenue.ends[1]
    return case.best_flat is not None and most < (1 - _ABOUT_EQUAL) * case.best_flat.revenue


def _choice(case: CompareSummary, leader: str) -> str | None:
    """None is a fixed price: a seller that leads only by learning nothing is no advice."""
    is_idle = not _learns(case.sellers[leader], case)
    return None if is_idle and _flat_earns_more(case, leader) else leader


def recommended(cases: Cases) -> dict[str, str | None]:
    """The seller to deploy against each kind of buyer. Every part of the advice goes by this."""
    best, everywhere = _best(cases)
    return {
        name: _choice(case, best if everywhere else leaders(case)[0])
        for name, case in cases.items()
    }


def recommendation(cases: Cases, summary: CompareSummary) -> Verdict:
    best, everywhere = _best(cases)
    chosen: dict[str | None, CompareSummary] = {}
    for name, seller in recommended(cases).items():
        chosen.setdefault(seller, cases[name])
    first, *other = ("one fixed price" if each is None else _named(each) for each in chosen)
    text = f"deploy {first}"
    if other:
        text += f" if your buyers are patient, and {other[0]} if they are not"
    elif len(cases) > 1:
        text += ", whether your buyers are patient or not"
    sentences = [f"{text}.", _would_have_earned(chosen, summary)]
    sentences += [_frozen(name, case) for name, case in chosen.items() if name is not None]
    if (as_good := [each for each in everywhere if each != best]) and best in chosen:
        sentences.append(
            f"In this replay, {listed(as_good, 'and')} earned about as much as {best} when buyers "
            "lied."
        )
    for name, case in cases.items():
        if best in chosen and everywhere and (top := case.ranking[0]) not in everywhere:
            sentences.append(
                f"If {name} buyers lie, {top} earns about as much as {best}, but it ranks lower "
                "against the other kind of buyer."
            )
    beaten = [name for name, case in cases.items() if _flat_earns_more(case, case.ranking[0])]
    if beaten:
        most = max((_with_lies(cases[name]) for name in beaten), key=lambda each: each.mean)
        buyers = f"{beaten[0] if len(beaten) == 1 else ''} buyers".strip()
        sentences.append(
            f"If {buyers} lie, the best learning seller earns only {money(most, summary)}, so the "
            "best single price is safer: no lie can move it. But it will not follow a changing "
            "market, and setting it again from new bids invites the same lies."
        )
    return Verdict(
        "Recommendation", " ".join(filter(None, sentences)), "neutral" if beaten else "good"
    )


def _frozen(name: str, case: CompareSummary) -> str:
    """A delay that outlasts the table makes a delayed seller a fixed list of prices."""
    delay = case.sellers[name].delay
    if delay is None or delay < case.rounds or not case.history:
        return ""
    return (
        f"Here {name} waits {counted(delay, 'round')} before it learns from a bid, and the replay "
        f"has only {case.rounds:,}. So it keeps the prices that it learnt from the "
        f"{counted(case.history, 'round')} before the replay."
    )


def _with_lies(case: CompareSummary) -> Interval:
    return case.sellers[case.ranking[0]].strategic.revenue


def _would_have_earned(chosen: Mapping[str | None, CompareSummary], summary: CompareSummary) -> str:
    flat, single = summary.best_flat, "the best single price in hindsight"
    earnings = [
        (name, case.sellers[name].truthful.revenue)
        for name, case in chosen.items()
        if name is not None
    ]
    level = price(flat.price if flat else 0, summary)
    revenue = money(flat.revenue if flat else 0, summary)
    if not earnings:
        return (
            f"With the bids as recorded, {single} ({level}) would have earned {revenue} in total."
        )
    (name, earned), *others = earnings
    text = f"With the bids as recorded, {name} would have earned {money(earned, summary)} in total"
    text += "".join(f", and {other} {money(each, summary)}" for other, each in others) + "."
    if flat is not None and flat.revenue > 0:
        lead = earned.mean / flat.revenue - 1
        than = f"{abs(lead):.0%} {'more' if lead > 0 else 'less'} than"
        text += (
            f" {capitalised(single)} ({level}) would have earned {revenue}, so {name} earns "
            f"{than if abs(lead) >= _ABOUT_EQUAL else 'about as much as'} that price does."
        )
    return text


def _liars(summary: CompareSummary) -> str:
    if summary.repeat_buyers and summary.cartel:
        count = len(summary.cartel)
        return (
            "your one repeat buyer"
            if count == 1
            else f"your {count:,} biggest repeat buyers, acting together,"
        )
    return "one buyer who made every bid" if summary.buyers == 1 else who(summary)


def _is_gamed(cases: Cases, name: str) -> bool:
    """By the buyers together, or by any of them alone."""
    return any(
        case.sellers[name].verdict.kind == "manipulable" or gainers(case, name)
        for case in cases.values()
    )


def exposure(cases: Cases, summary: CompareSummary) -> Verdict:
    """What lies do to the seller that is recommended for each kind of buyer."""
    chosen, sellers = recommended(cases), summary.sellers
    outcomes = {name: _outcome(case, chosen[name]) for name, case in cases.items()}
    sentences = [
        f"we let {_liars(summary)} make the false bids that pay them best, among those that we "
        "could find."
    ]
    if len(set(outcomes.values())) == 1:
        outcomes = {"Whether patient or not" * (len(cases) > 1): next(iter(outcomes.values()))}
    else:
        outcomes = {f"If they are {name}": outcome for name, outcome in outcomes.items()}
    sentences += [
        capitalised(f"{when}, {text}" if when else text) for when, text in outcomes.items()
    ]
    sentences += _on_surplus([cases[name].sellers[each] for name, each in chosen.items() if each])
    if any(each and cases[name].sellers[each].revenue_change > 0 for name, each in chosen.items()):
        sentences.append("Do not count on earning more from lies.")
    others = [name for name in sellers if name not in chosen.values()]
    if gamed := [name for name in others if _is_gamed(cases, name)]:
        sentences.append(
            f"Among the other sellers, buyers can gain by lying to {listed(gamed, 'and')}."
        )
    sentences += _wrong_choice(cases, chosen)
    if resisting := [name for name in others if name not in gamed]:
        either = ", for patient or impatient buyers" * (len(cases) > 1)
        sentences.append(
            f"Against the seller{'s' * (len(resisting) > 1)} {listed(resisting, 'and')}, no lie "
            f"was shown to pay{either}."
        )
    return Verdict("What buyers could take", " ".join(sentences))


def _on_surplus(sellers: list[RankedSeller]) -> list[str]:
    """What the buyers' gain is, and why it need not be what the seller loses."""
    gamed = [each for each in sellers if each.verdict.kind == "manipulable"]
    if not gamed:
        return []
    sentences = ["The buyers' surplus is the value of what they buy, minus what they pay."]
    if any(each.extra_surplus > max(0.0, -each.revenue_change) for each in gamed):
        sentences.append(
            "It can rise by more than your revenue falls, as lower prices also let them buy goods "
            "that would have gone unsold."
        )
    return sentences


def _wrong_choice(cases: Cases, chosen: Mapping[str, str | None]) -> list[str]:
    """The risk of deploying, for one kind of buyer, the seller that is advised for the other."""
    sentences = []
    for patience, case in cases.items():
        for name in dict.fromkeys(filter(None, chosen.values())):
            seller = case.sellers[name]
            is_gamed = seller.verdict.kind == "manipulable" and seller.revenue_change < 0
            if name != chosen[patience] and is_gamed:
                sentences.append(
                    f"If you deploy {name} and your buyers turn out to be {patience}, their lies "
                    f"cost you {revenue_share(seller)} of your revenue."
                )
    return sentences


def _outcome(case: CompareSummary, name: str | None) -> str:
    if name is None:
        return "they cannot move a fixed price, so they gain nothing."
    seller = case.sellers[name]
    gained, change = seller.extra_surplus, seller.revenue_change
    if seller.verdict.kind != "manipulable":
        outcome = f"they were not shown to gain by lying to {name}"
    elif gained > 0:
        outcome = f"they gain {money(gained, case)} of surplus in total by lying to {name}"
    else:
        outcome = f"they gain surplus early on by lying to {name}, but none in total"
    if change:
        part = revenue_share(seller)
        effect = f"cost you {part} of your" if change < 0 else f"happen to earn you {part} more"
        link = "and" if seller.verdict.kind == "manipulable" else "but"
        outcome += f", {link} their lies {effect} revenue"
        before, after = (money(each.revenue, case) for each in (seller.truthful, seller.strategic))
        outcome += f", which goes from {before} to {after}" * (before != after)
    is_tried_alone = any(each.sellers[name].searched for each in case.repeat_buyers)
    # A lone repeat buyer is the whole cartel, so its smaller audit could only add a missed gain.
    is_repeat = len(case.repeat_buyers) == 1 and (
        seller.verdict.kind == "manipulable" or not gainers(case, name)
    )
    if is_tried_alone and not is_repeat:
        return f"{outcome}. {alone_sentence(case, name)}"
    return f"{outcome}."


def proofs(cases: Cases) -> Verdict:
    sentences = []
    for name, case in cases.items():
        sellers = case.sellers
        proven = [each for each in case.ranking if has_proof(sellers[each])]
        learning = [each for each in proven if _learns(sellers[each], case)]
        against = f"against {name or 'these'} buyers"
        if learning:
            best = sellers[learning[0]]
            earned = money(best.strategic.revenue, case)
            sentence = (
                f"{against}, {learning[0]} earns most among the sellers that learn prices and have "
                f"{_PROVEN}. In simulation it earns {earned} in total when buyers tell the most "
                "profitable lies that we found"
            )
            if best.delay is not None and best.delay >= case.rounds:
                sentence += ", though it only keeps the prices that it learnt before the replay"
            sentences.append(f"{sentence}.")
            continue
        sentence = (
            f"{against}, the replay is too short for any seller to learn prices while keeping "
            f"{_PROVEN}"
        )
        if delays := [delay for each in proven if (delay := sellers[each].delay) is not None]:
            sentence += (
                f": bids would have to be held back for {counted(min(delays), 'round')}, and the "
                f"table has {case.rounds:,}"
            )
        sentences.append(f"{sentence}.")
    if any(has_proof(each) for case in cases.values() for each in case.sellers.values()):
        sentences.append("the proof limits the buyers' gain, and does not guarantee any revenue.")
    if any(map(_could_use_history, cases.values())):
        sentences.append(
            "a seller with a proof learns slowly, and here it starts knowing nothing. With "
            "--history 0.2 it first learns from the first fifth of the rows, which helps if those "
            "past bids were honest."
        )
    first, *rest = sentences
    return Verdict("If you need a guarantee", " ".join([first, *map(capitalised, rest)]))


def _could_use_history(case: CompareSummary) -> bool:
    """Whether the sellers with a proof fall well short of the best, and had no history."""
    earned = {name: each.truthful.revenue.mean for name, each in case.sellers.items()}
    proven = [earned[name] for name, each in case.sellers.items() if has_proof(each)]
    return not case.history and bool(proven) and max(proven) < _WELL_SHORT * max(earned.values())


def _learns(seller: RankedSeller, case: CompareSummary) -> bool:
    in_time = seller.learns and (seller.rho is None or seller.rho * case.rounds >= 1)
    return in_time or case.history > 0
