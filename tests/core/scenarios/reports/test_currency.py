"""Reports on a table write amounts in its currency, or say what their units are."""

import dataclasses
import re

import pandas as pd
import pytest

from omr_env import read_table
from omr_scenarios import compare, load_result, replay
from omr_scenarios.attacks.rules import money
from omr_scenarios.measures.money import Money
from omr_scenarios.phrases import amount, bound, plus_minus, rounded, span
from omr_scenarios.reports import present
from omr_scenarios.reports.document import Table
from omr_scenarios.summaries.base import Interval
from support.audits import prose
from support.stored import FIXTURES


def bids(pattern):
    return pd.DataFrame({"Paid": [pattern.format(each) for each in [1200, 800, 2000] * 4]})


@pytest.mark.parametrize(
    ("pattern", "currency"),
    [("£{:,}.00", "£"), ("{} EUR", "EUR"), ("US$ {}", "US$"), ("{} zł", "zł"), ("{}", "")],
)
def test_a_table_knows_the_currency_of_its_values(pattern, currency):
    assert read_table(bids(pattern), value="Paid").currency == currency


def test_every_kind_of_amount_has_its_sign():
    pounds, euros = Money(1000, "£"), Money(1000, "EUR")
    figure = Interval(mean=1.5, low=1.25, high=1.75)
    assert plus_minus(figure, pounds) == "£1,500 ± £250"
    assert span(1.25, 1.75, euros) == "1,250 EUR to 1,750 EUR"
    assert rounded(-0.25, pounds / 10, 2) == "-£25"
    assert bound(0.02111 * pounds, upper=True, digits=3) == "£21.20"
    assert amount(pounds * 1e-20, 2) == "£1.0*10^-17"
    assert money(0.25 * euros) == "250 EUR"


@pytest.mark.parametrize(
    ("pattern", "price", "heading"),
    [("${}", "$800", "revenue ($)"), ("Rs. {}", "800.00 Rs", "revenue (Rs)")],
)
def test_a_replay_shows_the_currency_also_once_it_is_saved(pattern, price, heading, tmp_path):
    replay(bids(pattern), value="Paid", overrides={"seeds": 2}).save(tmp_path / "out")
    text = prose(load_result(tmp_path / "out"))
    assert f"charging everyone {price}" in text and heading in text and "units of" not in text


def test_without_a_currency_the_units_are_named_once():
    result = replay(bids("{}"), value="Paid", overrides={"seeds": 2})
    assert "currency" not in result.summary
    assert prose(result).count("units of") == prose(result).count("units of the column 'Paid'") == 1


def test_advice_gives_small_lies_and_the_floors_distance_in_currency():
    keys = {"seeds": 4, "audit.plan_rounds": 10_000}
    result = compare(
        bids("£{}"),
        value="Paid",
        half_life=2,
        methods=["plan"],
        certify=True,
        overrides=keys,
        workers=1,
    )
    text = prose(result)
    assert re.search(r"bid within £[\d.]+ of their values", text)
    assert result.summary["sellers"]["sum"]["small_lies"]["delta"] * 2000 == 125
    assert "bidding £125 under the value" in text
    assert re.search(
        r"With truthful buyers, this protection \w+ revenue from £[\d,]+ to £[\d,]+ in total\.",
        text,
    )
    assert "delayed-certified" not in text

    table = next(part for part in present(result) if isinstance(part, Table))
    assert {"earns (£)", "with lies (£)"} < set(table.header)
    unmoved = [row for row in table.rows if row[5] == "none"]
    assert unmoved and all(row[2] == row[6].partition(" ±")[0] for row in unmoved)
    assert result.figures()["ranking"].axes[0].get_xlabel() == "revenue in all (£)"


@pytest.mark.parametrize(
    "command", ["audit", "compare", "deviations", "equilibria", "frontier", "regret", "train"]
)
def test_every_report_can_show_a_currency(command):
    saved = load_result(FIXTURES / "results-f334dbe" / command)
    result = dataclasses.replace(saved, summary=saved.summary | {"currency": "$"})
    text = prose(result)
    assert "($)" in text and "$" not in prose(saved)
    assert not re.search(r"\$\$|\$[\d.]+%|round \$|\$[\d.,]+ (rounds|episodes|times)", text)
