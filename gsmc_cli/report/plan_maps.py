"""Maps of plans, shaded by a value of each unit, with district and county lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, NoNorm, to_hex
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.maps.model import Map
from gsmc_cli.report import style
from gsmc_cli.report.atlas import Atlas, Window, borders
from gsmc_cli.report.map_labels import INSET, Panel, label_districts
from gsmc_cli.report.style import INK, swatch

# From Paul Tol's light scheme. Borders, not colours, are what tell districts apart.
_FILLS = ("#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#ee8866", "#bbcc33", "#dddddd")
# From the lowest class up to the middle, and on to the highest. No party's own colours are assumed.
_ORANGES = ("#eba04f", "#f7c283", "#fcddb3", "#fef3e2")
_PURPLES = ("#eae8f3", "#d0cce5", "#b2aad2", "#9486bf")
_BROWNS = ("#c9974d", "#dfc280", "#f0dfb2", "#faf1d9")
_GREENS = ("#dcf1ee", "#b0e0d9", "#7cc5bb", "#4ea89f")
GROUP_SHADES = (*_BROWNS, *_GREENS)
_NEUTRAL = "#f1f2f4"
_COUNTY_LINE = "#737d89"
_MOST_OUTLINED_UNITS = 500
# In points.
_TALLEST, _INSET_GAP, _INSET_TITLE = 330.0, 8.0, 18.0

# The classes of a vote share, and of a difference between two shares.
_VOTE_BREAKS = np.array([0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65])
_CHANGE_BREAKS = np.array([-0.1, -0.06, -0.03, -0.01, 0.01, 0.03, 0.06, 0.1])
# The same of a difference in expected seats.
SEAT_BREAKS = np.array([-0.6, -0.4, -0.2, -0.05, 0.05, 0.2, 0.4, 0.6])


@dataclass(frozen=True, eq=False)
class Shading:
    # Of each unit: its place in `colours`, or -1 for none.
    classes: Ints
    colours: Sequence[str]
    # The labels of the boundaries between the classes, and what they measure. None for no scale.
    breaks: Sequence[str] = ()
    title: str = ""


def party_shades(first: str | None, second: str | None) -> tuple[str, ...]:
    """Tints of the parties' own colours, where they are given, from the second's to the first's."""

    def tints(colour: str) -> list[str]:
        ramp = LinearSegmentedColormap.from_list("", ["white", colour])
        return [to_hex(ramp(depth)) for depth in (0.12, 0.3, 0.52, 0.75)]

    return (*(tints(second)[::-1] if second else _ORANGES), *(tints(first) if first else _PURPLES))


def by_vote(shares: Floats, shades: Sequence[str], title: str) -> Shading:
    """`shares` are those of each unit's district. A tie is not a win."""
    breaks = [f"{share:.0%}" for share in _VOTE_BREAKS]
    return Shading(_classes(shares, _VOTE_BREAKS), shades, breaks, title)


def by_change(
    changes: Floats, shades: Sequence[str], title: str, breaks: Floats = _CHANGE_BREAKS
) -> Shading | None:
    """None if no change is large enough to show. The scale is fixed, so that maps compare."""
    if not np.any(np.abs(changes) > np.abs(breaks).min()):
        return None
    factor = 100 if breaks is _CHANGE_BREAKS else 1
    labels = [f"{factor * change:+.2g}".replace("-", "−") for change in breaks]
    return Shading(_classes(changes, breaks), (*shades[:4], _NEUTRAL, *shades[4:]), labels, title)


def _classes(values: Floats, breaks: Floats) -> Ints:
    return np.where(np.isnan(values), -1, np.searchsorted(breaks, values))


def by_district(assignment: Ints, edges: Ints) -> Shading:
    """A fill for each district that its neighbours lack, using the fills about equally."""
    neighbours: list[set[int]] = [set() for _ in range(assignment.max() + 1)]
    ends = assignment[edges]
    for a, b in ends[ends[:, 0] != ends[:, 1]].tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    fills = np.full(len(neighbours), -1)
    uses = [0] * len(_FILLS)
    for district in sorted(range(1, len(neighbours)), key=lambda d: -len(neighbours[d])):
        taken = {int(fills[other]) for other in neighbours[district]}
        fills[district] = fill = min((f in taken, uses[f], f) for f in range(len(_FILLS)))[2]
        uses[fill] += 1
    return Shading(fills[assignment], _FILLS)


class Canvas:
    """A map at one size, with the lines of its counties: a column of units and what to call it."""

    def __init__(self, map: Map, atlas: Atlas, width: float, counties: tuple[str, str] | None):
        self.atlas, self.width, self.edges = atlas, width, map.edges
        self.whole = atlas.whole(width, min(width, _TALLEST))
        self.outlined = len(map) <= _MOST_OUTLINED_UNITS
        self.county_label = counties[1] if counties else None
        codes, self.county_names = (
            map.labels(counties[0]) if counties else (np.full(len(map), -1), [])
        )
        self.counties = codes + 1


