"""The report of `omr compare` on a table: what to deploy, for a reader who is no specialist."""

from dataclasses import replace

from omr_scenarios.phrases import amount, counted, listed, share
from omr_scenarios.reports.advice_verdicts import (
    IN_WORDS,
    Cases,
    exposure,
    money,
    proofs,
    recommendation,
    recommended,
)
from omr_scenarios.reports.audit.strategies import finer_budgets
from omr_scenarios.reports.audit.verdicts import few_rounds, twin_verdicts
from omr_scenarios.reports.audit.wording import (
    left_out_sentences,
    small_budget_sentences,
    warning_parts,
)
from omr_scenarios.reports.document import Notes, Part, Table, Title
from omr_scenarios.reports.floors import floor_advice
from omr_scenarios.reports.repeat_buyers import alone_table, signed
from omr_scenarios.reports.standings import has_proof, place, revenue_plot
from omr_scenarios.summaries.compare import CompareSummary, RankedSeller

_COLUMNS = (
    '"Earns" is from the bids as recorded, and "best flat" is the best single price in hindsight. '
    'Places are by revenue "with lies"; ± is a 95% interval, and sellers within it share places. '
    '"Proof" is whether a theorem limits what any lie can gain.'
)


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
        recommendation(cases, summary),
        exposure(cases, summary),
        proofs(cases),
        *(each for name, case in cases.items() for each in floor_advice(case, _if(name))),
        *warning_parts(
            {
                seller + _if(name): each.warnings
                for name, case in cases.items()
                for seller, each in case.sellers.items()
            }
        ),
        *few_rounds(summary),
        *(each for name, case in cases.items() for each in twin_verdicts(case, _if(name))),
        *_final_prices(cases),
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
    rows = [
        [each.good, f"{each.rounds:,}", money(each.median_bid, summary)]
        + [money(column[index], summary) for column in prices.values()]
        for index, each in enumerate(goods)
    ]
    caption = (
        "The median price over each good's last rows, from the bids as recorded. If other "
        "features vary within a good, its price varies with them."
    )
    header = ["good", "rows", "median bid", *(f"price of {title}" for title in prices)]
    return [Table("The prices that it ended at, for the commonest goods", header, rows, caption)]


def _saving(seller: RankedSeller, summary: CompareSummary) -> str:
    if seller.verdict.kind != "manipulable" and seller.extra_surplus > 0:
        return "not shown"
    return money(max(0.0, seller.extra_surplus), summary)


def _revenue_change(seller: RankedSeller, summary: CompareSummary) -> str:
    change, truthful = seller.revenue_change, seller.truthful.revenue.mean
    if change == 0 or truthful <= 0:
        return "none"
    return f"{signed(change * summary.value_scale)} ({share(change, truthful)})"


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
                money(truthful.mean, case),
                f"{truthful.mean / flat - 1:+.0%}" if flat else "",
                _saving(seller, case),
                _revenue_change(seller, case),
                money(strategic.mean, case) + margin,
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
    known = [f"{name}: {words}." for name, words in IN_WORDS.items() if name in case.sellers]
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
