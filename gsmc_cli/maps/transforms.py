"""Moving points between coordinate systems, with nothing fetched from the network.

PROJ downloads the grids of datum shifts when `PROJ_NETWORK` is on, as it is under conda, and a
coordinate system may name a grid by any URL.
"""

from typing import Any

import numpy as np
import pyproj

from gsmc_cli.arrays import Floats
from gsmc_cli.errors import InputError
from gsmc_cli.files.crs import offline


def without_grids(crs: pyproj.CRS) -> pyproj.CRS:
    """The system without any datum shift that names a grid file; `crs` itself if it has none."""

    def strip(system: dict[str, Any]) -> dict[str, Any]:
        if "components" in system:
            return system | {"components": [strip(part) for part in system["components"]]}
        # The only parameters that are not numbers are the names of files.
        parameters = system.get("transformation", {}).get("parameters", [])
        if any(isinstance(parameter["value"], str) for parameter in parameters):
            return strip(system["source_crs"])
        return system

    declared = crs.to_json_dict()
    stripped = strip(declared)
    return crs if stripped == declared else pyproj.CRS.from_json_dict(stripped)


def transform(points: Floats, source: pyproj.CRS, target: pyproj.CRS) -> Floats:
    """Points of shape (n, 2), east before north, in the target system. All are finite."""
    remedy = "Declare the right coordinate system in the file, with a GIS such as QGIS."
    with offline():
        try:
            transformer = pyproj.Transformer.from_crs(
                without_grids(source), without_grids(target), always_xy=True
            )
            moved = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"the coordinate system {source.name}, cannot be converted to "
                f"{target.name}.\n{remedy}"
            ) from None
    if len(lost := points[~np.isfinite(moved).all(axis=1)]):
        raise InputError(
            f"the point ({lost[0, 0]:.10g}, {lost[0, 1]:.10g}) cannot be converted from its "
            f"coordinate system, {source.name}, to {target.name}.\n{remedy}"
        )
    return moved
