"""Tables as other programs print them, and as people lay out a sheet."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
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
    with pytest.raises(InputError, match=r"judging by its start.* take 3,\d{3},\d{3},\d{3} bytes"):
        read(start + gzip.compress(b"1\n" * 2**20) * 1700)
