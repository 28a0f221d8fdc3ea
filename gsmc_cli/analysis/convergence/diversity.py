"""How much plans differ from one another, whatever the numbers of their districts."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from gsmc_cli.analysis.results import Diversity
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.measures import column_totals

Keys = NDArray[np.uint64]

# Plans drawn from each run for the distances between plans, and about how many pairs in all.
PLANS_A_RUN = 20
_PAIRS = 300


class Fingerprints:
    """64-bit keys, which two different districts are most unlikely to share."""

    def __init__(self, units: int) -> None:
        # Sums of these are exact in floating point.
        marks = np.random.default_rng(0).integers(2**53 // units, size=(units, 2))
        self._marks = marks.astype(np.float64)

    def districts(self, assignment: Ints, districts: int) -> Keys:
        low, high = column_totals(assignment, districts, self._marks)
        return _mix(_mix(low.astype(np.uint64)) + high.astype(np.uint64))


def plan_keys(district_keys: Keys, seats: Ints) -> Keys:
    """Two plans are the same if they have the same districts with the same seats."""
    return np.asarray(_mix(district_keys + seats.astype(np.uint64)).sum(axis=1))


def distinct(keys: Keys) -> Keys:
    # Sorting is many times faster than np.unique's hash table on keys that mostly differ.
    rising = np.sort(keys, axis=None)
    return np.append(rising[:1], rising[1:][rising[1:] != rising[:-1]])


def _mix(keys: Keys) -> Keys:
    """SplitMix64's finaliser, after which sums of keys no longer mirror unions of districts."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def variation_of_information(one: Ints, other: Ints, population: Ints) -> float:
    """2 H(both) − H(one) − H(other), in nats, for the districts of a person chosen at random."""

    def entropy(labels: Ints) -> float:
        return float(entr(np.bincount(labels, population) / population.sum()).sum())

    _, both = np.unique(one.astype(np.int64) * (int(other.max()) + 1) + other, return_inverse=True)
    return max(0.0, round(2 * entropy(both) - entropy(one) - entropy(other), 12))


def diversity(
    plans: Keys, weight: Floats, districts: Sequence[Keys], drawn: Sequence[Ints], population: Ints
) -> Diversity:
    """From every plan's key and weight, and each run's districts and plans drawn by weight."""
    # Near places come first, so that even a few pairs use every plan.
    pairs = sorted(combinations(range(PLANS_A_RUN), 2), key=lambda pair: pair[1] - pair[0])
    pairs = pairs[: math.ceil(_PAIRS / len(drawn))]

    def distances(shift: int) -> list[float]:
        return [
            variation_of_information(run[i], drawn[index - shift][j], population)
            for index, run in enumerate(drawn)
            for i, j in pairs
        ]

    within, between = distances(0), distances(1) if len(drawn) > 1 else []
    low, high = np.quantile(within, [0.1, 0.9])
    by_plan = np.bincount(np.unique(plans, return_inverse=True)[1], weight)
    return Diversity(
        unique_plans=len(by_plan),
        unique_districts=len(distinct(np.concatenate(districts))),
        distance_within_runs=float(np.mean(within)),
        distance_between_runs=float(np.mean(between)) if between else np.nan,
        distance_range=(float(low), float(high)),
        heaviest_plan_share=float(by_plan.max()),
    )
