"""What every report on a table says first: warnings about the file, and the sellers' terms."""

from collections.abc import Mapping
from typing import Any

from omr_env.tables.cells import WARNING
from omr_scenarios.phrases import amount, counted
from omr_scenarios.reports.document import Verdict


def table_warnings(summary: Mapping[str, Any]) -> list[Verdict]:
    notes = [note for note in summary.get("table") or () if note.startswith(WARNING)]
    return [Verdict("Warning", note.removeprefix(WARNING), "bad") for note in notes]


def terms_in_words(summary: Mapping[str, Any]) -> str:
    """Sentences that follow a report's subtitle, if there was a history or a minimum price."""
    text = ""
    if past := summary.get("history"):
        text += (
            f" Every seller first learnt from {counted(past, 'earlier bid')}, which are not "
            "counted "
            "in its revenue. This assumes that those past bids were honest."
        )
    if least := summary.get("min_price"):
        text += (
            f" Learnt prices are at least {amount(least * summary['value_scale'], 3)}, but a "
            "seller "
            "with a proof also posts random prices, which may be lower."
        )
    return text
