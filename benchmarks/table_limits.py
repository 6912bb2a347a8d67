"""How soon tables past a limit are refused: python benchmarks/table_limits.py [--large] [FORM ...]

It writes a log in each format to a temporary folder, runs `omr replay` on it with options that
exceed each limit, and prints the seconds and the peak memory of the whole command. For scale, it
also gives the ratio to the time that the standard library takes to read the log as a CSV file.

With --large, the log is just under the limit of 2 GiB as a CSV file, and the limit on buyers is
exceeded only in its last rows. Only four formats are then run. It
needs the `dev` extra, and Linux for peak memory.
"""

import argparse
import bz2
import csv
import gzip
import lzma
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections import deque
from pathlib import Path

import numpy as np
import polars as pl

MOST_SECONDS, MOST_MEGABYTES = 10, 1000
PATIENCE = 120  # seconds
BUYERS = 1_010_000
PIECE = 50_000  # rows
SHEET_ROWS = 2**20 - 1
LARGE_FORMS = "csv", "parquet", "csv.gz", "csv.bz2"
LIMITS = {
    "buyers": (["--buyer", "who"], "buyers in"),
    "free text": (["--features", "text"], "free text"),
    "coordinates": (["--features", "shop", "--categorical", "shop"], "the limit is 2,000"),
    "contexts": (["--features", "kind", "--categorical", "kind"], "contexts of"),
}


def log(rows):
    """The buyers' numbers pass a million in the last hundredth, and every buyer wins a lot."""
    lots = BUYERS * max(1, rows // (3 * BUYERS))
    for start in range(0, rows, PIECE):
        row = np.arange(start, min(rows, start + PIECE))
        numbers = {"who": row * BUYERS // rows, "text": row % 301, "shop": row % 2101}
        columns = {"lot": row * lots // rows, **numbers, "kind": row % 1009}
        cents = np.random.default_rng(start).integers(100, 10**6, len(row))
        frame = pl.DataFrame(columns | {"bid": cents / 100})
        yield frame.with_columns(pl.format(name[0] + "{}", name).alias(name) for name in numbers)


def as_csv(rows, **options):
    for number, piece in enumerate(log(rows)):
        yield piece.write_csv(include_header=not number, **options).encode()


def as_json_list(rows):
    for number, piece in enumerate(log(rows)):
        yield (b"," if number else b"[") + piece.write_json().encode()[1:-1]
    yield b"]"


def aligned(rows):
    for number, piece in enumerate(log(rows)):
        lines = piece.select(pl.concat_str(pl.all().cast(str).str.pad_start(10))).to_series()
        header = [] if number else ["".join(name.rjust(10) for name in piece.columns)]
        yield "\n".join([*header, *lines, ""]).encode()


def writing(pieces, opener=open, **options):
    def write(path, rows):
        with opener(path, "wb", **options) as file:
            file.writelines(pieces(rows))

    return write


def write_zip_of_gzip(path, rows):
    FORMS["csv.gz"](inner := path.with_name("inner.csv.gz"), rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(inner, inner.name)
    inner.unlink()


def write_workbook(path, rows):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for number, piece in enumerate(log(min(rows, SHEET_ROWS))):
        for row in [piece.columns] * (not number) + piece.rows():
            sheet.append(row)
    book.save(path)


FORMS = {
    "csv": writing(as_csv),
    "quoted.csv": writing(lambda rows: as_csv(rows, quote_style="always", line_terminator="\r\n")),
    "csv.gz": writing(as_csv, gzip.open, compresslevel=1),
    "csv.xz": writing(as_csv, lzma.open, preset=0),
    "csv.bz2": writing(as_csv, bz2.open, compresslevel=1),
    "csv.gz.zip": write_zip_of_gzip,
    "jsonl": writing(lambda rows: (piece.write_ndjson().encode() for piece in log(rows))),
    "json": writing(as_json_list),
    "aligned.txt": writing(aligned),
    "parquet": lambda path, rows: pl.concat(log(rows)).write_parquet(path),
    "xlsx": write_workbook,
}


def repeating(compress):
    """3 GB of text, as one compressed piece written many times."""
    return writing(lambda _: [compress(b"who,bid\n"), *[compress(b"ann,1.5\n" * 2**21)] * 180])


def write_repeated_text(path, _):
    import pyarrow as pa
    from pyarrow import parquet

    who = pa.DictionaryArray.from_arrays(np.zeros(120_000, np.int32), ["x" * 50_000])
    parquet.write_table(pa.table({"who": who, "bid": np.ones(len(who))}), path)


TOO_LARGE = {
    "3GB.gz": repeating(gzip.compress),
    "3GB.xz": repeating(lzma.compress),
    "3GB.bz2": repeating(bz2.compress),
    "6GB.parquet": write_repeated_text,
}


def written(folder, form, rows):
    """In another process, since a command's peak memory includes that of its parent."""
    if not (path := Path(folder, f"{rows}.{form}")).exists():
        writer = multiprocessing.get_context("spawn").Process(target=write, args=(form, path, rows))
        writer.start()
        writer.join()
    return path


def write(form, path, rows):
    (FORMS | TOO_LARGE)[form](path, rows)


def refusal(path, options):
    """The command's error, seconds and megabytes."""
    command = [sys.executable, "-m", "omr_scenarios", "replay", path, "--value", "bid", *options]
    start = time.perf_counter()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(["timeout", str(PATIENCE), *command], text=True, **pipes) as process:
        error = " ".join(process.stderr.read().split())
        usage = os.wait4(process.pid, 0)[2]
    return error, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def report(path, limit, options, expected, baseline):
    error, seconds, megabytes = refusal(path, options)
    verdict = "met" if seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES else "MISSED"
    if expected not in error:
        verdict = f"NOT REFUSED for this limit: {error[-200:]}"
    figures = f"{seconds:5.1f} s ({seconds / baseline:4.1f} times) {megabytes:5.0f} MB"
    print(f"{path.name.partition('.')[2]:12} {limit:20} {figures}  {verdict}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", metavar="FORM", help=", ".join(FORMS | TOO_LARGE))
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--folder", help="keep the files here, and reuse them")
    arguments = parser.parse_args()
    rows = 55_000_000 if arguments.large else 2_500_000
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or temporary
        with written(folder, "csv", rows).open(newline="") as file:
            start = time.perf_counter()
            deque(csv.reader(file), maxlen=0)
            baseline = time.perf_counter() - start
        print(f"The csv module reads the {rows:,} rows in {baseline:.1f} s.")
        for form in arguments.forms or (LARGE_FORMS if arguments.large else FORMS | TOO_LARGE):
            path = written(folder, form, rows)
            if form in TOO_LARGE:
                report(path, "unpacked size", ["--buyer", "who"], "unpacked", baseline)
                continue
            for limit, (options, expected) in LIMITS.items():
                report(path, limit, options, expected, baseline)
                report(path, f"{limit}, by lot", [*options, "--lot", "lot"], expected, baseline)


if __name__ == "__main__":
    main()
