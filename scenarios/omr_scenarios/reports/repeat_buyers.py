"""What each of a table's repeat buyers could take alone."""

from omr_scenarios.phrases import amount, counted
from omr_scenarios.reports.document import Table
from omr_scenarios.summaries.audit import AuditSummary, RepeatBuyer


def name_of(buyer: RepeatBuyer) -> str:
    return str(buyer.buyer if buyer.id is None else buyer.id)


def signed(number: float) -> str:
    return "+" * (number > 0) + amount(number, 3)


def _taken(buyer: RepeatBuyer, seller: str) -> float | None:
    """What the seller loses to this buyer, if the buyer was shown to gain."""
    figures = buyer.sellers[seller]
    return figures.lost_revenue.mean if figures.verdict.kind == "manipulable" else None


def gainers(summary: AuditSummary, seller: str) -> list[RepeatBuyer]:
    return [each for each in summary.repeat_buyers if _taken(each, seller) is not None]


def alone_sentence(summary: AuditSummary, seller: str) -> str:
    buyers, gaining = summary.repeat_buyers, gainers(summary, seller)
    if not any(each.sellers[seller].searched for each in buyers):
        return "Since together they were not shown to gain, they were not tried one by one."
    if not gaining:
        return f"Alone, none of them was shown to gain against {seller}."
    first = max(gaining, key=lambda each: each.sellers[seller].extra_surplus.mean)
    saved = first.sellers[seller].extra_surplus.mean * summary.value_scale
    text = f"Alone, {len(gaining):,} of the {len(buyers):,} can gain by lying"
    if saved <= 0:
        return f"{text}, though only at first: they pay more later, when they care less."
    return f"{text}, {name_of(first)} most, who would save {amount(saved, 3)}."


def alone_table(summary: AuditSummary, title: str = "Each repeat buyer alone") -> Table:
    buyers, sellers, scale = summary.repeat_buyers, list(summary.sellers), summary.value_scale

    def cell(buyer: RepeatBuyer, seller: str) -> str:
        lost = _taken(buyer, seller)
        if lost is None:
            return "-" if buyer.sellers[seller].searched else "not tried"
        saved = buyer.sellers[seller].extra_surplus.mean
        return f"{amount(saved * scale, 3)} / {signed(-lost * scale)}"

    rows = [
        [name_of(each), f"{each.rounds:,.0f}", amount(each.stake * scale, 3)]
        + [cell(each, seller) for seller in sellers]
        for each in buyers
    ]
    caption = (
        "Under each seller: what the buyer would save by lying / the change in revenue, in all. "
        "A saving below 0 is a gain at first and a larger loss later, when the buyer cares less. "
        "A dash means that no gain was shown, in "
        f"{counted(buyers[0].episodes, 'episode')}. At stake is the buyer's bids added up."
    )
    if any("not tried" in row for row in rows):
        caption += " They were tried alone only where they were shown to gain together."
    return Table(title, ["buyer", "rounds", "at stake", *sellers], rows, caption)
