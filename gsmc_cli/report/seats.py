"""The figure of seats under a uniform swing of the vote."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.figure import Figure

from gsmc_cli.analysis.results import DistrictStatistic
from gsmc_cli.analysis.statistics.swing import seat_thresholds
from gsmc_cli.arrays import Floats
from gsmc_cli.report import style, wording
from gsmc_cli.report.style import BELOW, BESIDE, Mark, swatch

# A curve reaches this far beyond both an even vote and the election's own.
_SWING = 0.1


def seats_votes(
    shares: DistrictStatistic,
    fixed: Floats,
    overall: float,
    party: str,
    marks: Mapping[str, Mark],
    wide: bool,
) -> Figure:
    """The first party's seats as its overall share swings: the ensemble's band, and each plan.

    `fixed` holds the shares of the districts that take no rank, since every plan has them.
    """
    ranks, votes = (
        shares.ranks,
        (max(min(overall, 0.5) - _SWING, 0), min(max(overall, 0.5) + _SWING, 1)),
    )

    def thresholds(values: Iterable[float]) -> Floats:
        return seat_thresholds([*values, *fixed], overall)

    def steps(*curves: Floats) -> list[Floats]:
        """The votes at which any of the curves rises, and then each one's seats from there on."""
        x = np.unique(np.clip(np.concatenate([votes, *curves]), *votes))
        seats = (np.searchsorted(each, x, side="right") for each in curves)
        return [x, *(np.append(each[:-1], each[-2]) * 1.0 for each in seats)]

    plans = {
        name: thresholds(found.value for rank in ranks if (found := rank.comparison(name)))
        for name in marks
        if ranks[0].comparison(name)
    }
    bands = {
        wording.middle(ranks[0].level): ([rank.middle_interval for rank in ranks], style.LIGHT)
    }
    if wide:
        bands["middle 50%"] = ([(rank.q25, rank.q75) for rank in ranks], style.MID)
    key = [swatch(label, colour) for label, (_, colour) in reversed(bands.items())]
    key = [swatch("median", style.DARK, 1.3), *key, *(marks[name].key for name in plans)]
    width, height = (style.WIDE, 170) if wide else (style.HALF, 100)
    figure = style.sheet(width, height + BELOW + 12, key)
    axes = style.panel(figure, BESIDE - 10, BELOW, width - BESIDE, height)
    for ends, colour in bands.values():
        x, low, high = steps(*map(thresholds, zip(*ends, strict=True)))
        axes.fill_between(x, low, high, step="post", color=colour, linewidth=0)
    median = thresholds(rank.median for rank in ranks)
    axes.step(*steps(median), where="post", color=style.DARK, linewidth=1)
    axes.axvline(overall, color=style.INK, linewidth=0.6, linestyle="dashed")
    words = f"actual vote, {wording.percent(overall)}"
    axes.text(overall, 1.03, words, size=7.5, ha="center", transform=axes.get_xaxis_transform())
    for name, curve in plans.items():
        axes.step(*steps(curve), where="post", **marks[name].line)
        axes.plot(overall, np.searchsorted(curve, overall), **marks[name].dot)
    axes.set(xlim=votes, ylim=(axes.dataLim.y0 - 0.4, axes.dataLim.y1 + 0.4))
    axes.grid(axis="y")
    style.scale_axis(axes.xaxis, "share", 10 if wide else 6)
    style.scale_axis(axes.yaxis, "count", 8)
    style.name_axes(axes, f"Share of the two-party vote for {party}", "Its seats")
    return figure
