"""The look that every figure shares. No meaning rests on colour alone."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from gsmc_cli.text import printable

INK = "#1f2933"
GREY = "#6b7683"
GRID = "#e6e9ed"
LIGHT = "#c5d6e8"
MID = "#7fa3c8"
DARK = "#1f4e79"
ALERT = "#d55e00"

_RC: dict[Any, Any] = {
    # A `$` in a user's name is a dollar.
    "text.parse_math": False,
    "font.size": 8,
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    # Text stays text, so that a browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "gsmc",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}


@dataclass(frozen=True)
class Mark:
    """How one reference plan is shown in every figure."""

    name: str
    colour: str
    marker: str
    dashes: LineStyleType


def reference_marks(names: Sequence[str]) -> dict[str, Mark]:
    """Okabe and Ito's colours, which the colour-blind can tell apart, each with its own shape."""
    colours = (ALERT, "#000000", "#009e73", "#cc79a7", "#e69f00")
    markers = "os^DvP"
    dashes: tuple[LineStyleType, ...] = ("-", "--", ":", "-.")
    return {
        name: Mark(name, colours[i % 5], markers[i % 6], dashes[i % 4])
        for i, name in enumerate(names)
    }


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved within this, whatever the user's own Matplotlib settings."""
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        mpl.rcdefaults()
        mpl.rcParams.update(_RC)
        yield


def label(text: str, width: int, lines: int = 2) -> str:
    """A user's text, wrapped and cut to fit."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder="…")


def new_figure(width: float, height: float, entries: Sequence[tuple[Artist, str]]) -> Figure:
    """A figure of that size in inches, and above it a legend in as few rows as fit."""
    if not entries:
        return Figure((width, height + 0.1))
    names = [label(name, 24, 1) for _, name in entries]
    widths = [0.42 + 0.062 * len(name) for name in names]
    rows = next(
        rows
        for rows in range(1, len(names) + 1)
        if sum(max(widths[i : i + rows]) for i in range(0, len(names), rows)) <= width
    )
    figure = Figure((width, height + 0.1 + 0.17 * rows))
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["name"] * len(entries),
        loc="upper center",
        ncols=-(-len(names) // rows),
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
    )
    # Set afterwards, since Matplotlib drops a label that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    return figure
