"""Matching a plan's districts one to one with a reference plan's, so that the most people stay."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gsmc_cli.arrays import Floats, Ints

# A reference with more than this many times the districts is no plan of the same kind.
MOST_DISTRICTS_RATIO = 10


class Matcher:
    def __init__(self, reference: Ints, population: Floats | Ints) -> None:
        """`reference` numbers its districts from 1, with 0 for a unit that it leaves out."""
        self._placed = np.flatnonzero(reference > 0)
        self._reference = reference[self._placed].astype(np.int64) - 1
        # A count of units breaks ties, and matches districts where nobody lives.
        self._cost = -(population[self._placed] + 1e-6 / len(population))

    def match(self, assignment: Ints, districts: int) -> tuple[Ints, Floats]:
        """Each district's match, from 1, and their shared population, rounded to a whole number.

        Both have shape (plans, districts). Where the reference has too few districts, the rest take
        the next numbers. Units in district `districts` + 1 are left out.
        """
        numbers = np.empty((len(assignment), districts), dtype=np.int64)
        shared = np.empty(numbers.shape)
        width = max(districts, int(self._reference.max()) + 1)
        offsets = self._reference - width
        for row, plan in enumerate(assignment):
            pairs = plan.take(self._placed) * np.int64(width) + offsets
            costs = np.bincount(pairs, self._cost, (districts + 1) * width).reshape(-1, width)[:-1]
            own, matched = linear_sum_assignment(costs)
            numbers[row], shared[row] = matched + 1, -costs[own, matched]
        return numbers, shared.round()
