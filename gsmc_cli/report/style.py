"""The look that every figure shares. No meaning rests on colour alone. Lengths are in points."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from gsmc_cli.analysis.statistics.statistic import Scale
from gsmc_cli.spec.report_section import Report
from gsmc_cli.text import printable

INK = "#1f2933"
GREY = "#6b7683"
GRID = "#e6e9ed"
LIGHT = "#c5d6e8"
MID = "#7fa3c8"
DARK = "#1f4e79"
ALERT = "#d55e00"
# The widths of figures: the text of a printed page, and half of it.
WIDE, HALF = 504.0, 252.0
# The room that ticks and a title take below a plot, and to its left.
BELOW, BESIDE = 30.0, 50.0

_KEY_SIZE, _KEY_ROW = 7.5, 12.0
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_SETTINGS = {
    # Words stay text in an SVG, so that a browser finds a font for any script. The others are no
    # wider than DejaVu Sans, which comes with Matplotlib, sets the PDF and measures the words.
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial", "Liberation Sans"],
    "font.size": 8,
    "pdf.compression": 3,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 8,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "lines.solid_capstyle": "butt",
    "legend.frameon": False,
    "legend.fontsize": _KEY_SIZE,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1,
    "legend.handletextpad": 0.5,
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
}


@contextmanager
def settings() -> Iterator[None]:
    """Draw and save within this, so that the user's own Matplotlib settings play no part."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@dataclass(frozen=True, eq=False)
class Mark:
    """How one reference plan is shown in every figure."""

    label: str
    colour: str
    marker: str
    dashes: str

    @property
    def dot(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "markersize": 4, "mew": 0}

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.2}

    @property
    def key(self) -> Line2D:
        return Line2D([], [], label=self.label, **self.dot | self.line)


def reference_marks(labels: Mapping[str, str], report: Report) -> dict[str, Mark]:
    """By name. Okabe and Ito's colours, which the colour-blind can tell apart, and own shapes."""
    colours = (ALERT, "#000000", "#009e73", "#cc79a7", "#e69f00", "#0072b2")
    dashes = ("solid", "dashed", "dotted", "dashdot")
    return {
        name: Mark(label, report.colour(name) or colours[i % 6], "os^Dv"[i % 5], dashes[i % 4])
        for i, (name, label) in enumerate(labels.items())
    }


def swatch(label: str, colour: str, thickness: float = 6.0) -> Line2D:
    """An entry of a key: a patch of colour, or a line if it is thin."""
    return Line2D([], [], label=label, color=colour, linewidth=thickness)


def sheet(width: float, height: float, key: Sequence[Artist] = ()) -> Figure:
    """A figure with that much room beneath its key, which takes as few rows as fit."""
    labels = [fitted(str(each.get_label()), 150, _KEY_SIZE) for each in key]
    lengths = np.array([text_width(label, _KEY_SIZE) + 3.5 * _KEY_SIZE for label in labels])
    columns = len(key) if lengths.sum() <= width else int(width // lengths.max())
    rows = -(-len(key) // max(columns, 1))
    figure = Figure((width / 72, (height + rows * _KEY_ROW + 4 * bool(key)) / 72), dpi=72)
    if key:
        # A key leaves out a label that starts with an underscore, so the words are set afterwards.
        legend = figure.legend(key, [" "] * len(key), loc="upper left", ncols=columns)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    return figure


def panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.bbox.size
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def scale_axis(axis: Axis, scale: Scale, most: int = 6) -> None:
    """Round ticks within the limits that the axis now has, all with as many decimals."""
    factor, unit = (100, "%") if scale == "share" else (1, "")
    low, high = axis.get_view_interval()
    locator = MaxNLocator(most, integer=scale == "count", steps=[1, 2, 5, 10], min_n_ticks=1)
    places = np.array([x for x in locator.tick_values(low, high) if low <= x <= high])
    values = factor * places
    exact = (d for d in range(12) if np.allclose(values.round(d), values, rtol=1e-12, atol=1e-13))
    decimals = next(exact, 12)
    axis.set_ticks(places, [f"{v:z,.{decimals}f}{unit}".replace("-", "−") for v in values])


def name_axes(axes: Axes, across: str, up: str = "") -> None:
    """Each title is put at a set place, since measuring the ticks' labels is slow."""
    width, height = axes.bbox.size
    axes.set(xlabel=fitted(across, width + 20), ylabel=fitted(up, height + 20))
    axes.xaxis.set_label_coords(0.5, (11 - BELOW) / height)
    axes.yaxis.set_label_coords((10 - axes.bbox.x0) / width, 0.5)
    axes.set_title("", y=1)


def fitted(text: str, width: float, size: float = 8) -> str:
    """A user's text on one line, and cut to fit a width."""
    text = _NOT_XML.sub("\ufffd", " ".join(printable(text).split()))
    ends = size * np.cumsum([0, *map(_advance, text)])
    if ends[-1] <= width:
        return text
    return text[: np.searchsorted(ends[1:], width - size)].rstrip() + "…"


def text_width(text: str, size: float) -> float:
    return size * sum(map(_advance, text))


@lru_cache(maxsize=4096)
def _advance(character: str) -> float:
    """A character's width in type of size 1. One that the font lacks is taken to be square."""
    font = FontProperties(family=["DejaVu Sans"], style="normal", weight="normal", size=100)
    with warnings.catch_warnings(record=True) as missing:
        warnings.simplefilter("always", UserWarning)
        both, bars = (
            text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
            for text in (f"|{character}|", "||")
        )
    return 1.0 if missing else (both - bars) / 100
