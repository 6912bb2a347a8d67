"""What a row means: totals, lots, order, and the warnings about them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from omr_env import InputError, read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_table(tmp_path / "t.csv", **{"value": "bid"} | options)

    return read


def amounts(table):
    return (table.values * table.value_scale).round(3).tolist()


def warnings(table):
    return " ".join(note for note in table.notes if note.startswith("Warning: "))


GROUPS = "item,who,bid / cup,a,4 / cup,b,5 / {} / jug,a,7 / jug,c,8 / {}"


@pytest.mark.parametrize(
    "totals",
    [
        ("cup Total,,9", "jug Total,,15 / Grand Total,,24"),
        ("Subtotal,,9", "Subtotal,,15"),
        ("Total for cups,,9", "Total for jugs,,15"),
        ("cup,Total,9", "jug,Total,15"),
        (",Sub-total:,9", ",Sub-total:,15"),
        ("Zwischensumme,,9", "Summe,,24"),
        ("cup Average,,4.5", "jug Count,,2"),
        ("cup Total,,9.5", "jug Total,,16"),
        (",,9", ",,15"),
        ("cups,,9", "jugs,,15"),
        ("cup,Yhteensä,9", "jug,Yhteensä,15"),
        ("cup,All,9", "jug,All,15 / All,All,24"),
    ],
    ids=str,
)
def test_totals_anywhere_are_skipped(read, totals):
    table = read(GROUPS.format(*totals), buyer="who")
    assert (amounts(table), table.buyer_names) == ([4, 5, 7, 8], ("a", "b", "c"))
    assert "with a total of other rows" in " ".join(table.notes)


def test_totals_above_their_rows_and_in_a_long_file(read):
    groups = "".join(f"Total g{n},,{2 * n + 1}\ng{n},a,{n}\ng{n},b,{n + 1}\n" for n in range(700))
    expected = [amount for n in range(700) for amount in (n, n + 1)]
    assert amounts(read("item,who,bid\n" + groups)) == expected
    assert amounts(read("item,bid / cup,4 / cup Total,4 / jug,7 / jug Total,7")) == [4, 7]


@pytest.mark.parametrize(
    "rows",
    [
        ("Total Recall,d,9", "Total Recall,e,15"),
        ("oil,Total,9", "oil,Total,3"),
        ("cup,,9", "jug,,3"),
    ],
    ids=str,
)
def test_what_only_looks_like_a_total_is_kept(read, rows):
    assert len(read(GROUPS.format(*rows), buyer="who").values) == 6


@pytest.mark.parametrize(
    "totals", [("cup,,9", "jug,,15"), ("cup,NULL,9", "jug,NULL,15"), ("", ",,24")], ids=str
)
def test_unlabelled_totals_are_skipped_without_a_column_of_buyers(read, totals):
    assert amounts(read(GROUPS.format(*totals))) == [4, 5, 7, 8]


@pytest.mark.parametrize(
    ("bids", "first"),
    [([4, 5, 9, 7, 8, 15], 4), ([4, 5, 9, 7, 8, 15, 24], 4), ([9, 4, 5, 15, 7, 8], 2)],
)
def test_rows_that_only_add_up_are_kept_with_a_warning(read, bids, first):
    frame = pd.DataFrame({"bid": bids})
    table = read(frame.to_csv())
    assert amounts(table) == bids
    assert f"(first in line {first}) each hold the sum" in warnings(table)
    assert "each hold the sum" in warnings(read_table(frame, value="bid"))


def test_bids_that_add_up_here_and_there_get_no_warning():
    for bids in [10, 20, 30] * 4, [4, 5, 9, 7, 8, 15, 6], [5] * 8:
        assert not warnings(read_table(pd.DataFrame({"bid": bids}), value="bid"))


def test_guests_whose_bids_are_sums_by_chance_are_kept(read):
    text = "who,bid / a,1 / b,2 / ,3 / a,1 / b,1 / ,2 / c,5 / a,4"
    assert len(read(text, buyer="who").values) == 8


def test_a_tax_below_a_total_gets_a_warning(read):
    table = read(GROUPS.format("", "Subtotal,,24 / VAT,,6 / Total,,30"))
    assert "Line 8 follows a total" in warnings(table)


def test_lots_that_are_named_only_once_get_a_warning(read):
    assert "named only once" in warnings(read("lot,bid / x,1 / ,2 / y,7 / ,5", lot="lot"))


def test_a_named_index_is_a_column():
    frame = pd.DataFrame({"bid": [1, 2]}, pd.DatetimeIndex(["2024-02", "2024-01"], name="day"))
    assert amounts(read_table(frame, value="bid", sort_by="day")) == [2, 1]


def test_a_doubtful_total_gets_a_warning_and_old_readings_keep_theirs(read):
    assert "Line 4 is marked 'Total March'" in warnings(read(GROUPS.format("Total March,,99", "")))
    assert len(read(GROUPS.format("cup Total,,9", "jug Total,,15"), reading=2).values) == 6


def test_each_lot_keeps_its_highest_bid(read):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1, 20, (100, 4)), columns=["sale", "who", "size", "bid"])
    frame["when"] = rng.permutation(100)
    ordered = frame.sort_values("when").reset_index(drop=True)
    winners = ordered.loc[sorted(ordered.groupby("sale")["bid"].idxmax())]
    roles = {"buyer": "who", "features": ["size"]}
    table = read(frame.to_csv(), lot="sale", sort_by="when", **roles)
    plain = read(winners.to_csv(), **roles)
    for name in "values", "contexts", "buyers", "buyer_names":
        np.testing.assert_array_equal(getattr(table, name), getattr(plain, name))
    assert amounts(read("lot,bid / ,1 / x,2 / ,3 / x,1", lot="lot")) == [1, 2, 3]


@pytest.mark.parametrize(
    "keys",
    [
        ["2 Feb 2024", "13 Jan 2024", "2 Feb 2024", ""],
        ["01/02/2024", "13/01/2024", "01/02/2024", "NA"],
        ["10", "9", "10", ""],
        ["INV-10", "INV-9", "INV-10", ""],
        ["05012024", "20122023", "05012024", ""],
        ["5 gen 2024", "20 dic 2023", "5 gen 2024", "0000-00-00"],
        [10**18 + 2, 10**18 + 1, 10**18 + 2, ""],
    ],
)
def test_sorting_is_by_meaning_and_keeps_ties(read, keys):
    rows = "".join(f"{key},{n}\n" for n, key in enumerate(keys, 1))
    assert amounts(read("k,bid\n" + rows, sort_by="k")) == [2, 1, 3, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sort_by": "k"}, "needs a column of times or numbers"),
        ({"sort_by": "empty"}, "missing in every row"),
        ({"lot": "bid"}, "both the value and the lot"),
        ({"lot": "emtpy"}, "Did you mean 'empty'"),
    ],
)
def test_refusals(read, options, message):
    with pytest.raises(InputError, match=message):
        read("k,empty,bid / spring,,1 / autumn,,2", **options)


ROWS = 60
DAYS = pd.date_range("2022-05-01", periods=ROWS).strftime("%d %b %Y").tolist()
SHUFFLED = np.random.default_rng(0).permutation(ROWS)
DOUBTS = [
    ({"Auction ID": np.arange(ROWS) % 7}, '--lot "Auction ID"', {"lot": "Auction ID"}),
    ({"n": np.arange(ROWS) // 3, "bid": [1, 2, 4] * 20}, "--lot n", {"lot": "n"}),
    ({"d": DAYS[::-1]}, "backwards in time, by 'd'.*--sort-by d", {"sort_by": "d"}),
    ({"ts": -np.arange(ROWS) + 1e9}, "--sort-by ts", {"sort_by": "ts"}),
    ({"saleDate": np.array(DAYS)[SHUFFLED]}, "--sort-by saleDate", {"sort_by": "saleDate"}),
    ({"bid": np.arange(ROWS), "n": SHUFFLED}, "sorted by 'bid'", {"sort_by": "n"}),
    ({"date": DAYS[::2] + DAYS[1::2]}, "not in the order of 'date'", {"sort_by": "date"}),
    ({"Losnummer": np.arange(ROWS) % 7}, "--lot Losnummer", {"lot": "Losnummer"}),
    ({"currency_code": [840, 392] * 30}, "'currency_code' names several", None),
    ({"step": ["bought", "not bought"] * 30, "buy": ["x", ""] * 30}, "'buy' seems to say", None),
    ({"unit": ["GBP", "NGN"] * 30}, "'unit' names several currencies", None),
    ({"Currency": ["pound"] * 59 + ["euro"]}, "'Currency' names several", None),
    ({"is_purchased": [True, False] * 30}, "Offered prices are not values", None),
    ({"ref": np.arange(ROWS) // 2, "who": ["a", None] * 30}, "continue the row above", None),
]


def sources(columns, folder):
    """A text file, a Parquet file and two frames."""
    frame = pd.DataFrame({"who": list("abc") * 20, "bid": SHUFFLED + 1} | columns)
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_parquet(folder / "t.parquet")
    return folder / "t.csv", folder / "t.parquet", frame, pl.from_pandas(frame).lazy()


@pytest.mark.parametrize(("columns", "warning", "cure"), DOUBTS, ids=[each[1] for each in DOUBTS])
def test_a_warning_comes_first_until_its_option_is_set(tmp_path, columns, warning, cure):
    for source in sources(columns, tmp_path):
        first, second, *_ = read_table(source, value="bid", buyer="who").notes
        assert pd.Series([first]).str.contains(f"^Warning: .*{warning}").item()
        assert not second.startswith("Warning")
        assert cure is None or not warnings(read_table(source, value="bid", buyer="who", **cure))


def test_an_ordinary_log_gets_no_warning(tmp_path):
    columns = {
        "date": DAYS,
        "birth_date": DAYS[::-1],
        "lot_size": SHUFFLED % 4,
        "lot": np.arange(ROWS),
        "item": np.arange(ROWS) // 6,
        "currency": "EUR",
        "country": ["USA", "ALL"] * 30,
        "won": [0, 1] * 30,
        "status": ["accepted", "rejected"] * 30,
        "bought_before": [0, 1] * 30,
        "parking_lot": ["A", "B"] * 30,
        "auction": ["yes", "no"] * 30,
        "kind": ["CUP", "PEN"] * 30,
        "who": [None if n % 3 == 2 else f"b{n}" for n in SHUFFLED],
    }
    for source in sources(columns, tmp_path):
        assert not warnings(read_table(source, value="bid", buyer="who"))


def test_entries_can_show_that_prices_were_offered(read):
    text = "price,status / 10,accepted / 50,declined"
    assert "'status' seems to say who bought" in warnings(read(text, value="price"))


def test_a_second_currency_is_found_late_in_a_file(read):
    text = "ccy,bid\n" + "USD,1\nUSD,2\n" * 3000 + "JPY,300\n"
    for table in read(text), read_table(pd.read_csv(io.StringIO(text)), value="bid"):
        assert "(JPY, USD)" in warnings(table)
