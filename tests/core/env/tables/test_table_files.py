"""Each way to save a table gives the clean file's result, or a message that names the cause."""

import bz2
import csv
import dataclasses
import gzip
import io
import json
import lzma
import sys
import tracemalloc
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from omr_env.errors import InputError
from omr_env.tables import read_table
from omr_env.tables.text import decode_text

HEADER = ["buyer", "item", "weight", "bid"]
ROWS = [
    ["José", "Café table", 1.5, 1250.5],
    ["Zoë", "Lamp, tall", 0.25, 80],
    ["1007", "Café table", -2.75, 2400],
    ["José", "Rug", None, 19.99],
    ["Ann", "Lamp, tall", 1.125, 45.25],
    ["Zoë", "Rug", 1400, 310],
]
OPTIONS = {"value": "bid", "buyer": "buyer", "features": ["item", "weight"]}


def as_csv(number=str, bid=None, header=HEADER, **dialect):
    out = io.StringIO()
    rows = [[a, b, "" if c is None else number(c), (bid or number)(d)] for a, b, c, d in ROWS]
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return out.getvalue()


def grouped(gap, mark):
    return lambda number: f"{number:,}".translate(str.maketrans(",.", gap + mark))


def as_xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def as_parquet(**changed):
    out = io.BytesIO()
    columns = dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True))
    pq.write_table(pa.table(columns | changed), out)
    return out.getvalue()


def with_wrong_dimensions(workbook):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(out, "w") as new:
        assert b"A1:D7" in old.read("xl/worksheets/sheet1.xml")
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:D7", b"A1:D2"))
    return out.getvalue()


