"""The wanted columns of a Parquet file, a few rows at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from omr_env.arrays import Doubles
from omr_env.tables.binary import as_cells
from omr_env.tables.parquet import ParquetFile, with_used_entries
from omr_env.tables.scan import spans
from omr_env.tables.scan.spans import Batch, Spans, as_text

_LONGEST_CELL = 256  # bytes that are kept of a cell whose size the file does not state


def parquet_batches(data: IO[bytes], wanted: Sequence[str], source: str) -> Iterator[Batch]:
    file = ParquetFile(data, source)
    names = file.stored_names(wanted)
    if (size := file.check_stated_size(set(names))) <= spans.BLOCK:
        return
    typed = file.categorical(wanted)
    step, done = max(1, spans.BLOCK * file.rows // size), 0
    for columns in zip(*(_even_slices(file, name, step) for name in names), strict=True):
        done += len(columns[0])
        share, amounts = done / file.rows, _as_amounts(columns[0])
        yield Batch(partial(_as_spans, columns), int(size * share), share, typed, amounts)


def _even_slices(file: ParquetFile, name: str, rows: int) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import compute

    held, count = [], 0
    for cells in file.measured_slices(name, rows):
        cells = getattr(cells, "storage", cells)  # of a type such as UUID
        if hasattr(cells, "dictionary"):
            cells = with_used_entries(cells)
        elif name in file.by_prefix and cells.nbytes > _LONGEST_CELL * len(cells):
            cut = compute.binary_slice(cells.cast(pa.large_binary()), 0, _LONGEST_CELL)
            cells = cut.cast(cells.type, safe=False)
        held.append(cells)
        count += len(cells)
        while count >= rows:
            joined = pa.chunked_array(held)
            yield joined[:rows]
            held, count = [each for each in joined[rows:].chunks if len(each)], count - rows
    if count:
        yield pa.chunked_array(held)


def _as_amounts(cells: Any) -> Doubles | None:
    import pyarrow as pa

    if not (pa.types.is_integer(cells.type) or pa.types.is_float64(cells.type)):
        return None
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), np.float64)


def _as_spans(columns: Sequence[Any], position: int) -> Spans:
    """Each different entry is written as text once."""
    import pyarrow as pa

    chunks = columns[position].chunks
    cells = (pa.concat_arrays(chunks) if chunks[1:] else chunks[0]).dictionary_encode()
    entries, is_binary = cells.dictionary, "binary" in str(cells.type)
    if not is_binary:
        entries = entries.cast(pa.large_string())
    entries = entries.cast(pa.large_binary())
    _, offsets, text = entries.buffers()
    edges = np.frombuffer(offsets, np.int64)[entries.offset :][: len(entries) + 1]
    codes = cells.indices.cast(pa.int64()).fill_null(len(entries)).to_numpy()
    ends = edges[np.minimum(codes + 1, len(entries))]
    return Spans(bytes(text or b""), edges[codes], ends, as_cells if is_binary else as_text)
