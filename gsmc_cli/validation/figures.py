"""The paper's two validation figures."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from scipy.special import stdtrit

from gsmc_cli.analysis.results import RHAT_LIMIT
from gsmc_cli.validation.convergence import Convergence, Series
from gsmc_cli.validation.trials import CaseResult

_PANELS = 4
# Numbers of cut edges that are rarer than this, at either end, are left off the histogram.
_VISIBLE = 1e-4


def histogram_figure(result: CaseResult, study: Convergence) -> Figure:
    """The exact distribution of cut edges, under the mean of the runs and its 90% interval."""
    exact = result.exact.probability_by_cuts
    visible = np.flatnonzero(exact >= _VISIBLE)
    cuts = np.arange(visible[0], visible[-1] + 1)
    shown = np.unique(np.linspace(0, len(study.sizes) - 1, _PANELS).round().astype(int))
    figure, panels = _panels(len(shown), result, "cut edges", sharey=True)
    for axes, index in zip(panels, shown, strict=True):
        axes.bar(cuts, exact[cuts], width=0.9, color="0.8", label="Exact")
        for series in study.series:
            estimates = series.histograms[index][:, cuts]
            runs = len(estimates)
            half = stdtrit(runs - 1, 0.95) * estimates.std(axis=0, ddof=1) / math.sqrt(runs)
            places = cuts + (0.17 if series.moves else -0.17)
            axes.errorbar(places, estimates.mean(axis=0), half, linestyle="", **_style(series))
        axes.set(title=f"N = {study.sizes[index]:,}", xlabel="Cut edges", ylabel="Probability")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _legend(figure, panels[0], "Dots are means over runs, with 90% intervals")
    return figure


def convergence_figure(result: CaseResult, study: Convergence) -> Figure:
    """R-hat and the standard error, which a user can see, beside the bias and RMSE."""
    truth = result.exact.probability_by_cuts[study.median]
    subject = f"P({study.median} cut edges) = {truth:.3f}"
    figure, panels = _panels(4, result, subject, sharey=False)
    for series in study.series:
        errors = series.histograms[:, :, study.median] - truth
        measures = {
            "R-hat": series.rhat,
            "Standard error of one run": errors.std(axis=1, ddof=1),
            "Bias": errors.mean(axis=1),
            "RMSE of one run": np.sqrt(np.square(errors).mean(axis=1)),
        }
        for axes, (title, values) in zip(panels, measures.items(), strict=True):
            axes.plot(study.sizes, values, **_style(series))
            axes.set(title=title, xlabel="Plans in a run (N)", xscale="log")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    panels[0].axhline(RHAT_LIMIT, color="0.5", linestyle="--", linewidth=0.8)
    panels[2].axhline(0, color="0.5", linewidth=0.8)
    for axes in panels[1::2]:
        axes.set_ylim(bottom=0)
    _legend(figure, panels[0], f"The dashed line is an R-hat of {RHAT_LIMIT}")
    return figure


def _panels(
    count: int, result: CaseResult, subject: str, *, sharey: bool
) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(9, 1.2 + 2.8 * rows), layout="constrained")
    settings = result.case.samplers[0]
    figure.suptitle(
        f"{result.case.name}: {subject}\n"
        f"{settings.runs} runs in {settings.space} space with {settings.schedule} splits",
        parse_math=False,
    )
    panels: list[Axes] = []
    for place in range(1, count + 1):
        shared = panels[0] if sharey and panels else None
        panels.append(figure.add_subplot(rows, columns, place, sharey=shared))
        panels[-1].spines[["top", "right"]].set_visible(False)
    return figure, panels


def _style(series: Series) -> dict[str, Any]:
    if series.moves:
        return {"label": "gSMC with moves", "color": "#d98e04", "marker": "s", "markersize": 3.5}
    return {"label": "gSMC without moves", "color": "black", "marker": "o", "markersize": 3.5}


def _legend(figure: Figure, axes: Axes, title: str) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, title=title)
