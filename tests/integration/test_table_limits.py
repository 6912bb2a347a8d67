"""A file past a limit is refused before it is loaded, and one at the limit is still read."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import threading
import uuid
import zipfile
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from omr_env import InputError, read_table
from omr_env.tables.cells import Form, Roles
from omr_env.tables.scan.batches import read_batches
from omr_env.tables.scan.index import Index
from omr_env.tables.scan.spans import Spans
from omr_scenarios.spec.table_market import TableMarket

ROWS = 1500


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def as_csv(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def as_workbook(frame, *, shared):
    """Excel keeps text in a list of its own. The other form has prefixes and no cell references."""
    pd.DataFrame().to_excel(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    strings, rows = {}, []
    for number, row in enumerate([frame.columns, *frame.to_numpy().tolist()], 1):
        cells = []
        for letter, cell in zip("ABCDEF", row, strict=False):
            text = f"<t>{cell}</t>".replace("&", "&amp;")
            if not isinstance(cell, str):
                kind, content = "n", f"<v>{cell}</v>"
            elif shared:
                kind, content = "s", f"<v>{strings.setdefault(text, len(strings))}</v>"
            else:
                kind, content = "inlineStr", f"<is>{text}</is>"
            place = f' r="{letter}{number}"' if shared else ""
            cells.append(f'<c{place} t="{kind}">{content}</c>')
        rows.append(f"<row>{''.join(cells)}</row>")
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{space}"><sheetData>{"".join(rows)}</sheetData></worksheet>'
    if not shared:
        sheet = re.sub("<(/?)", r"<\1x:", sheet).replace("xmlns=", "xmlns:x=")
    parts["xl/worksheets/sheet1.xml"] = sheet
    entries = "".join(f"<si>{each}</si>" for each in strings)
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{space}">{entries}</sst>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    return zipped(parts)


def by_prefix(frame):
    texts = frame.select_dtypes(exclude="number").columns
    encodings = dict.fromkeys(texts, "DELTA_BYTE_ARRAY")
    return frame.to_parquet(use_dictionary=False, column_encoding=encodings)


def with_nested_keys(frame):
    rows = [{"x": {"bid": ["}", {"who": 1}]}, **row} for row in frame.to_dict("records")]
    return json.dumps(rows, indent=1).encode()


FORMS = {
    "csv": lambda frame: b"Bids\n" + as_csv(frame, sep=";", decimal=",").rstrip(),
    "utf-16": lambda frame: (
        as_csv(frame, quoting=1, lineterminator="\r\n").decode().encode("utf-16")
    ),
    "gzip": lambda frame: gzip.compress(as_csv(frame)),
    "bz2": lambda frame: bz2.compress(as_csv(frame, sep="\t")),
    "xz in a zip": lambda frame: zipped({"bids.csv.xz": lzma.compress(as_csv(frame), preset=0)}),
    "json lines": lambda frame: b"# {\n" + frame.to_json(orient="records", lines=True).encode(),
    "json list": with_nested_keys,
    "aligned": lambda frame: frame.replace("", "NA").to_string().encode(),
    "parquet": lambda frame: frame.to_parquet(row_group_size=400),
    "parquet by prefix, in a gzip": lambda frame: gzip.compress(by_prefix(frame)),
    "xlsx": lambda frame: as_workbook(frame, shared=True),
    "xlsx with inline text": lambda frame: as_workbook(frame, shared=False),
}


@pytest.fixture
def change(monkeypatch):
    return lambda name, setting: monkeypatch.setattr(f"omr_env.tables.{name}", setting)


@pytest.fixture
def read(tmp_path, change):
    """In small batches. With `loaded=False`, an attempt to load the file is a TypeError."""
    from omr_env.tables.table import read_cells

    change("scan.spans.BLOCK", 2000)
    change("scan.refusal._JUDGED_ROWS", 200)
    change("scan.refusal._UNSCANNABLE", InputError)  # so that the scan's own faults show

    def read(content, most_buyers=500, *, loaded=True, **options):
        change("scan.refusal.MAX_BUYERS", most_buyers)
        change("table.MAX_BUYERS", most_buyers)
        change("table.read_cells", read_cells if loaded else None)
        (tmp_path / "t").write_bytes(content)
        return read_table(tmp_path / "t", **{"value": "bid", "buyer": "who"} | options)

    return read


def table(**columns):
    return pd.DataFrame({"who": "a", "bid": [7] * ROWS} | columns)


def numbered(prefix, different):
    return [f"{prefix}{row % different}" for row in range(ROWS)]


def assert_counted_exactly(read, content, buyers, **options):
    assert len(read(content, buyers, **options).buyer_names) == buyers
    with pytest.raises(InputError, match=f"{buyers:,} buyers in its first"):
        read(content, buyers - 1, loaded=False, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lot", [None, "lot"])
def test_the_buyers_are_counted_as_pandas_counts_them(read, form, lot):
    rng = np.random.default_rng(0)
    who = [f"Zoë&{number}" for number in rng.integers(0, 900, ROWS)]
    frame = table(who=who, bid=rng.integers(1, 50, ROWS) / 4, lot=rng.integers(0, 600, ROWS))
    kept = frame.loc[frame.groupby("lot").bid.idxmax()] if lot else frame
    assert_counted_exactly(read, FORMS[form](frame), kept.who.nunique(), lot=lot)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lot", [None, "lot"])
@pytest.mark.parametrize(
    ("entries", "categorical", "message"),
    [
        (numbered("P", 201), (), "free text or ids: it has at least 201 .* first"),
        (numbered("", 1100), "f", "at least 1,[01].. coordinates"),
        (numbered("x", 150), (), "start, at least .* contexts of 151"),
    ],
    ids=["categories", "coordinates", "contexts"],
)
def test_features_past_a_limit_are_never_loaded(
    read, change, form, lot, entries, categorical, message
):
    change("scan.refusal.MAX_DIM", 1000)
    if "contexts" in message:
        change("cells.MAX_TABLE_BYTES", 800_000)
    content = FORMS[form](table(f=entries, lot=range(ROWS)))
    with pytest.raises(InputError, match=message):
        read(content, loaded=False, features="f", categorical=categorical, lot=lot)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"who": [" " * (row % 7) + each for row, each in enumerate(numbered("u ", 500))]}, {}),
        (
            {"who": [["é", "e\u0301"][row % 3 % 2] + x for row, x in enumerate(numbered("", 500))]},
            {},
        ),
        ({"who": numbered('two\n"lines" ', 500)}, {}),
        ({"who": numbered("u", ROWS), "bid": [7, "n/a", "-"] * 500}, {}),
        (
            {"who": numbered("u", ROWS), "bid": [7, "gone", "E404"] * 500},
            {"missing": ["Gone", "e404"]},
        ),
        (
            {"who": numbered("u", ROWS), "bid": ["9.90", "-1.00", "99.0"] * 500},
            {"missing": ["-1", "99"]},
        ),
        (
            {
                "who": [x for i in range(500) for x in [f"u{i}"] * 2 + [f"u{i} Total"]],
                "bid": [7, 7, 14] * 500,
            },
            {},
        ),
        (
            {"who": [x for i in range(500) for x in [f"u{i}"] * 2 + [""]], "bid": [7, 7, 14] * 500},
            {},
        ),
    ],
)
def test_spellings_and_dropped_rows_add_no_buyers(read, columns, options):
    assert_counted_exactly(read, as_csv(table(**columns)), 500, **options)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("$999.50", "$1,200"),
        ("999,5 €", "1.200 €"),
        ("99,50", "120,-"),
        ("(900)", "5"),
        ("-900", "0.5"),
        ("900", "1e3"),
        ("Rs.900", "Rs.1000"),
        ("9.5e-01", "1.0e+00"),
        (".5", "2EUR"),
    ],
)
@pytest.mark.parametrize("form", ["csv", "json lines", "xlsx"])
def test_the_highest_bid_is_found_however_amounts_are_written(read, form, low, high):
    who = [f"u{row // 3 % 300}" if row % 3 == 1 else f"loser {row}" for row in range(ROWS)]
    frame = table(who=who, bid=[low, high, low] * 500, lot=np.arange(ROWS) // 3)
    assert_counted_exactly(read, FORMS[form](frame), 300, lot="lot")


def test_early_leaders_count_only_in_a_large_file(read, change):
    who = numbered("u", ROWS)[:750] + ["dealer"] * 750
    content = as_csv(table(who=who, bid=[1] * 750 + [2] * 750, lot=numbered("", 750)))
    assert read(content, lot="lot").buyer_names == ("dealer",)
    change("scan.refusal._JUDGED_BYTES", 4000)
    with pytest.raises(InputError, match="counting only the highest bid for each 'lot'"):
        read(content, lot="lot")


def test_lots_that_were_closed_to_save_memory_are_not_counted_again(read, change):
    change("scan.lots._OPEN_LOTS", 100)
    frame = table(who=numbered("u", ROWS), bid=[2] * 500 + [1] * 1000, lot=numbered("", 500))
    assert_counted_exactly(read, as_csv(frame), 500, lot="lot")


def test_rows_without_a_lot_are_lots_of_their_own(read):
    frame = table(who=numbered("u", 500), lot=["", "NA", "only"] * 500)
    assert_counted_exactly(read, as_csv(frame), 500, lot="lot")


@pytest.mark.parametrize("form", ["csv", "json lines", "parquet"])
def test_rows_without_a_buyer_are_buyers_of_their_own(read, form):
    with pytest.raises(InputError, match="buyers in its first"):
        read(FORMS[form](table(who=["a", None] * 750, bid=range(5, ROWS + 5))), loaded=False)


@pytest.mark.parametrize(
    ("header", "line", "options"),
    [
        ("note,who,bid", '"Sunrise print,u{},7', {}),
        ("note,who,bid", '5" disk, "u{}" , 7', {}),
        ("who,bid,note", "u{},7", {}),
        ("who,bid", "u{},7,,", {}),
        ("who§bid", "u{}§7", {"delimiter": "§"}),
        ("", "u{};7", {"header": False, "value": "2", "buyer": "1"}),
        ("who bid", '"Ann {}" 7 ', {}),
        ("who        bid", "Ann van {}    7", {}),
        ("who\t\tbid", "u{}\t7", {}),
    ],
)
def test_irregular_text_is_scanned_to_its_end(read, header, line, options):
    content = "\n".join([header, *(line.format(row // 3) for row in range(ROWS))]).encode()
    assert_counted_exactly(read, content, 500, **options)


def test_a_nested_key_is_scanned_and_a_key_with_unusual_escapes_is_left_alone(read):
    lines = "\n".join(f'{{"é": {{"id": {row // 3}}}, "bid": 7}}' for row in range(ROWS))
    assert_counted_exactly(read, lines.encode(), 500, buyer="é.id")
    assert len(read(lines.replace("é", "\\u00E9").encode(), buyer="é.id").buyer_names) == 500


def test_subtotals_do_not_count_towards_the_size_of_the_contexts(read, change):
    kinds = [x for i in range(500) for x in [f"k{i % 150}"] * 2 + [""]]
    content = as_csv(table(f=kinds, bid=[7, 7, 14] * 500))
    change("cells.MAX_TABLE_BYTES", 4 * 1000 * 151)
    assert read(content, features="f").contexts.shape == (1000, 151)


def test_the_coordinates_are_counted_as_the_full_reading_counts_them(read, change):
    features = {"size": range(ROWS), "few": numbered("", 3), "same": "x", "kind": ["a", ""] * 750}
    bids = range(5, ROWS + 5)
    content = as_csv(table(bid=bids, **features))
    change("scan.spans.BLOCK", len(content) * 9 // 10)
    change("scan.refusal.MAX_DIM", 6)
    assert read(content, features=list(features)).contexts.shape == (ROWS, 6)
    change("scan.refusal.MAX_DIM", 5)
    with pytest.raises(InputError, match="at least 6 coordinates"):
        read(content, loaded=False, features=list(features))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("plain_rows", [0, 49, 50, 51, 400])
def test_an_encoding_that_shows_late_does_not_turn_numbers_into_text(read, encoding, plain_rows):
    fees = ["5"] * plain_rows + [f"€{1 + row // 1000}\xa0{row % 1000:03}" for row in range(ROWS)]
    content = table(fee=fees[:ROWS]).to_csv(index=False).encode(encoding)
    assert read(content, features="fee").coordinates == ("intercept", "fee", "slack")


@pytest.mark.parametrize("is_above", [False, True])
@pytest.mark.parametrize("summaries", [{"Total": 30}, {"Count": 3}, {"Total": 30, "Average": 10}])
def test_subtotals_that_are_labelled_in_another_column_are_left_out(read, summaries, is_above):
    lines = ["order,who,bid,kind"]
    for order in range(400):
        bids = [f"o{order},u{order % 50},{bid},x" for bid in (7, 11, 12)]
        totals = [f"o{order} {word},,{amount},o{order}" for word, amount in summaries.items()]
        lines += totals + bids if is_above else bids + totals
    whole = read("\n".join(lines).encode(), 50, features="kind")
    assert (len(whole.values), len(whole.buyer_names)) == (1200, 50)


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_decimal_comma_that_shows_late_still_picks_the_highest_bid(read, decimal):
    who = [f"loser {row}" if row % 2 else f"u{row % 100}" for row in range(ROWS)]
    frame = table(who=who, bid=["9", "8"] * 250 + ["20", "10,5"] * 500, lot=np.arange(ROWS) // 2)
    assert_counted_exactly(read, as_csv(frame, sep=";"), 50, lot="lot", decimal=decimal)


def merged_lots(frame):
    with pd.ExcelWriter(out := io.BytesIO()) as writer:
        frame.set_index(["lot", "who"]).to_excel(writer)
    return out.getvalue()


@pytest.mark.parametrize(
    ("write", "columns", "options"),
    [
        (merged_lots, {}, {}),
        (as_csv, {"bid": 7, "when": range(ROWS, 0, -1)}, {"sort_by": "when"}),
        (as_csv, {"f": ["x", "a,\nb"] * 750}, {"features": "f"}),
        (lambda frame: frame.to_string().encode(), {"f": ["x", "x"] + ["x", ""] * 749}, {}),
        (as_csv, {"lot": [f"a{' ' * (1 + row % 2)}{row // 2}" for row in range(ROWS)]}, {}),
    ],
    ids=["merged", "tied", "lines", "aligned", "spelt twice"],
)
def test_a_losing_bid_is_not_taken_for_a_winner(read, write, columns, options):
    who = [x for row in range(750) for x in (f"loser{row}", "winner")]
    frame = table(who=who, bid=[1, 2.5] * 750, lot=np.arange(ROWS) // 2).assign(**columns)
    assert read(write(frame), 1, lot="lot", **options).buyer_names == ("winner",)


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([uuid.uuid5(uuid.NAMESPACE_OID, x).bytes for x in numbered("", 500)], pa.uuid()),
        pa.array(numbered("a\0", 500)),
        pa.array(np.arange(ROWS) % 500 / 2),
        pa.array(numbered("long" * 20, 500)),
    ],
    ids=["uuid", "zero bytes", "floats", "long"],
)
def test_parquet_types_of_ids(read, ids):
    pq.write_table(pa.table({"who": ids, "bid": [7] * ROWS}), out := io.BytesIO())
    assert_counted_exactly(read, out.getvalue(), 500)


def test_parquet_bids_that_are_null_or_listed_as_missing_add_no_buyers(read):
    frame = table(who=numbered("u", ROWS), bid=pd.array([7, None, -1] * 500))
    assert_counted_exactly(read, frame.to_parquet(), 500, missing="-1")


def test_long_repeated_parquet_text_is_measured_without_being_written_out(read, change):
    codes = np.append([1] * 5, np.zeros(200_000, np.int32))
    who = pa.DictionaryArray.from_arrays(codes, ["x" * 8_000_000, "a"])
    content = pa.table({"who": who, "bid": np.ones(len(who))})
    pq.write_table(content, out := io.BytesIO(), store_schema=False)
    change("scan.spans.BLOCK", 2**16)
    with pytest.raises(InputError, match=r"unpacked.* the limit is 2,147,483,648"):
        read(out.getvalue(), loaded=False)


def test_a_key_with_a_slash_as_pandas_writes_it(read):
    frame = table(who=numbered("u", 500)).rename(columns={"bid": "EUR/kg"})
    assert_counted_exactly(read, FORMS["json lines"](frame), 500, value="EUR/kg")


def test_a_stream_that_is_too_large_is_not_gone_through(tmp_path):
    (tmp_path / "t").write_bytes(
        gzip.compress(b"bid\n") + gzip.compress((b"1" * 63 + b"\n") * 2**15) * 1500
    )
    with pytest.raises(InputError, match="judging by its start"):
        list(
            islice(read_batches(tmp_path / "t", Roles("bid"), Form(None, None, None, None, 3)), 10)
        )


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_numbers_and_times_do_not_count_as_categories(read, change, form):
    change("scan.refusal.MAX_DIM", 10)
    times = pd.date_range("2024-01-01", periods=ROWS)
    dotted = [f"{each.day}.{each.month}.{each:%y}" for each in times]
    features = {"fee": numbered("R ", ROWS), "t": times, "date": dotted}
    features["day"] = pd.Categorical(times.astype(str))
    content = FORMS[form](table(bid=numbered("R ", 9), **features))
    assert read(content, features=list(features)).coordinates == ("intercept", *features, "slack")


def test_numbers_that_are_stored_as_categories_count_as_such(read, change):
    change("scan.refusal.MAX_DIM", 1000)
    with pytest.raises(InputError, match=r"at least 1,\d+ coordinates"):
        read(table(f=pd.Categorical(range(ROWS))).to_parquet(), loaded=False, features="f")


def test_a_refusal_leaves_no_thread_behind(read):
    before = threading.enumerate()
    with pytest.raises(InputError, match="buyers in its first"):
        read(as_csv(table(who=numbered("u", ROWS))))
    assert threading.enumerate() == before


def test_the_index_numbers_keys_as_pandas_does():
    keys = Spans.of(np.random.default_rng(0).integers(0, 5000, 20_000).tolist()).fingerprints()
    index = Index()
    numbers = [index.number(part)[0] for part in np.split(keys, [0, 1, 50, 3000])]
    expected, different = pd.factorize(keys)
    assert np.array_equal(np.concatenate(numbers), expected)
    assert np.array_equal(index.keys, different)


def test_a_large_file_is_remembered_until_it_is_replaced(tmp_path, monkeypatch):
    readings = []

    def counting(*arguments, **options):
        readings.append(options)
        return read_table(*arguments, **options)

    monkeypatch.setattr("omr_scenarios.spec.table_market._HASHED_BYTES", 0)
    monkeypatch.setattr("omr_scenarios.spec.table_market.read_table", counting)
    for bid in 5, 7:
        (tmp_path / "new").write_text(f"bid\n{bid}\n")
        os.utime(tmp_path / "new", (0, 0))
        path = (tmp_path / "new").replace(tmp_path / "bids.csv")
        scales = [TableMarket(path=path, value="bid", reading=3).table.value_scale for _ in "ab"]
        assert scales == [bid, bid]
    assert len(readings) == 2
