"""The unit nearest to an island, by the units' shapes or else by their points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.files.source import Geometries
from gsmc_cli.maps.geometry import polygons
from gsmc_cli.maps.pieces import no_edges
from gsmc_cli.maps.projection import choose_plane

# Columns that give each unit's point, in any case. The last are the Census Bureau's.
POINT_COLUMNS = (
    ("x", "y"),
    ("lon", "lat"),
    ("lng", "lat"),
    ("long", "lat"),
    ("longitude", "latitude"),
    ("intptlon", "intptlat"),
    ("intptlon20", "intptlat20"),
    ("intptlon10", "intptlat10"),
)


class Nearest(NamedTuple):
    """A row of an island, the row nearest to it beyond the island, and how far that is."""

    island: int
    shore: int
    distance: float


@dataclass(frozen=True, eq=False)
class Places:
    """Where each unit lies, on a plane."""

    shapes: Geometries
    # False where the map's units of length are unknown.
    in_metres: bool

    def nearest(
        self, islands: list[Ints], shore: Ints, barred: Ints | None = None
    ) -> list[Nearest]:
        """For each island's rows, its closest approach to the rows of `shore`; ties go by row.

        No pair in `barred` is chosen, so an island may get none.
        """
        rows = np.concatenate(islands)
        island_of = np.repeat(np.arange(len(islands)), [len(island) for island in islands])
        tree = shapely.STRtree(self.shapes[shore])
        (start, end), distance = tree.query_nearest(self.shapes[rows], return_distance=True)
        barred = no_edges() if barred is None else np.vstack([barred, barred[:, ::-1]])
        for place in np.flatnonzero(np.isin(rows, barred[np.isin(barred[:, 1], shore), 0])):
            allowed = np.flatnonzero(~np.isin(shore, barred[barred[:, 0] == rows[place], 1]))
            gaps = shapely.distance(self.shapes[rows[place]], self.shapes[shore[allowed]])
            best, others = np.argsort(gaps, kind="stable")[:1], start != place
            start = np.append(start[others], np.full(len(best), place))
            end = np.append(end[others], allowed[best])
            distance = np.append(distance[others], gaps[best])
        order = np.lexsort((shore[end], rows[start], distance, island_of[start]))
        best = order[np.unique(island_of[start][order], return_index=True)[1]]
        return [Nearest(int(rows[start[i]]), int(shore[end[i]]), float(distance[i])) for i in best]


def locate(units: pd.DataFrame, crs: str | None = None) -> Places | None:
    """The places of all units, or None where the map does not give them."""
    if "geometry" in units:
        shapes, _ = polygons(units["geometry"])
        if not shapely.is_missing(shapes).any():
            plane = choose_plane(shapely.bounds(shapes).reshape(-1, 2), crs)
            return Places(shapely.transform(shapes, plane.project), plane.in_metres)
    if (points := _points(units)) is None:
        return None
    plane = choose_plane(points, None)
    return Places(shapely.points(plane.project(points)), plane.in_metres)


def _points(units: pd.DataFrame) -> Floats | None:
    columns = {str(name).casefold(): name for name in units.columns}
    for pair in POINT_COLUMNS:
        if all(name in columns for name in pair):
            points = np.column_stack([to_floats(units[columns[name]]) for name in pair])
            if np.isfinite(points).all():
                return points
    return None
