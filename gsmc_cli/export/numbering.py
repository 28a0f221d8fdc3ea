"""Renumbering districts so that each takes the number of the reference district it is most like."""

import re
from dataclasses import replace

import numpy as np

from gsmc_cli.analysis.statistics.district_matching import Matcher
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.export.selection import ChosenPlan


def _natural(label: str) -> list[tuple[int, str]]:
    """Sorts `CD 2` before `CD 10`."""
    words = re.findall(r"([0-9]+)|([^0-9]+)", label)
    return [(len(digits.lstrip("0")), digits.lstrip("0") or text) for digits, text in words]


class Numbering:
    """Keeps as many people as possible under the number that a reference plan gives them."""

    def __init__(self, codes: Ints, labels: list[str], population: Floats) -> None:
        """`codes` index `labels`, with −1 for a unit that the reference leaves out."""
        # The reference's label for each number, from 1.
        self.labels = sorted(labels, key=_natural)
        number = {label: n for n, label in enumerate(self.labels, 1)}
        self._matcher = Matcher(np.array([*map(number.get, labels), 0])[codes], population)

    @property
    def keeps_labels(self) -> bool:
        return all(label.lstrip("0") == str(n) for n, label in enumerate(self.labels, 1))

    def numbers(self, assignment: Ints, districts: int) -> Ints:
        """Shape (plans, districts): the new number of each district."""
        return self._matcher.match(assignment, districts)[0]

    def apply(self, plan: ChosenPlan) -> ChosenPlan:
        """A number that goes unused, where the reference has more districts, has 0 seats."""
        (numbers,) = self.numbers(plan.assignment[np.newaxis], len(plan.seats))
        seats = np.zeros(max(len(plan.seats), len(self.labels)), dtype=np.int64)
        seats[numbers - 1] = plan.seats
        return replace(plan, assignment=numbers[plan.assignment - 1], seats=seats)
