"""A spreadsheet's subtotals with every function, and honest rows that resemble them."""

import math
import statistics

import numpy as np
import pytest

from omr_env import read_table

FUNCTIONS = {
    **{"Total": sum, "Count": len, "Average": statistics.mean, "Max": max, "Min": min},
    **{"Product": math.prod, "StdDev": statistics.stdev, "StdDevp": statistics.pstdev},
    **{"Var": statistics.variance, "Varp": statistics.pvariance},
}
BIDS = {"Ann": [10, 14, 11], "Max": [7, 9], "Li Min": [21, 20, 26], "Bob": [5, 8]}


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (tmp_path / "t.csv").write_text("\n".join(lines))
        table = read_table(tmp_path / "t.csv", value="bid", buyer="who", **options)
        return (table.exact_values * table.value_scale).round(6).tolist(), table.notes

    return read


def subtotalled(bids, functions, *, has_items, is_above):
    item, gap = ("vase,", ",") if has_items else ("", "")

    def with_summaries(group, amounts, rows):
        summaries = [f"{group} {each},{gap}{FUNCTIONS[each](amounts):.2f}" for each in functions]
        return summaries + rows if is_above else rows + summaries

    lines = []
    for who, amounts in bids.items():
        lines += with_summaries(who, amounts, [f"{who},{item}{each}" for each in amounts])
    amounts = [amount for each in bids.values() for amount in each]
    header = "who,item,bid" if has_items else "who,bid"
    return [header, *with_summaries("Grand", amounts, lines)], amounts


@pytest.mark.parametrize("is_above", [False, True])
@pytest.mark.parametrize("has_items", [False, True])
@pytest.mark.parametrize("functions", [*FUNCTIONS, "Max Min Average Total"])
def test_subtotals_with_each_function_are_skipped(read, functions, has_items, is_above):
    lines, amounts = subtotalled(BIDS, functions.split(), has_items=has_items, is_above=is_above)
    found, notes = read(lines)
    assert found == amounts
    assert not notes[0].startswith("Warning")


@pytest.mark.parametrize("is_above", [False, True])
def test_a_long_table_of_small_groups(read, is_above):
    rng = np.random.default_rng(0)
    bids = {f"u{i}": rng.integers(1, 9999, rng.integers(1, 4)).tolist() for i in range(1200)}
    lines, amounts = subtotalled(bids, ["Max"], has_items=False, is_above=is_above)
    assert read(lines)[0] == amounts


@pytest.mark.parametrize("has_items", [False, True])
def test_names_such_as_max_are_kept(read, has_items):
    rng = np.random.default_rng(1)
    for _ in range(20):
        buyers = rng.choice(["Max", "Min", "Li Min", "Li", "Ann", "Var"], 30)
        items = rng.choice(["Pro,", "Pro Max,", "Product,", "30 min,"] if has_items else [""], 30)
        amounts = rng.integers(1, 4, 30).tolist()
        rows = [f"{who},{item}{bid}" for who, item, bid in zip(buyers, items, amounts, strict=True)]
        assert read(["who,item,bid" if has_items else "who,bid", *rows])[0] == amounts


@pytest.mark.parametrize(
    ("footer", "kept", "warns"),
    [
        (["Max,30", "Min,10"], [], False),
        (["Total,85", "Average,21.25", "Min,10", "Max,30", "Count,4"], [], False),
        (["Max,30"], [30], True),
        (["Total,85", "Min,10"], [10], True),
        (["Max,17"], [17], False),
        (["Max,12", "Min,30"], [12, 30], False),
    ],
)
def test_statistics_below_a_table_of_two_columns(read, footer, kept, warns):
    amounts, notes = read(["who,bid", "ann,10", "bob,30", "ann,20", "cy,25", *footer])
    assert amounts == [10, 30, 20, 25, *kept]
    assert notes[0].startswith("Warning") == warns


def test_bids_of_zero_are_not_subtotals_of_each_other(read):
    rows = ["a,x,0", "b,x,0", "c,,0"] * 5 + ["d,x,4"]
    assert read(["who,item,bid", *rows])[0] == [0] * 15 + [4]


def test_an_earlier_reading_keeps_the_summaries(tmp_path):
    lines, _ = subtotalled(BIDS, ["Max"], has_items=True, is_above=False)
    (tmp_path / "t.csv").write_text("\n".join(lines))
    assert len(read_table(tmp_path / "t.csv", value="bid", reading=2).values) == len(lines) - 1
