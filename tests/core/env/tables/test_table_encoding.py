"""What a table's columns become: contexts, values, buyers, and the notes that say so."""

import csv
import re
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from omr_env.errors import InputError
from omr_env.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Read a table of these columns. All but `bid` and `who` are features."""

    def read(columns, **options):
        with (tmp_path / "t.csv").open("w", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
        roles = {
            "value": "bid",
            "buyer": "who" if "who" in columns else None,
            "features": [name for name in columns if name not in ("bid", "who")],
        }
        return read_table(tmp_path / "t.csv", **roles | options)

    return read


def fit(contexts, prices):
    """The shortest least-squares weights, and their worst error."""
    weights = np.linalg.lstsq(contexts.astype(float), prices, rcond=1e-6)[0]
    return weights, np.abs(contexts @ weights - prices).max()


def said(table):
    return " ".join(table.notes)


def test_a_price_linear_in_the_features_is_linear_in_the_context(read):
    rng = np.random.default_rng(0)
    size, stamp, kind = rng.lognormal(0, 1, 300), rng.normal(1e9, 5, 300), rng.integers(0, 4, 300)
    bids = 50 + 3 * size - (stamp - 1e9) + np.array([0, 20, -10, 5])[kind]
    table = read({"size": size, "stamp": stamp, "kind": np.array(list("abcd"))[kind], "bid": bids})

    assert table.contexts.dtype == table.values.dtype == np.float32
    assert table.contexts.flags.c_contiguous
    assert table.contexts.shape == (300, len(table.coordinates)) == (300, 8)
    np.testing.assert_allclose(np.linalg.norm(table.contexts, axis=1), 1, atol=2e-7)
    assert table.coordinates[-1] == "slack"
    assert fit(table.contexts[:, :-1], bids / bids.max())[1] < 1e-6


def test_no_features_give_the_intercept_alone(read):
    table = read({"bid": [1, 4]})
    assert table.contexts.tolist() == [[1], [1]]
    assert (table.coordinates, table.buyers, table.buyer_names) == (("intercept",), None, ())


@pytest.mark.parametrize("columns", [{"a": "xyzx", "b": "ppqq"}, {"n": [3, 5, 3, 5]}])
def test_rows_of_equal_length_need_no_slack(read, columns):
    table = read(columns | {"bid": [1, 2, 3, 4]})
    assert "slack" not in table.coordinates
    np.testing.assert_allclose(np.linalg.norm(table.contexts, axis=1), 1, atol=2e-7)


@pytest.mark.parametrize(
    ("feature", "prices"),
    [
        (range(11), np.full(11, 0.707)),
        (range(11), np.linspace(0, 1, 11)),
        ("abc", [0.8, 0.15, 0.08]),
        ("abc", [0.8, 0.8, 0.8]),
    ],
)
def test_plain_prices_are_inside_the_ball(read, feature, prices):
    table = read({"f": feature, "bid": prices}, scale=1)
    weights, error = fit(table.contexts, prices)
    assert error < 1e-6
    assert np.linalg.norm(weights) <= 1 + 1e-6
    assert "unit ball" not in said(table)


@pytest.mark.parametrize(
    ("columns", "price"),
    [
        ({"f": range(9), "bid": [90] * 9}, "The best flat price, 90,"),
        ({"f": "abcdefgh" * 2, "bid": [10, 10, 10, 90] * 4}, "The least-squares fit"),
    ],
)
def test_a_price_out_of_reach_gets_a_scale_that_mends_it(read, columns, price):
    def needed(table):
        linear = [name != "slack" for name in table.coordinates]
        return np.linalg.norm(fit(table.contexts[:, linear], table.values)[0])

    table = read(columns)
    (note,) = [note for note in table.notes if note.startswith(price)]
    assert f"norm {needed(table):.3g}," in note
    mended = read(columns, scale=float(re.search(r"A scale of (\S+)", note)[1]))
    assert 0.9 < needed(mended) <= 1
    assert price not in said(mended)


def test_scale_clips_and_counts(read):
    table = read({"bid": [-2, 5, 10, 11, 40]}, scale=10)
    assert (table.values.tolist(), table.value_scale) == ([0, 0.5, 1, 1, 1], 10)
    assert "clipped 2 values" in said(table)
    assert "Raised 1 negative value to 0" in said(table)


def test_heavy_tails_are_reported_and_kept(read):
    heavy = [1, 2] * 50 + [1024]
    table = read({"f": heavy, "bid": heavy})
    np.testing.assert_array_equal(table.values * table.value_scale, heavy)
    assert "Values have a heavy tail" in said(table)
    assert "'f' has a heavy tail" in said(table)
    assert "heavy" not in said(read({"f": range(101), "bid": range(101)}))


def test_only_what_has_a_logarithm_is_told_to_try_it(read):
    def notes(feature):
        return said(read({"f": feature, "bid": range(101)}))

    assert "logarithm" in notes([1, 2] * 50 + [1024])
    assert "logarithm" not in notes([0, 2] * 50 + [1024])
    assert "heavy" not in notes([0] * 100 + [1])


MOMENTS = [datetime(2023, 12, 25, 9, 5), datetime(2024, 2, 3, 0, 30), datetime(2024, 2, 29, 18, 0)]


@pytest.mark.parametrize(
    ("form", "unit"),
    [
        ("%Y-%m-%d", "D"),
        ("%Y/%m/%d %H:%M", "m"),
        ("%Y-%m-%dT%H:%M:%S.%fZ", "m"),
        ("%d.%m.%Y", "D"),
        ("%d/%m/%y %H:%M:%S", "m"),
        ("%m/%d/%Y %I:%M %p", "m"),
        ("%d-%b-%y", "D"),
        ("%B %d, %Y", "D"),
        ("%a, %d %b %Y %H:%M:%S GMT", "m"),
        ("%Y-%m", "M"),
        ("%m/%Y", "M"),
        ("%Y%m%d", "D"),
        ("%Y%m%d%H%M%S", "m"),
        ("%Y%m%dT%H%M%SZ", "m"),
        ("%b-%d-%y", "D"),
        ("%Y-%b-%d", "D"),
        ("%Y年%m月%d日", "D"),
        ("%G-W%V-%u", "D"),
        ("%a %b %d %H:%M:%S %Y", "m"),
        ("%a %b %d %H:%M:%S UTC %Y", "m"),
        ("%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)", "m"),
        ("%d/%b/%Y:%H:%M:%S +0000", "m"),
        ("%B %d, %Y at %I:%M %p", "m"),
        ("%H:%M %d %B %Y", "m"),
        ("%d%m%Y", "D"),
        ("%m%d%Y", "D"),
        ("%d.%m.%Y.", "D"),
        ("%Y_%m_%d", "D"),
        ("%d %b '%y", "D"),
        ("%Y%m", "M"),
        ("%m.%Y", "M"),
        ("%YM%m", "M"),
        ("%Y-%m-%d_%H-%M-%S", "m"),
        ("%Y:%m:%d %H:%M:%S", "m"),
        ("%Y-%m-%d %H:%M:%S +0000 UTC", "m"),
        ("%Y-%m-%dT%H:%MZ[Europe/London]", "m"),
        ("%d.%m.%Y, %H.%M Uhr", "m"),
        ("%d/%m/%Y à %Hh%M", "m"),
        ("%d%b%Y:%H:%M:%S", "m"),
        ("%d-%b-%y %I.%M.%S.%f %p", "m"),
        ("%H:%M %d/%m/%Y", "m"),
    ],
)
def test_dates_are_time(read, form, unit):
    seconds = np.array(MOMENTS, f"datetime64[{unit}]").astype("datetime64[s]").astype(int)
    table = read({"day": [*(each.strftime(form) for each in MOMENTS), ""], "bid": [1, 2, 3, 4]})
    clean = read({"day": [*seconds, ""], "bid": [1, 2, 3, 4]})
    np.testing.assert_array_equal(table.contexts, clean.contexts)
    assert "'day' is a time, from 2023-12-" in said(table)
    assert "ambiguous" not in said(table)


@pytest.mark.parametrize(
    "times",
    [
        ["9:00", "10:00:00", "1:00 PM"],
        ["2024-03-01 10:00+01:00", "2024-03-01 10:00Z", "2024-03-01 07:30-0530"],
        ["23:00:00", "1 day, 0:00:00", "1 days 03:00:00"],
        ["-1 days +22:00:00", "-1:00:00", "2:00:00"],
        ["Fri Mar 01 2024 01:00:00 GMT-0800 (PST)", "2024-03-01 10:00Z", "1 Mar 2024 2 p.m. GMT+1"],
        ["2024-03-01 04:00 EST", "Fri Mar 1 02:00:00 PST 2024", "2024-03-01 14:00 CET"],
    ],
)
def test_clocks_zones_and_durations(read, times):
    table, clean = (read({"t": column, "bid": [1, 2, 3]}) for column in (times, [0, 1, 4]))
    np.testing.assert_allclose(table.contexts, clean.contexts, atol=1e-6)


@pytest.mark.parametrize(
    ("entries", "span"),
    [
        (["20. Dezember 2023", "5. Mai 2024"], "2023-12-20 to 2024-05-05"),
        (["1er févr. 2024", "lundi 5 août 2024"], "2024-02-01 to 2024-08-05"),
        (["3 de enero de 2024", "15-dic-24"], "2024-01-03 to 2024-12-15"),
        (["3 maj 2024 10:30", "5 декабря 2024"], "2024-05-03 10:30:00 to 2024-12-05"),
        (["2023Q4", "Q2 2024"], "2023-10-01 to 2024-04-01"),
        (["231220", "231228", "240105"], "2023-12-20 to 2024-01-05"),
        (["20.12.23", "5.1.24"], "2023-12-20 to 2024-01-05"),
        (["2024-01-02", "0000-00-00", "2024-01-05"], "2024-01-02 to 2024-01-05"),
    ],
)
def test_further_spellings_of_dates(read, entries, span):
    assert f"is a time, from {span}" in said(read({"date": entries, "bid": [1] * len(entries)}))


def test_numbers_are_dates_only_if_all_are_and_short_ones_need_a_name(read):
    assert "'sku' is a number" in said(read({"sku": [231220, 240105], "bid": [1, 2]}))
    for numbers in [20231220, 20231299], [13012024, 1132024]:
        assert "'date' is a number" in said(read({"date": numbers, "bid": [1, 2]}))
    assert "is a number" in said(read({"date": [20122023, 5012024], "bid": [1, 2]}, reading=2))


def test_a_short_year_can_come_first(read):
    columns = {"day": ["24-02-27", "24-02-29", "24-03-02"], "bid": [1, 2, 3]}
    assert "from 2024-02-27 to 2024-03-02" in said(read(columns))
    assert "was read as 2024-02-27, with the year first" in said(read(columns))
    assert "from 2002-03-24 to 2029-02-24" in said(read(columns, day_first=True))
    assert "from 2002-03-24 to 2029-02-24" in said(read(columns, reading=2))


def test_an_ambiguous_day_and_month_is_named(read):
    columns = {"day": ["01/02/2024", "02/02/2024", "01/03/2024"], "bid": [1, 2, 3]}
    assert "'day', the order of day and month is ambiguous: '01/02/2024'" in said(read(columns))
    for day_first, days in (True, [0, 1, 29]), (False, [0, 31, 1]):
        table = read(columns, day_first=day_first)
        np.testing.assert_allclose(
            table.contexts, read(columns | {"day": days}).contexts, atol=1e-6
        )
        assert "ambiguous" not in said(table)


@pytest.mark.parametrize(
    ("entries", "options"),
    [
        (["1.2.10", "1.3.11"], {}),
        (["May", "June"], {}),
        (["May 1234 red", "June box 2024"], {}),
        (["Q1", "R2"], {}),
        (["11 Pro 64", "12 Pro 64"], {}),
        (["2 Gen 32", "3 Gen 256"], {}),
        (["Mar-01-24", "Mar-02-24"], {"reading": 2}),
        (["box 2024", "lot 2023"], {}),
        (["2024-03-01", "2024-03-02"], {"categorical": ["f"]}),
        (["2024-03-01", "2024-03-02"], {"reading": 1}),
    ],
)
def test_what_stays_a_category(read, entries, options):
    table = read({"f": entries, "bid": [1, 2]}, **options)
    assert table.coordinates[1:] == tuple(f"f={entry}" for entry in entries)


@pytest.mark.parametrize(
    ("name", "entries", "last"),
    [
        ("f", ["11 pro 23", "5 led 24"], "2024-01-05"),
        ("datum", ["11 pro 23", "12 pro 23"], "2023-12-12"),
        ("f", ["11 Dec 23", "12 Dec 23"], "2023-12-12"),
        ("f", ["11. Dez. 23", "12. Dez. 23"], "2023-12-12"),
        ("f", ["11 de diciembre de 2023", "1 de marzo de 2024"], "2024-03-01"),
        ("f", ["11. Dezember 2023", "1. März 2024"], "2024-03-01"),
    ],
)
def test_months_in_other_languages(read, name, entries, last):
    assert f"a time, from 2023-12-11 to {last}" in said(read({name: entries, "bid": [1, 2]}))


def test_an_unlabelled_total_is_pointed_out(read):
    assert "sum of the others" in said(read({"bid": [3, 5, 9, 17]}))
    assert "sum of the others" not in said(read({"bid": [3, 5, 9, 18]}))


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "null", "#N/A"])
def test_the_rule_for_missing_cells(read, gap):
    table = read(
        {
            "bid": [1, gap, 2, 4, 8],
            "who": [gap, "dropped", "ann", gap, "ann"],
            "size": [1, 99, gap, 2, 6],
            "kind": ["a", "dropped", "b", "a", gap],
        }
    )
    filled = read({"bid": [1, 2, 4, 8], "size": [1, 3, 2, 6], "kind": "abac"})
    np.testing.assert_array_equal(table.contexts, filled.contexts)
    np.testing.assert_array_equal(table.values, filled.values)
    assert table.coordinates[1:-1] == ("size", "kind=a", "kind=b", "kind=(missing)")
    assert table.buyers.dtype == np.int64
    assert table.buyers.tolist() == [0, 1, 2, 1]
    assert table.buyer_names == ("(line 2)", "ann", "(line 5)")
    assert "Dropped 1 row with a missing 'bid' (first in line 3)" in said(table)
    assert "3 buyers, counting 2 missing cells" in said(table)
    assert "1 missing cell got the mean, 3" in said(table)
    assert "one more for its 1 missing cell" in said(table)


def test_names_that_look_missing_or_alike_stay_apart(read):
    table = read({"who": ["Nan", "None", "007", "7", "Nan", "none"], "bid": [1] * 6})
    assert table.buyers.tolist() == [0, 1, 2, 3, 0, 4]
    assert "differ only in letter case, such as 'None' and 'none'" in said(table)


def test_constant_features_are_left_out(read):
    table = read({"n": [7, 7, "NA"], "c": "xxx", "gone": [""] * 3, "bid": [1, 2, 3]})
    assert table.contexts.tolist() == [[1]] * 3
    assert "'n' is constant but for 1 missing cell" in said(table)
    assert "'c' is constant, and was left out" in said(table)
    assert "'gone' is missing in every row" in said(table)


@pytest.mark.parametrize("unit", [1e-300, 1.5e308])
def test_a_feature_s_unit_does_not_matter(read, unit):
    sizes = np.array([-1, 0.5, 1, 1])
    plain, extreme = (read({"f": sizes * u, "bid": [1] * 4}) for u in (1, unit))
    np.testing.assert_allclose(extreme.contexts, plain.contexts, atol=1e-6)


def test_categorical_overrides_numbers_and_ids(read):
    table = read({"days": [3, 7, "10+"], "bid": [1, 2, 3]}, categorical=["DAYS"])
    assert table.coordinates == ("intercept", "days=3", "days=7", "days=10+")
    ids = {"id": [f"lot {i}" for i in range(12)], "bid": [1] * 12}
    assert read(ids, categorical=["id"]).contexts.shape == (12, 13)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"f": [f"lot {i}" for i in range(12)]}, {}, "free text.* 12 different.*categorical"),
        ({"f": [f"lot {i % 201}" for i in range(900)]}, {}, "free text.* 201 different"),
        ({"f": [1, 2, "3o"]}, {}, "line 4, column 'f': '3o'.*categorical"),
        ({"f": [1, 2, "tbd", "tbd", "tbd"]}, {}, "line 4, column 'f': 'tbd'"),
        ({"f": ["13/01/2024", "01/13/2024"]}, {}, "line 2.*day first, but '01/13/2024'"),
        ({"f": ["13/01/2024"]}, {"day_first": False}, "not a date with the month first"),
        ({"f": ["2024-02-01"] * 9 + ["2024-02-30"]}, {}, "line 11.*'2024-02-30' is not a date"),
        ({"f": [f"{day}/02/24" for day in range(22, 31)]}, {}, "'30/02/24' is not a date"),
        ({"f": [1]}, {"reading": 4}, "reading must be a whole number from 1 to 3"),
        ({"f": [1], "bid": ["NA"]}, {}, "'bid' is missing in every row"),
        ({"f": [1, 2], "bid": [0, -1]}, {}, "no value above 0"),
        ({"f": [1]}, {"scale": 0}, "scale must be a number"),
        ({"f": [1]}, {"features": ["BID"]}, "is the value"),
        ({"f": [1]}, {"buyer": "bid"}, "both the value and the buyer"),
        ({"f": [1]}, {"features": ["f", "F"]}, "twice"),
        ({"f": [1]}, {"features": ["f", ""]}, "features must name a column"),
        ({"f": [1]}, {"features": 3}, "must be a list of column names"),
        ({"f": [1]}, {"sheet": 1}, "sheet must be text"),
        ({"size": [1]}, {"categorical": ["siez"]}, "Did you mean 'size'"),
        ({"f": [1]}, {"features": [f"f{i}" for i in range(2000)]}, "limit is 1,999"),
        ({"f": range(2000)}, {"categorical": ["f"]}, "2,001 coordinates, and the limit is 2,000"),
    ],
)
def test_refusals(read, columns, options, message):
    rows = len(next(iter(columns.values())))
    with pytest.raises(InputError, match=message):
        read({"bid": [1] * rows} | columns, **options)


def test_too_many_buyers(read, monkeypatch):
    monkeypatch.setattr("omr_env.tables.table.MAX_BUYERS", 2)
    with pytest.raises(InputError, match="3 buyers, and the limit is 2"):
        read({"who": "abc", "bid": [1, 2, 3]})


def test_large_contexts_are_refused_before_they_are_allocated(read, monkeypatch):
    monkeypatch.setattr("omr_env.tables.cells.MAX_TABLE_BYTES", 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="would take 9,006,000 bytes"):
            read({"f": range(1500), "bid": [1] * 1500}, categorical=["f"])
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()
