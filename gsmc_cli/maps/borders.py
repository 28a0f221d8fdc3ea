"""Finding the borders that polygons share.

Most neighbours list the very same segments, which one sort brings together. Only the segments left
over, on the map's edge and around its flaws, are compared geometrically.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.files.source import Geometries
from gsmc_cli.maps.projection import Plane

_BATCH = 20_000
# A border between unequal segments must be this many tolerances long, or it is a blurred corner.
_SHORTEST_BORDER = 4


class Contacts(NamedTuple):
    """Stretches of border: the two units of each, shape (n, 2), and its length on the plane."""

    pairs: Ints
    lengths: Floats


@dataclass(frozen=True)
class Segments:
    """The sides of polygons, each running with its unit on the left. Points are x + iy."""

    unit: Ints
    start: np.typing.NDArray[np.complex128]
    end: np.typing.NDArray[np.complex128]
    # On the plane, whereas `start` and `end` are in the file's own coordinates.
    length: Floats

    def take(self, rows: Ints | Bools) -> "Segments":
        return Segments(self.unit[rows], self.start[rows], self.end[rows], self.length[rows])

    def lines(self) -> Geometries:
        ends = np.column_stack([self.start, self.end]).view(np.float64).reshape(-1, 2, 2)
        return np.asarray(shapely.linestrings(ends))


def _batches(count: int) -> Iterator[slice]:
    return (slice(first, first + _BATCH) for first in range(0, max(count, 1), _BATCH))


def trace(shapes: Geometries, plane: Plane) -> tuple[Segments, Floats]:
    """Every segment of every unit, and each unit's area on the plane."""
    area = np.zeros(len(shapes))
    found = []
    for batch in _batches(len(shapes)):
        oriented = shapely.orient_polygons(shapes[batch])
        parts, unit_of_part = shapely.get_parts(oriented, return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        own, flat = _complex(points), _complex(plane.project(points))
        at = np.flatnonzero((ring[:-1] == ring[1:]) & (own[:-1] != own[1:]))
        unit = unit_of_part[part_of_ring[ring[at]]]
        # The shoelace formula, about each ring's first point so that no digits are lost.
        local = flat - flat[np.searchsorted(ring, np.arange(len(rings)))][ring]
        twice = (local[at].conj() * local[at + 1]).imag
        area[batch] = np.abs(np.bincount(unit, twice, minlength=len(oriented))) / 2
        found.append((unit + batch.start, own[at], own[at + 1], np.abs(flat[at + 1] - flat[at])))
    return Segments(*(np.concatenate(field) for field in zip(*found, strict=True))), area


def _complex(points: Floats) -> np.typing.NDArray[np.complex128]:
    # Adding zero turns -0.0 into 0.0, so that equal points have equal bits.
    return np.ascontiguousarray(points + 0.0).view(np.complex128).ravel()


def match_exactly(segments: Segments) -> tuple[Contacts, Segments]:
    """The segments that just two units have, in opposite directions; and all the others."""
    order = np.argsort(key := _undirected_hash(segments))
    key = key[order]
    same = np.concatenate([[False], key[1:] == key[:-1], [False]])
    twins = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    one, other = order[twins], order[twins + 1]
    # Segments whose hashes collide fail here or above, and are left to `match_closely`.
    facing = segments.start[one] == segments.end[other]
    facing &= segments.end[one] == segments.start[other]
    one, other = one[facing], other[facing]
    loose = np.ones(len(order), dtype=bool)
    loose[one] = loose[other] = False
    pairs = np.column_stack([segments.unit[one], segments.unit[other]])
    return Contacts(pairs, segments.length[one]), segments.take(loose)


def _undirected_hash(segments: Segments) -> Ints:
    def mix(bits: Ints) -> Ints:
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(multiplier)
        return bits ^ (bits >> np.uint64(31))

    start, end = (
        mix(mix(points.real.view(np.uint64)) ^ points.imag.view(np.uint64))
        for points in (segments.start, segments.end)
    )
    return start + end


def match_closely(loose: Segments, tolerance: float) -> tuple[Contacts, Floats]:
    """Where segments of two units run along each other within `tolerance`, and the gaps there."""
    lines = loose.lines()
    tree = shapely.STRtree(lines)
    found = []
    for batch in _batches(len(lines)):
        reach = shapely.bounds(lines[batch]) + tolerance * np.array([-1, -1, 1, 1])
        one, other = tree.query(shapely.box(*reach.T))
        one += batch.start
        apart = loose.unit[one] < loose.unit[other]
        found.append(_alongside(loose.take(one[apart]), loose.take(other[apart]), tolerance))
    pairs, lengths, own_lengths, gaps = (np.concatenate(f) for f in zip(*found, strict=True))
    _, pair_of = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_inverse=True)
    real = np.bincount(pair_of, own_lengths)[pair_of] > _SHORTEST_BORDER * tolerance
    # A side that merely ends on another runs along it for a rounding error, at any gap.
    return Contacts(pairs[real], lengths[real]), np.where(own_lengths > tolerance, gaps, 0)[real]


def _alongside(
    one: Segments, other: Segments, tolerance: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """For the pairs that face each other: units, length on the plane and in the file, and gap."""
    size = np.abs(one.end - one.start)
    # Turned so that `one` runs from 0 to `size` on the real axis, where `other` must run back.
    turn = (one.end - one.start).conj() / size
    left, right = (other.end - one.start) * turn, (other.start - one.start) * turn
    low, high = np.maximum(left.real, 0), np.minimum(right.real, size)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        slope = (right.imag - left.imag) / (right.real - left.real)
        gap = np.maximum(*(np.abs(left.imag + slope * (at - left.real)) for at in (low, high)))
    near = (high > low) & (gap <= tolerance)
    pairs = np.column_stack([one.unit, other.unit])
    return pairs[near], (one.length * (high - low) / size)[near], (high - low)[near], gap[near]


def find_overlaps(shapes: Geometries, suspects: Ints, plane: Plane, tolerance: float) -> Contacts:
    """The pairs with a suspect that share more than a hairline of area.

    Their border is taken to run through the middle of the overlap: half its perimeter.
    """
    tree = shapely.STRtree(shapes)
    one, other = tree.query(shapes[suspects])
    pairs = np.unique(np.sort(np.column_stack([suspects[one], other]), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    found = []
    for batch in _batches(len(pairs)):
        some = pairs[batch]
        some = some[shapely.relate_pattern(shapes[some[:, 0]], shapes[some[:, 1]], "2********")]
        common = shapely.intersection(shapes[some[:, 0]], shapes[some[:, 1]])
        parts, pair = shapely.get_parts(common, return_index=True)
        area, around = shapely.area(parts), shapely.length(parts)
        wide = (2 * area > tolerance * around) & (around > 2 * _SHORTEST_BORDER * tolerance)
        lengths = shapely.length(shapely.transform(parts, plane.project)) / np.where(area, 2, 1)
        real = np.bincount(pair, wide, minlength=len(some)) > 0
        found.append((some[real], np.bincount(pair, lengths, minlength=len(some))[real]))
    return Contacts(*(np.concatenate(field) for field in zip(*found, strict=True)))
