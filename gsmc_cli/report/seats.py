"""Figures of seats: in every election side by side, and under a uniform swing of one."""

from collections.abc import Mapping, Sequence

import numpy as np

from gsmc_cli.analysis.results import DistrictStatistic, PlanStatistic
from gsmc_cli.analysis.statistics.swing import seat_thresholds
from gsmc_cli.arrays import Floats
from gsmc_cli.report import distributions, style
from gsmc_cli.report.drawing import INK, Drawing
from gsmc_cli.report.frame import BELOW, BESIDE, Plot, padded, ticks
from gsmc_cli.report.style import Mark, Swatch
from gsmc_cli.report.wording import percent

_ROW, _NAMES = 27.0, 150.0
# A curve reaches this far beyond both an even vote and the election's own.
_SWING = 0.1


def seats_by_election(
    elections: Sequence[tuple[str, float, PlanStatistic]], party: str, marks: Mapping[str, Mark]
) -> Drawing:
    """A histogram for each election, given with its label and the first party's overall share."""
    compared = {c.reference for *_, seats in elections for c in seats.estimate.comparisons}
    shown = [mark for name, mark in marks.items() if name in compared]
    drawing = style.with_key(style.WIDE, [distributions.ENSEMBLE_KEY, *shown])
    top, width = drawing.height + 10, style.WIDE - _NAMES - 50
    row = max(_ROW, 80 / len(elections))
    drawing.height = top + row * len(elections) + BELOW
    limits = padded([end for *_, seats in elections for end in distributions.reach(seats)])
    whole = Plot(drawing, (_NAMES + 42, top, width, row * len(elections)), limits, (0, 1))
    across = ticks(limits, "count", 14)
    whole.strokes((list(across), list(across)), whole.y, style.GRID, 0.6)
    whole.frame(across, {}, f"Seats for {party}")
    drawing.words("Its vote", _NAMES + 34, top - 4, 7, "end", style.GREY)
    for place, (label, share, seats) in enumerate(elections):
        box = (whole.box[0], top + row * place + 6, width, row - 6)
        plot = Plot(drawing, box, limits, distributions.heights(seats))
        plot.strokes(limits, (0, 0), style.GREY, 0.4)
        distributions.draw_histogram(plot, seats, marks)
        drawing.words(
            style.fitted(label, _NAMES - 6), _NAMES - 4, box[1] + box[3] / 2, anchor="end"
        )
        drawing.words(percent(share), _NAMES + 34, box[1] + box[3] / 2, anchor="end")
    return drawing


def seats_votes(
    shares: DistrictStatistic, overall: float, party: str, marks: Mapping[str, Mark], wide: bool
) -> Drawing:
    """The first party's seats as its overall share swings: the ensemble's band, and each plan."""
    ranks = shares.ranks
    by_plan: dict[str, list[float]] = {}
    for comparison in (each for rank in ranks for each in rank.comparisons):
        by_plan.setdefault(comparison.reference, []).append(comparison.value)
    plans = {name: seat_thresholds(values, overall) for name, values in by_plan.items()}
    fewest, few, median, many, most = (
        seat_thresholds([getattr(rank, level) for rank in ranks], overall)
        for level in ("q025", "q25", "median", "q75", "q975")
    )
    votes = max(min(overall, 0.5) - _SWING, 0), min(max(overall, 0.5) + _SWING, 1)
    ends = np.array([np.searchsorted(each, votes) for each in (fewest, most, *plans.values())])

    key: list[Mark | Swatch] = [
        Swatch("median", style.DARK, 1.3),
        *([Swatch("middle 50%", style.MID)] if wide else []),
        Swatch("middle 95%", style.LIGHT),
        *(marks[name] for name in plans),
    ]
    drawing = style.with_key(style.WIDE if wide else style.HALF, key)
    box = (BESIDE - 10, drawing.height + 9, drawing.width - BESIDE, 170.0 if wide else 100.0)
    drawing.height = box[1] + box[3] + BELOW
    plot = Plot(drawing, box, votes, (ends.min() - 0.4, ends.max() + 0.4))
    titles = f"Share of the two-party vote for {party}", "Its seats"
    plot.frame(ticks(votes, "share", 10 if wide else 6), ticks(plot.y, "count", 8), *titles)
    for low, high, colour in [(fewest, most, style.LIGHT), (few, many, style.MID)][: 1 + wide]:
        drawing.shapes(np.concatenate([_steps(plot, low), _steps(plot, high)[::-1]]), colour)
    drawing.lines(_steps(plot, median), style.DARK, 1.0)
    plot.strokes((overall, overall), plot.y, INK, 0.6, (3, 2))
    drawing.words(f"actual vote, {percent(overall)}", plot.at(overall, 0)[0], box[1] - 6, 7.5)
    for name, thresholds in plans.items():
        mark = marks[name]
        drawing.lines(_steps(plot, thresholds), mark.colour, 1.3, mark.dashes)
        mark.stamp(drawing, plot.at(overall, np.searchsorted(thresholds, overall)))
    return drawing


def _steps(plot: Plot, thresholds: Floats) -> Floats:
    """The corners of a curve that rises by a seat at each threshold."""
    first, last = np.searchsorted(thresholds, plot.x)
    x = np.concatenate([plot.x[:1], np.repeat(thresholds[first:last], 2), plot.x[1:]])
    return plot.at(x, np.repeat(np.arange(first, last + 1), 2))
