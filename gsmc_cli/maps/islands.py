"""The shortest links that join a map's pieces."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import amount
from gsmc_cli.maps.model import Map

_KM_PER_DEGREE = 111.2
# Columns that place a unit where the map has no shapes. All but the last are in degrees.
_COORDINATES = (
    ("lon", "lat"),
    ("longitude", "latitude"),
    *((f"INTPTLON{year}", f"INTPTLAT{year}") for year in ("", "20", "10")),
    ("x", "y"),
)


@dataclass(frozen=True)
class Link:
    """Two rows of the map: a unit of an island, and the nearest unit outside it."""

    island: int
    shore: int
    km: float | None

    @property
    def how_far(self) -> str:
        return "" if self.km is None else f", {amount(float(f'{self.km:.3g}'))} km away"


def nearest_links(map: Map, rows: Ints, pieces: Ints) -> list[Link] | None:
    """The shortest links that join the `pieces` of `rows`, or None if the units have no places.

    Each piece but the largest is linked to its nearest unit in another piece, again and again
    until one piece is left.
    """
    located = _places(map, rows)
    if located is None:
        return None
    places, km_per_unit = located
    links = []
    mainland_unit = np.argmax(pieces == np.bincount(pieces).argmax())
    while pieces.min() < pieces.max():
        pieces = np.unique(pieces, return_inverse=True)[1]
        joined = np.arange(pieces.max() + 1)
        for island, shore, distance in _nearest_outside(places, pieces, pieces[mainland_unit]):
            here, there = joined[pieces[island]], joined[pieces[shore]]
            if here != there:
                joined[joined == here] = there
                km = distance * km_per_unit if km_per_unit else None
                links.append(Link(int(rows[island]), int(rows[shore]), km))
        pieces = joined[pieces]
    return links


def _nearest_outside(places: Any, pieces: Ints, mainland: int) -> list[tuple[int, int, float]]:
    """For each island, its closest pair with a unit of another piece; the shortest first.

    Two pieces' numbers differ in some bit, so two searches a bit cover every pair of pieces.
    """
    import shapely

    found = []
    for bit in range(int(pieces.max()).bit_length()):
        for side in (0, 1):
            on_side = (pieces >> bit) & 1 == side
            islands, shores = (
                np.flatnonzero(on_side & (pieces != mainland)),
                np.flatnonzero(~on_side),
            )
            if len(islands):
                tree = shapely.STRtree(places[shores])
                (here, there), distance = tree.query_nearest(places[islands], return_distance=True)
                pairs = {"island": islands[here], "shore": shores[there], "distance": distance}
                found.append(pd.DataFrame(pairs))
    ordered = pd.concat(found).sort_values(["distance", "island", "shore"])
    first_of_piece = ~pd.Index(pieces[ordered["island"]]).duplicated()
    return list(ordered[first_of_piece].itertuples(index=False, name=None))


def _places(map: Map, rows: Ints) -> tuple[Any, float | None] | None:
    """Shapes or points in a plane, and the kilometres in one of its units where that is known."""
    import shapely

    places, km_per_unit, in_degrees = None, None, False
    if "geometry" in map.units:
        places = shapely.from_wkb(map.units["geometry"].to_numpy()[rows], on_invalid="ignore")
        if map.crs:
            from pyproj import CRS

            crs = CRS.from_user_input(map.crs)
            in_degrees = crs.is_geographic
            km_per_unit = None if in_degrees else crs.axis_info[0].unit_conversion_factor / 1000
    else:
        for x, y in _COORDINATES:
            if map.has_column(x) and map.has_column(y):
                try:
                    places = shapely.points(map.numbers(x)[rows], map.numbers(y)[rows])
                except InputError:
                    continue
                in_degrees = x != "x"
                break
    if places is None or not np.isfinite(shapely.bounds(places)).all():
        return None
    west, south, east, north = shapely.total_bounds(places)
    if km_per_unit is None and max(-west, east) <= 180 and max(-south, north) <= 90:
        squeeze = math.cos(math.radians((south + north) / 2))
        # A map that seems to span the globe lies across the 180th meridian.
        turn = 360 if east - west > 180 else 0
        places = shapely.transform(
            places, lambda xy: np.c_[(xy[:, 0] + turn * (xy[:, 0] < 0)) * squeeze, xy[:, 1]]
        )
        km_per_unit = _KM_PER_DEGREE if in_degrees else None
    return places, km_per_unit
