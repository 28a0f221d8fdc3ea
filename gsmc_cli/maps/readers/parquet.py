"""Parquet and GeoParquet."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gsmc_cli.maps.readers.columns import check_cells, from_arrow
from gsmc_cli.maps.readers.crs import read_crs
from gsmc_cli.maps.readers.files import File
from gsmc_cli.maps.readers.source import Shapes, Source


def read_parquet(file: File) -> Source:
    try:
        with file.path.open("rb") as stream:
            parquet = pq.ParquetFile(stream)
            about = parquet.metadata
            check_cells(file, about.num_rows, about.num_columns)
            groups = range(about.num_row_groups)
            file.check_size(sum(about.row_group(group).total_byte_size for group in groups))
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


def _shapes(file: File, column: pa.ChunkedArray, described: dict[str, Any]) -> Shapes:
    if described["encoding"] == "WKB":
        return np.array(column.to_pylist(), dtype=object)
    import geopandas

    with file.path.open("rb") as stream:
        return np.asarray(geopandas.read_parquet(stream).geometry.to_wkb(), dtype=object)
