"""How far a plan's ranked vote shares lie from the ensemble's mean at each rank."""

import numpy as np

from gsmc_cli.analysis.statistics import elections
from gsmc_cli.analysis.statistics.definitions import Values, rounded
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats
from gsmc_cli.spec.analysis_section import AVERAGE, Analysis


class RankMeans:
    """The weighted mean of each election's vote share at each rank, over the plans added."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._sums: dict[Statistic, Floats] = {}
        self._weight = 0.0

    def add(self, values: Values, weight: Floats) -> None:
        for statistic, shares in values.items():
            if statistic.measure == "vote_share" and statistic.subject in self._analysis.elections:
                ranked = weight[weight > 0] @ np.sort(shares[weight > 0], axis=1)
                self._sums[statistic] = self._sums.get(statistic, 0.0) + ranked
        self._weight += float(weight.sum())

    def add_run(self, run: "RankMeans") -> None:
        """A run counts as much as any other, unless none of its plans has weight."""
        if run._weight:
            for statistic, sums in run._sums.items():
                self._sums[statistic] = self._sums.get(statistic, 0.0) + sums / run._weight
            self._weight += 1

    def deviations(self, values: Values) -> Values:
        """Of many plans or of one. A plan with another number of districts has none."""
        found = {}
        for statistic, sums in self._sums.items():
            if statistic not in values or values[statistic].shape[-1] != len(sums):
                return {}
            gaps = np.sort(values[statistic], axis=-1) - sums / self._weight
            found[str(statistic.subject)] = np.sqrt(np.mean(gaps**2, axis=-1))
        if found and self._analysis.has_average:
            found[AVERAGE] = np.mean(list(found.values()), axis=0)
        return {
            elections.define(self._analysis, "ranked_deviation", election): rounded(deviation)
            for election, deviation in found.items()
        }
