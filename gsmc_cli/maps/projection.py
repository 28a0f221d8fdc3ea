"""From a map's own coordinates to a plane on which areas and distances can be measured."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.files.crs import fit_degrees, look_like_degrees


@dataclass(frozen=True)
class Plane:
    # Takes and gives points, shape (n, 2).
    project: Callable[[Floats], Floats]
    # False where the coordinates are in unknown units, and are used as they stand.
    in_metres: bool
    # What the user should be told about a guess.
    assumption: str | None = None


def choose_plane(points: Floats, crs: str | None) -> Plane:
    """The plane for a map that spans these points.

    Degrees, and Mercator's stretched metres, go to an equal-area projection centred on the map.
    No datum is changed, so PROJ needs no grid files.
    """
    as_given = Plane(lambda xy: xy, in_metres=False)
    if crs is None:
        if not look_like_degrees(points):
            return as_given
        note = "the map declares no coordinate system; it is taken to be in longitude and latitude."
        return Plane(_equal_area(points), True, note)

    import pyproj

    from gsmc_cli.maps.transforms import transform, without_grids

    system = without_grids(pyproj.CRS.from_user_input(crs))
    unit = system.axis_info[0].unit_conversion_factor
    if system.is_geographic:
        if fit_degrees(points):
            to_degrees = np.degrees(unit)
            project = _equal_area(points * to_degrees)
            return Plane(lambda xy: project(xy * to_degrees), True)
        note = "the map declares longitude and latitude, but its coordinates cannot be degrees; "
        return Plane(as_given.project, False, note + "they are measured as they stand.")
    method = system.coordinate_operation.method_name if system.coordinate_operation else ""
    if method.startswith(("Mercator", "Popular Visualisation", "Equidistant Cylindrical")):
        project = _equal_area(transform(points, system, system.geodetic_crs))
        return Plane(lambda xy: project(transform(xy, system, system.geodetic_crs)), True)
    return Plane(lambda xy: xy * unit, True)


def _equal_area(degrees: Floats) -> Callable[[Floats], Floats]:
    import pyproj

    # A mean of directions, so that Alaska is centred though it crosses 180°.
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean()))
    latitude = (degrees[:, 1].min() + degrees[:, 1].max()) / 2
    lambert = pyproj.Transformer.from_pipeline(
        f"+proj=laea +lon_0={longitude:.2f} +lat_0={latitude:.2f} +ellps=GRS80"
    )
    return lambda xy: np.column_stack(lambert.transform(xy[:, 0], xy[:, 1]))