def as_zip(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def with_total_beside(row, *, left=False):
    rows = [HEADER, *ROWS]
    total = {row: ["Total", 4105.74]}
    if left:
        return [[*total.get(n, [None] * 2), None, *each] for n, each in enumerate(rows)]
    rows.append([None] * 4)
    return [[*each, None, *total[n]] if n == row else each for n, each in enumerate(rows)]


def as_aligned(pattern):
    rows = [HEADER, *(["" if cell is None else cell for cell in row] for row in ROWS)]
    return "".join(pattern.format(*row) + "\n" for row in rows)


RECORDS = [{k: v for k, v in zip(HEADER, row, strict=True) if v is not None} for row in ROWS]
CLEAN = as_csv()
BIDS = [row[3] for row in ROWS]
EUROPEAN = as_csv(grouped(".", ","), lambda n: grouped(".", ",")(n) + " €", delimiter=";")
FORMS = {
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 mark": CLEAN.encode("utf-16"),
    "UTF-16 big-endian mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 little-endian": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "split accents": CLEAN.replace("é", "e\u0301", 2),
    "CRLF": as_csv(lineterminator="\r\n"),
    "CR": as_csv(lineterminator="\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": as_csv(delimiter=";"),
    "tabs": as_csv(delimiter="\t"),
    "bars": as_csv(delimiter="|"),
    "sep line": "sep=;\n" + as_csv(delimiter=";"),
    "decimal commas": as_csv(lambda n: str(n).replace(".", ","), delimiter=";"),
    "quoted decimal commas": as_csv(lambda n: str(n).replace(".", ",")),
    "quoted numbers": as_csv(quoting=csv.QUOTE_ALL),
    "thousands commas": as_csv(grouped(",", ".")),
    "thousands points": as_csv(grouped(".", ","), delimiter=";"),
    "thousands spaces": as_csv(grouped("\u202f", ","), delimiter=";"),
    "thousands apostrophes": as_csv(grouped("'", ".")),
    "exponents": as_csv(lambda n: f"{n:E}"),
    "dollars": as_csv(bid=lambda n: f"${n:,.2f}"),
    "European Excel": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "stray spaces": as_csv(lambda n: f" {n}\xa0").replace("Rug", " Rug ", 1),
    "spaces round quotes": as_csv(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "header case": as_csv(header=["Buyer", " ITEM ", "Weight", "BID"]),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "title": "Bids, spring sale\nExported on Monday\n\n" + CLEAN,
    "title that is a column's name": "Bid,,,\n" + CLEAN,
    "delimiter ends each line": CLEAN.replace("\n", ",\n"),
    "delimiter ends each row": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "line break in a cell": CLEAN.replace("Lamp, tall", "Lamp,\ntall"),
    "header repeated": CLEAN.replace("Ann", "buyer,item,weight,bid\nAnn"),
    "footer": CLEAN + "Total,,,4105.74\nAverage,,,684.29\nEnd of report\n",
    "JSON Lines": "".join(json.dumps(each | {"tags": [1]}) + "\n\n" for each in RECORDS),
    "JSON Lines with comments": "# bids\n" + "\n// more\n".join(map(json.dumps, RECORDS)),
    "a JSON list": json.dumps(RECORDS, indent=2),
    "aligned left": as_aligned("{:7}{:12}{:<8}{}"),
    "aligned right, under a title": "Spring sale\n" + as_aligned("{:>6} {:>11} {:>7} {:>7}"),
    "aligned, with a rule": as_aligned("{:7}{:12}{:<8}{}").replace("\n", "\n----- ---\n", 1),
    "single spaces": as_csv(delimiter=" ").replace("  ", " NA "),
    "NA": CLEAN.replace(",,", ",NA,"),
    "xlsx": as_xlsx(bids=[HEADER, *ROWS]),
    "xlsx with a cover and a title": as_xlsx(cover=[["Hi"]], bids=[["Sale"], [], HEADER, *ROWS]),
    "xlsx of text": as_xlsx(bids=list(csv.reader(io.StringIO(EUROPEAN), delimiter=";"))),
    "xlsx with wrong dimensions": with_wrong_dimensions(as_xlsx(bids=[HEADER, *ROWS])),
    "xlsx with a total by the header": as_xlsx(bids=with_total_beside(0)),
    "xlsx with a total by a row": as_xlsx(bids=with_total_beside(5)),
    "xlsx with a total off its corner": as_xlsx(bids=with_total_beside(7)),
    "xlsx with escapes": as_xlsx(
        bids=[[*HEADER[:3], "bid_x000D_"], ["José_x000D_\n", *ROWS[0][1:]], *ROWS[1:]]
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two parts": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "bz2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(as_parquet()),
    "zip": as_zip({"export": CLEAN}),
    "zip from a Mac": as_zip(
        {"a/": "", "a/b.csv": CLEAN, "__MACOSX/a/._b.csv": "", "READ.txt": ""}
    ),
    "zip of a workbook": as_zip({"bids.xlsx": as_xlsx(bids=[HEADER, *ROWS])}),
    "a long cell elsewhere": CLEAN.replace("\n", ",\n").replace(",\n", f",{'x' * 140_000}\n", 3),
    "Parquet text as bytes": as_parquet(buyer=[row[0].encode() for row in ROWS]),
    "Parquet": as_parquet(),
    "Parquet float32": as_parquet(bid=pa.array(BIDS, pa.float32())),
    "Parquet decimals": as_parquet(bid=[Decimal(str(bid)) for bid in BIDS]),
    "Parquet NaN": as_parquet(weight=[row[2] or np.nan for row in ROWS]),
    "Parquet dictionary": as_parquet(item=pa.array([row[1] for row in ROWS]).dictionary_encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "bids"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **OPTIONS | options)

    return read


def assert_same(table, clean):
    for name in ("contexts", "values", "value_scale", "buyers", "buyer_names", "coordinates"):
        np.testing.assert_array_equal(getattr(table, name), getattr(clean, name), err_msg=name)


def test_the_clean_file(read):
    table = read(CLEAN)
    assert table.value_scale == 2400
    np.testing.assert_array_equal(table.values, np.float32(np.array(BIDS) / 2400))
    assert table.buyers.tolist() == [0, 1, 2, 0, 3, 1]
    assert table.buyer_names == ("José", "Zoë", "1007", "Ann")
    items = ("item=Café table", "item=Lamp, tall", "item=Rug")
    assert table.coordinates == ("intercept", *items, "weight", "slack")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read, form):
    assert_same(read(FORMS[form]), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        (CLEAN.encode("utf-16"), {"encoding": "cp1252"}),
        (as_csv(delimiter=":"), {"delimiter": ":"}),
        (as_csv(delimiter=" ").replace("  ", "  NA  "), {"delimiter": " "}),
        (as_csv(delimiter="\t"), {"delimiter": "tab"}),
        (as_xlsx(may=[HEADER, ROWS[0]], june=[HEADER, *ROWS]), {"sheet": "June"}),
        (CLEAN + "Bo,Rug,1,Unsold\nCy,Rug,2, UNSOLD\n", {"missing": ["unsold"]}),
        (CLEAN.replace(",,", ",-999,") + "Bo,Rug,1,no bid\n", {"missing": ["No bid", -999]}),
        (CLEAN.replace(",,", ",-999.00,") + "Bo,Rug,1,-9.99e2\n", {"missing": ["-999"]}),
    ],
    ids=lambda item: str(item) if isinstance(item, dict) else "",
)
def test_options_settle_the_form(read, content, options):
    assert_same(read(content, **options), read(CLEAN))


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("Windows-1252", "read as Windows-1252"),
        ("title", "header is on line 4"),
        ("empty rows", "Skipped 21 empty rows"),
        ("header repeated", "Skipped 1 repeat of the header"),
        ("footer", "Skipped line 8, a summary marked 'Total'"),
        ("footer", "1 row had fewer cells than the header (first on line 10)"),
        ("xlsx with a cover and a title", "row 3 of sheet 'bids'"),
    ],
)
def test_what_was_skipped_or_assumed_is_said(read, form, note):
    assert note in " ".join(read(FORMS[form]).notes)


@pytest.mark.parametrize(
    "content",
    [
        *(FORMS[form].partition("\n")[2] for form in ("tabs", "decimal commas", "dollars")),
        as_xlsx(bids=ROWS),
    ],
    ids=["tabs", "decimal commas", "commas", "xlsx"],
)
def test_a_file_without_a_header(read, content):
    table, clean = read(content, header=False, value=4, buyer="1", features=[2, 3]), read(CLEAN)
    assert_same(dataclasses.replace(table, coordinates=clean.coordinates), clean)


@pytest.mark.parametrize(
    "content",
    ["0,70\n1,6\n0,9\n", as_xlsx(s=[["a", 70], ["b", 6], ["c", 9]])],
    ids=["text", "xlsx"],
)
@pytest.mark.parametrize("value", ["70", "6"])
def test_a_row_of_data_is_not_taken_for_the_header(read, content, value):
    alone = {"value": value, "buyer": None, "features": None}
    with pytest.raises(InputError, match=r"looks like data.*--no-header"):
        read(content, **alone)
    assert read(content, **alone, header=True).value_scale == 9


@pytest.mark.parametrize("header", ["0,1", "2023,2024", "size,70"])
def test_numbers_can_name_columns(read, header):
    table = read(f"{header}\n5,2\n6,4\n", value=header.split(",")[1], buyer=None, features=None)
    assert table.values.tolist() == [0.5, 1]


def test_a_row_that_counts_the_columns_is_kept_without_a_header(read):
    table = read("1,2\n3,4\n", header=False, value=2, buyer=None, features=None)
    assert table.values.tolist() == [0.5, 1]


def test_a_total_to_the_left_does_not_hide_its_row(read):
    rows = [[None, None, None, "bid"], [None, None, None, 1], ["Total", 3, None, 2]]
    assert read(as_xlsx(bids=rows), buyer=None, features=None).values.tolist() == [0.5, 1]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "items", [['"', "cup", '"'], ['"Blue" jug', "cup", "mug"], ['"9 inch', "cup", 'mug 3"']]
)
def test_stray_quotes_swallow_no_row(read, delimiter, items):
    rows = [["item", "bid"], *([item, f"{2**n}"] for n, item in enumerate(items))]
    table = read("\n".join(map(delimiter.join, rows)), buyer=None, features=["item"])
    assert table.values.tolist() == [0.25, 0.5, 1]
    assert table.coordinates[1] == f"item={items[0]}"
    assert "A quote in line 2 does not enclose a cell" in " ".join(table.notes)


