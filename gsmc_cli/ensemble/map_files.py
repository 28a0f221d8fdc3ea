"""The map as it was sampled: `units.parquet` and `edges.parquet`."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from gsmc_cli.ensemble.files import DamagedFileError
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.ensemble.parquet import read_stamped, write_stamped
from gsmc_cli.maps.model import Map

# The columns that are computed from the units' shapes.
MEASURES = ["area", "boundary_perim"]
_REMEDY = "Restore it, or delete it and run the command that made the ensemble again."


def _column(values: pd.Series) -> pa.Array:
    """A column in Arrow's types, or as text where it mixes them."""
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        array = pa.array(values.astype("string"), from_pandas=True)
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    # Pandas' versions differ in the kind of string that they hand over.
    return array.cast(pa.string()) if pa.types.is_large_string(array.type) else array


def units_table(map: Map) -> pa.Table:
    """Every column of the units: GeoParquet 1.0, where they have shapes."""
    table = pa.table({str(name): _column(map.units[name]) for name in map.units.columns})
    if "geometry" not in table.column_names or not pa.types.is_binary(table["geometry"].type):
        return table
    # An explicit null says that the coordinate system is unknown.
    crs = json.loads(map.crs) if map.crs else None
    geometry: dict[str, object] = {"encoding": "WKB", "geometry_types": [], "crs": crs}
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": geometry}}
    return table.replace_schema_metadata({"geo": json.dumps(geo)})


def edges_table(map: Map) -> pa.Table:
    ids = pa.array(map.ids, pa.string())
    columns = {"a": ids.take(map.edges[:, 0]), "b": ids.take(map.edges[:, 1])}
    if map.shared_perim is not None:
        columns["shared_perim"] = pa.array(map.shared_perim, pa.float64())
    return pa.table(columns)


def map_digest(map: Map, *, with_measures: bool = False) -> str:
    """A SHA-256 of the units and the edges.

    Shapes stand for their own areas and lengths, whose last digits depend on the processor. Some
    stored manifests hold a digest `with_measures`.
    """
    if "geometry" in map.units and not with_measures:
        map = replace(
            map, units=map.units.drop(columns=MEASURES, errors="ignore"), shared_perim=None
        )
    digest = hashlib.sha256()
    for table in (units_table(map), edges_table(map)):
        for batch in table.combine_chunks().to_batches():
            digest.update(json.dumps(batch.schema.names).encode())
            digest.update(batch.serialize())
    return digest.hexdigest()


def write_map(layout: Layout, ensemble: str, map: Map) -> None:
    units = units_table(map)
    if map.plan_notes:
        notes = {"plan_notes": json.dumps(dict(map.plan_notes))}
        units = units.replace_schema_metadata((units.schema.metadata or {}) | notes)
    for path, table in ((layout.edges, edges_table(map)), (layout.units, units)):
        stamp = {"ensemble": ensemble, "table": path.stem}
        with write_stamped(path, layout.work, table.schema, stamp) as writer:
            writer.write_table(table)


def read_map(layout: Layout, ensemble: str) -> Map:
    with read_stamped(layout.units, {"ensemble": ensemble, "table": "units"}, _REMEDY) as file:
        table = file.read(use_threads=False)
        geo = json.loads(file.metadata.metadata.get(b"geo", "null"))
        crs = geo["columns"]["geometry"]["crs"] if geo else None
        notes = json.loads(file.metadata.metadata.get(b"plan_notes", "{}"))
        units = table.to_pandas(use_threads=False)
        rows = pd.Index(units["id"])
    with read_stamped(layout.edges, {"ensemble": ensemble, "table": "edges"}, _REMEDY) as file:
        table = file.read(use_threads=False)
        edges = np.column_stack([rows.get_indexer(table[end].to_pandas()) for end in "ab"])
    if (edges < 0).any():
        raise DamagedFileError(layout.edges, "names units that units.parquet lacks", _REMEDY)
    shared_perim = np.array(table["shared_perim"]) if "shared_perim" in table.column_names else None
    plan_notes = {column: tuple(lines) for column, lines in notes.items()}
    return Map(units, edges, shared_perim, json.dumps(crs) if crs else None, plan_notes)
