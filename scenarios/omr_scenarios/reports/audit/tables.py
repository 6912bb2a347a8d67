"""The tables of `omr audit`: one row for each seller, and one for each attack."""

from omr_scenarios.measures.gains import ROUNDING
from omr_scenarios.phrases import bound, counted, share
from omr_scenarios.reports.audit.verdicts import headline_method
from omr_scenarios.reports.audit.wording import (
    a_round,
    first_lie_gain,
    utility_caption,
    who,
    within_proof,
)
from omr_scenarios.reports.columns import Cell, Row, aligned
from omr_scenarios.reports.document import Table
from omr_scenarios.reports.floors import floor_in_words
from omr_scenarios.summaries.audit import AuditedSeller, AuditSummary, MethodResult

_UNKNOWN = "unknown"
_WHY_UNKNOWN = 'Revenue is "unknown" where an attack optimised only the first part of the game.'


def sellers_table(summary: AuditSummary) -> Table:
    scale, rows = summary.value_scale, list[Row]()
    for name, seller in summary.sellers.items():
        methods = seller.methods
        best = headline_method(seller) or max(methods, key=lambda each: methods[each].gain.mean)
        attack, gain = seller.label(best), _gain(seller, methods[best], scale)
        if later := methods[best].shown_later:
            gain = Cell(later.gain, scale, suffix=f" from round {later.round:,}")
        elif methods[best].lies == 0:
            attack = "none found"
        rows.append(
            [
                name,
                attack,
                gain,
                a_round(seller.truthful.revenue, summary),
                a_round(seller.strategic.revenue, summary) if seller.strategic else _UNKNOWN,
                floor_in_words(seller, summary),
            ]
        )
    remarks = [utility_caption(summary)]
    if any(seller.verdict.at_most is None for seller in summary.sellers.values()):
        remarks.append(
            "Without a proven bound on the gain, an attack that is better for the buyer may exist."
        )
    if any(row[4] == _UNKNOWN for row in rows):
        remarks.append(_WHY_UNKNOWN)
    header = [
        "seller",
        "best attack",
        "gain",
        "truthful revenue",
        "attacked revenue",
        "proven floor",
    ]
    heading = f"What {who(summary)} gains by lying, and the seller's revenue per round"
    return Table(heading, header, aligned(rows), " ".join(remarks), labels=2)


def attacks_table(summary: AuditSummary) -> Table:
    scale, rows = summary.value_scale, list[Row]()
    for name, seller in summary.sellers.items():
        utility, revenue = seller.truthful.utility, a_round(seller.truthful.revenue, summary)
        rows.append([name, "truthful", Cell(utility, scale, "mean"), "", "", revenue])
        for method, figures in seller.methods.items():
            gain = _gain(seller, figures, scale, star="*")
            revenue = a_round(figures.revenue, summary) if figures.whole_game else _UNKNOWN
            percent = share(figures.gain, utility.mean)
            rows.append([name, seller.label(method), "", gain, percent, revenue])
            for later in filter(None, [first_lie_gain(figures, summary), figures.later]):
                before = utility.shifted(later.truthful_utility - utility.mean)
                cells = Cell(before, scale, "mean"), Cell(later.gain, scale)
                percent = share(later.gain, later.truthful_utility)
                rows.append([name, f"{method}, from round {later.round:,}", *cells, percent, ""])
    header = ["seller", "attack", "truthful utility", "gain", "gain %", "revenue per round"]
    written = aligned(rows)
    return Table("The result of each attack", header, written, _remarks(summary, written), labels=2)


def _gain(seller: AuditedSeller, figures: MethodResult, scale: float, star: str = "") -> str | Cell:
    if figures.upper_bound:
        return f"at most {bound(figures.gain.mean * scale, upper=True)}"
    if figures.lies == 0:
        return f"0{star}"
    if 0 < max(map(abs, figures.gain.ends)) < ROUNDING:
        return "about 0"
    return Cell(within_proof(figures.gain, seller.verdict.at_most), scale)


def _remarks(summary: AuditSummary, rows: list[list[str]]) -> str:
    sellers = summary.sellers.values()
    remarks = [
        "An attack is a method that searches for the buyer's best strategy. The strategy that it "
        f"finds is scored on {counted(summary.seeds, 'episode')} that the search did not use."
    ]
    tried = max(len(each.sampled) for each in sellers)
    if tried > 1 and any(each.verdict.shown_by in each.sampled for each in sellers):
        remarks.append(
            'The "gain of at least" in a verdict is a lower confidence limit, corrected for '
            f"having tried {tried} attacks."
        )
    if any(", from round" in row[1] for row in rows):
        remarks.append("A row that names a round counts utility from that round on.")
    if any(row[5] == _UNKNOWN for row in rows):
        remarks.append(_WHY_UNKNOWN)
    if any(row[3] == "0*" for row in rows):
        remarks.append("A star means that the attack found nothing better than truthful bids.")
    if any(each.exact for each in sellers):
        remarks.append(
            "The rows for truthful bids and for the exact method are computed as exact "
            "expectations, so they have no sampling error."
        )
    return " ".join(remarks)
