"""For each unit, the mean over plans of the vote share, or a group's share, of its district."""

from collections.abc import Iterable, Mapping

import numpy as np

from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.measures import district_indices, plain
from gsmc_cli.kernel_cache import compiled
from gsmc_cli.spec.analysis_section import Analysis


def mapped_shares(statistics: Iterable[Statistic], analysis: Analysis) -> list[Statistic]:
    """Those that are followed unit by unit: the lead election's vote share, and each group's."""
    lead = ("vote_share", analysis.lead_election)
    found = [s for s in statistics if s.measure == "group_share" or (s.measure, s.subject) == lead]
    return sorted(found, key=lambda statistic: statistic.topic)


class UnitMeans:
    """Gathers the means of one run as its plans stream by."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._sums: dict[str, Floats] = {}
        self._weight = 0.0

    def add(self, assignment: Ints, values: Mapping[Statistic, Floats], weight: Floats) -> None:
        """`values` are those of a batch of plans, with districts in the order of `assignment`."""
        mapped = mapped_shares(values, self._analysis)
        if not mapped:
            return
        plans = district_indices(assignment, values[mapped[0]].shape[1])
        for statistic in mapped:
            sums = self._sums.setdefault(statistic.name, np.zeros(assignment.shape[1]))
            _add_to_units(plans, plain(values[statistic] * weight[:, np.newaxis], float), sums)
        self._weight += float(weight.sum())

    def means(self) -> dict[str, Floats]:
        """By the statistic's name. Empty if no plan had any weight."""
        return {name: sums / self._weight for name, sums in self._sums.items() if self._weight}


@compiled
def _add_to_units(plans: Ints, by_district: Floats, sums: Floats) -> None:
    for i in range(len(plans)):
        for unit in range(len(sums)):
            sums[unit] += by_district[i, plans[i, unit]]
