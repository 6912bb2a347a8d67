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
    '"Earns" is the revenue from the bids as recorded, and the next column compares it with the '
    "best single price in hindsight. The next three show what happens when buyers lie: what they "
    "save, how your revenue changes, and what is left. Sellers are ranked by what is left, and "
    'share places if their 95% intervals (±) overlap. "Proof" says whether a theorem limits what '
    "any lie can gain."
)
_NOT_SHOWN = (
    '"Not shown" means that the buyers gain too little from the best lies found to prove a gain '
    "statistically. They may therefore lie or not, and revenue is given for the case that they do."
)


def advice(summary: CompareSummary, setup: list[Notes]) -> list[Part]:
    cases = summary.by_patience()
    headings = {name: _heading(name, case) for name, case in cases.items()}
    first, *others = (_earnings(case, headings[name]) for name, case in cases.items())
    prices = _final_prices(cases)
    parts: list[Part] = [
        Title(
            f"omr compare: {summary.scenario}",
            f"{counted(summary.rounds, 'bid')} replayed in order, one in each round. Revenue and "
            f"savings are totals over all of them. {_patience(cases)}",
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
        *note(*_caveats(cases)),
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
        notes = *floor_notes(case), *attack_notes(case, only_doubts=True)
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
    return "The columns are those of the first table." + f" {_NOT_SHOWN}" * is_needed


def _patience(cases: Cases) -> str:
    waits = [f"{_rounds(case)}{name and f' if they are {name}'}" for name, case in cases.items()]
    return f"Buyers value a saving half as much when it comes after {listed(waits, 'or')}."


def _next_step(cases: Cases, *, has_prices: bool) -> NextStep:
    steps = []
    if len(cases) > 1:
        steps.append(
            "The file does not show how patient your buyers are. If you know after how many rounds "
            "a saving is worth half as much to them, give that as --half-life."
        )
    if has_prices:
        steps.append("The details include the price that was learnt for each good.")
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
        "This is the median price over each good's last rows, with the bids as recorded. If other "
        "features vary within a good, its price varies with them."
    )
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
        "liars save",
        "your change",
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
    lines = [RECORDED_BIDS, "Only a proof rules out a better lie than we found."]
    if summary.buyers == 1:
        lines.append("No column of buyers was named with --buyer, so one buyer makes every bid.")
    elif len(summary.cartel or ()) < summary.buyers:
        lines.append("All other buyers bid as recorded. To let them all lie, add --cartel all.")
    return [*lines, *left_out_sentences(summary.left_out), coarse_sentence(cases.values())]


def _limits(cases: Cases) -> list[str]:
    proven = [
        name for case in cases.values() for name, each in case.sellers.items() if each.small_budget
    ]
    return [
        "The lying buyers know the whole table in advance, which real ones do not.",
        *small_budget_sentences(list(dict.fromkeys(proven))),
    ]