def test_nested_json_keys_go_by_their_path(read):
    text = '{"a": {"id": 7}, "bid": 1.125}\n{"a": {"id": "7"}, "bid": "2.25"}\n'
    table = read(text, buyer="a.id", features=None)
    assert (table.values.tolist(), table.buyer_names) == ([0.5, 1], ("7",))


def test_aligned_names_and_numbers_may_hold_spaces(read):
    text = "    unit price   top bid\n0   5           1 000 kr\n1   6           2 000 kr\n"
    table = read(text, value="top bid", buyer="unit price", features=None)
    assert (table.value_scale, table.buyer_names) == (2000, ("5", "6"))


def test_merged_cells_hold_for_their_rows_and_hidden_rows_are_noted(read):
    book = openpyxl.Workbook()
    for row in HEADER, ["Ann", "Rug", 1, 1], [None, "Cup", 2, 2], [None] * 4, ["Bo", "Cup", 3, 4]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.row_dimensions[5].hidden = True
    book.save(out := io.BytesIO())
    table = read(out.getvalue())
    assert (table.buyers.tolist(), table.buyer_names) == ([0, 0, 1], ("Ann", "Bo"))
    assert "Read 1 hidden row like any other (first in row 5)" in " ".join(table.notes)
    assert read(out.getvalue(), reading=2).buyers.tolist() == [0, 1, 2]


