"""Districts' convex hulls, and the circles and boxes around them, from their units' hulls.

A corner on the lower side of a district's hull is a corner on the lower side of one unit's hull.
Those corners are sorted from left to right once, so one pass of Andrew's monotone chain over them
gives the lower side for every district of a plan. The upper sides are the lower sides of the map
turned half a circle. Most corners are first ruled out, as Akl and Toussaint do, for lying above the
chords that join their district's farthest corners in five directions.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.exact.measures import district_indices, district_totals, plain
from gsmc_cli.exact.scores import ratio
from gsmc_cli.kernel_cache import compiled
from gsmc_cli.maps.geometry import polygons
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.projection import choose_plane

# Each is x + iy.
Points = np.typing.NDArray[np.complex128]

# A point is within a circle if its squared distance passes the squared radius by no more than this.
_ON_CIRCLE = 1 + 1e-12


# From the left, by way of straight down, to the right.
_DIRECTIONS = np.array([[-1.0, 0], [-1, -1], [0, -1], [1, -1], [1, 0]])


class _Side(NamedTuple):
    """The corners on the lower sides of the units' hulls, from left to right."""

    # Shape (corners, 2); then the unit of each.
    corners: Floats
    unit: Ints
    # Shape (units, directions): a unit's farthest corner in each direction, and how far it lies.
    tips: Ints
    reach: Floats


@dataclass(frozen=True, eq=False)
class UnitHulls:
    """The units' areas and the corners of their hulls, on the plane that the map is measured on."""

    area: Floats
    lower: _Side
    upper: _Side

    def shares(self, assignment: Ints, districts: int) -> Floats:
        """Shape (3, plans, districts): how much of its hull, circle and box each district fills.

        These are the least that hold it. The sides of the box follow the axes of the plane.
        """
        areas = np.zeros((3, len(assignment), districts))
        plans = district_indices(assignment, districts).view(np.uint32)
        _enclose(plans, self.lower, self.upper, areas)
        own = district_totals(assignment, districts, self.area)
        # Where units overlap, their areas add up to more than the district's.
        return np.minimum([ratio(own, enclosing) for enclosing in areas], 1.0)


def unit_hulls(map: Map) -> UnitHulls | None:
    """None unless every unit has a polygon."""
    if "geometry" not in map.units:
        return None
    shapes, _ = polygons(map.units["geometry"])
    if shapely.is_missing(shapes).any():
        return None
    plane = choose_plane(shapely.bounds(shapes).reshape(-1, 2), map.crs)
    shapes = shapely.transform(shapes, plane.project)
    hulls = shapely.orient_polygons(shapely.convex_hull(shapes))
    points, unit = shapely.get_coordinates(hulls, return_index=True)
    points -= points.mean(axis=0)
    return UnitHulls(shapely.area(shapes), _lower_side(points, unit), _lower_side(-points, unit))


def _lower_side(points: Floats, unit: Ints) -> _Side:
    # A ring runs anticlockwise, so it goes to the right along its lower side.
    starts = np.flatnonzero((unit[:-1] == unit[1:]) & (points[:-1, 0] < points[1:, 0]))
    rows = np.union1d(starts, starts + 1)
    rows = rows[np.lexsort(points[rows].T[::-1])]
    corners, unit = points[rows], unit[rows]
    reach, ends = corners @ _DIRECTIONS.T, np.cumsum(np.bincount(unit)) - 1
    tips = np.column_stack([np.lexsort((each, unit))[ends] for each in reach.T])
    return _Side(
        corners, plain(unit, np.uint32), plain(tips, np.uint32), np.take_along_axis(reach, tips, 0)
    )


@compiled
def _enclose(plans: Ints, lower: _Side, upper: _Side, areas: Floats) -> None:
    districts, most = areas.shape[2], len(lower.unit) + len(upper.unit)
    last, before = np.empty((2, districts), np.int32), np.empty((2, most), np.int32)
    chords, outer = np.empty((districts, 8)), np.empty(most, np.uint32)
    ring, pivots = np.empty(most, np.complex128), np.empty(most, np.complex128)
    is_new = np.ones(districts, np.bool_)
    for i in range(len(plans)):
        if i:
            _mark_changes(plans[i - 1], plans[i], is_new)
        for half, side in enumerate((lower, upper)):
            _find_chords(plans[i], side, chords)
            count = _outer_corners(plans[i], side, is_new, chords, outer)
            _chain(plans[i], side, outer[:count], last[half], before[half])
        for district in range(districts):
            if not is_new[district]:
                for shape in range(3):
                    areas[shape, i, district] = areas[shape, i - 1, district]
                continue
            size = 0
            for half, side in enumerate((lower, upper)):
                corner = last[half, district]
                while corner >= 0:
                    point = complex(side.corners[corner, 0], side.corners[corner, 1])
                    ring[size] = -point if half else point
                    size, corner = size + 1, before[half, corner]
            if size:
                # Measured from one of its own corners, a small district loses no digits.
                origin = ring[0]
                for k in range(size):
                    ring[k] -= origin
                areas[0, i, district], areas[2, i, district] = _ring_and_box_areas(ring[:size])
                areas[1, i, district] = math.pi * _least_squared_radius(ring[:size], pivots)


