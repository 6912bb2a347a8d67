"""The report of `omr compare` on a table: what to deploy, for a reader who is no specialist."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from omr_scenarios.phrases import amount, counted, listed, share
from omr_scenarios.reports.audit.strategies import finer_budgets
from omr_scenarios.reports.audit.verdicts import few_rounds, hardening_verdict
from omr_scenarios.reports.audit.wording import (
    left_out_sentences,
    small_budget_sentences,
    warning_parts,
    who,
)
from omr_scenarios.reports.document import Notes, Part, Table, Title, Verdict
from omr_scenarios.reports.repeat_buyers import alone_sentence, alone_table, signed
from omr_scenarios.reports.standings import has_proof, leaders, place, revenue_plot
from omr_scenarios.summaries.compare import CompareSummary, RankedSeller

Cases: TypeAlias = Mapping[str, CompareSummary]  # by the buyers' patience

_IN_WORDS = {
    "flat": "one price for everything, which follows the bids",
    "omr": "prices learnt from every bid, by what is on sale",
    "delayed": "omr, with each bid held back and a few random prices",
    "sum": "omr, learning from only a few bids, with many random prices",
}
_COLUMNS = (
    '"Earns" is from the bids as recorded, and "best flat" is the best single price in hindsight. '
    'Places are by revenue "with lies"; ± is a 95% interval, and sellers within it share places. '
    '"Proof" is whether a theorem limits what any lie can gain.'
)
_ABOUT_EQUAL = 0.005  # as a share of revenue


def advice(summary: CompareSummary, setup: list[Notes]) -> list[Part]:
    cases = summary.by_patience()
    headings = {name: _heading(name, case) for name, case in cases.items()}
    patience = listed([f"{_rounds(case)}{_if(name)}" for name, case in cases.items()], "and")
    parts: list[Part] = [
        Title(
            f"omr compare: {summary.scenario}",
            f"{counted(summary.rounds, 'bid')} replayed in order, one a round. Amounts are totals "
            "over all of them, in the file's currency. A saving is worth half to buyers after "
            f"{patience}.",
        ),
        _recommendation(cases, summary),
        _exposure(cases, summary),
        _proofs(cases),
        *warning_parts(
            {
                seller + _if(name): each.warnings
                for name, case in cases.items()
                for seller, each in case.sellers.items()
            }
        ),
        *few_rounds(summary),
        *(
            hardening_verdict(case, seller, _if(name))
            for name, case in cases.items()
            for seller in case.hardening
        ),
        *_explained_once([_earnings(case, headings[name]) for name, case in cases.items()]),
        revenue_plot({headings[name]: case for name, case in cases.items()}, summary, totals=True),
    ]
    if summary.repeat_buyers:
        titles = {name: " ".join(f"Each {name} repeat buyer alone".split()) for name in cases}
        parts += _explained_once([alone_table(cases[name], titles[name]) for name in cases])
    sellers, *reading = setup
    technical = "For specialists: the sellers" + ", as set for patient buyers" * (len(cases) > 1)
    limits = Notes("What a replay cannot know", _limits(cases))
    return [*parts, limits, *reading, replace(sellers, title=technical)]


def _explained_once(tables: list[Table]) -> list[Table]:
    return [tables[0], *(replace(each, caption="") for each in tables[1:])]


def _heading(name: str, case: CompareSummary) -> str:
    buyers = f"{name} buyers".strip().capitalize()
    return f"{buyers} (half-life {_rounds(case)})"


def _rounds(case: CompareSummary) -> str:
    count = amount(case.half_life or 0, 2).removesuffix(".0")
    return f"{count} round{'s' * (count != '1')}"


def _if(patience: str) -> str:
    return patience and f" if {patience}"


def _money(total: float, summary: CompareSummary) -> str:
    return amount(total * summary.value_scale, 3)


def _named(name: str) -> str:
    return f"{name} ({_IN_WORDS[name]})" if name in _IN_WORDS else name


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
    is_idle = not _learns(case.sellers[leader], case.rounds)
    return None if is_idle and _flat_earns_more(case, leader) else leader


def _recommendation(cases: Cases, summary: CompareSummary) -> Verdict:
    best, everywhere = _best(cases)
    leading = {name: best if everywhere else leaders(case)[0] for name, case in cases.items()}
    chosen: dict[str | None, CompareSummary] = {}
    for name, case in cases.items():
        chosen.setdefault(_choice(case, leading[name]), case)
    first, *other = ("one fixed price" if each is None else _named(each) for each in chosen)
    text = f"deploy {first}"
    if other:
        text += f" if your buyers are patient, and {other[0]} if they are not"
    elif len(cases) > 1:
        text += ", whether your buyers are patient or not"
    sentences = [f"{text}.", _would_have_earned(chosen, summary)]
    if (as_good := [each for each in everywhere if each != best]) and best in chosen:
        sentences.append(f"The replay cannot tell {best} from {listed(as_good, 'or')}.")
    beaten = [name for name, case in cases.items() if _flat_earns_more(case, case.ranking[0])]
    if beaten:
        most = max(_with_lies(cases[name], cases[name].ranking[0]) for name in beaten)
        buyers = f"{beaten[0] if len(beaten) == 1 else ''} buyers".strip()
        sentences.append(
            f"If {buyers} lie, the best seller below earns only {_money(most, summary)}, so that "
            "single price is safer: no lie can move it. But it will not follow a changing market, "
            "and setting it again from new bids invites the same lies."
        )
    return Verdict("Recommendation", " ".join(sentences), "neutral" if beaten else "good")


def _with_lies(case: CompareSummary, name: str) -> float:
    return case.sellers[name].strategic.revenue.mean


def _would_have_earned(chosen: Mapping[str | None, CompareSummary], summary: CompareSummary) -> str:
    flat, single = summary.best_flat, "the best single price in hindsight"
    earnings = [
        (name, case.sellers[name].truthful.revenue.mean)
        for name, case in chosen.items()
        if name is not None
    ]
    price, revenue = (_money(x, summary) for x in ((flat.price, flat.revenue) if flat else (0, 0)))
    if not earnings:
        return f"From these bids {single} ({price}) would have earned {revenue}."
    (name, earned), *others = earnings
    text = f"From these bids {name} would have earned {_money(earned, summary)}"
    if flat is not None and flat.revenue > 0:
        lead = earned / flat.revenue - 1
        than = f"{abs(lead):.0%} {'more' if lead > 0 else 'less'} than"
        text += (
            f", {than if abs(lead) >= _ABOUT_EQUAL else 'about as much as'} {single} "
            f"({price}, which earns {revenue})"
        )
    return text + "".join(f", and {name} {_money(each, summary)}" for name, each in others) + "."


def _liars(summary: CompareSummary) -> str:
    if summary.repeat_buyers and summary.cartel:
        count = len(summary.cartel)
        return (
            "your one repeat buyer"
            if count == 1
            else f"your {count:,} biggest repeat buyers, acting together,"
        )
    return "one buyer who made every bid" if summary.buyers == 1 else who(summary)


def _revenue_change(seller: RankedSeller, summary: CompareSummary) -> str:
    change, truthful = seller.revenue_change, seller.truthful.revenue.mean
    if change == 0 or truthful <= 0:
        return "none"
    return f"{signed(change * summary.value_scale)} ({share(change, truthful)})"


def _is_gamed(cases: Cases, name: str) -> bool:
    return any(case.sellers[name].verdict.kind == "manipulable" for case in cases.values())


def _exposure(cases: Cases, summary: CompareSummary) -> Verdict:
    """Of the leader, or if it resists lies, of the most tempting seller that does not."""
    target, sellers, outcomes = _best(cases)[0], summary.sellers, {}
    gamed = [name for name in sellers if _is_gamed(cases, name)]
    if gamed and target not in gamed:
        target = max(gamed, key=lambda name: sellers[name].truthful.revenue.mean)
    for name, case in cases.items():
        seller = case.sellers[target]
        saved, change = seller.extra_surplus, seller.revenue_change
        outcome = f"save themselves {_money(saved, case)}" if saved > 0 else "save nothing in all"
        if seller.verdict.kind != "manipulable":
            outcome = "were not shown to gain"
        if change:
            part = share(abs(change), seller.truthful.revenue.mean).removeprefix("+")
            effect = "cost you" if change < 0 else "happen to earn you"
            outcome += f", and their lies {effect} {_money(abs(change), case)} ({part})"
        outcomes[name] = outcome
    sentences = [f"If {name}, they {outcome}." for name, outcome in outcomes.items()]
    if len(set(outcomes.values())) == 1:
        sentences = [f"{'Patient or not, they' if len(cases) > 1 else 'They'} {outcome}."]
    if any(case.sellers[target].revenue_change > 0 for case in cases.values()):
        sentences.append("Do not count on earning more from lies.")
    if summary.repeat_buyers:
        sentences.append(alone_sentence(summary, target))
    if gamed and (resisting := [name for name in sellers if name not in gamed]):
        sentences.append(f"Against {listed(resisting, 'and')}, no lie was shown to pay.")
    opening = f"we let {_liars(summary)} tell {target} the best lies that we could find."
    return Verdict("What buyers could take", " ".join([opening, *sentences]))


def _proofs(cases: Cases) -> Verdict:
    sentences = []
    for name, case in cases.items():
        sellers = case.sellers
        proven = [each for each in case.ranking if has_proof(sellers[each])]
        learning = [each for each in proven if _learns(sellers[each], case.rounds)]
        against = f"against {name or 'these'} buyers"
        if learning:
            earned = _money(_with_lies(case, learning[0]), case)
            sentences.append(
                f"{against}, {learning[0]} is proven to resist lies, and earns {earned}."
            )
            continue
        sentence = f"{against}, no seller with a proof learns in time"
        if delays := [delay for each in proven if (delay := sellers[each].delay) is not None]:
            sentence += (
                f": bids would have to be held back for {counted(min(delays), 'round')}, and the "
                f"table has {case.rounds:,}"
            )
        sentences.append(f"{sentence}.")
    first, *rest = sentences
    return Verdict(
        "If you need a guarantee", " ".join([first, *(s[0].upper() + s[1:] for s in rest)])
    )


def _learns(seller: RankedSeller, rounds: int) -> bool:
    return seller.learns and (seller.rho is None or seller.rho * rounds >= 1)


def _earnings(case: CompareSummary, heading: str) -> Table:
    flat, rows = case.best_flat.revenue if case.best_flat else 0, []
    for name in case.ranking:
        seller = case.sellers[name]
        truthful, strategic = seller.truthful.revenue, seller.strategic.revenue
        low, high = strategic.ends
        margin = f" ± {amount((high - low) / 2 * case.value_scale, 2)}" if high > low else ""
        rows.append(
            [
                place(case, name),
                name,
                _money(truthful.mean, case),
                f"{truthful.mean / flat - 1:+.0%}" if flat else "",
                _money(max(0.0, seller.extra_surplus), case),
                _revenue_change(seller, case),
                _money(strategic.mean, case) + margin,
                "yes" if has_proof(seller) else "no",
            ]
        )
    header = [
        "place",
        "seller",
        "earns",
        "against best flat",
        "liars save",
        "your change",
        "with lies",
        "proof",
    ]
    known = [f"{name}: {words}." for name, words in _IN_WORDS.items() if name in case.sellers]
    return Table(heading, header, rows, " ".join([_COLUMNS, *known]), labels=2)


def _limits(cases: Cases) -> list[str]:
    summary = next(iter(cases.values()))
    lines = [
        "The recorded bids are taken as what the goods were worth to the buyers. Real bids may be "
        "lower, and real buyers would have answered other prices in other ways.",
        "The lying buyers know the whole table in advance, which real ones do not. Yet only a "
        "proof rules out a better lie than we found.",
        "Patience is a half-life: the rounds after which a saving is worth half as much to a "
        "buyer. The table does not show it. If you know it, give --half-life.",
    ]
    if summary.buyers == 1:
        lines.append("No column of buyers was named (--buyer), so one buyer holds every round.")
    elif len(summary.cartel or ()) < summary.buyers:
        lines.append("All other buyers bid as recorded. --cartel all lets every one of them lie.")
    proven = [
        name for case in cases.values() for name, each in case.sellers.items() if each.small_budget
    ]
    lines += small_budget_sentences(list(dict.fromkeys(proven)))
    lines += left_out_sentences(summary.left_out)
    if finer := finer_budgets(cases.values()):
        lines.append(
            "The search for lies was coarse, to save time. For a finer and slower one, add "
            f"{finer}."
        )
    return lines
