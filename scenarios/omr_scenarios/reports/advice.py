"""The report of `omr compare` on a table: what to deploy, for a reader who is no specialist."""

from dataclasses import replace

from omr_scenarios.phrases import Precision, amount, bracketed, counted, listed
from omr_scenarios.reports.advice_verdicts import (
    IN_WORDS,
    Cases,
    exposure,
    money,
    proofs,
    recommendation,
    recommended,
    revenue_share,
)
from omr_scenarios.reports.audit.strategies import attack_notes, coarse_sentence
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts
from omr_scenarios.reports.audit.wording import (
    left_out_sentences,
    revenue_precision,
    small_budget_sentences,
    warning_parts,
)
from omr_scenarios.reports.document import NextStep, Notes, Part, Table, Title, as_details
from omr_scenarios.reports.floors import floor_advice, floor_notes
from omr_scenarios.reports.repeat_buyers import alone_table
from omr_scenarios.reports.standings import has_proof, place, revenue_plot, twin_parts
from omr_scenarios.reports.wording import RECORDED_BIDS, further_limits, note
from omr_scenarios.summaries.compare import CompareSummary, RankedSeller

_COLUMNS = (
    '"Earns" is the total revenue from the bids as recorded, and "vs one price" compares it with '
    "the revenue of the best single price in hindsight. The next three columns show what happens "
    "when buyers lie: the surplus that they gain (value minus price paid), the change in your "
    "revenue, and the revenue that is left. Sellers are ranked by the revenue that is left, and "
    'share places if their 95% intervals (±) overlap. "Proof" says whether a theorem limits what '
    "any lie can gain."
)
_LOTS = (
    "Each seller here posts one take-it-or-leave-it price to each lot's top bidder. Your own "
    "auction is not among the sellers compared, and it may earn more than any of them."
)
_NOT_SHOWN = (
    '"Not shown" means that the gain from the best lies found is too small to tell from chance. '
    "The buyers might then lie or not, and the table gives the revenue if they do lie."
)


def advice(summary: CompareSummary, setup: list[Notes], *, has_lots: bool) -> list[Part]:
    cases = summary.by_patience()
    headings = {name: _heading(name, case) for name, case in cases.items()}
    first, *others = (_earnings(case, headings[name]) for name, case in cases.items())
    prices = _final_prices(cases)
    each_round = "lot" if has_lots else "bid"
    parts: list[Part] = [
        Title(
            f"omr compare: {summary.scenario}",
            f"{counted(summary.rounds, each_round)} replayed in order, one in each round. Revenue "
            f"and gains are totals over all of them. {_patience(cases)}",
        ),
        recommendation(cases, summary),
        exposure(cases, summary),
        proofs(cases),
        *floor_advice({_if(name): case for name, case in cases.items()}),
        *warning_parts(
            {
                seller + _if(name): each.warnings
                for name, case in cases.items()
                for seller, each in case.sellers.items()
            }
        ),
        *few_rounds(summary),
        *twin_parts(
            [
                each
                for name, case in cases.items()
                for each in twin_verdicts(case, _if(name), totals=True)
            ]
        ),
        *note(_LOTS * has_lots, *_caveats(cases)),
        first,
        _next_step(cases, has_prices=bool(prices)),
        *as_details(
            *(replace(each, caption=_later_caption(each)) for each in others),
            *prices,
        ),
        revenue_plot({headings[name]: case for name, case in cases.items()}, summary, totals=True),
    ]
    if summary.repeat_buyers:
        titles = {name: " ".join(f"Each {name} repeat buyer alone".split()) for name in cases}
        parts += as_details(*(alone_table(cases[name], titles[name]) for name in cases))
    for name, case in cases.items():
        notes = *floor_notes(case, totals=True), *attack_notes(case, only_doubts=True)
        parts += as_details(
            *(
                replace(each, title=each.title + bracketed(name and f"{name} buyers"))
                for each in notes
            )
        )
    sellers, *reading = setup
    technical = "For specialists: the sellers" + ", as set for patient buyers" * (len(cases) > 1)
    return [*parts, *reading, *further_limits(_limits(cases)), replace(sellers, title=technical)]


def _later_caption(table: Table) -> str:
    is_needed = any("not shown" in row for row in table.rows)
    return (
        "The columns mean the same as in the table for patient buyers."
        + f" {_NOT_SHOWN}" * is_needed
    )


def _patience(cases: Cases) -> str:
    waits = [f"{_rounds(case)}{name and f' if they are {name}'}" for name, case in cases.items()]
    return f"Buyers value a saving half as much when it comes after {listed(waits, 'or')}."


def _next_step(cases: Cases, *, has_prices: bool) -> NextStep:
    steps = []
    if len(cases) > 1:
        steps.append(
            "The file does not show how patient your buyers are. If you know that a saving N "
            "rounds from now is worth half as much to them as one today, add --half-life N."
        )
    if has_prices:
        steps.append("The full report lists the prices that the recommended seller learnt.")
    return NextStep(" ".join(steps))


