"""Figures of how the sampling went: R-hats, and each step."""

import math

import numpy as np
from matplotlib.figure import Figure

from gsmc_cli.analysis.results import RHAT_LIMIT, Diagnosis
from gsmc_cli.arrays import Floats
from gsmc_cli.report import style
from gsmc_cli.report.frame import add_axes, add_frame, ticks
from gsmc_cli.report.wording import TOPICS

_TICKS = np.array([1, 1.01, RHAT_LIMIT, 1.1, 1.2, 1.5, 2, 3, 5])


def _stretched(rhat: Floats) -> Floats:
    """Linear near 1 and logarithmic beyond, so that 1.01 and 3 can share an axis."""
    return np.asarray(np.arcsinh((np.clip(rhat, 1, _TICKS[-1]) - 1) / 0.02))


def rhat_strips(diagnosis: Diagnosis) -> Figure | None:
    """A row of dots for each topic of the plan statistics, and for each district statistic."""
    rows = {
        f"{title} (whole plans)": [
            each.estimate.rhat
            for each in diagnosis.plan_statistics
            if each.statistic.topic == topic
        ]
        for topic, title in TOPICS.items()
    }
    for each in diagnosis.district_statistics:
        rows[f"{each.statistic.title} (by rank)"] = [rank.rhat for rank in each.ranks]
    known = {name: np.array(row)[~np.isnan(row)] for name, row in rows.items()}
    known = {name: row for name, row in known.items() if len(row)}
    if not known:
        return None
    rhats = np.concatenate(list(known.values()))
    # Steps of the golden ratio spread a row's dots evenly, and the same way each time.
    y = np.concatenate(
        [
            i + 0.5 * ((0.5 + 0.618 * np.arange(len(r))) % 1 - 0.5)
            for i, r in enumerate(known.values())
        ]
    )
    height = 0.27 * len(known) + 0.1
    figure = Figure((7.0, height + 0.7))
    axes = add_axes(figure, 2.75, 0.45, 4.05, height)
    high = rhats > RHAT_LIMIT
    x = _stretched(rhats)
    axes.plot(x[~high], y[~high], "o", color=style.DARK, ms=3, alpha=0.65, mew=0)
    axes.plot(x[high], y[high], "x", color=style.ALERT, ms=3.5, mew=0.9)
    shown = _TICKS[: max(4, int(np.searchsorted(_TICKS, rhats.max())) + 1)]
    places = _stretched(shown).tolist()
    axes.set_xlim(-0.03 * places[-1], 1.03 * places[-1])
    axes.set_ylim(len(known) - 0.4, -0.6)
    limit = float(_stretched(np.array(RHAT_LIMIT)))
    axes.axvline(limit, color=style.INK, linewidth=0.8, linestyle="--")
    axes.text(limit, -0.65, "limit", ha="center", va="bottom")
    labels = (f"{tick:g}" + "+" * int(tick == _TICKS[-1]) for tick in shown)
    names = {float(row): style.label(name, 44) for row, name in enumerate(known)}
    add_frame(axes, dict(zip(places, labels, strict=True)), names, "R-hat")
    return figure


def step_lines(diagnosis: Diagnosis) -> Figure | None:
    steps = diagnosis.steps
    moves = "Moves accepted per plan"
    series = {
        "Effective sample size": [step.ess_share for step in steps],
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
    figure = Figure((7.0, 1.7 * rows + 0.1))
    x = [step.step for step in steps]
    marker = "o" if len(steps) <= 30 else ""
    for place, (name, ys) in enumerate(series.items()):
        bottom = 0.42 + 1.7 * (rows - 1 - place // 2)
        axes = add_axes(figure, 0.55 + 3.5 * (place % 2), bottom, 2.8, 1.12)
        axes.plot(x, ys, color=style.DARK, linewidth=1.2, marker=marker, ms=3)
        if name == "Effective sample size" and len(diagnosis.runs) > 1:
            least = [step.least_ess_share for step in steps]
            axes.plot(x, least, color=style.ALERT, linewidth=0.9, linestyle="--")
            axes.set_title(f"{name} (dashed: the worst run)")
        else:
            axes.set_title(name)
        axes.set_ylim(0, 1.08 * np.nanmax(ys))
        axes.set_xlim(1 - 0.04 * len(x), 1.04 * len(x))
        up = ticks(axes.get_ylim(), "number" if name == moves else "share", 5)
        below = "Step" if place >= len(series) - 2 else ""
        add_frame(axes, ticks((1, len(x)), "count"), up, below)
    return figure
