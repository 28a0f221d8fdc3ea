"""Parquet and GeoParquet."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gsmc_cli.files.columns import check_cells, from_arrow
from gsmc_cli.files.crs import offline, read_crs
from gsmc_cli.files.opening import ANY_RATIO_BYTES, File
from gsmc_cli.files.source import Shapes, Source


def read_parquet(file: File) -> Source:
    try:
        with file.path.open("rb") as stream:
            parquet = pq.ParquetFile(stream)
            about = parquet.metadata
            check_cells(file, about.num_rows, about.num_columns)
            _check_unpacked_size(file, about)
            table = parquet.read()
        geo = json.loads((about.metadata or {}).get(b"geo", "{}"))
        others = {*geo.get("columns", ()), "__index_level_0__"}
        units = from_arrow(table.drop_columns([n for n in table.column_names if n in others]))
        if not geo:
            return Source(units)
        name = geo["primary_column"]
        described = geo["columns"][name]
        crs = read_crs(file, described.get("crs", "OGC:CRS84"))
        return Source(units, shapes=_shapes(file, table[name], described), crs=crs)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise file.fault(f"is a damaged Parquet file ({error}). Fetch or save it again.") from None


def _check_unpacked_size(file: File, about: pq.FileMetaData) -> None:
    """The sizes that Parquet records count a repeated value once, so measure them anew."""
    size = 0
    for place in range(about.num_columns):
        column = about.schema.column(place)
        for group in range(about.num_row_groups):
            chunk = about.row_group(group).column(place)
            size += max(chunk.total_uncompressed_size, chunk.num_values * max(column.length, 8))
    file.check_size(size)
    for place in range(about.num_columns):
        if about.schema.column(place).physical_type == "BYTE_ARRAY":
            for more in _repeated_bytes(file, about, place):
                size += more
                file.check_size(size)


def _repeated_bytes(file: File, about: pq.FileMetaData, place: int) -> Iterator[int]:
    """What a column of text gains on being written out, found without holding it all."""
    chunks = [about.row_group(group).column(place) for group in range(about.num_row_groups)]
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    encodings = {encoding for chunk in chunks for encoding in chunk.encodings}
    path = about.schema.column(place).path
    if "DELTA_BYTE_ARRAY" in encodings:
        # A value may repeat the one before it, and none is longer than the stored column.
        rows, dictionary = max(1, ANY_RATIO_BYTES // max(stored, 1)), None
    elif any("DICTIONARY" in encoding for encoding in encodings):
        rows, dictionary = max(1, about.num_rows), [path]
    else:
        return
    yield -stored
    with file.path.open("rb") as stream:
        parquet = pq.ParquetFile(stream, read_dictionary=dictionary)
        for group in range(about.num_row_groups):
            for batch in parquet.iter_batches(rows, [group], [path], use_threads=False):
                yield sum(map(_written_out, batch.columns))


def _written_out(values: pa.Array) -> int:
    if pa.types.is_dictionary(values.type):
        lengths = pc.binary_length(values.dictionary).cast(pa.int64())
        return pc.sum(lengths.take(values.indices)).as_py() or 0
    if isinstance(values, pa.ExtensionArray):
        return _written_out(values.storage)
    if pa.types.is_struct(values.type):
        return sum(map(_written_out, values.flatten()))
    return _written_out(values.values) if pa.types.is_nested(values.type) else int(values.nbytes)


def _shapes(file: File, column: pa.ChunkedArray, described: dict[str, Any]) -> Shapes:
    if described["encoding"] == "WKB":
        return np.array(column.to_pylist(), dtype=object)
    import geopandas

    with file.path.open("rb") as stream, offline():
        return np.asarray(geopandas.read_parquet(stream).geometry.to_wkb(), dtype=object)
