"""Histograms of plans and ranked box plots of districts, with the reference plans marked."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from gsmc_cli.analysis.results import DistrictStatistic, Estimate, PlanStatistic
from gsmc_cli.arrays import Floats
from gsmc_cli.report import style
from gsmc_cli.report.frame import add_axes, add_frame, ticks
from gsmc_cli.report.style import Mark

# With more districts than this, boxes on one scale are too short to read.
MANY_DISTRICTS = 50
# These fit in half a page's width.
_FEW_DISTRICTS = 8


def _add_boxes(axes: Axes, x: Floats, half: Floats | float, y: Floats, colour: str) -> None:
    """Rectangles from y[0] to y[1] as one path, which is much faster than a patch for each."""
    left, right = x - half, x + half
    corners = np.array([[left, y[0]], [right, y[0]], [right, y[1]], [left, y[1]]])
    path = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
    axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0))


def _add_strokes(axes: Axes, x: Floats, y: Floats, colour: str, width: float) -> None:
    """Lines from (x[0], y[0]) to (x[1], y[1])."""
    gaps = np.full(x.shape[1], np.nan)
    xs, ys = np.column_stack([*x, gaps]).ravel(), np.column_stack([*y, gaps]).ravel()
    axes.plot(xs, ys, color=colour, linewidth=width, solid_capstyle="butt")


def _padded(low: float, high: float) -> tuple[float, float]:
    pad = 0.04 * (high - low) or 0.01 * abs(high) or 0.5
    return low - pad, high + pad


def histogram(measure: PlanStatistic, marks: Mapping[str, Mark]) -> Figure:
    statistic, estimate = measure.statistic, measure.estimate
    edges, weight = measure.histogram.edges, measure.histogram.weight
    compared = estimate.comparisons
    shown = [marks[comparison.reference] for comparison in compared]
    entries: list[tuple[Artist, str]] = [
        (Patch(color=style.MID), "sampled plans"),
        *(
            (Line2D([], [], color=m.colour, ls=m.dashes, marker=m.marker, ms=4), m.name)
            for m in shown
        ),
    ]
    title = style.label(statistic.title, 48)
    bottom = 0.42 + 0.13 * title.count("\n")
    figure = style.new_figure(3.5, bottom + 1.45, entries if compared else ())
    axes = add_axes(figure, 0.6, bottom, 2.7, 1.45)
    heights = np.array([np.zeros_like(weight), weight])
    _add_boxes(axes, (edges[1:] + edges[:-1]) / 2, 0.46 * np.diff(edges), heights, style.MID)
    for place, (comparison, mark) in enumerate(zip(compared, shown, strict=True)):
        # Each is shorter than the last, so that plans of one value do not hide each other.
        top = 1 - place * min(0.08, 0.5 / len(shown))
        line = axes.axvline(comparison.value, 0, top, color=mark.colour, linestyle=mark.dashes)
        line.set(marker=mark.marker, markevery=[1], markersize=4, linewidth=1.3, clip_on=False)
    reach = [edges[0], edges[-1], *(c.value for c in compared if np.isfinite(c.value))]
    axes.set_xlim(_padded(min(reach), max(reach)))
    axes.set_ylim(0, 1.06 * weight.max())
    x, y = ticks(axes.get_xlim(), statistic.scale), ticks(axes.get_ylim(), "share", 5)
    add_frame(axes, x, y, title, "Share of plans")
    return figure


def closest_ranks(measure: DistrictStatistic) -> range:
    """The ranks, from 0, whose typical share is nearest to a half."""
    medians = np.array([rank.median for rank in measure.ranks])
    middle = int(np.abs(medians - 0.5).argmin())
    first = min(max(middle - MANY_DISTRICTS // 2, 0), len(medians) - MANY_DISTRICTS)
    return range(first, first + MANY_DISTRICTS)


def ranked_boxes(
    measure: DistrictStatistic, marks: Mapping[str, Mark], ranks: range | None = None
) -> Figure:
    """A box for each rank. Many get a second panel, in which each box is centred on its median."""
    statistic = measure.statistic
    ranks = ranks or range(len(measure.ranks))
    estimates = [measure.ranks[rank] for rank in ranks]
    x = np.array(ranks, dtype=np.float64) + 1
    names = {comparison.reference for each in estimates for comparison in each.comparisons}
    shown = [mark for mark in marks.values() if mark.name in names]
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=style.DARK, linewidth=1.3), "median"),
        (Patch(color=style.MID), "middle 50%"),
        (Patch(color=style.LIGHT), "middle 95%"),
        (Line2D([], [], color=style.GREY, marker="|", linestyle="", ms=8, mew=0.7), "all plans"),
        *((Line2D([], [], color=m.colour, marker=m.marker, ls="", ms=4), m.name) for m in shown),
    ]
    lower = 1.75 if len(ranks) > MANY_DISTRICTS else 0.0
    width, height = (7.0, 2.05) if len(ranks) > _FEW_DISTRICTS else (3.5, 1.55)
    figure = style.new_figure(width, 0.45 + lower + height, entries)
    panels = [add_axes(figure, 0.8, 0.45 + lower, width - 0.95, height)]
    _draw_ranks(panels[0], x, estimates, shown, centred=False)
    low, high = panels[0].get_ylim()
    if (
        statistic.topic in ("elections", "groups")
        and statistic.scale == "share"
        and low < 0.5 < high
    ):
        panels[0].axhline(0.5, color=style.INK, linewidth=0.6, linestyle="--", zorder=0.9)
    if lower:
        panels.append(add_axes(figure, 0.8, 0.45, width - 0.95, lower - 0.3))
        _draw_ranks(panels[1], x, estimates, shown, centred=True)
    titles = (style.label(statistic.title, int(16 * height)), "Less the median")
    across = ticks((x[0], x[-1]), "count", 18 if len(ranks) <= 18 else 11)
    for axes, title in zip(panels, titles, strict=False):
        below = "Districts of each plan, from lowest to highest" if axes is panels[-1] else ""
        add_frame(axes, across, ticks(axes.get_ylim(), statistic.scale), below, title)
    return figure


def _draw_ranks(
    axes: Axes, x: Floats, estimates: Sequence[Estimate], marks: Sequence[Mark], centred: bool
) -> None:
    levels = np.array(
        [(e.minimum, e.q025, e.q25, e.median, e.q75, e.q975, e.maximum) for e in estimates]
    ).T
    origin = levels[3].copy() if centred else np.zeros(len(x))
    levels -= origin
    crowded = len(x) > MANY_DISTRICTS
    half = 0.5 if crowded else 0.33
    for ends in ([0, 1], [5, 6]):
        _add_strokes(axes, np.array([x, x]), levels[ends], style.GREY, 0.25 if crowded else 0.7)
    _add_boxes(axes, x, half, levels[[1, 5]], style.LIGHT)
    _add_boxes(axes, x, half, levels[[2, 4]], style.MID)
    _add_strokes(
        axes, np.array([x - half, x + half]), levels[[3, 3]], style.DARK, 0.9 if crowded else 1.3
    )
    reach = [levels.ravel()]
    for place, mark in enumerate(marks):
        values = [{c.reference: c.value for c in e.comparisons}.get(mark.name) for e in estimates]
        y = np.array(values, dtype=np.float64) - origin
        size = 2.0 if crowded else 3.8 if len(x) > 20 else 5.0
        aside = half * ((2 * place + 1) / len(marks) - 1)
        axes.plot(x + aside, y, mark.marker, color=mark.colour, ms=size, mec="white", mew=size / 12)
        reach.append(y)
    finite = np.ma.masked_invalid(np.concatenate(reach)).compressed()
    if len(finite):
        axes.set_ylim(_padded(finite.min(), finite.max()))
    axes.set_xlim(x[0] - 0.6 - crowded, x[-1] + 0.6 + crowded)
