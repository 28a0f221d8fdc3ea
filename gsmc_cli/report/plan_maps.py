"""Maps of plans. The units are painted once as pixels, and each plan only recolours them."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw

from gsmc_cli.arrays import Bools, Ints
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.projection import choose_plane
from gsmc_cli.report import style

# From Paul Tol's light scheme. Borders, not colours, are what tell districts apart.
_FILLS = ("#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#ee8866", "#bbcc33", "#dddddd")
_WHITE, _BORDER = len(_FILLS), len(_FILLS) + 1
_PALETTE = [part for c in (*_FILLS, "white", style.INK) for part in ImageColor.getrgb(c)]
_MOST_LABELLED = 60
_MOST_OUTLINED_UNITS = 500
_MARGIN = 6


class Canvas:
    """A map's units as pixels, twice as fine as a figure's so that its edges come out smooth."""

    def __init__(self, map: Map, districts: int) -> None:
        self._edges = map.edges
        self.large = districts > 20
        self._inches = 7.0 if self.large else 3.5
        self._units = _paint_units(map, 3400 if self.large else 2000)
        self._unit_lines = _borders(self._units, 2) if len(map) <= _MOST_OUTLINED_UNITS else None

    def draw(self, assignment: Ints, labels: Sequence[str]) -> Figure:
        """`assignment` numbers districts from 1; a unit with 0 is left white."""
        districts = np.insert(assignment, 0, 0).astype(np.int32).take(self._units)
        pixels = _colour_districts(assignment, self._edges).take(districts)
        if self._unit_lines is not None:
            pixels[self._unit_lines] = _WHITE
        pixels[_borders(districts, 3 if self.large else 5)] = _BORDER
        image = Image.fromarray(pixels)
        image.putpalette(_PALETTE)
        image = image.convert("RGB").reduce(2)
        inches = self._inches / max(image.size)
        figure = Figure((inches * image.width, inches * image.height))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        axes.imshow(np.asarray(image), interpolation="none", extent=(0, 1, 1, 0), aspect="auto")
        if len(labels) <= _MOST_LABELLED:
            for district, (x, y) in _label_places(districts).items():
                text = style.label(labels[district - 1], 12, 1)
                axes.text(x, y, text, ha="center", va="center", size=7 if len(labels) > 9 else 9)
        return figure


def _paint_units(map: Map, longest: int) -> NDArray[np.int32]:
    """Each pixel's row of the map, from 1, or 0 outside it."""
    shapes = shapely.from_wkb(map.units["geometry"].to_numpy())
    polygons, unit = shapely.get_parts(shapes, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points = choose_plane(points, map.crs).project(points) * (1, -1)
    points -= points.min(axis=0)
    points = np.rint(points * (longest / points.max())).astype(np.int64) + _MARGIN
    # Most points of a detailed map fall on the same pixel as the one before.
    moved = np.diff(np.column_stack([points, ring]), axis=0, prepend=-1).any(axis=1)
    outlines = np.split(points[moved], np.flatnonzero(np.diff(ring[moved])) + 1)
    is_shell = np.diff(polygon, prepend=-1) > 0
    fills = np.where(is_shell, unit[polygon] + 1, 0)
    # Larger polygons go first, so that a hole is cleared before the unit within it is painted.
    left, bottom, right, top = shapely.bounds(polygons).T
    order = np.argsort(-((right - left) * (top - bottom))[polygon], kind="stable")
    width, height = (points.max(axis=0) + _MARGIN).tolist()
    image = Image.new("I", (width, height))
    brush = ImageDraw.Draw(image)
    for index in order.tolist():
        if len(outlines[index]) > 2:
            brush.polygon(outlines[index].ravel().tolist(), fill=int(fills[index]))
    return np.asarray(image)


def _borders(regions: Ints | Bools, width: int) -> Bools:
    """The pixels in a band of that width where two regions meet."""
    band: Bools = np.zeros(regions.shape, dtype=bool)
    band[1:] = regions[1:] != regions[:-1]
    band[:, 1:] |= regions[:, 1:] != regions[:, :-1]
    for step in range(1, width):
        into, source = (np.s_[:-1], np.s_[1:]) if step % 2 else (np.s_[1:], np.s_[:-1])
        band[into] |= band[source]
        band[:, into] |= band[:, source]
    return band


def _colour_districts(assignment: Ints, edges: Ints) -> NDArray[np.uint8]:
    """A fill for each district that its neighbours lack, using the fills about equally."""
    neighbours: list[set[int]] = [set() for _ in range(assignment.max() + 1)]
    ends = assignment[edges]
    for a, b in ends[ends[:, 0] != ends[:, 1]].tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    fills = np.full(len(neighbours), _WHITE, dtype=np.uint8)
    uses = [0] * len(_FILLS)
    for district in sorted(range(1, len(neighbours)), key=lambda d: -len(neighbours[d])):
        taken = {int(fills[other]) for other in neighbours[district]}
        fills[district] = fill = min((f in taken, uses[f], f) for f in range(len(_FILLS)))[2]
        uses[fill] += 1
    return fills


def _label_places(districts: Ints) -> dict[int, tuple[float, float]]:
    """The point deepest inside each district that has room for a label, as shares of the image."""
    coarse = np.pad(districts[::8, ::8], 1)
    inside = (coarse > 0) & ~_borders(coarse, 2)
    depth = np.zeros(coarse.shape)
    while inside.any():
        depth += inside
        inside &= ~_borders(inside, 2)
    places = {}
    for district in np.unique(coarse[depth >= 3]).tolist():
        rows, columns = np.nonzero(coarse == district)
        # Among points about as deep, take the one nearest to the middle.
        astray = np.hypot(rows - rows.mean(), columns - columns.mean())
        best = np.argmax(depth[rows, columns] - 0.05 * astray)
        height, width = districts.shape
        places[district] = (
            8 * float(columns[best] - 1) / width,
            8 * float(rows[best] - 1) / height,
        )
    return places
