"""Polygons in the binary form (WKB) in which a map keeps its shapes."""

import struct
from typing import Any

import numpy as np

_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7


def polygons_wkb(kind: str, coordinates: list[Any]) -> bytes:
    """A "Polygon" or "MultiPolygon", from rings that are nested as in GeoJSON."""
    if kind == "MultiPolygon":
        return _packed(_MULTIPOLYGON, [polygons_wkb("Polygon", rings) for rings in coordinates])
    return _packed(_POLYGON, [_ring(points) for points in coordinates if len(points)])


def collection_wkb(parts: list[bytes]) -> bytes:
    return _packed(_COLLECTION, parts)


def _packed(kind: int, parts: list[bytes]) -> bytes:
    return struct.pack("<BII", 1, kind, len(parts)) + b"".join(parts)


def _ring(points: Any) -> bytes:
    """Closed, and of at least four points, as WKB requires."""
    if isinstance(points, list):
        points = [(point[0], point[1]) for point in points]
    ring = np.asarray(points, dtype="<f8")
    while len(ring) < 4 or ring[0].tobytes() != ring[-1].tobytes():
        ring = np.vstack([ring, ring[:1]])
    return struct.pack("<I", len(ring)) + ring.tobytes()
