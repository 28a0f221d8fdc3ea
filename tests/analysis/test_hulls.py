"""Reock and convex hull compactness, against GEOS on the dissolved districts."""

import math

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from gsmc_cli.analysis.statistics.hulls import unit_hulls
from gsmc_cli.maps.model import Map


def shaped(shapes, crs=None):
    units = pd.DataFrame({"id": map(str, range(len(shapes))), "geometry": shapely.to_wkb(shapes)})
    return Map(units, np.zeros((0, 2), int), crs=crs)


def squares():
    """Many corners are equal, or in a line."""
    return np.array([shapely.box(x, y, x + 1, y + 1) for x in range(6) for y in range(5)])


def cells():
    """Irregular units far from the origin, one with a hole and one in two parts."""
    points = shapely.multipoints(np.random.default_rng(1).random((40, 2)) * [90, 40])
    shapes = shapely.get_parts(shapely.voronoi_polygons(points)) & shapely.Point(45, 20).buffer(60)
    shapes[0] -= shapes[0].centroid.buffer(0.5)
    shapes[1] |= shapely.box(200, 0, 201, 3)
    return shapely.transform(shapes, lambda xy: xy + 5e6)


@pytest.mark.parametrize("shapes", [squares(), cells()], ids=["squares", "cells"])
@pytest.mark.parametrize("districts", [1, 4, 20])
def test_shares_equal_those_of_the_dissolved_districts(shapes, districts):
    rng = np.random.default_rng(districts)
    plans = np.array([rng.permutation(len(shapes)) % districts + 1 for _ in range(8)])
    # The last plans are the one before with two units swapped, and then unchanged.
    plans[-2:] = plans[-3][[1, 0, *range(2, len(shapes))]]
    found = unit_hulls(shaped(shapes)).shares(plans, districts)
    for row, plan in enumerate(plans):
        for district in range(districts):
            shape = shapely.union_all(shapes[plan == district + 1])
            shape = shapely.transform(shape, lambda xy: xy - xy[0])
            circle = math.pi * shapely.minimum_bounding_radius(shape) ** 2
            expected = shape.area / np.array([shape.convex_hull.area, circle, shape.envelope.area])
            assert found[:, row, district] == pytest.approx(expected, rel=1e-7)


def test_degrees_are_measured_on_the_ground():
    """At 60° north, two degrees of longitude by one of latitude make a square."""
    map = shaped([shapely.box(10, 59.99, 10.04, 60.01)], pyproj.CRS(4326).to_json())
    hull, circle, box = unit_hulls(map).shares(np.array([[1]]), 1).ravel()
    assert (hull, circle, box) == pytest.approx((1, 2 / math.pi, 1), rel=1e-3)


def test_a_unit_without_a_polygon_leaves_the_map_without_hulls():
    assert unit_hulls(shaped([shapely.box(0, 0, 1, 1), shapely.Point(3, 3)])) is None
