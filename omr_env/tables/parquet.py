"""The cells of a Parquet file. It needs the `tables` extra."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import compress, islice
from typing import IO, Any

import numpy as np

from omr_env.errors import InputError
from omr_env.tables.binary import as_cell, as_cells, reading_as, require
from omr_env.tables.cells import Cell, Cells, Form, Roles, check_size, locate
from omr_env.tables.doubts import PREVIEW_ROWS, find_doubts, preview_rows

PARQUET = b"PAR1"
_SLICE = 2**16
_SMALL_SLICE = 64  # for text that cannot be read as a dictionary, and so has no known size
_SELDOM = 16  # bytes for each row, which repeated text does not take
_SHORT = 1000  # bytes of a dictionary's longest entry, which bounds a slice that is written out
_BUFFER = 2**20  # bytes; without one, a column of a whole row group is loaded at once
_PREVIEW_BYTES = 2**26  # of one column


def read_parquet(data: IO[bytes], roles: Roles, form: Form, *, source: str) -> Cells:
    require("pyarrow", source)
    with reading_as(source, "a Parquet file"):
        file = ParquetFile(data, source)
        names = file.stored_names(roles.wanted)
        for name, stored_name in zip(roles.wanted, names, strict=True):
            if (kind := file.schema.field(stored_name).type).num_fields:
                raise InputError(f"{source}: column {name!r} holds {kind}, not plain cells")
        file.check_size(set(names))
        columns: dict[str, Iterable[Cell]] = {}
        for name, stored_name in zip(roles.wanted, names, strict=True):
            column = _ArrowColumn(list(file.slices(stored_name)))
            is_binary = form.reading > 1 and "binary" in str(file.schema.field(stored_name).type)
            columns[name] = as_cells(list(column.stored())) if is_binary else column
        doubts = find_doubts(file.preview(), roles)
        categorical = file.categorical(roles.wanted)
    lines = np.arange(1, file.rows + 1, dtype=np.int64)
    return Cells(source, "row", lines, columns, doubts=doubts, categorical=categorical)


class ParquetFile:
    """Repeated text is read as a dictionary, since written out it can take a million times more."""

    def __init__(self, data: IO[bytes], source: str) -> None:
        from pyarrow import parquet

        plain = parquet.ParquetFile(data)
        self.schema, self.rows, self._source = plain.schema_arrow, plain.metadata.num_rows, source
        self._sizes: dict[str, int] = {}
        self._texts: set[str] = set()
        self._text_read = 0  # bytes
        self.by_prefix: set[str] = set()
        metadata = plain.metadata
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for index in range(group.num_columns):
                chunk, width = group.column(index), plain.schema.column(index).length
                name = chunk.path_in_schema  # repeated cells are stored in far under 8 bytes
                size = max(chunk.total_uncompressed_size, max(8, width) * group.num_rows)
                self._sizes[name] = self._sizes.get(name, 0) + size
                if chunk.physical_type == "BYTE_ARRAY":
                    self._texts.add(name)
                    if any(each.startswith("DELTA") for each in chunk.encodings):
                        self.by_prefix.add(name)
        as_dictionary = sorted((self._texts - self.by_prefix) & set(self.schema.names))
        self._groups = metadata.num_row_groups

        @cache
        def reader(rows: int, in_full: bool) -> Any:
            """One for each size of slice, since pyarrow applies the latest size to all slices."""
            return parquet.ParquetFile(
                data,
                metadata=metadata,
                read_dictionary=None if in_full else as_dictionary,
                buffer_size=_BUFFER,
                pre_buffer=False,
            )

        self._reader = reader

    def stored_names(self, wanted: Sequence[str]) -> list[str]:
        header = self.schema.names
        return [header[position] for position in locate(header, wanted, self._source)]

    def slices(self, name: str, rows: int = _SLICE) -> Iterator[Any]:
        rows = _SMALL_SLICE if name in self.by_prefix else rows
        file = self._reader(rows, self._is_smaller_in_full(name))
        for batch in file.iter_batches(rows, columns=[name], use_threads=False):
            yield batch.column(0)

    def _is_smaller_in_full(self, name: str) -> bool:
        """A dictionary of text that seldom repeats grows to five times its whole row group."""
        from pyarrow import compute

        if name not in self._texts - self.by_prefix or self._sizes[name] <= _SELDOM * self.rows:
            return False
        file = self._reader(1, False)
        for group in range(self._groups):
            for first in islice(file.iter_batches(1, [group], [name], use_threads=False), 1):
                if not hasattr(cells := first.column(0), "dictionary"):
                    return False
                if (compute.max(compute.binary_length(cells.dictionary)).as_py() or 0) > _SHORT:
                    return False
        return True

    def check_stated_size(self, names: set[str]) -> int:
        size = sum(self._sizes.get(name, 0) for name in names)
        check_size(f"{self._source}, unpacked,", size)
        return size

    def check_size(self, names: set[str]) -> None:
        self.check_stated_size(names)
        for name in sorted(names & self._texts):
            deque(self.measured_slices(name), maxlen=0)

    def measured_slices(self, name: str, rows: int = _SLICE) -> Iterator[Any]:
        """They are refused once the text of all columns that were read this way is too large."""
        for cells in self.slices(name, rows):
            self._text_read += _text_size(cells) if name in self._texts else 0
            check_size(f"the start of {self._source}, unpacked,", self._text_read)
            yield cells

    def preview(self) -> dict[str, Iterable[Cell]]:
        """A column that is large, nested or named twice is left out."""
        columns: dict[str, Iterable[Cell]] = {}
        for position, rows in preview_rows(self.schema.names).items():
            name = self.schema.names[position]
            is_plain = self.schema.names.count(name) == 1 and name not in self.by_prefix
            if is_plain and self._sizes.get(name, np.inf) <= _PREVIEW_BYTES:
                first = [each[:PREVIEW_ROWS] for each in islice(self.slices(name), 1)]
                columns[name] = _ArrowColumn(list(self.slices(name)) if rows is None else first)
        return columns

    def categorical(self, wanted: Sequence[str]) -> list[str]:
        """Those of the wanted columns whose stored type says so."""
        return list(compress(wanted, map(self._is_categorical, self.stored_names(wanted))))

    def _is_categorical(self, name: str) -> bool:
        described = (self.schema.pandas_metadata or {}).get("columns", ())
        by_pandas = (each["pandas_type"] for each in described if each["field_name"] == name)
        return "categorical" in by_pandas or hasattr(self.schema.field(name).type, "index_type")


def _text_size(cells: Any) -> int:
    from pyarrow import compute

    if not hasattr(cells, "dictionary"):
        return int(cells.nbytes)
    lengths = compute.binary_length(cells.dictionary).take(cells.indices)
    return int(compute.sum(lengths).as_py() or 0)


def with_used_entries(cells: Any) -> Any:
    """A slice's dictionary may be that of its whole row group."""
    used = cells.indices.dictionary_encode()
    return type(cells).from_arrays(used.indices, cells.dictionary.take(used.dictionary))


class _ArrowColumn:
    """Turns into Python objects a slice at a time."""

    def __init__(self, slices: Iterable[Any]) -> None:
        self._slices = slices

    def __iter__(self) -> Iterator[Cell]:
        return map(as_cell, self.stored())

    def stored(self) -> Iterator[object]:
        for cells in self._slices:
            if hasattr(cells, "dictionary"):  # each text is made once, however often it repeats
                used = with_used_entries(cells)
                entries = _plain(used.dictionary)
                yield from (None if i is None else entries[i] for i in used.indices.to_pylist())
            else:
                yield from _plain(cells)


def _plain(cells: Any) -> list[object]:
    import pyarrow as pa

    if pa.types.is_float32(cells.type):  # 149.95, not 149.9499969
        cells = cells.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_temporal(cells.type):
        cells = cells.cast(pa.string())
    return list(cells.to_pylist())
