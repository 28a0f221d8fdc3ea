"""Units' shapes as valid polygons."""

from collections.abc import Iterable

import numpy as np
import shapely

from gsmc_cli.arrays import Bools
from gsmc_cli.files.source import Geometries

_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
# Beyond this, products of coordinates overflow. Some programs write ±1e308 for "no data".
_LARGEST_COORDINATE = 1e100


def polygons(shapes: Iterable[bytes | None]) -> tuple[Geometries, Bools]:
    """Valid polygons from WKB, with None for a shape that has no area; and which were repaired."""
    wkb = np.array([shape if isinstance(shape, bytes) else None for shape in shapes], dtype=object)
    with np.errstate(invalid="ignore", over="ignore"):
        found = shapely.from_wkb(wkb, on_invalid="fix")
        for row in np.flatnonzero(shapely.get_type_id(found) == 7):  # a collection
            parts = shapely.get_parts(shapely.get_parts(found[row]))
            found[row] = shapely.multipolygons(parts[shapely.get_type_id(parts) == _POLYGONAL[0]])
        usable = np.isin(shapely.get_type_id(found), _POLYGONAL)
        usable &= np.abs(shapely.bounds(found)).max(axis=1) < _LARGEST_COORDINATE
        found[~usable] = None
        repaired = usable & ~shapely.is_valid(found)
        found[repaired] = shapely.make_valid(
            found[repaired], method="structure", keep_collapsed=False
        )
    found[~(shapely.area(found) > 0)] = None
    return found, repaired & ~shapely.is_missing(found)
