"""Tables as other programs print them, and as people lay out a sheet."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from omr_env import InputError, read_table

FRAME = pd.DataFrame(
    {"who": ["Ann Lee", "Bob", "Ann Lee"], "item": ["red vase", "rug", "old oak chair"]}
).assign(bid=[10.5, 1200, 12.25])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", value="bid", buyer="who", **options)

    return read


def rounds(table):
    amounts = (table.exact_values * table.value_scale).round(6).tolist()
    return [table.buyer_names[each] for each in table.buyers], amounts


def as_bytes(book):
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


PRINTED = {
    "pandas": FRAME.to_string(),
    "pandas without its index": FRAME.to_string(index=False),
    "R": "      who     bid\n1 Ann Lee   10.50\n2     Bob 1200.00\n3 Ann Lee   12.25\n",
    "write.table": '"who" "bid"\n"1" "Ann Lee" 10.5\n"2" "Bob" 1200\n"3" "Ann Lee" 12.25\n',
    "sqlcmd": "who     bid\n------- ---\nAnn Lee 10.5\nBob     1200\nAnn Lee 12.25\n\n(3 rows)\n",
    "tabs": "who\t\tbid\nAnn Lee\t\t10.5\nBob\t\t1200\nAnn Lee        \t12.25\n",
    "quotation and line break": (
        'who\titem\tbid\nAnn Lee\t"Sun" print\t10.5\nBob\t"two\nlines"\t1200\nAnn Lee\tx\t12.25\n'
    ),
}


@pytest.mark.parametrize("program", PRINTED)
def test_printed_tables(read, program):
    assert rounds(read(PRINTED[program])) == (FRAME["who"].tolist(), FRAME["bid"].tolist())


def test_a_rows_number_is_not_part_of_its_buyer(read):
    assert rounds(read("  who bid\n1 Ann  10\n2 Ann  12\n")) == (["Ann", "Ann"], [10, 12])


def test_numpys_header(read):
    out = io.StringIO()
    np.savetxt(out, [[1, 10], [2, 12]], fmt="%d", header="who bid")
    assert rounds(read(out.getvalue())) == (["1", "2"], [10, 12])


def test_a_quoted_cell_that_is_split_into_rows_gets_a_warning(read):
    table = read('who,bid,note\na,10,"tall\nb,12,about 5"\n')
    assert rounds(table) == (["a", "b"], [10, 12])
    assert table.notes[0].startswith("Warning: A quote in line 2")


def test_a_header_of_two_rows_with_merged_names(read):
    book = openpyxl.Workbook()
    for row in ["who", "money"], [None, "bid", "tax"], ["a", 10, 1], ["b", 12, 2]:
        book.active.append(row)
    book.active.merge_cells("A1:A2")
    book.active.merge_cells("B1:C1")
    assert rounds(read(as_bytes(book))) == (["a", "b"], [10, 12])


@pytest.mark.parametrize(
    ("formats", "is_mixed"),
    [
        (['"$"#,##0.00', "[$¥-411]#,##0"], True),
        (['#,##0 "zł"', "#,##0 €"], True),
        (["[$€-407] #,##0", '#,##0.00 "EUR"'], False),
        (['_("$"* #,##0_)', "#,##0_€"], False),
    ],
)
def test_bids_that_are_formatted_in_several_currencies(read, formats, is_mixed):
    book = openpyxl.Workbook()
    book.active.append(["who", "bid", "fee"])
    for row, shown in enumerate(formats, 2):
        book.active.append(["a", row, 1])
        book.active.cell(row, 2).number_format = shown
        book.active.cell(row, 3).number_format = "£0"
    assert ("several currencies" in read(as_bytes(book)).notes[0]) == is_mixed


def test_feather_is_named_in_its_refusal(read):
    out = io.BytesIO()
    FRAME.to_feather(out)
    with pytest.raises(InputError, match="is a Feather or Arrow file"):
        read(out.getvalue())


def test_an_ordinary_start_does_not_hide_a_streams_size(read, monkeypatch):
    monkeypatch.setattr("omr_env.tables.archives._SAMPLE", 2**22)
    start = gzip.compress(np.random.default_rng(0).bytes(2**21), 1)
    # It holds 3.6 GB. The estimate varies with how far this Python's gzip reads ahead.
    with pytest.raises(InputError, match=r"judging by its start.* take [23](,\d{3}){3} bytes"):
        read(start + gzip.compress(b"1\n" * 2**20) * 1700)


@pytest.mark.parametrize(
    "times",
    [
        [
            f"2024-03-01T09:30:{each}Z"
            for each in ("00.999999998", "00.999999999", "01", "01.00000001")
        ],
        ["Nov-23", "Dec-23", "Jan-24", "Feb-24"],
        ["2024-03-01 09:00 SGT", "2024-03-01 08:00 WAT", "2024-03-01 07:30 UTC"],
        [
            "2024-07-01 12:00:00 Asia/Kolkata",
            "2024-07-01 09:00:00 Europe/Paris",
            "2024-07-01 07:30:00Z",
            "2024-07-01 04:00:00 America/New_York",
        ],
    ],
)
def test_times_are_sorted(read, times):
    rows = [f"a,{bid},{time}" for bid, time in enumerate(times, 1)]
    table = read("\n".join(["who,bid,t", *rows[::-1]]), sort_by="t")
    assert rounds(table)[1] == list(range(1, len(times) + 1))


def test_a_frames_nanoseconds_are_sorted():
    times = np.datetime64("2024-03-01", "ns") + np.array([2, 0, 1])
    columns = {"who": ["a"] * 3, "bid": [3, 1, 2], "t": times}
    for frame in pd.DataFrame(columns), pl.DataFrame(columns):
        assert rounds(read_table(frame, value="bid", buyer="who", sort_by="t"))[1] == [1, 2, 3]


def test_days_without_a_year_are_not_taken_for_years(read):
    with pytest.raises(InputError, match="sort_by needs a column of times"):
        read("who,bid,t\na,1,Nov-23\na,2,Nov-24\na,3,Dec-01\n", sort_by="t")


def test_dollar_signs_among_usd_get_a_warning(read):
    table = read("who,bid\na,$5\nb,USD 6\nc,US$7\n")
    assert rounds(table)[1] == [5, 6, 7]
    assert "were both taken to be US dollars" in table.notes[0]
    with pytest.raises(InputError, match="another currency"):
        read("who,bid\na,$5\nb,CAD 6\n")


def test_a_model_name_is_not_money(read):
    table = read("who,bid,model\na,R 5,Mark 2\nb,R 6,Mark 3\n", features=["model"])
    assert "model=Mark 2" in table.coordinates


def test_a_currency_with_thousandths_does_not_settle_the_decimal_mark(read):
    with pytest.raises(InputError, match=r"could be 1\.2 or 1200"):
        read("who;bid\na;1.200 TND\nb;2.500 TND\n")