def _heading(name: str, case: CompareSummary) -> str:
    buyers = f"{name} buyers".strip().capitalize()
    return f"{buyers} (half-life {_rounds(case)})"


def _rounds(case: CompareSummary) -> str:
    count = amount(case.half_life or 0, 2).removesuffix(".0")
    return f"{count} round{'s' * (count != '1')}"


def _if(patience: str) -> str:
    return patience and f" if {patience}"


def _final_prices(cases: Cases) -> list[Table]:
    columns = {
        f"{seller}{_if(name)}": (seller, cases[name].final_prices)
        for name, seller in recommended(cases).items()
        if seller is not None and cases[name].final_prices
    }
    if not columns:
        return []
    summary, (seller, goods) = next(iter(cases.values())), next(iter(columns.values()))
    prices = {title: [each.prices[own] for each in rows] for title, (own, rows) in columns.items()}
    is_one_seller = [own for own, _ in columns.values()] == [seller] * len(cases)
    if is_one_seller and len(set(map(tuple, prices.values()))) == 1:
        prices = {seller: next(iter(prices.values()))}
    # The cheapest good sets the precision, as prices have no interval to do so.
    cheapest = min(filter(None, (each.median_bid for each in goods)), default=1.0)
    price = Precision.of([cheapest], summary.value_scale).mean
    rows = [
        [each.good, f"{each.rounds:,}", price(each.median_bid)]
        + [price(column[index]) for column in prices.values()]
        for index, each in enumerate(goods)
    ]
    caption = (
        "Each price is the median of those that the seller posted for that good in the good's last "
        "rows of the table, with the bids as recorded. If rows of one good differ in other "
        "features, the seller's price can differ between them too."
    )
    caption += (
        " Prices are the seller's fit to the bids for all goods, so a rare good's price may lie "
        "above most of the bids for that good."
    )
    if (unlisted := summary.rounds - sum(each.rounds for each in goods)) > 0:
        caption += f" Less common goods, with {counted(unlisted, 'row')} in all, are not listed."
    header = ["good", "rows", "median bid", *(f"price of {title}" for title in prices)]
    return [
        Table(
            "The recommended seller's final prices, for the most common goods",
            header,
            rows,
            caption,
        )
    ]


def _saving(seller: RankedSeller, summary: CompareSummary) -> str:
    if seller.verdict.kind != "manipulable" and seller.extra_surplus > 0:
        return "not shown"
    return money(max(0.0, seller.extra_surplus), summary)


def _revenue_change(seller: RankedSeller) -> str:
    change, truthful = seller.revenue_change, seller.truthful.revenue.mean
    if change == 0 or truthful <= 0:
        return "none"
    size = revenue_share(seller)
    return "-+"[change > 0] * size[0].isdigit() + size


def _earnings(case: CompareSummary, heading: str) -> Table:
    flat, rows = case.best_flat.revenue if case.best_flat else 0, []
    for name in case.ranking:
        seller = case.sellers[name]
        truthful, strategic = seller.truthful.revenue, seller.strategic.revenue
        rows.append(
            [
                place(case, name),
                name,
                money(truthful, case),
                f"{truthful.mean / flat - 1:+.0%}" if flat else "",
                _saving(seller, case),
                _revenue_change(seller),
                revenue_precision(case, totals=True).interval(strategic),
                "yes" if has_proof(seller) else "no",
            ]
        )
    header = [
        "place",
        "seller",
        "earns",
        "vs one price",
        "liars gain",
        "revenue change",
        "with lies",
        "proof",
    ]
    known = [
        f"The seller {name} {words}." for name, words in IN_WORDS.items() if name in case.sellers
    ]
    if any("not shown" in row for row in rows):
        known.insert(0, _NOT_SHOWN)
    return Table(heading, header, rows, " ".join([_COLUMNS, *known]), labels=2)


def _caveats(cases: Cases) -> list[str]:
    summary = next(iter(cases.values()))
    lines = [
        RECORDED_BIDS,
        "Against a seller without a proof, buyers may have a more profitable lie than those that "
        "we found.",
    ]
    if summary.buyers == 1:
        lines.append("No column of buyers was named with --buyer, so one buyer makes every bid.")
    elif len(summary.cartel or ()) < summary.buyers:
        lines.append(
            "Only some buyers lie, and all the others bid as recorded. To let every buyer lie, add "
            "--cartel all."
        )
    return [*lines, *left_out_sentences(summary.left_out), coarse_sentence(cases.values())]


def _limits(cases: Cases) -> list[str]:
    proven = [
        name for case in cases.values() for name, each in case.sellers.items() if each.small_budget
    ]
    return [
        "The lying buyers know every row of the table of bids in advance, which real buyers do "
        "not.",
        *small_budget_sentences(list(dict.fromkeys(proven))),
    ]
