"""The R-hat and the effective sample size of every statistic, on which the verdict rests."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from gsmc_cli.analysis.convergence.dependence import Dependence, Lineage, Precision
from gsmc_cli.analysis.convergence.rhat import rank_rhat
from gsmc_cli.analysis.results import Rhat
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.analysis.runs.weighted import Runs
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats, Ints

Result = TypeVar("Result")

# A shorter chain has no two halves to compare.
SHORTEST_CHAIN = 4


class Series(NamedTuple):
    """One number of each plan: a plan statistic, or one rank (from 1) of a district statistic."""

    statistic: Statistic
    rank: int | None


class Mixing:
    """Sorts each plan's districts by each statistic, in place, and judges every series.

    The `fixed` districts, which come first in every plan, are dropped, and so take no rank.
    """

    def __init__(self, measured: Sequence[MeasuredRun], threads: int, fixed: int = 0) -> None:
        self._measured, self._threads = measured, threads
        self.runs = Runs([run.weight for run in measured])
        self.dependence = Dependence(self.runs, [run.lineage for run in measured])
        self.series: list[Series] = []
        for statistic, first in sorted(measured[0].values.items(), key=lambda item: item[1].ndim):
            if first.ndim == 1:
                self.series.append(Series(statistic, None))
            else:
                self.series += [
                    Series(statistic, rank + 1) for rank in range(first.shape[1] - fixed)
                ]
                for run in measured:
                    run.values[statistic] = run.values[statistic][:, fixed:]
                    run.values[statistic].sort(axis=1)

        groups = [
            start + rows
            for start, run in zip(self.runs.starts, measured, strict=True)
            for rows in _halves(run.lineage)
        ]
        self._groups = [rows for rows in groups if self.runs.weight[rows].any()]
        self._grouped = None
        if len(self._groups) > 1 and min(map(len, self._groups)) > 1:
            weights = [self.runs.weight[rows] for rows in self._groups]
            self._grouped = np.concatenate(self._groups), Runs(weights)
        judged = self.each(self._judge)
        self.judged = [series for series in self.series if series.statistic.is_judged]
        self.rhats = {series: found[0] for series, found in judged.items()}
        self.precisions = {series: found[1] for series, found in judged.items()}

    def each(self, work: Callable[[Series, Floats], Result]) -> dict[Series, Result]:
        """`work` is given each series with its values, the runs' end to end."""
        with ThreadPoolExecutor(self._threads) as pool:
            results = pool.map(lambda series: work(series, self.values(series)), self.series)
            return dict(zip(self.series, results, strict=True))

    def values(self, series: Series) -> Floats:
        tables = (run.values[series.statistic] for run in self._measured)
        rank = series.rank
        return np.concatenate([table if rank is None else table[:, rank - 1] for table in tables])

    def rhat(self, values: Floats) -> float:
        if self._grouped is None:
            return math.nan
        rows, groups = self._grouped
        return rank_rhat(values[rows], groups)

    def _judge(self, series: Series, values: Floats) -> tuple[Rhat, Precision]:
        statistic, rank = series
        title = statistic.title
        if rank is not None:
            title += f", rank {rank} of {self._measured[0].values[statistic].shape[1]}"
        value = self.rhat(values)
        missing = self._why_no_rhat() if math.isnan(value) else None
        precision = self.dependence.precision(values)
        return Rhat(statistic.name, rank, title, value, missing, precision.ess), precision

    def _why_no_rhat(self) -> str:
        if len(self._groups) < 2:
            return "there is only one run"
        if self.runs.sizes.min() < 2:
            return "a run has only one plan"
        if min(map(len, self._groups)) < 2:
            return "a chain needs at least four plans"
        return "the value never varies"


def _halves(lineage: Lineage) -> list[Ints]:
    """A run's rows, or those in the first halves of its chains and those in the second.

    The middle plan of an odd number is in neither half.
    """
    lengths, rows = lineage.chain_lengths, np.arange(len(lineage.chain))
    if len(lengths) == len(rows) or (len(lengths) > 1 and np.median(lengths) < SHORTEST_CHAIN):
        return [rows]
    place, length = rows - (np.cumsum(lengths) - lengths)[lineage.chain], lengths[lineage.chain]
    return [rows[place < length // 2], rows[place >= length - length // 2]]
