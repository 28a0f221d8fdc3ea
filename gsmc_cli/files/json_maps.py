"""GeoJSON, TopoJSON, dual graphs and tables in JSON, told apart by their contents."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from gsmc_cli.files.columns import from_records
from gsmc_cli.files.crs import look_like_degrees, read_crs
from gsmc_cli.files.graphs import read_graph
from gsmc_cli.files.json_tables import from_districtr, from_lookup, from_rows
from gsmc_cli.files.opening import File
from gsmc_cli.files.source import Source
from gsmc_cli.files.text import open_text
from gsmc_cli.files.wkb import collection_wkb, polygons_wkb


def is_json(file: File) -> bool:
    with open_text(file) as stream:
        start = "".join(stream.read(1000).split())
    named = file.name.lower().removesuffix(".gz").endswith("json")
    return named or start.startswith(('{"', "[{", "{}", "[]", '[["'))


def read_json(file: File) -> Source:
    with open_text(file) as stream:
        text = stream.read().rstrip("\x1a")
    try:
        data = json.loads(text, object_hook=_pack_polygons)
        if isinstance(data, list):
            if data and all(isinstance(row, list) for row in data):
                return Source(from_rows(file, data))
            if all(record.get("type") == "Feature" for record in data):
                return _geojson(file, data, None)
            return Source(from_records(file, data))
        if data.get("type") == "FeatureCollection":
            return _geojson(file, data["features"], data.get("crs"))
        if data.get("type") == "Topology":
            return _features(file, _topology_features(file, data), data.get("crs"))
        if "nodes" in data and data.keys() & {"adjacency", "links", "edges"}:
            return read_graph(file, data)
        if isinstance(data.get("assignment"), dict):
            return Source(from_districtr(file, data))
        if not file.options.is_map and (table := from_lookup(data)) is not None:
            return Source(table)
    except json.JSONDecodeError as error:
        raise file.fault(
            f"is not valid JSON, or is cut short: {error.msg} at line {error.lineno:,}, "
            f"column {error.colno:,}."
        ) from None
    except RecursionError:
        raise file.fault("is nested too deeply to be a map.") from None
    except KeyError as error:
        raise file.fault(f"is not a well-formed map: an entry lacks {error}.") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise file.fault(f"is not a well-formed map: {error}.") from None
    raise file.fault(
        "is JSON, but not a GeoJSON FeatureCollection, TopoJSON, a dual graph (`nodes` with "
        "`adjacency`, `links` or `edges`), a list of rows, or a plan from Districtr."
    )


def _pack_polygons(entry: dict[str, Any]) -> Any:
    """Turn each polygon into WKB as it is parsed: as lists, it takes eight times the memory."""
    kind = entry.get("type")
    if kind in ("Polygon", "MultiPolygon") and isinstance(entry.get("coordinates"), list):
        return polygons_wkb(kind, entry["coordinates"])
    return entry


def _shape(geometry: Any) -> bytes | None:
    """The polygons of a geometry. Points and lines have none."""
    if isinstance(geometry, dict) and geometry.get("type") == "GeometryCollection":
        parts = [_shape(part) for part in geometry["geometries"]]
        return collection_wkb([part for part in parts if part])
    return geometry if isinstance(geometry, bytes) else None


def _geojson(file: File, features: list[dict[str, Any]], crs: Any) -> Source:
    """The standard prescribes longitude and latitude, but many files hold other coordinates."""
    import shapely

    source = _features(file, features, crs)
    if crs:
        return source
    with np.errstate(invalid="ignore"):
        corners = shapely.bounds(shapely.from_wkb(source.shapes, on_invalid="ignore"))
    corners = corners[np.isfinite(corners).all(axis=1)].reshape(-1, 2)
    in_degrees = len(corners) > 0 and look_like_degrees(corners)
    return replace(source, crs=read_crs(file, "OGC:CRS84")) if in_degrees else source


def _features(file: File, features: list[dict[str, Any]], crs: Any) -> Source:
    records = [feature.get("properties") or {} for feature in features]
    if not any("id" in record for record in records) and any("id" in f for f in features):
        records = [
            {"id": f.get("id")} | record for f, record in zip(features, records, strict=True)
        ]
    shapes = np.array([_shape(feature.get("geometry")) for feature in features], dtype=object)
    return Source(from_records(file, records), shapes=shapes, crs=_crs(file, crs))


def _crs(file: File, crs: Any) -> str | None:
    """The `crs` member of older GeoJSON."""
    if not crs:
        return None
    if not isinstance(crs, dict):
        return read_crs(file, crs)
    properties = crs.get("properties") or {}
    if name := properties.get("name") or properties.get("code"):
        return read_crs(file, name)
    file.warn("gives its coordinate system as a link, which is not followed.")
    return None


def _topology_features(file: File, topology: dict[str, Any]) -> list[dict[str, Any]]:
    """TopoJSON's objects as GeoJSON features. Neighbours get the very same points from an arc."""
    layer = topology["objects"][file.pick(list(topology["objects"]))]
    arcs = [np.array([p[:2] for p in arc], dtype=float).reshape(-1, 2) for arc in topology["arcs"]]
    if transform := topology.get("transform"):
        arcs = [arc.cumsum(axis=0) * transform["scale"] + transform["translate"] for arc in arcs]
    unpacked_bytes = 0

    def ring(indices: list[int]) -> Any:
        nonlocal unpacked_bytes
        pieces = [arcs[index] if index >= 0 else arcs[~index][::-1] for index in indices]
        unpacked_bytes += sum(piece.nbytes for piece in pieces)
        file.check_size(unpacked_bytes)
        return np.vstack([pieces[0][:1], *(piece[1:] for piece in pieces)]) if pieces else []

    def geometry(entry: dict[str, Any]) -> Any:
        kind = entry.get("type")
        if kind == "GeometryCollection":
            return {"type": kind, "geometries": [geometry(part) for part in entry["geometries"]]}
        if kind == "Polygon":
            return polygons_wkb(kind, [ring(indices) for indices in entry["arcs"]])
        if kind == "MultiPolygon":
            return polygons_wkb(
                kind, [[ring(indices) for indices in part] for part in entry["arcs"]]
            )
        return None

    return [entry | {"geometry": geometry(entry)} for entry in layer.get("geometries", [layer])]
