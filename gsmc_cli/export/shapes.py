"""One plan as the shapes of its districts."""

import io
import warnings
from typing import BinaryIO

import geopandas as gpd
import numpy as np
import shapely

from gsmc_cli.arrays import Floats
from gsmc_cli.errors import InputError
from gsmc_cli.export.selection import Plan
from gsmc_cli.maps.model import Map


def district_shapes(plan: Plan, map: Map, population: Floats) -> gpd.GeoDataFrame:
    """A row for each district, with its units dissolved into one multipolygon."""
    if "geometry" not in map.units:
        raise InputError(
            "this ensemble's map has no shapes.\n"
            "Use --format csv, and join the plan to your shapes by id."
        )
    units = shapely.from_wkb(map.units["geometry"].to_numpy())
    invalid = ~shapely.is_valid(units)
    units[invalid] = shapely.make_valid(units[invalid], method="structure", keep_collapsed=False)
    districts = np.unique(plan.assignment)
    dissolved = [shapely.union_all(units[plan.assignment == district]) for district in districts]
    people = np.bincount(plan.assignment, population)[districts]
    columns = {
        "district": districts,
        "seats": plan.seats[districts - 1],
        "population": people.astype(np.int64) if (people % 1 == 0).all() else people,
        "run": plan.run,
        "draw": plan.draw,
    }
    geometry = [shapely.MultiPolygon(list(shapely.get_parts(shape))) for shape in dissolved]
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=map.crs)


def write_geojson(districts: gpd.GeoDataFrame, stream: BinaryIO) -> None:
    """In longitude and latitude, with outer rings anticlockwise, as RFC 7946 asks."""
    if districts.crs is not None:
        districts = districts.to_crs("EPSG:4326")
    districts = districts.set_geometry(shapely.orient_polygons(districts.geometry.to_numpy()))
    stream.write(districts.to_json(drop_id=True).encode() + b"\n")


def write_gpkg(districts: gpd.GeoDataFrame, stream: BinaryIO) -> None:
    """In the map's own coordinates."""
    package = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # Version 1.2 opens without a warning in older QGIS and ArcGIS.
        districts.to_file(package, driver="GPKG", layer="districts", VERSION="1.2")
    stream.write(package.getvalue())
