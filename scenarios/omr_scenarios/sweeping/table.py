"""The tidy table: a row for each cell and seller, and in an audit for each method too."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from omr_scenarios.reports.frames import SIZES, tidy_rows
from omr_scenarios.results import csv_file
from omr_scenarios.spec.grid import as_text
from omr_scenarios.summaries.audit import AuditSummary
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.migrations import read
from omr_scenarios.sweeping.cells import Outcome, Plan


def _with_ends(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


_COLUMNS = {
    "run": [
        *("seller", *SIZES, *_with_ends("revenue"), "regret_lower", "regret_upper"),
        *("optimum_lower", "optimum_upper", *_with_ends("sales", "updates"), "total_utility"),
    ],
    "audit": [
        *("seller", "method", *SIZES),
        *("verdict", *_with_ends("gain"), "gain_at_least", "gain_is_upper_bound"),
        *_with_ends("revenue", "truthful_utility", "truthful_revenue", "truthful_updates"),
        *("whole_game", "from_round", "strategic_method", *_with_ends("strategic_revenue")),
    ],
}


def table_rows(plan: Plan, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Every row has every column. A failed cell has one row, with only its settings and error."""
    blank = dict.fromkeys(["cell", *plan.grid, *_COLUMNS[plan.command], "error"])
    measure = _run_rows if plan.command == "run" else _audit_rows
    rows = []
    for cell, (summary, error) in zip(plan.cells, outcomes, strict=True):
        known = blank | {"cell": cell.number, **cell.settings, "error": error}
        if summary is None:
            rows.append(known)
        else:
            known |= {name: summary[name] for name in SIZES}
            rows += [known | figures for figures in measure(summary)]
    return rows


def table_file(rows: Sequence[Mapping[str, Any]]) -> bytes:
    def flat(value: Any) -> Any:
        return as_text(value) if isinstance(value, bool | list | dict) else value

    return csv_file(list(rows[0]), ([flat(value) for value in row.values()] for row in rows))


def _run_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    return ({column: row.get(column) for column in _COLUMNS["run"]} for row in tidy_rows(summary))


def _audit_rows(written: dict[str, Any]) -> Iterator[dict[str, Any]]:
    summary = read(AuditSummary, written)
    for name, seller in summary.sellers.items():
        truthful = {f"truthful_{key}": each for key, each in seller.truthful if key != "surplus"}
        strategic = seller.strategic
        for method, found in seller.methods.items():
            later = found.shown_later
            yield {
                "seller": name,
                "method": method,
                "verdict": seller.verdict.kind,
                "gain_at_least": (later or found).at_least,
                "gain_is_upper_bound": found.upper_bound,
                "whole_game": found.whole_game,
                "from_round": later.round if later else summary.discount_from,
                "strategic_method": strategic.method if strategic else None,
                **_spread(gain=(later or found).gain, revenue=found.revenue, **truthful),
                **_spread(strategic_revenue=strategic.revenue if strategic else None),
            }


def _spread(**estimates: Interval | None) -> dict[str, Any]:
    return {
        column: getattr(estimate, part)
        for name, estimate in estimates.items()
        if estimate is not None
        for column, part in zip(_with_ends(name), ("mean", "low", "high"), strict=True)
    }
