"""A plot's ticks, grid and labels. Matplotlib's own make a report a third slower."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gsmc_cli.analysis.results import Scale
from gsmc_cli.report import style

# Each tick's label, by its place.
Ticks = dict[float, str]
# In inches.
_TICK, _GAP, _LINE, _DIGIT = 0.035, 0.07, 0.16, 0.071


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Bare axes, placed in inches. A layout engine would draw every figure twice more."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.set_axis_off()
    return axes


def ticks(limits: tuple[float, float], scale: Scale, most: int = 6) -> Ticks:
    """Round values within the limits, with the same number of decimals."""
    factor, unit = (100, "%") if scale == "share" else (1, "")
    locator = MaxNLocator(most, integer=scale == "count", steps=[1, 2, 5, 10], min_n_ticks=1)
    places = [float(x) for x in locator.tick_values(*limits) if limits[0] <= x <= limits[1]]
    values = factor * np.array(places)
    exact = (d for d in range(12) if np.allclose(values.round(d), values, rtol=1e-12, atol=1e-13))
    decimals = next(exact, 12)
    labels = (f"{value:z,.{decimals}f}{unit}".replace("-", "−") for value in values)
    return dict(zip(places, labels, strict=True))


def add_frame(axes: Axes, x: Ticks, y: Ticks, x_title: str = "", y_title: str = "") -> None:
    """Call this once the limits are set."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    # One inch, as a share of the axes' width and height.
    across, up = axes.figure.dpi / axes.bbox.width, axes.figure.dpi / axes.bbox.height
    xs = [(place - left) / (right - left) for place in x]
    ys = [(place - bottom) / (top - bottom) for place in y]

    def strokes(ends: list[tuple[float, float, float, float]], colour: str, layer: float) -> None:
        points = np.array([[*stroke, np.nan, np.nan] for stroke in ends]).reshape(-1, 2)
        line = Line2D(points[:, 0], points[:, 1], color=colour, linewidth=0.6, zorder=layer)
        axes.add_artist(line).set(transform=axes.transAxes, clip_on=False)

    def text(u: float, v: float, words: str, **alignment: Any) -> None:
        if words:
            axes.text(u, v, words, transform=axes.transAxes, **alignment)

    strokes([(0, v, 1, v) for v in ys], style.GRID, 0.5)
    marks = [(u, 0.0, u, -_TICK * up) for u in xs] + [(0.0, v, -_TICK * across, v) for v in ys]
    strokes([(0, 0, 1, 0), (0, 0, 0, 1), *marks], style.GREY, 2.5)
    for u, words in zip(xs, x.values(), strict=True):
        text(u, -_GAP * up, words, ha="center", va="top")
    for v, words in zip(ys, y.values(), strict=True):
        text(-_GAP * across, v, words, ha="right", va="center")
    text(0.5, -(_GAP + _LINE) * up, x_title, ha="center", va="top")
    widest = _DIGIT * max((len(words) + 0.5 * ("%" in words) for words in y.values()), default=0)
    upright = {"ha": "center", "va": "bottom", "rotation": 90, "rotation_mode": "anchor"}
    text(-(2 * _GAP + widest) * across, 0.5, y_title, **upright)
