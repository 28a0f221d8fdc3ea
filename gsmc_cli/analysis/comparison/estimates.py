"""The weighted distribution of a statistic over the runs, and where reference plans fall in it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gsmc_cli.analysis.comparison.intervals import mean_interval, share_interval
from gsmc_cli.analysis.comparison.sensitivity import Gradient, sensitivities
from gsmc_cli.analysis.convergence.mixing import Mixing, Series
from gsmc_cli.analysis.results import (
    Comparison,
    DistrictStatistic,
    Estimate,
    Histogram,
    Interval,
    PlanStatistic,
    Residents,
)
from gsmc_cli.analysis.runs.weighted import Distribution, standard_error
from gsmc_cli.analysis.statistics.definitions import Values
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats

_BINS = 40


class Estimator:
    def __init__(
        self, mixing: Mixing, gradients: Sequence[Gradient] = (), level: float = 0.95
    ) -> None:
        self._level = level
        self._mixing, self._runs, self._gradients = mixing, mixing.runs, gradients
        sizes = (mixing.precisions[series].ess for series in mixing.judged)
        known = [ess for ess in sizes if not math.isnan(ess)]
        self._typical_ess = float(np.median(known)) if known else math.nan

    def statistics(
        self, references: Mapping[str, Values]
    ) -> tuple[list[PlanStatistic], list[DistrictStatistic]]:
        """Every statistic, compared with the values of those reference plans that have it."""

        def compared(series: Series, values: Floats) -> Estimate:
            statistic, rank = series
            others = {
                name: float(plan[statistic] if rank is None else np.sort(plan[statistic])[rank - 1])
                for name, plan in references.items()
                if statistic in plan
            }
            return self.estimate(series, values, others)

        by_plan = []
        ranks: dict[Statistic, list[Estimate]] = {}
        for series, estimate in self._mixing.each(compared).items():
            if series.rank is None:
                histogram = self._histogram(series.statistic, self._mixing.values(series))
                by_plan.append(PlanStatistic(series.statistic, estimate, histogram))
            else:
                ranks.setdefault(series.statistic, []).append(estimate)
        return by_plan, [DistrictStatistic(each, tuple(found)) for each, found in ranks.items()]

    def estimate(self, series: Series, values: Floats, references: Mapping[str, float]) -> Estimate:
        runs, rhat, precision = (
            self._runs,
            self._mixing.rhats[series],
            self._mixing.precisions[series],
        )
        distribution = Distribution.of(values, runs.pooled)
        seen = distribution.values[distribution.weight > 0]
        limits = float(seen[0]), float(seen[-1])
        tail = (1 - self._level) / 2
        shares = [0.025, 0.25, 0.5, 0.75, 0.975, tail, 1 - tail]
        q025, q25, median, q75, q975, low, high = distribution.quantiles(shares)
        # Measuring from the median keeps the mean of a constant exact.
        offsets = runs.means(values - median)
        mean = float(median + offsets.mean())
        # A statistic that seldom varies can look more precise than plans of a new kind would be.
        ess = float(np.fmin(precision.ess, self._typical_ess))
        return Estimate(
            mean=mean,
            mean_error=standard_error(offsets),
            mean_interval=(
                mean_interval(mean, precision.error, precision.freedom, limits)
                if len(seen) > 1
                else limits
            ),
            ess=precision.ess,
            sd=math.sqrt(runs.pooled @ (values - mean) ** 2),
            minimum=limits[0],
            q025=float(q025),
            q25=float(q25),
            median=float(median),
            q75=float(q75),
            q975=float(q975),
            maximum=limits[1],
            level=self._level,
            middle_interval=(float(low), float(high)),
            rhat=rhat.rhat,
            rhat_missing=rhat.missing,
            comparisons=tuple(
                self._compare(name, value, values, ess, _favoured(series.statistic, value - median))
                for name, value in references.items()
            ),
            sensitivities=sensitivities(values, runs, self._gradients),
        )

    def _compare(
        self, name: str, value: float, values: Floats, ess: float, favours: str | None
    ) -> Comparison:
        lower, higher = (values < value) * 1.0, (values > value) * 1.0
        at_most, at_least = (
            np.minimum(self._runs.means(1 - rest), 1.0) for rest in (higher, lower)
        )
        tail = at_most if at_most.mean() < at_least.mean() else at_least
        below = 50.0 * (1 + lower - higher)
        percentile = np.minimum(self._runs.means(below), 100.0)

        most = self._share_interval(1 - higher, ess)
        middle, least = most, (1 - most[1], 1 - most[0])
        if (lower == higher).any():
            middle, least = (self._share_interval(part, ess) for part in (below / 100, 1 - lower))
        return Comparison(
            reference=name,
            value=value,
            percentile=float(percentile.mean()),
            percentile_error=standard_error(percentile),
            percentile_interval=(100 * middle[0], 100 * middle[1]),
            at_most=float(at_most.mean()),
            at_least=float(at_least.mean()),
            at_most_interval=most,
            at_least_interval=least,
            p_value=min(1.0, 2 * float(tail.mean())),
            p_value_error=2 * standard_error(tail),
            p_value_interval=(2 * min(0.5, most[0], least[0]), 2 * min(0.5, most[1], least[1])),
            favours=favours,
            sensitivities=sensitivities(below, self._runs, self._gradients),
        )

    def residents(self, district: str, statistic: str, value: float, table: Floats) -> Residents:
        """`table` has a row for the mean and, of a share, for `at_most` and for `at_least`."""
        values, *tails = table
        weight, precision = self._runs.pooled, self._mixing.dependence.precision(values)
        limits = float(values[weight > 0].min()), float(values[weight > 0].max())
        mean = float(np.clip(weight @ values, *limits))
        interval = mean_interval(mean, precision.error, precision.freedom, limits)
        at_most = at_least = p_value = low = high = math.nan
        if tails:
            at_most, at_least = (min(float(weight @ each), 1.0) for each in tails)
            ess = float(np.fmin(precision.ess, self._typical_ess))
            ends = self._share_interval(tails[at_least < at_most], ess)
            p_value, low, high = (min(1.0, 2 * each) for each in (min(at_most, at_least), *ends))
        return Residents(
            district=district,
            statistic=statistic,
            value=value,
            mean=mean,
            mean_interval=interval if limits[0] < limits[1] else limits,
            ess=precision.ess,
            rhat=self._mixing.rhat(values),
            at_most=at_most,
            at_least=at_least,
            p_value=p_value,
            p_value_interval=(low, high),
        )

    def _share_interval(self, within: Floats, ess: float) -> Interval:
        share = min(float(self._runs.pooled @ within), 1.0)
        return share_interval(share, self._mixing.dependence.precision(within), ess)

    def _histogram(self, statistic: Statistic, values: Floats) -> Histogram:
        distinct = np.unique(values[self._runs.pooled > 0])
        low, span = distinct[0], distinct[-1] - distinct[0]
        step = 1.0 if statistic.scale == "count" else _spacing(distinct)
        if step is None:
            edges = np.linspace(low, distinct[-1], _BINS + 1)
        else:
            # Every bin holds as many of the possible values, or the bars would look like a comb.
            places = round(span / step) + 1
            width = math.ceil(places / _BINS)
            edges = low + step * (width * np.arange(math.ceil(places / width) + 1) - 0.5)
        return Histogram(edges, np.histogram(values, edges, weights=self._runs.pooled)[0])


def _spacing(distinct: Floats) -> float | None:
    """The step of the lattice that rising values lie on, if they lie on a coarse one."""
    if len(distinct) == 1:
        return float(abs(distinct[0])) / 100 or 0.01
    steps = (distinct - distinct[0]) / np.diff(distinct).min()
    on_lattice = steps[-1] < 1e4 and np.abs(steps - np.rint(steps)).max() < 1e-3
    return float(np.diff(distinct).min()) if on_lattice else None


def _favoured(statistic: Statistic, excess: float) -> str | None:
    if statistic.favours is None or excess == 0:
        return None
    return statistic.favours[0 if excess > 0 else 1]