@compiled
def _mark_changes(before: Ints, plan: Ints, is_new: Bools) -> None:
    """Successive states of a chain share most of their districts, which need no measuring again."""
    is_new[:] = False
    for unit in range(len(plan)):
        if plan[unit] != before[unit]:
            is_new[plan[unit]] = is_new[before[unit]] = True


@compiled
def _find_chords(plan: Ints, side: _Side, chords: Floats) -> None:
    """The slope and intercept of each district's four chords, which join its five tips."""
    reach, tips = np.full((len(chords), 5), -np.inf), np.zeros((len(chords), 5), np.uint32)
    for unit in range(len(plan)):
        district = plan[unit]
        for k in range(5):
            farther = side.reach[unit, k] > reach[district, k]
            reach[district, k] = side.reach[unit, k] if farther else reach[district, k]
            tips[district, k] = side.tips[unit, k] if farther else tips[district, k]
    corners = side.corners
    for district in range(len(chords)):
        for k in range(4):
            a, b = tips[district, k], tips[district, k + 1]
            x, y = corners[a, 0], corners[a, 1]
            dx, dy = corners[b, 0] - x, corners[b, 1] - y
            # Tips that coincide make no chord, so their line lies below every corner.
            slope, intercept = 0.0, -np.inf
            if dx > 0:
                slope = dy / dx
                # The line is raised by more than rounding can err, so that no tip is ruled out.
                intercept = y - slope * x + 1e-12 * (abs(y) + abs(slope * x) + abs(dy))
            chords[district, k], chords[district, 4 + k] = slope, intercept


@compiled
def _outer_corners(plan: Ints, side: _Side, is_new: Bools, chords: Floats, outer: Ints) -> np.int64:
    """List the new districts' corners that are on or below a chord, with no branch to guess."""
    corners, unit, new, count = side.corners, side.unit, np.uint64(0), np.uint64(0)
    for place in range(len(unit)):
        outer[new] = place
        new += np.uint64(is_new[plan[unit[place]]])
    for corner in outer[:new]:
        district, x, y = plan[unit[corner]], corners[corner, 0], corners[corner, 1]
        is_outer = False
        for k in range(4):
            is_outer |= y <= chords[district, k] * x + chords[district, 4 + k]
        outer[count] = corner
        count += np.uint64(is_outer)
    return np.int64(count)


@compiled
def _chain(plan: Ints, side: _Side, outer: Ints, last: Ints, before: Ints) -> None:
    """Link each district's lower side, from its `last` corner through `before` to -1."""
    corners, unit = side.corners, side.unit
    last[:] = -1
    for corner in outer:
        district = plan[unit[corner]]
        x, y, b = corners[corner, 0], corners[corner, 1], last[district]
        while b >= 0 and before[b] >= 0:
            a = before[b]
            ax, ay = corners[a, 0], corners[a, 1]
            if (corners[b, 0] - ax) * (y - ay) > (corners[b, 1] - ay) * (x - ax):
                break
            b = a
        before[corner], last[district] = b, corner


@compiled
def _ring_and_box_areas(ring: Points) -> tuple[float, float]:
    """The ring starts at the origin."""
    twice = left = right = bottom = top = 0.0
    for k in range(1, len(ring)):
        point = ring[k]
        twice += (point.conjugate() * ring[k - 1]).imag
        left, right = min(left, point.real), max(right, point.real)
        bottom, top = min(bottom, point.imag), max(top, point.imag)
    return abs(twice) / 2, (right - left) * (top - bottom)


@compiled
def _least_squared_radius(points: Points, pivots: Points) -> float:
    """Welzl's incremental method, which is given the farthest point until none lies outside."""
    pivots[0] = centre = points[0]
    radius2 = 0.0
    for count in range(1, len(points)):
        farthest, reach = centre, 0.0
        for point in points:
            if _square(point - centre) > reach:
                farthest, reach = point, _square(point - centre)
        if reach <= radius2 * _ON_CIRCLE:
            break
        # The least circle around the pivots and a point outside their circle passes through it.
        pivots[count], centre, radius2 = farthest, farthest, 0.0
        for j in range(count):
            if _square(pivots[j] - centre) > radius2 * _ON_CIRCLE:
                centre = (farthest + pivots[j]) / 2
                radius2 = _square(farthest - centre)
                for k in range(j):
                    if _square(pivots[k] - centre) > radius2 * _ON_CIRCLE:
                        centre = _circumcentre(farthest, pivots[j], pivots[k])
                        radius2 = _square(farthest - centre)
    return radius2


@compiled
def _circumcentre(a: complex, b: complex, c: complex) -> complex:
    u, v = b - a, c - a
    return a + 1j * (u * _square(v) - v * _square(u)) * (0.5 / (u.conjugate() * v).imag)


@compiled
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