def test_text_inside_quotes_is_kept(read):
    text = 'buyer,bid\n"12"" ,x" ,1\n"12"",x",2\n"a"" \nb",3\n5" ,4\n'
    assert read(text, features=None).buyer_names == ('12" ,x', '12",x', 'a" b', '5"')


@pytest.mark.parametrize(
    "ids",
    [[n.to_bytes(4, "little") for n in (1, 256, 65536, 0)], [b" a", b"a ", b"a", b"NA"]],
    ids=["numbers", "spaces"],
)
@pytest.mark.parametrize("as_dictionary", [False, True])
def test_binary_ids_stay_apart(read, ids, as_dictionary):
    column = pa.array([ids[i] for i in (0, 1, 2, 0, 3, 1)])
    table = read(as_parquet(buyer=column.dictionary_encode() if as_dictionary else column))
    np.testing.assert_array_equal(table.buyers, read(CLEAN).buyers)


def test_the_csv_modules_limit_is_put_back(read):
    before = csv.field_size_limit()
    read(FORMS["a long cell elsewhere"])
    assert csv.field_size_limit() == before


@pytest.mark.parametrize("gap", [0, 10])
def test_a_buyer_called_sum_is_not_a_total(read, gap):
    table = read("buyer,bid\nSum,3\n" + "Ann,1\n" * gap + "Sum,4\n", features=None)
    assert len(table.values) == gap + 2


def test_one_column_keeps_its_commas(read):
    table = read("bid\n1,5\n3\n", buyer=None, features=None)
    assert table.values.tolist() == [0.5, 1]


def test_a_long_file_keeps_every_row_in_order(read):
    bids = np.random.default_rng(0).integers(1, 1025, 5000)
    text = "n,bid\n" + "".join(f"{n},{bid}\n" for n, bid in enumerate(bids))
    table = read(text, buyer="n", features=None, scale=1024)
    np.testing.assert_array_equal(table.values * 1024, bids)
    np.testing.assert_array_equal(table.buyers, np.arange(5000))


