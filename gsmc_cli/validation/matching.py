"""Finding sampled plans among the enumerated ones, however their districts are numbered."""

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Ints
from gsmc_cli.exact.plans import ExactPlans


def canonical(assignment: Ints, seats: Ints) -> Ints:
    """Rows of each unit's district and then each district's seats, with districts numbered in the
    order of their first units. A number that is no district stays 0."""
    plans, districts = seats.shape
    first = np.empty((plans, districts), np.int64)
    for district in range(districts):
        first[:, district] = (assignment == district + 1).argmax(axis=1)
    order = np.argsort(first, axis=1, kind="stable")
    number = np.zeros((plans, districts + 2), np.uint16)
    number[:, 1:-1] = np.argsort(order, axis=1) + 1
    renumbered = np.take_along_axis(number, np.clip(assignment, 0, districts + 1), axis=1)
    return np.hstack([renumbered, np.take_along_axis(seats, order, axis=1).astype(np.uint16)])


class PlanIndex:
    """The enumerated plans in dictionary order, in which neighbours are alike."""

    def __init__(self, exact: ExactPlans) -> None:
        keys = _keys(exact.assignment, exact.seats)
        self.order = np.argsort(keys)
        self._sorted = keys[self.order]

    def find(self, assignment: Ints, seats: Ints) -> Ints:
        """Each plan's row in the enumeration, or -1."""
        keys = _keys(assignment, seats)
        place = np.minimum(np.searchsorted(self._sorted, keys), len(self._sorted) - 1)
        return np.where(self._sorted[place] == keys, self.order[place], -1)


def _keys(assignment: Ints, seats: Ints) -> NDArray[np.bytes_]:
    rows = np.ascontiguousarray(canonical(assignment, seats), dtype=">u2")
    return rows.view(f"S{2 * rows.shape[1]}")[:, 0]
