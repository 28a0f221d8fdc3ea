"""How the districts of finished plans lie over counties, or over any other labels."""

from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.exact.measures import district_indices, plain
from gsmc_cli.kernel_cache import compiled
from gsmc_cli.target.model import Target


@dataclass(frozen=True, eq=False)
class Counties:
    target: Target
    # Of each unit: a code from 0, or -1 for none.
    labels: Ints
    # The fewest and the most seats of a district.
    sizes: tuple[int, int]

    def excess_splits(self, touches: Ints) -> Ints:
        """`touches` has shape (plans, labels)."""
        largest = max(1, self.target.balance.upper[min(self.sizes[1], self.target.seats)])
        whole, rest = np.divmod(self._people(), largest)
        needed = np.maximum(whole + (rest > 0), 1)
        return np.asarray(np.maximum(touches - needed, 0).sum(axis=1))

    def missing_whole_districts(self, assignment: Ints) -> Ints:
        everyone, seats = int(self.target.balance.population.sum()), self.target.seats
        room = [people * seats // (everyone * self.sizes[0]) for people in self._people().tolist()]
        districts = int(assignment.max(initial=1))
        inside = np.zeros((len(assignment), len(room)), np.int64)
        _count_inside(
            district_indices(assignment, districts), districts, plain(self.labels), inside
        )
        return np.asarray(np.maximum(np.array(room, np.int64) - inside, 0).sum(axis=1))

    def _people(self) -> Ints:
        return np.bincount(self.labels + 1, self.target.balance.population)[1:].astype(np.int64)


@compiled
def _count_inside(plans: Ints, districts: int, labels: Ints, inside: Ints) -> None:
    unseen, mixed = -2, -1
    home = np.empty(districts, np.int64)
    for i in range(len(plans)):
        home[:] = unseen
        for unit in range(len(labels)):
            district = plans[i, unit]
            if home[district] != labels[unit]:
                home[district] = labels[unit] if home[district] == unseen else mixed
        for label in home:
            if label >= 0:
                inside[i, label] += 1
