"""Weighted samples of one number from several runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.pooling import pooled_weights

# Sums of weights this close are equal.
_WEIGHT_SLACK = 1e-11


class Runs:
    """The weights of several runs, laid end to end."""

    def __init__(self, weights: Sequence[Floats]) -> None:
        self.sizes = np.array([len(run) for run in weights])
        self.starts = np.cumsum(self.sizes) - self.sizes
        # Sums to 1 in each run.
        self.weight: Floats = np.concatenate([run / run.sum() for run in weights])
        self.pooled: Floats = np.concatenate(pooled_weights(weights))

    def __len__(self) -> int:
        return len(self.sizes)

    def means(self, values: Floats) -> Floats:
        """Each run's weighted mean."""
        return np.add.reduceat(self.weight * values, self.starts)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distinct values of a sample, rising, and the weight of each."""

    values: Floats
    weight: Floats
    # Of each draw: its place in `values`.
    place: Ints

    @classmethod
    def of(cls, values: Floats, weight: Floats) -> Self:
        distinct, place = np.unique(values, return_inverse=True)
        return cls(distinct, np.asarray(np.bincount(place, weight), dtype=np.float64), place)

    def folded(self) -> "Distribution":
        """Of the distances of `values` from the median."""
        distances = np.abs(self.values - self.quantiles([0.5]))
        # Asking for indices makes the sort a merge, which is quick on values that fall and rise.
        distinct, _, place = np.unique(distances, return_index=True, return_inverse=True)
        return Distribution(distinct, np.bincount(place, self.weight).astype(np.float64), place)

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """The inverse of the distribution function, or the middle of the gap where it is flat."""
        cumulative, last = np.cumsum(self.weight), len(self.values) - 1
        low = np.searchsorted(cumulative, np.subtract(shares, _WEIGHT_SLACK))
        high = np.searchsorted(cumulative, np.add(shares, _WEIGHT_SLACK))
        return (self.values[np.minimum(low, last)] + self.values[np.minimum(high, last)]) / 2


def standard_error(by_run: Floats) -> float:
    """Of the mean of independent runs' estimates. NaN with one run."""
    return float(by_run.std(ddof=1) / np.sqrt(len(by_run))) if len(by_run) > 1 else np.nan
