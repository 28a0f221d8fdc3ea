"""A plan that is given as the shapes of its districts."""

import numpy as np
import pandas as pd
import pyproj
import shapely

from gsmc_cli.arrays import Floats
from gsmc_cli.errors import InputError
from gsmc_cli.files.crs import look_like_degrees
from gsmc_cli.files.source import Geometries, Source
from gsmc_cli.maps.geometry import polygons
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.plans.rounding import Overlaps
from gsmc_cli.maps.plans.tables import district_column, labels_of
from gsmc_cli.maps.transforms import transform
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import counted

# Two files never draw a border quite alike. Less of a unit's area than this is not in a district.
SLIVER = 0.01
# A straight side bends when it is projected, so long ones get at least this many points a map.
_POINTS_ACROSS = 500


def shape_overlaps(
    plan: PlanFile, source: Source, map: Map, spec: Spec, notes: list[str]
) -> tuple[str, Overlaps]:
    """The column of districts, and the area that each district has of each unit."""
    assert source.shapes is not None
    if "geometry" not in map.units:
        raise InputError(
            f"{plan.file} holds the shapes of districts, and the map has no shapes to lay them "
            "over. Give the units' polygons as the map, or the plan as a table of ids."
        )
    table = source.units
    if table.columns.empty:
        table = pd.DataFrame({"row": np.arange(len(table)) + 1})
        notes.append(f"{plan.file} has no columns, so its shapes are numbered in order.")
    column = district_column(plan, table, spec.districts, notes)
    labels = labels_of(plan, table[column])
    districts, repaired = polygons(source.shapes)
    if shapely.is_missing(districts).all():
        raise InputError(f"{plan.file} has no polygons. Give the districts as areas, not as lines.")
    for rows, remark in (
        (repaired, "that is invalid, and was repaired"),
        (shapely.is_missing(districts), "with no polygon, ignored"),
    ):
        if rows.any():
            notes.append(f"{plan.file} has {counted(int(rows.sum()), 'shape')} {remark}.")
    districts[(labels == "").to_numpy()] = None
    units = polygons(map.units["geometry"])[0]
    districts = _in_coordinates_of(map, units, districts, source.crs, plan.file, notes)

    shapely.prepare(districts)
    district, unit = shapely.STRtree(units).query(districts, predicate="intersects")
    share: Floats = np.ones(len(unit))
    cut = ~shapely.contains_properly(districts[district], units[unit])
    share[cut] = _shares(units[unit[cut]], districts[district[cut]])
    # The shapes of one district count together, however finely the file divides it.
    codes, names = pd.factorize(labels)
    pairs, pair = np.unique(unit * len(names) + codes[district], return_inverse=True)
    share = np.bincount(pair, share, len(pairs)).astype(float)
    unit, code = np.divmod(pairs[share >= SLIVER], len(names))
    share = share[share >= SLIVER]
    if not len(unit):
        raise InputError(
            f"the shapes in {plan.file} lie outside the map. Check that they are of the same "
            "place, and that both files declare the right coordinate system."
        )
    covered = np.bincount(unit, share, len(map))
    if len(twice := np.flatnonzero(covered > 1.5)):
        raise InputError(
            f"the districts in {plan.file} lie over one another, at {map.name_units(twice)}. If "
            "the file holds several plans, save one by itself."
        )
    if len(partly := np.flatnonzero((covered > 0) & (covered < 0.5))):
        notes.append(
            f"The districts in {plan.file} cover less than half of {map.name_units(partly)}. "
            "Each is placed by the part that they cover."
        )
    supposing = "each unit's people are spread evenly over its area"
    return column, Overlaps(unit, pd.Series(names[code]), share, "area", supposing)


def _shares(units: Geometries, districts: Geometries) -> Floats:
    """The share of each unit's area that lies in the district beside it."""
    shares: Floats = shapely.area(shapely.intersection(units, districts)) / shapely.area(units)
    return shares


def _in_coordinates_of(
    map: Map, units: Geometries, districts: Geometries, crs: str | None, path: str, notes: list[str]
) -> Geometries:
    if shapely.is_missing(districts).all() or shapely.is_missing(units).all():
        return districts
    systems = []
    for declared, shapes in ((crs, districts), (map.crs, units)):
        in_degrees = look_like_degrees(shapely.total_bounds(shapes).reshape(2, 2))
        system = declared or ("OGC:CRS84" if in_degrees else None)
        systems.append(pyproj.CRS.from_user_input(system) if system else None)
    source, target = systems
    if source is None or target is None:
        if source or target:
            lacking = "The map" if source else path
            notes.append(
                f"{lacking} declares no coordinate system, so the plan and the map are taken to "
                "have the same one."
            )
        return districts
    if crs is None:
        notes.append(f"{path} declares no coordinate system, and is taken to be in degrees.")
    if source == target:
        return districts
    left, bottom, right, top = shapely.total_bounds(districts)
    dense = shapely.segmentize(districts, max(right - left, top - bottom) / _POINTS_ACROSS)
    try:
        moved = shapely.transform(dense, lambda points: transform(points, source, target))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return polygons(shapely.to_wkb(moved))[0]
