"""R's data frames as maps: redist's maps, sf's shapes and plain tables."""

import numpy as np
import pyarrow as pa

from gsmc_cli.arrays import Ints
from gsmc_cli.files.crs import read_crs
from gsmc_cli.files.opening import File
from gsmc_cli.files.rds import RValue, data_frame, parse_rds
from gsmc_cli.files.source import Redistricting, Source
from gsmc_cli.files.wkb import collection_wkb, polygons_wkb
from gsmc_cli.text import counted, listing


def read_r_frame(file: File) -> Source:
    table = parse_rds(file)
    if table.is_a("redist_plans"):
        raise file.fault("holds redist's plans, not a map. Name the file that holds the map.")
    if not table.is_a("data.frame"):
        raise file.fault("holds no data frame. In R, save the map itself with saveRDS().")
    try:
        return _source(file, table)
    except (TypeError, ValueError, AttributeError, IndexError, pa.ArrowException) as error:
        raise file.fault(f"is not a well-formed map: {error}. Save it again.") from None


def _source(file: File, table: RValue) -> Source:
    units, columns = data_frame(table), table.named()
    geometry = next((column for column in columns.values() if column.is_a("sfc")), None)
    neighbours = columns.get(_name(table, "adj_col") or "adj")
    if neighbours is not None and not all(isinstance(row, RValue) for row in neighbours.value):
        neighbours = None
    if any(len(column.value) != len(units) for column in (geometry, neighbours) if column):
        raise ValueError("its columns differ in length")
    shapes = crs = None
    if geometry is not None:
        shapes = np.array([_shape(shape) for shape in geometry.value], dtype=object)
        declared = geometry.attributes["crs"].named() if "crs" in geometry.attributes else {}
        texts = (declared[key].value[0] for key in ("wkt", "proj4string") if key in declared)
        crs = read_crs(file, next(filter(None, texts), None))
    edges = _edges(file, neighbours) if neighbours is not None else None
    districts, bounds = table.attribute("ndists"), table.attribute("pop_bounds")
    redist = Redistricting(
        districts=None if districts is None else int(districts[0]),
        population=_name(table, "pop_col"),
        # Between the two stands the ideal population.
        bounds=None if bounds is None else (float(bounds[0]), float(bounds[-1])),
        plan=_name(table, "existing_col"),
    )
    return Source(units, edges, shapes=shapes, crs=crs, redist=redist)


def _name(table: RValue, attribute: str) -> str | None:
    return next(iter(table.texts(attribute)), None)


def _shape(shape: RValue) -> bytes | None:
    """sf keeps a polygon as a list of rings, each a matrix with a row for each point."""
    if shape.is_a("POLYGON"):
        return polygons_wkb("Polygon", [ring.matrix()[:, :2] for ring in shape.value])
    if shape.is_a("MULTIPOLYGON"):
        parts = [[ring.matrix()[:, :2] for ring in part.value] for part in shape.value]
        return polygons_wkb("MultiPolygon", parts)
    if shape.is_a("GEOMETRYCOLLECTION"):
        return collection_wkb([part for each in shape.value if (part := _shape(each))])
    return None


def _edges(file: File, neighbours: RValue) -> Ints:
    """redist lists each row's neighbours by their rows, counted from 0."""
    lists = [np.ma.filled(() if row.value is None else row.value, -1) for row in neighbours.value]
    ends = np.concatenate([np.zeros(0), *lists])
    if not np.isin(ends, np.arange(len(lists))).all():
        raise file.fault(
            f"has an adjacency list that names rows outside 0 to {len(lists) - 1:,}. In R, make it "
            "again after the last change to the map's rows, counting from 0."
        )
    starts = np.repeat(np.arange(len(lists)), [len(row) for row in lists])
    arcs = np.unique(np.column_stack([starts, ends.astype(np.int64)]), axis=0)
    arcs = arcs[arcs[:, 0] != arcs[:, 1]]
    edges: Ints
    edges, listed = np.unique(np.sort(arcs, axis=1), axis=0, return_counts=True)
    if len(one_way := edges[listed == 1] + 1):
        file.warn(
            f"lists {counted(len(one_way), 'edge')} one way only; each is taken to join both "
            f"units: {listing(f'rows {a} and {b}' for a, b in one_way)}."
        )
    return edges