TWO_SHEETS = as_xlsx(may=[HEADER, *ROWS], june=[HEADER, *ROWS])
REFUSALS = [
    ("", {}, "is empty"),
    ("buyer,item,weight,bid\n", {}, "no rows below its header"),
    (CLEAN.partition("\n")[2], {}, "needs a header row"),
    (CLEAN, {"value": "bids"}, "unknown column 'bids'. Did you mean 'bid'"),
    (FORMS["semicolons"], {"value": "bdi", "buyer": None, "features": None}, "mean 'bid'"),
    (FORMS["title"], {"value": "bdi", "buyer": None, "features": None}, "mean 'bid'"),
    (as_csv(delimiter=":"), {}, "option delimiter"),
    (as_csv(delimiter=" "), {"delimiter": " "}, "line 5: 3 cells.*write a missing cell as NA"),
    (as_csv(delimiter=" "), {}, "line 5: 3 cells between spaces"),
    (FORMS["JSON Lines"] + "{oops\n", {}, "line 13: this is not JSON"),
    (FORMS["JSON Lines"] + "[1]\n", {}, "line 13: .1. is not a JSON object"),
    (CLEAN + 'Al,"Rug,1,5\nBo,Rug,2,6\nCy,12",3,7\n', {}, "line 8: a quote opens .* to line 10"),
    (CLEAN.replace("weight", "bid"), {}, "columns 3 and 4 are both called 'bid'"),
    (CLEAN.replace("1250.5", "1,250.5"), {}, "line 2: 5 cells, but the header has 4"),
    ("bid,note\n5,\n1,250,\n", {"buyer": None, "features": None}, "line 3: 3 cells"),
    (CLEAN.replace("Rug", '"Rug', 1), {}, "line 5: a quoted cell does not end"),
    ("Sale\n\n" + CLEAN.replace(", tall", "\ntall").replace("310", "x"), {}, "line 11, column"),
    (CLEAN.encode().replace(b"Ann", b"\xc4nn"), {}, "line 6: byte 0xC4 is not UTF-8"),
    (CLEAN.replace("Ann", "A\0n"), {}, "line 6: a zero byte"),
    (CLEAN, {"encoding": "klingon"}, "encoding must name a text encoding"),
    (CLEAN, {"delimiter": ";;"}, "delimiter must be one character"),
    (CLEAN, {"sheet": "may"}, "option sheet does not apply"),
    (gzip.compress(CLEAN.encode())[:-9], {}, "cannot be read as gzip"),
    (as_zip({"a.csv": CLEAN, "b.csv": CLEAN}), {}, "must hold one table, and holds 'a.csv', 'b"),
    (CLEAN + "Bo,Rug,1,Unsold\n", {}, "line 8.*'Unsold'.*--missing"),
    (CLEAN, {"header": False}, "columns go by their numbers"),
    (as_parquet(), {"header": False}, "option header does not apply"),
    (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "xls workbook"),
    (TWO_SHEETS, {}, "'may', 'june' all have these columns. Set the option sheet"),
    (TWO_SHEETS, {"sheet": "jun"}, "Did you mean 'june'"),
    (TWO_SHEETS[:500], {}, "cannot be read as an xlsx workbook"),
    (as_xlsx(bids=[[], HEADER, [], [*ROWS[0][:3], "#REF!"]]), {}, "row 4, column 'bid': '#REF!'"),
    (b"PAR1 damaged PAR1", {}, "cannot be read as a Parquet file"),
    (as_parquet(), {"value": "bids"}, "Did you mean 'bid'"),
    (as_parquet(item=[[1]] * 6), {}, "column 'item' holds list"),
    (as_parquet(bid=[1, 2, np.inf, 4, 5, 6]), {}, "row 3, column 'bid': 'inf'"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "bids.csv").write_text("bid\n1\n")
    with pytest.raises(InputError, match=r"Did you mean 'bids\.csv'"):
        read_table(tmp_path / "bid.csv", value="bid")
    with pytest.raises(InputError, match="cannot read"):
        read_table(tmp_path / "nowhere" / "bids.csv", value="bid")
    with pytest.raises(InputError, match="is not a file"):
        read_table(tmp_path, value="bid")


@pytest.mark.parametrize(("form", "module"), [("xlsx", "openpyxl"), ("Parquet", "pyarrow")])
def test_a_missing_extra_gets_its_install_command(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "\.\[tables\]"'):
        read(FORMS[form])


def test_the_size_limit_holds_for_files_and_what_they_unpack_to(read, monkeypatch):
    monkeypatch.setattr("omr_env.tables.cells.MAX_TABLE_BYTES", 10_000)
    with pytest.raises(InputError, match=r"reading .* the limit is 10,000"):
        read(CLEAN * 100)
    many = {name: [cell] * 1000 for name, cell in zip(HEADER, ROWS[0], strict=True)}
    long = (CLEAN * 100).encode()
    streams = [module.compress(long) for module in (gzip, bz2, lzma)]
    for packed in FORMS["xlsx"], as_parquet(**many), as_zip({"a.csv": long}), *streams:
        with pytest.raises(InputError, match=r"unpacked.* the limit is 10,000"):
            read(packed)


def test_repeated_parquet_text_counts_at_its_full_size(read):
    item = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 50_000])
    for store_schema in True, False:
        table, out = pa.table({"item": item, "bid": np.ones(len(item))}), io.BytesIO()
        pq.write_table(table, out, store_schema=store_schema)
        with pytest.raises(InputError, match=r"unpacked.* the limit is 2,147,483,648"):
            read(out.getvalue(), buyer=None, features=["item"])


def test_a_stream_past_the_limit_is_not_kept_in_memory(read, monkeypatch):
    monkeypatch.setattr("omr_env.tables.archives._SAMPLE", 2**20)
    packed = gzip.compress(b"1\n" * 2**20) * 2200  # gzip reads further ahead from Python 3.12
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="judging by its start"):
            read(packed)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
    monkeypatch.setattr("omr_env.tables.archives._SAMPLE", 10)
    assert_same(read(FORMS["gzip"]), read(CLEAN))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decode_text(encoding):
    data = '# Café, 5 €\r\nname = "Zoë"\r\n'.encode(encoding)
    assert decode_text(data, source="a.toml") == '# Café, 5 €\nname = "Zoë"\n'
