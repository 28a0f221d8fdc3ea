"""Each district of a reference plan, against the sampled districts in which its people live.

Let wᵢ be the people that it has in common with district i of a sampled plan, and fᵢ that district's
share. Its people see the mean share Σ wᵢ fᵢ / Σ wᵢ, and a part Σ wᵢ [fᵢ ≤ f] / Σ wᵢ of them see at
most the district's own f. Their part of the expected seats eᵢ is Σ eᵢ wᵢ / (the people of i), which
over the reference plan's districts adds up to the sampled plan's expected seats.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.analysis.comparison.estimates import Estimator
from gsmc_cli.analysis.comparison.references import MeasuredReference
from gsmc_cli.analysis.results import Residents
from gsmc_cli.analysis.statistics import elections
from gsmc_cli.analysis.statistics.definitions import Statistics, Values
from gsmc_cli.analysis.statistics.unit_means import mapped_shares
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.measures import district_indices, district_totals, plain
from gsmc_cli.exact.scores import ratio
from gsmc_cli.kernel_cache import compiled

# By the names of a reference plan and a statistic. Shape (plans, districts, 1 or 3): the mean and,
# of a share, the parts of the people who see at most and at least the district's own.
Tables = dict[tuple[str, str], NDArray[Any]]


class ResidentsOf:
    """Follows the people of a reference plan's districts through sampled plans."""

    def __init__(self, plan: MeasuredReference, statistics: Statistics) -> None:
        self._plan, self._analysis = plan, statistics.analysis
        self._people = plain(statistics.target.balance.population, float)
        self._district = plain(plan.assignment - 1, np.int32)
        self._shares = mapped_shares(plan.own_values, self._analysis)
        self._own = {each.name: plan.own_values[each] for each in self._shares}
        if lead := self._analysis.lead_election:
            self._own[f"expected_seats_{lead}"] = self._expected(plan.own_values, plan.seats)

    def _expected(self, values: Values, seats: Ints) -> Floats:
        analysis = self._analysis
        led = analysis.elections if analysis.has_average else [analysis.lead_election]
        shares = (v for s, v in values.items() if s.measure == "vote_share" and s.subject in led)
        return np.asarray(
            np.mean([elections.expected_seats(v, seats, analysis) for v in shares], 0)
        )

    def measure(self, assignment: Ints, seats: Ints, values: Values) -> Tables:
        if not self._own:
            return {}
        districts, columns = seats.shape[1], [values[each] for each in self._shares]
        if self._analysis.elections:
            people = district_totals(assignment, districts, self._people)
            columns.append(ratio(self._expected(values, seats), people))
        # The last row takes the units that the reference plan leaves out.
        own = np.pad(np.column_stack(list(self._own.values())), ((0, 1), (0, 0)))
        sums = np.zeros((len(assignment), *own.shape, 3))
        plans, table = district_indices(assignment, districts), np.stack(columns, axis=-1)
        _add_residents(plans, self._district, self._people, table, plain(own, float), sums)
        residents = plain(np.bincount(self._district, self._people, len(own))[:-1, None], float)
        found = {}
        for place, name in enumerate(self._own):
            each = sums[:, :-1, place]
            each = ratio(each, residents) if place < len(self._shares) else each[..., :1]
            found[self._plan.reference.name, name] = each.astype(np.float32)
        return found

    def estimates(self, by_run: Sequence[Tables], estimator: Estimator) -> Iterator[Residents]:
        """Those that are defined in every plan, and in the reference plan."""
        reference = self._plan.reference
        for name, own in self._own.items():
            for row, label in enumerate(reference.labels):
                table = np.concatenate([run[reference.name, name][:, row] for run in by_run])
                if not (np.isnan(own[row]) or np.isnan(table).any()):
                    yield estimator.residents(label, name, float(own[row]), plain(table.T, float))


@compiled
def _add_residents(
    plans: Ints, reference: Ints, people: Floats, values: Floats, own: Floats, sums: Floats
) -> None:
    """Units are first summed by pair of districts, of which few have people in common."""
    common = np.zeros((len(own), values.shape[1]))
    pairs = np.empty((len(people), 2), np.int32)
    for plan in range(len(plans)):
        count = 0
        for unit in range(len(people)):
            j, i = reference[unit], plans[plan, unit]
            if common[j, i] == 0:
                pairs[count, 0], pairs[count, 1] = j, i
                count += 1
            common[j, i] += people[unit]
        for pair in range(count):
            j, i = pairs[pair, 0], pairs[pair, 1]
            weight, common[j, i] = common[j, i], 0
            for k in range(own.shape[1] if weight else 0):
                value = values[plan, i, k]
                sums[plan, j, k, 0] += weight * value
                sums[plan, j, k, 1] += weight * (value <= own[j, k])
                sums[plan, j, k, 2] += weight * (value >= own[j, k])