class PlanMap:
    """A plan's lines and labels, which can be drawn over any shading."""

    def __init__(
        self, canvas: Canvas, assignment: Ints, names: Sequence[str], insets: bool = True
    ) -> None:
        """`assignment` numbers districts from 1, with 0 for none. `names` may be empty."""
        self._canvas = canvas
        self.panels = [Panel(canvas.whole, 0)]
        if names:
            short = [style.fitted(name, 70) for name in names]
            self.panels = label_districts(canvas.atlas, canvas.whole, assignment, short, insets)
        self._lines = {panel: self._trace(panel.window, assignment) for panel in self.panels}

    def _trace(self, window: Window, assignment: Ints) -> NDArray[np.uint8]:
        """For each pixel: 1 on a unit's border, 2 on a county's, 3 on a district's, or 0."""
        lines = np.zeros(window.units.shape, dtype=np.uint8)
        if self._canvas.outlined:
            lines[borders(window.units, 2)] = 1
        lines[borders(window.paint(self._canvas.counties), 2)] = 2
        lines[borders(window.paint(assignment), 4 if assignment.max() <= 40 else 3)] = 3
        return lines

    def draw(self, shading: Shading) -> Figure:
        canvas, insets = self._canvas, self.panels[1:]
        key = [swatch("Districts", INK, 1.2), swatch(canvas.county_label or "", _COUNTY_LINE, 0.6)]
        a_row, (across, up) = 2 if len(insets) == 4 else 3, canvas.whole.size
        pitch, rise = INSET[0] + _INSET_GAP, INSET[1] + _INSET_TITLE
        below = -(-len(insets) // a_row) * rise + 2
        above = (18 if canvas.county_label else 33) if shading.breaks else 0
        figure = style.sheet(canvas.width, below + up + above, key if canvas.county_label else ())
        if shading.breaks:
            _draw_scale(figure, shading)
        axes = style.panel(figure, (canvas.width - across) / 2, below, across, up)
        axes.set_axis_off()
        self._draw_panel(axes, self.panels[0], shading)
        for place, inset in enumerate(insets):
            row, column = divmod(place, a_row)
            in_row = min(a_row, len(insets) - row * a_row)
            left = (canvas.width - in_row * pitch + _INSET_GAP) / 2 + column * pitch
            axes = style.panel(figure, left, below - (row + 1) * rise, *inset.window.size)
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color=style.DARK, linewidth=1)
            title = self.panels[0].letters[place].text + self._whereabouts(inset.window)
            axes.set_title(style.fitted(title, INSET[0]), loc="left", y=1, pad=3, color=style.DARK)
            self._draw_panel(axes, inset, shading)
        return figure

    def _whereabouts(self, window: Window) -> str:
        """The county that holds most of the units in view."""
        seen = np.unique(window.units[::4, ::4])
        counts = np.bincount(self._canvas.counties[seen[seen > 0] - 1], minlength=1)
        return (
            f": around {self._canvas.county_names[counts.argmax() - 1]}" if counts.argmax() else ""
        )

    def _draw_panel(self, axes: Axes, panel: Panel, shading: Shading) -> None:
        window, lines, (width, height) = panel.window, self._lines[panel], panel.window.size
        colours = ListedColormap(["#ffffff", "#ffffff", _COUNTY_LINE, INK, *shading.colours])
        palette = colours(np.arange(colours.N), bytes=True)
        fills = window.paint(np.where(shading.classes < 0, 0, shading.classes + 4))
        pixels = palette.take(np.where(lines > 0, lines, fills), axis=0)
        axes.imshow(pixels, extent=(0, width, height, 0), interpolation="none", aspect="auto")
        axes.set_autoscale_on(False)
        _draw_labels(axes, panel)


def _boxes(axes: Axes, boxes: Sequence[tuple[Floats, Floats]], **look: Any) -> None:
    """Rectangles, each given by a corner and a size."""
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    axes.add_collection(
        PolyCollection([at + size * square for at, size in boxes], zorder=2, **look)
    )


def _draw_labels(axes: Axes, panel: Panel) -> None:
    labels = list(panel.labels.values())
    pointers = [(each.target, each.middle) for each in labels if each.target is not None]
    for colour, width in (("#ffffff", 2.2), (style.DARK, 1.0)):
        _boxes(axes, panel.outlines, facecolor="none", edgecolor=colour, linewidth=width)
    for colour, width in (("#ffffff", 1.5), (INK, 0.5)):
        for ends in pointers:
            x, y, dot = *np.transpose(ends), 1.2 + 1.2 * width
            axes.plot(x, y, "-o", color=colour, lw=width, ms=dot, mew=0, markevery=[0], zorder=1)
    for group, ground, ink in ((panel.letters, style.DARK, "#ffffff"), (labels, "#ffffff", INK)):
        grounds = [(each.middle - each.size / 2, each.size) for each in group]
        _boxes(axes, grounds, facecolor=ground, linewidth=0, alpha=0.88)
        for each in group:
            (x, y), size = each.middle, min(panel.type_size, each.size[1] - 1)
            axes.text(x, y, each.text, size=size, color=ink, ha="center", va="center")


def _draw_scale(figure: Figure, shading: Shading) -> None:
    """A bar of the colours at the top right."""
    (width, height), classes = figure.bbox.size, len(shading.colours)
    axes = style.panel(figure, width - 26 * classes, height - 19, 26 * classes, 7)
    axes.pcolormesh([np.arange(classes)], cmap=ListedColormap(list(shading.colours)), norm=NoNorm())
    axes.set_xticks(range(1, classes), shading.breaks, size=7)
    axes.set(yticks=[], frame_on=False)
    axes.tick_params(length=0, pad=2)
    axes.set_title(style.fitted(shading.title, width / 2 - 20, 7.5), size=7.5, y=1, pad=4)
