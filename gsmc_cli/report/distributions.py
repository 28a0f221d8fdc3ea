"""Histograms of plans and ranked box plots of districts, with the reference plans marked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from gsmc_cli.analysis.results import DistrictStatistic, Estimate, PlanStatistic
from gsmc_cli.arrays import Floats
from gsmc_cli.report import style, wording
from gsmc_cli.report.style import BELOW, BESIDE, Mark, swatch

# The most ranks whose districts can be named across a page. More are drawn in several rows.
RANKS_A_ROW = 52
# These fit in half a page's width.
_FEW_RANKS = 8
_NAME_SIZE, _LONGEST_NAME = 6.5, 60.0
# Of stacked histograms: the least height of a row, and the greatest width of its name.
_ROW, _NAMES = 27.0, 192.0


def _key(measures: Sequence[PlanStatistic], marks: Mapping[str, Mark]) -> list[Line2D]:
    compared = {each.reference for measure in measures for each in measure.estimate.comparisons}
    shown = [mark.key for name, mark in marks.items() if name in compared]
    return [swatch("plans of the ensemble", style.MID), *shown] if shown else []


def _draw_histogram(
    axes: Axes, measure: PlanStatistic, marks: Mapping[str, Mark], base: float = 0, top: float = 0
) -> None:
    """The bars, and a line for each reference plan that has a mark.

    They stand on `base` and are scaled to reach `top` above it, if that is given.
    """
    edges, weight = measure.histogram.edges, measure.histogram.weight
    top = top or 1.12 * weight.max()
    heights, gap = top * weight / (1.12 * weight.max()), 0.04 * np.diff(edges)
    sides = np.column_stack([edges[:-1] + gap, edges[1:] - gap]).ravel()
    levels = base + np.column_stack([heights, 0 * heights]).ravel()
    axes.fill_between(sides, base, levels, step="post", color=style.MID, linewidth=0)
    compared = [each for each in measure.estimate.comparisons if each.reference in marks]
    for place, each in enumerate(compared):
        # Each is shorter than the last, so that plans of one value do not hide each other.
        end, mark = base + top * (1 - place * min(0.12, 0.6 / len(compared))), marks[each.reference]
        look = mark.line | mark.dot
        axes.plot([each.value] * 2, [base, end], markevery=[1], clip_on=False, **look)
    axes.set_ylim(0, base + top)


class Histograms:
    """Making a plot takes longer than filling it, so one serves for every statistic in turn."""

    def __init__(self, marks: Mapping[str, Mark]) -> None:
        self._marks = marks
        # By the labels of their keys.
        self._plots: dict[tuple[object, ...], tuple[Figure, Axes]] = {}
        self._small = style.sheet(72, 17)
        style.panel(self._small, 0, 0.5, 72, 14).set_axis_off()

    def whole(self, measure: PlanStatistic) -> Figure:
        key = _key([measure], self._marks)
        if (
            labels := tuple(each.reference for each in measure.estimate.comparisons)
        ) not in self._plots:
            figure = style.sheet(style.HALF, 108 + BELOW, key)
            axes = style.panel(figure, BESIDE - 8, BELOW, style.HALF - BESIDE - 6, 104)
            axes.grid(axis="y")
            self._plots[labels] = figure, axes
        figure, axes = self._plots[labels]
        _draw_histogram(_emptied(axes), measure, self._marks)
        style.scale_axis(axes.xaxis, measure.statistic.scale, 5)
        style.scale_axis(axes.yaxis, "share", 5)
        style.name_axes(axes, measure.statistic.title, "Share of plans")
        return figure

    def thumbnail(self, measure: PlanStatistic, reference: str) -> Figure:
        """Without axes, for a row of a table."""
        axes = _emptied(self._small.axes[0])
        _draw_histogram(axes, measure, {reference: self._marks[reference]})
        return self._small


def _emptied(axes: Axes) -> Axes:
    for artist in (*axes.lines, *axes.collections):
        artist.remove()
    axes.relim()
    return axes


def stacked(
    rows: Sequence[tuple[str, PlanStatistic]], title: str, marks: Mapping[str, Mark]
) -> Figure:
    """Named histograms on one scale, the first at the top."""
    measures = [measure for _, measure in rows]
    height = max(_ROW * len(rows), 80)
    figure = style.sheet(style.WIDE, height + BELOW + 4, _key(measures, marks))
    names = [style.fitted(name, _NAMES, 7.5) for name, _ in reversed(rows)]
    left = max(style.text_width(name, 7.5) for name in names) + 10
    axes = style.panel(figure, left, BELOW, style.WIDE - left - 14, height)
    for place, measure in enumerate(reversed(measures)):
        _draw_histogram(axes, measure, marks, place, 0.8)
        axes.axhline(place, color=style.GREY, linewidth=0.4)
    axes.set_yticks(np.arange(len(rows)) + 0.3, names)
    axes.tick_params(left=False)
    axes.grid(axis="x")
    style.scale_axis(axes.xaxis, measures[0].statistic.scale, 8)
    style.name_axes(axes, title)
    return figure


def closest_ranks(measure: DistrictStatistic) -> range:
    """One row of ranks, from 0, whose typical share is nearest to a half."""
    medians = np.array([rank.median for rank in measure.ranks])
    middle = int(np.abs(medians - 0.5).argmin())
    first = min(max(middle - RANKS_A_ROW // 2, 0), len(medians) - RANKS_A_ROW)
    return range(first, first + RANKS_A_ROW)


def ranked_boxes(
    measure: DistrictStatistic,
    marks: Mapping[str, Mark],
    districts: Mapping[str, Sequence[str]],
    ranks: range | None = None,
    named: bool = True,
) -> Figure:
    """A box for each rank. `districts` are each reference plan's labels, from its lowest rank."""
    ranks = ranks or range(len(measure.ranks))
    key = [
        swatch("median", style.DARK, 1.3),
        swatch("middle 50%", style.MID),
        swatch(wording.middle(measure.ranks[0].level), style.LIGHT),
        swatch("all plans", style.GREY, 0.6),
        *(marks[name].key for name in districts),
    ]
    rows = -(-len(ranks) // RANKS_A_ROW)
    length, width = -(-len(ranks) // rows), style.WIDE if len(ranks) > _FEW_RANKS else style.HALF
    height = 88.0 if rows > 1 else 135.0 if len(ranks) > _FEW_RANKS else 100.0
    pitch = (width - BESIDE - 10) / (length + 0.2)
    names = {
        name: [style.fitted(label, _LONGEST_NAME, _NAME_SIZE) for label in labels]
        for name, labels in districts.items()
    }
    longest = max((style.text_width(n, _NAME_SIZE) for e in names.values() for n in e), default=0)
    # Labels too long to lie side by side stand upright.
    turn, depth = (90, max(longest + 2, 10)) if longest + 1.5 > pitch else (0, 10)
    below = 20 + depth * len(names) * named
    figure = style.sheet(width, rows * (height + below) + 12, key)
    figure.supxlabel(
        style.fitted(f"{measure.statistic.title}, lowest first", width), size=8, y=0.004
    )
    for number, start in enumerate(range(0, len(ranks), length)):
        row, bottom = (
            ranks[start : start + length],
            (rows - number) * (height + below) - height + 10,
        )
        axes = style.panel(figure, BESIDE + 6, bottom, width - BESIDE - 10, height)
        x, estimates = np.array(row) + 1.0, [measure.ranks[rank] for rank in row]
        _draw_boxes(axes, x, estimates, 0.7 * pitch)
        numbered = [rank + 1 for rank in row if length <= 20 or rank % 5 == 4]
        _write_row(axes, 8, "Rank", style.GREY, {rank: str(rank) for rank in numbered})
        for place, (name, labels) in enumerate(names.items()):
            mark, aside = marks[name], 0.33 * ((2 * place + 1) / len(names) - 1)
            values = [found.value for each in estimates if (found := each.comparison(name))]
            axes.plot(x + aside, values, linestyle="", **mark.dot)
            if named:
                own = {rank + 1: labels[rank] for rank in row}
                _write_row(axes, 13 + depth * (place + 0.5), "District", mark.colour, own, turn)
        low, high = axes.get_ylim()
        if measure.statistic.topic in ("elections", "groups") and low < 0.5 < high:
            axes.axhline(0.5, color=style.INK, linewidth=0.6, linestyle="dashed")
        axes.set_xlim(row[0] + 0.4, row[0] + length + 0.6)
        axes.grid(axis="y")
        axes.xaxis.set_visible(False)
        style.scale_axis(axes.yaxis, measure.statistic.scale, 5)
        style.name_axes(axes, "")
    return figure


def _draw_boxes(axes: Axes, x: Floats, estimates: Sequence[Estimate], width: float) -> None:
    for ends, colour, thickness in (
        ([(each.minimum, each.maximum) for each in estimates], style.GREY, 0.6),
        ([each.middle_interval for each in estimates], style.LIGHT, width),
        ([(each.q25, each.q75) for each in estimates], style.MID, width),
    ):
        axes.plot(*_segments(np.column_stack([x, x]), np.array(ends)), color=colour, lw=thickness)
    medians = np.array([(each.median, each.median) for each in estimates])
    axes.plot(*_segments(np.column_stack([x - 0.35, x + 0.35]), medians), color=style.DARK, lw=1.3)


def _segments(x: Floats, y: Floats) -> list[Floats]:
    """Pairs of ends as one line with gaps, which makes a far smaller file than many lines."""
    return [np.pad(ends, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for ends in (x, y)]


def _write_row(
    axes: Axes,
    drop: float,
    heading: str,
    colour: str,
    labels: Mapping[int, str],
    turn: int = 0,
) -> None:
    """A line of words so many points below a plot, with a heading to its left."""
    down = ScaledTranslation(0, -drop / 72, axes.figure.dpi_scale_trans)
    look: dict[str, Any] = {"color": colour, "va": "center_baseline", "rotation_mode": "anchor"}
    axes.text(-0.015, 0, heading, size=7, ha="right", transform=axes.transAxes + down, **look)
    places = axes.get_xaxis_transform() + down
    for x, label in labels.items():
        axes.text(
            x, 0, label, size=_NAME_SIZE, ha="center", rotation=turn, transform=places, **look
        )
