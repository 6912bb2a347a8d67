"""What every report on a table says first: warnings about the file, and the sellers' terms."""

from collections.abc import Mapping
from typing import Any

from omr_env.tables.cells import WARNING
from omr_scenarios.phrases import counted, setting
from omr_scenarios.reports.document import Reported, Verdict


def table_warnings(summary: Mapping[str, Any]) -> list[Verdict]:
    notes = [note for note in summary.get("table") or () if note.startswith(WARNING)]
    return [Verdict("Warning", note.removeprefix(WARNING), "bad") for note in notes]


def units_in_words(result: Reported) -> str:
    """A sentence that follows a report's subtitle, if its amounts have no currency to show."""
    if result.summary.get("table") is None or "currency" in result.summary:
        return ""
    market = result.scenario.get("market")
    column = market.get("value") if isinstance(market, Mapping) else None
    if column is None or result.summary["command"] == "sweep":  # whose grid may vary the column
        return " Amounts are in the units of the table's values."
    return f" Amounts are in the units of the column {column!r}."


def has_lots(result: Reported) -> bool:
    """Whether each round is an auction's top bid."""
    market = result.scenario.get("market")
    return isinstance(market, Mapping) and market.get("lot") is not None


def terms_in_words(result: Reported) -> str:
    """Sentences that follow a report's subtitle, if there was a history or a minimum price."""
    text, summary = "", result.summary
    if past := summary.get("history"):
        earlier = counted(past, "earlier lot" if has_lots(result) else "earlier bid")
        text += (
            f" Every seller first learnt from {earlier}, which are not counted in its revenue. "
            "This assumes that those past bids were honest."
        )
    if least := summary.get("min_price"):
        text += (
            f" Learnt prices are at least {setting(least * summary['value_scale'])}, but a "
            "seller with a proof also posts random prices, which may be lower."
        )
    return text
