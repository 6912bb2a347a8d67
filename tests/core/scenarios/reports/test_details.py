"""The short form of a report, and its details."""

import pytest

from omr_scenarios.reports.document import NextStep, Notes, Table, Title, Verdict, as_details
from omr_scenarios.reports.html import to_fragment
from omr_scenarios.reports.terminal import to_text

PARTS = [
    Title("title", "subtitle"),
    Verdict("seller", "word " * 60),
    NextStep("Try this."),
    *as_details(Notes("Method", ["a detail"]), Notes("Empty", [])),
    Table("Figures", ["name", "figure"], [["a", "1"]]),
]


def test_details_come_last_and_only_on_request():
    short, whole = to_text(PARTS, details=False), to_text(PARTS)
    assert "a detail" not in short and "Figures" in short
    assert short.endswith("Next: Try this. Add --details to see the rest of this report.\n")
    assert whole.index("Figures") < whole.index("a detail") < whole.index("Try this.")
    assert "--details" not in whole and "Empty" not in whole
    assert "--details" not in to_text(PARTS[:3], details=False)


def test_html_folds_the_details_and_nothing_else():
    shown, folded = to_fragment(PARTS).split("<details><summary>Method</summary>")
    assert "Figures" in shown and "Try this." in shown and "a detail" in folded


@pytest.mark.parametrize(("columns", "width"), [("", 100), ("wide", 100), ("0", 100), ("60", 60)])
def test_text_is_as_wide_as_columns_says(columns, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    assert width - 5 < max(map(len, to_text(PARTS).splitlines())) <= width
