"""The short form of a report, and its details."""

import pytest

from omr_scenarios import audit
from omr_scenarios.reports import present
from omr_scenarios.reports.audit.wording import control_sentence
from omr_scenarios.reports.document import NextStep, Notes, Table, Title, Verdict, as_details
from omr_scenarios.reports.html import to_fragment
from omr_scenarios.reports.terminal import to_text
from omr_scenarios.summaries.audit import Control
from omr_scenarios.summaries.base import Interval
from support.audits import small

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
    assert short.endswith("Next: Try this. Add --details for the full report.\n")
    assert whole.index("Figures") < whole.index("a detail") < whole.index("Try this.")
    assert "--details" not in whole and "Empty" not in whole
    assert "--details" not in to_text(PARTS[:3], details=False)


def test_html_folds_the_details_and_nothing_else():
    shown, folded = to_fragment(PARTS).split("<details><summary>Method</summary>")
    assert "Figures" in shown and "Try this." in shown and "a detail" in folded


@pytest.mark.parametrize("width", range(40, 101, 3))
def test_a_wide_table_loses_no_column_and_wraps_its_headings_first(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    header = ["seller", "earns in all (EUR)", "against the best single price", "with lies", "proof"]
    row = ["mine:Ridge-certified", "83,100", "+25%", "80,700 ± 1,400", "yes"]
    lines = to_text([Table("Ranking", header, [row])]).splitlines()
    assert max(map(len, lines)) <= width and any(line.endswith("yes") for line in lines)
    if width >= 20 + 6 + 7 + 14 + 5 + 4 * 2:
        assert lines[-1].split() == " ".join(row).split()


def test_html_sets_commands_and_flags_as_code_and_escapes_the_rest():
    page = to_fragment([NextStep("Run `omr run <b>` with --half-life, for a--b & <i>.")])
    code = "<code>omr run &lt;b&gt;</code> with <code>--half-life</code>"
    assert f"Run {code}, for a--b &amp; &lt;i&gt;." in page


@pytest.mark.parametrize(("columns", "width"), [("", 100), ("wide", 100), ("0", 100), ("60", 60)])
def test_text_is_as_wide_as_columns_says(columns, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    assert width - 5 < max(map(len, to_text(PARTS).splitlines())) <= width


@pytest.mark.parametrize(
    ("settings", "caveat"),
    [
        ({}, "did not run, because other methods were asked for"),
        ({"audit__bids": [0.5, 1]}, "Other bids may gain more"),
        ({"rounds": 1}, "its failure to gain against the audited seller says little"),
        ({"buyers": [{"discount": 0.9, "count": 2}]}, "Only buyer 0 changes its bids"),
        ({"rounds": 400, "seeds": 10}, "optimised only the first part of the game"),
    ],
)
def test_a_caveat_that_changes_the_conclusion_is_no_detail(settings, caveat):
    result = audit(small("fixed", **settings), workers=1)
    assert caveat in " ".join(to_text(present(result), details=False).split())


def test_a_control_speaks_of_a_budget_only_if_there_is_one():
    def said(budget):
        gain, utility = Interval.exactly(1), Interval.exactly(2)
        control = Control(
            seller="OMR",
            found=True,
            undecided=False,
            gain=gain,
            truthful_utility=utility,
            budget=budget,
        )
        return control_sentence({"mine": control}, 1.0)

    assert "with the same computing budget" in said({"search_episodes": 9})
    assert "budget" not in said({}) and "was +50% with the mine attack." in said({})
