"""A file past a limit is refused before it is loaded, and one at the limit is still read."""

import bz2
import gzip
import io
import zipfile
from itertools import islice

import pandas as pd
import pytest

from omr_env import InputError, read_table
from omr_env.tables.batches import read_batches
from omr_env.tables.cells import Form, Roles

ROWS = 3000


def zipped(frame):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("bids.csv", frame.to_csv(index=False))
    return out.getvalue()


FORMS = {
    "csv": lambda frame: b"Bids\n" + frame.to_csv(index=False, sep=";").encode(),
    "utf-16": lambda frame: frame.to_csv(index=False, quoting=1).encode("utf-16"),
    "gzip": lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
    "bz2": lambda frame: bz2.compress(frame.to_csv(index=False).encode()),
    "zip": zipped,
    "json": lambda frame: frame.to_json(orient="records", lines=True).encode(),
    "parquet": lambda frame: frame.to_parquet(),
}


@pytest.fixture
def read(tmp_path, monkeypatch):
    """With small batches, and a limit of 500 buyers."""
    small = {"batches._BLOCK": 1000, "parquet._SLICE": 100}
    limits = {"early_refusal.MAX_BUYERS": 500, "table.MAX_BUYERS": 500}
    for name, size in (small | limits | {"early_refusal._JUDGED_ROWS": 200}).items():
        monkeypatch.setattr(f"omr_env.tables.{name}", size)

    def read(columns, form="csv", **options):
        frame = pd.DataFrame({"who": "a", "bid": [7] * ROWS} | columns)
        (tmp_path / "t").write_bytes(FORMS[form](frame))
        return read_table(tmp_path / "t", value="bid", buyer="who", **options)

    return read


def numbered(prefix, different):
    return [f"{prefix}{row % different}" for row in range(ROWS)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"who": numbered("two\nlines", 501)}, {}, r"501 buyers in its first [56]\d\d rows"),
        ({"who": ["a", ""] * (ROWS // 2)}, {}, "buyers in its first"),
        ({"f": numbered("P", 201)}, {"features": "f"}, "free text or ids: it has 201 .* first"),
        ({"f": numbered("", 2100)}, {"features": "f", "categorical": "f"}, "at least 2,0"),
        ({"f": numbered("x", 150)}, {"features": "f"}, "start, at least .* contexts of 151"),
    ],
)
def test_a_file_past_a_limit_is_never_loaded(read, monkeypatch, form, columns, options, message):
    monkeypatch.setattr("omr_env.tables.table.read_cells", None)
    if "contexts" in message:
        monkeypatch.setattr("omr_env.tables.cells.MAX_TABLE_BYTES", 10**6)
    with pytest.raises(InputError, match=message):
        read(columns, form, **options)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"who": [" " * (row % 7) + each for row, each in enumerate(numbered("u", 500))]}, {}),
        ({"who": numbered("u", ROWS), "bid": [7, *["n/a"] * 5] * 500}, {}),
        ({"who": numbered("u", ROWS), "bid": [7, *["gone"] * 5] * 500}, {"missing": "Gone"}),
        ({"who": numbered("u", ROWS), "bid": [7, *["-1.00"] * 5] * 500}, {"missing": "-1"}),
        ({"who": numbered("u", ROWS), "lot": numbered("", 500)}, {"lot": "lot"}),
        ({"who": [x for i in range(500) for x in [f"u{i}"] * 5 + [f"u{i} Total"]]}, {}),
        ({"who": [x for i in range(1000) for x in [f"u{i % 500}"] * 2 + [""]]}, {}),
    ],
)
def test_rows_that_are_dropped_do_not_count_as_buyers(read, columns, options):
    if (size := next((n for n in (3, 6) if columns["who"][n - 1] in ("", "u0 Total")), 0)) > 0:
        columns = columns | {"bid": ([7] * (size - 1) + [7 * (size - 1)]) * (ROWS // size)}
    assert len(read(columns, **options).buyer_names) == 500


def test_a_stream_that_is_too_large_is_not_gone_through(tmp_path):
    (tmp_path / "t").write_bytes(
        gzip.compress(b"bid\n") + gzip.compress((b"1" * 63 + b"\n") * 2**15) * 1500
    )
    roles, form = Roles("bid"), Form(None, None, None, None, 3)
    with pytest.raises(InputError, match="judging by its start"):
        list(islice(read_batches(tmp_path / "t", roles, form), 100))


def test_numbers_and_times_do_not_count_as_categories(read):
    times = pd.date_range("2024-01-01", periods=ROWS)
    dotted = [f"{each.day}.{each.month}.{each:%y}" for each in times]
    features = {"fee": numbered("R ", ROWS), "t": times, "date": dotted}
    table = read(features | {"bid": numbered("R ", 9)}, features=list(features))
    assert table.coordinates == ("intercept", *features, "slack")
