"""Figures of how the sampling went: R-hats, effective sample sizes, and each step."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Diagnosis, Estimate
from gsmc_cli.arrays import Floats
from gsmc_cli.report import style
from gsmc_cli.report.style import BELOW
from gsmc_cli.report.wording import TOPICS

_RHAT_TICKS = np.array([1, 1.01, RHAT_LIMIT, 1.1, 1.2, 1.5, 2, 3, 5])
# In points.
_ROW, _NAMES = 15.0, 215.0


def _stretched(rhat: Floats) -> Floats:
    """Linear near 1 and logarithmic beyond, so that 1.01 and 3 can share an axis."""
    return np.asarray(np.arcsinh((np.clip(rhat, 1, _RHAT_TICKS[-1]) - 1) / 0.02))


def _by_row(diagnosis: Diagnosis, figure: Callable[[Estimate], float]) -> dict[str, Floats]:
    """The known figures of each topic, for whole plans and for ranked districts."""
    rows: dict[str, list[float]] = {}
    for topic, title in TOPICS.items():
        rows[f"{title} (whole plans)"] = [
            figure(each.estimate)
            for each in diagnosis.plan_statistics
            if each.statistic.topic == topic
        ]
        rows[f"{title} (districts, by rank)"] = [
            figure(rank)
            for each in diagnosis.district_statistics
            if each.statistic.topic == topic
            for rank in each.ranks
        ]
    known = {name: np.array(row)[~np.isnan(row)] for name, row in rows.items()}
    return {name: row for name, row in known.items() if len(row)}


def rhat_strips(diagnosis: Diagnosis) -> Figure | None:
    if not (rows := _by_row(diagnosis, lambda estimate: estimate.rhat)):
        return None
    highest = max(row.max() for row in rows.values())
    shown = _RHAT_TICKS[: max(4, int(np.searchsorted(_RHAT_TICKS, highest)) + 1)]
    labels = (f"{tick:g}" + "+" * int(tick == _RHAT_TICKS[-1]) for tick in shown)
    across = dict(zip(_stretched(shown).tolist(), labels, strict=True))
    places = {name: _stretched(row) for name, row in rows.items()}
    return _strips(places, across, float(_stretched(np.array(RHAT_LIMIT))), 1, "R-hat")


def ess_strips(diagnosis: Diagnosis) -> Figure | None:
    if not (rows := _by_row(diagnosis, lambda estimate: estimate.ess)):
        return None
    places = {name: np.log10(np.clip(row, 1, 1e9)) for name, row in rows.items()}
    limit = math.log10(ESS_LIMIT)
    every = np.concatenate([*places.values(), [limit - 1, limit + 1]])
    powers = range(math.floor(every.min()), math.ceil(every.max()) + 1)
    across = {float(power): f"{10**power:,}" for power in powers}
    return _strips(places, across, limit, -1, "Independent plans that the ensemble equals")


def _strips(
    rows: dict[str, Floats], across: dict[float, str], limit: float, worse: int, title: str
) -> Figure:
    """A row of marks for each name. Those past the limit, in the `worse` direction, stand out."""
    x = np.concatenate(list(rows.values()))
    # Steps of the golden ratio spread a row's marks evenly, and the same way each time.
    y = np.concatenate(
        [
            i + 0.5 * ((0.5 + 0.618 * np.arange(len(r))) % 1 - 0.5)
            for i, r in enumerate(rows.values())
        ]
    )
    height = _ROW * len(rows) + 6
    figure = style.sheet(style.WIDE, height + BELOW + 12)
    axes = style.panel(figure, _NAMES, BELOW, style.WIDE - _NAMES - 20, height)
    failing = worse * (x - limit) > 0
    # Thousands of marks are drawn as the dashes of one line, which makes a far smaller file.
    for shown, colour, reach in ((~failing, style.DARK, 0.06), (failing, style.ALERT, 0.14)):
        ends = y[shown, np.newaxis] + (-reach, reach, np.nan)
        axes.plot(np.repeat(x[shown], 3), ends.ravel(), color=colour, linewidth=1.5, alpha=0.8)
    axes.axvline(limit, color=style.INK, linewidth=0.8, linestyle="dashed")
    axes.annotate("limit", (limit, -0.6), (0, 3), textcoords="offset points", ha="center")
    axes.set_xticks(list(across), list(across.values()))
    axes.set_yticks(range(len(rows)), list(rows))
    pad = 0.03 * (max(across) - min(across))
    axes.set(xlim=(min(across) - pad, max(across) + pad), ylim=(len(rows) - 0.4, -0.6))
    axes.grid(axis="y")
    style.name_axes(axes, title)
    return figure


def step_lines(diagnosis: Diagnosis) -> Figure | None:
    steps = diagnosis.steps
    weights, moves = "ESS of the weights", "Moves accepted per plan"
    series = {
        weights: [step.ess_share for step in steps],
        "Tries that gave a valid split": [step.acceptance for step in steps],
        "Unique parents": [step.unique_parents_share for step in steps],
        moves: [step.moves_accepted for step in steps],
    }
    if diagnosis.kind == "chain":
        series = {
            "Share of moves accepted": [s.move_acceptance for s in steps],
            moves: series[moves],
        }
    series = {name: ys for name, ys in series.items() if any(0 < y < math.inf for y in ys)}
    if len(steps) < 2 or not series:
        return None
    rows = -(-len(series) // 2)
    figure, x = style.sheet(style.WIDE, 122 * rows), [step.step for step in steps]
    for place, (name, ys) in enumerate(series.items()):
        left, bottom = 40 + style.HALF * (place % 2), BELOW + 122 * (rows - 1 - place // 2)
        axes = style.panel(figure, left, bottom, 200, 78)
        axes.plot(x, ys, "-o", color=style.DARK, linewidth=1.2, markersize=2.5 * (len(x) <= 30))
        if worst := name == weights and len(diagnosis.runs) > 1:
            least = [step.least_ess_share for step in steps]
            axes.plot(x, least, color=style.ALERT, linewidth=0.7, linestyle="dashed")
        axes.set(xlim=(1 - 0.04 * len(x), 1.04 * len(x)), ylim=(0, 1.08 * np.nanmax(ys)))
        axes.grid(axis="y")
        style.scale_axis(axes.xaxis, "count")
        style.scale_axis(axes.yaxis, "number" if name == moves else "share", 5)
        style.name_axes(axes, "Step" * (place >= len(series) - 2))
        axes.set_title(name + " (dashed: the worst run)" * worst, loc="left", y=1, pad=4)
    return figure
