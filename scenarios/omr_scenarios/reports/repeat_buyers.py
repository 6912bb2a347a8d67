"""What each of a table's repeat buyers could take alone."""

from omr_scenarios.phrases import Precision, counted, rounded
from omr_scenarios.reports.columns import Cell, aligned
from omr_scenarios.reports.document import Table
from omr_scenarios.summaries.audit import AuditSummary, RepeatBuyer


def name_of(buyer: RepeatBuyer) -> str:
    return str(buyer.buyer if buyer.id is None else buyer.id)


def _taken(buyer: RepeatBuyer, seller: str) -> float | None:
    """What the seller loses to this buyer, if the buyer was shown to gain."""
    figures = buyer.sellers[seller]
    return figures.lost_revenue.mean if figures.verdict.kind == "manipulable" else None


def gainers(summary: AuditSummary, seller: str) -> list[RepeatBuyer]:
    return [each for each in summary.repeat_buyers if _taken(each, seller) is not None]


def alone_sentence(summary: AuditSummary, seller: str) -> str:
    buyers, gaining = summary.repeat_buyers, gainers(summary, seller)
    tried = sum(each.sellers[seller].searched for each in buyers)
    if not tried:
        return (
            "The repeat buyers were not shown to gain together, so they were not audited one by "
            "one."
        )
    audited = " that were audited alone" * (tried < len(buyers))
    if not gaining and audited:
        return f"None of the {tried:,} repeat buyers{audited} was shown to gain against {seller}."
    if not gaining:
        return f"Acting alone, no repeat buyer was shown to gain against {seller}."
    first = max(gaining, key=lambda each: each.sellers[seller].extra_surplus.mean)
    surplus = first.sellers[seller].extra_surplus
    text = (
        f"Acting alone, {len(gaining):,} of {counted(tried, 'repeat buyer')}{audited} can gain by "
        "lying"
    )
    if surplus.mean <= 0:
        return (
            f"{text}, but only because they discount the future: their total surplus (value minus "
            "price paid) does not rise."
        )
    return (
        f"{text}. Of those, buyer {name_of(first)} gains the most surplus: "
        f"{rounded(surplus, summary.value_scale, 3)} in total."
    )


def alone_table(summary: AuditSummary, title: str = "Each repeat buyer alone") -> Table:
    buyers, sellers, scale = summary.repeat_buyers, list(summary.sellers), summary.value_scale

    cells = [each.sellers[seller] for each in buyers for seller in sellers]
    shown = [each for each in cells if each.verdict.kind == "manipulable"]
    figures = [figure for each in shown for figure in (each.extra_surplus, each.lost_revenue)]
    written = Precision.of(figures, scale, 3).mean

    def cell(buyer: RepeatBuyer, seller: str) -> str:
        lost = _taken(buyer, seller)
        if lost is None:
            return "-" if buyer.sellers[seller].searched else "not tried"
        return (
            f"{written(buyer.sellers[seller].extra_surplus)} / {'+' * (lost < 0)}{written(-lost)}"
        )

    rows = aligned(
        [
            [
                name_of(each),
                f"{each.rounds:,.0f}",
                Cell(each.stake, scale, digits=3),
                *(cell(each, seller) for seller in sellers),
            ]
            for each in buyers
        ]
    )
    caption = (
        "Each cell shows the total surplus (value minus price paid) that the buyer gains by lying "
        "to that seller, and after the slash, the change in the seller's total revenue. A negative "
        "gain means that the buyer gains early and loses more later, which it accepts because it "
        "discounts the future. A dash means that no gain was shown in "
        f"{counted(buyers[0].episodes, 'episode')}."
    )
    if any("not tried" in row for row in rows):
        caption += (
            " Single buyers were audited only against those sellers where the repeat buyers gain "
            "by lying as a group."
        )
    if any(len({each.sellers[name].searched for each in buyers}) > 1 for name in sellers):
        caption += (
            " To save time, only the most promising buyers were audited alone. `omr audit` tries "
            "them all."
        )
    return Table(title, ["buyer", "rounds", "sum of bids", *sellers], rows, caption)
