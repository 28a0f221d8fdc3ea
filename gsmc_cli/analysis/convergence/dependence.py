"""How many independent plans a sample is worth, given its weights, ancestry and autocorrelation.

With aᵢ = wᵢ (fᵢ − the mean over all runs), the variance of that mean is the sum of E[aᵢ aⱼ] over
the pairs of plans that depend on each other. Each estimate here sums aᵢ aⱼ over one set of pairs:

- near each other in one chain, up to the lag that Geyer's (1992) initial monotone sequence picks;
- in one family, which descends from one particle of an earlier split (Chan and Lai, 2013);
- in one run.

A wider set misses less dependence, and is noisier. If Q is the sum of wᵢ wⱼ over the set, measuring
from the sample's own mean hides a share Q of the variance, and leaves 1/Q − 1 degrees of freedom.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtri

from gsmc_cli.analysis.runs.weighted import Runs
from gsmc_cli.arrays import Floats, Ints

# Families are traced back for as long as this many of them, in effect, are left over all runs.
_ENOUGH_FAMILIES = 30
# Older families, and whole runs, count where chance would spread them so far this seldom.
_CHANCE = 0.01
# Chains are summed in about this many batches in all, so that long ones cost no more.
_BATCHES = 1024


@dataclass(frozen=True, eq=False)
class Lineage:
    """Where a run's plans came from."""

    # Each plan's chain, from 0 and rising. A plan that is in no chain is a chain of one.
    chain: Ints
    # For each part of the map, shape (plans, splits): the particle of each split that a plan
    # descends from. None where plans may be related in ways that were not recorded.
    ancestors: Sequence[Ints] | None

    @property
    def chain_lengths(self) -> Ints:
        return np.bincount(self.chain)


class Precision(NamedTuple):
    """Of the mean of one number. All are NaN where it never varies, or nothing tells."""

    ess: float
    # The standard error on which intervals rest. It may be more than `ess` implies.
    error: float
    # The degrees of freedom of `error`.
    freedom: float


UNKNOWN = Precision(math.nan, math.nan, math.nan)


class _Variance(NamedTuple):
    value: float
    freedom: float


def _variance(products: float, overlap: float) -> _Variance:
    return _Variance(products / (1 - overlap), 1 / overlap - 1)


class Families:
    """The plans of all runs in groups, none of which spans two runs."""

    def __init__(self, by_run: Sequence[Ints], weight: Floats) -> None:
        numbers = [np.unique(labels, return_inverse=True)[1] for labels in by_run]
        firsts = np.cumsum([0, *(run.max() + 1 for run in numbers)])
        self._family = np.concatenate(
            [n + first for n, first in zip(numbers, firsts, strict=False)]
        )
        self._weight = np.bincount(self._family, weight)
        self._overlap = float(self._weight @ self._weight)
        # How many families of equal weight these are worth.
        self.number = 1 / self._overlap

    def variance(self, terms: Floats) -> _Variance:
        sums = np.bincount(self._family, terms)
        return _variance(float(sums @ sums), self._overlap)


class _Chains:
    def __init__(self, lengths: Ints, weight: Floats) -> None:
        size = max(1, len(weight) // _BATCHES)
        batches = -(-lengths // size)
        chain = np.repeat(np.arange(len(lengths)), batches)
        place = np.arange(len(chain)) - np.repeat(np.cumsum(batches) - batches, batches)
        self._starts = (np.cumsum(lengths) - lengths)[chain] + size * place
        # Chains of several batches are laid in the rows of a table, padded with zeros.
        self._long = batches[chain] > 1
        self._cells = np.cumsum(batches > 1)[chain[self._long]] - 1, place[self._long]
        self._lags = int(batches.max() + batches.max() % 2)
        self._shape = int(np.sum(batches > 1)), next_fast_len(2 * self._lags, real=True)
        self._overlaps = self._lagged(weight)

    def _lagged(self, terms: Floats) -> Floats:
        """For each lag, the sum of the products of batches that far apart in one chain."""
        sums = np.add.reduceat(terms, self._starts)
        table = np.zeros(self._shape)
        table[self._cells] = sums[self._long]
        power = (np.abs(rfft(table)) ** 2).sum(axis=0) if len(table) else np.zeros(2)
        products: Floats = irfft(power, self._shape[1])[: self._lags]
        products[0] = sums @ sums
        return products

    def variance(self, terms: Floats) -> _Variance:
        products = self._lagged(terms)
        pairs = np.minimum.accumulate(products[0::2] + products[1::2])
        kept = max(1, int(np.sum(pairs > 0)))
        overlap = 2 * self._overlaps[: 2 * kept].sum() - self._overlaps[0]
        # One chain alone can have every pair of its plans in the sum.
        return _variance(float(2 * pairs[:kept].sum() - products[0]), min(float(overlap), 0.5))


class Dependence:
    """The ways in which the plans of an ensemble depend on one another."""

    def __init__(self, runs: Runs, lineages: Sequence[Lineage]) -> None:
        self.runs, self.lineages = runs, lineages
        self._plans = int(np.count_nonzero(runs.pooled))
        self._chains = _Chains(
            np.concatenate([each.chain_lengths for each in lineages]), runs.pooled
        )
        self._whole = Families([np.zeros(size, int) for size in runs.sizes], runs.pooled)
        known = [each.ancestors for each in lineages if each.ancestors is not None]
        self.has_ancestry = len(known) == len(lineages)
        # The families that are always counted, one set for each part, and those that are checks.
        self._counted: list[Families] = []
        self._checks: list[Families] = []
        if self.has_ancestry:
            for part in zip(*known, strict=False):
                for families in _generations(part, runs.pooled):
                    enough = families.number >= _ENOUGH_FAMILIES
                    (self._counted if enough else self._checks).append(families)
        if len(runs) > 1:
            (self._checks if self.has_ancestry else self._counted).append(self._whole)

    def starts(self, split: int) -> float:
        """How many plans of a split (from 0), or chains, the whole sample grew from, in effect."""
        if not self.has_ancestry:
            return math.nan
        total = 0.0
        # Runs are counted apart, or one of few long chains would hide another of many short ones.
        for lineage, weight in zip(
            self.lineages, np.split(self.runs.weight, self.runs.starts[1:]), strict=True
        ):
            has_chains = lineage.chain_lengths.max() > 1
            groups = lineage.chain if has_chains else np.hstack(lineage.ancestors or [])[:, split]
            total += Families([groups], weight).number
        return total

    def precision(self, values: Floats) -> Precision:
        weight = self.runs.pooled
        # Shifting first makes a constant exactly 0.
        centred = values - values[weight.argmax()]
        centred -= weight @ centred
        terms = weight * centred
        spread = float(terms @ centred)
        if spread <= 0 or not (self.has_ancestry or self._counted):
            return UNKNOWN

        within = self._chains.variance(terms)
        variance, freedom = within
        for families in self._counted:
            found = families.variance(terms)
            variance += max(found.value - within.value, 0)
            freedom = min(freedom, found.freedom)
        counted = variance
        for families in self._checks:
            found = families.variance(terms)
            by_chance = float(chdtri(found.freedom, _CHANCE)) / found.freedom
            # What chance could add is taken off, so that the estimate has no jump.
            if (beyond := found.value - (by_chance - 1) * counted) > variance:
                variance, freedom = beyond, found.freedom

        variance = max(variance, spread / max(self._plans - 1, 1))
        # A sample that misses a rare kind of plan is both off and short of variance, and `until`
        # tends to stop on such a one. So the variance is raised by its own standard error, unless
        # it is only the spread between runs, for which Student's interval allows in full.
        cautious = variance * (1 + math.sqrt(2 / freedom)) if self.has_ancestry else variance
        # A drift that is as slow as the chains are long shows only in the spread between runs.
        if len(self.runs) > 1:
            cautious = max(cautious, self._whole.variance(terms).value)
        return Precision(spread / variance + 1, math.sqrt(cautious), freedom)


def _generations(ancestors: Sequence[Ints], weight: Floats) -> Iterator[Families]:
    """From the first split on, each with twice the families of the last, until there are enough."""
    last = 1.0
    for split in range(ancestors[0].shape[1]):
        families = Families([run[:, split] for run in ancestors], weight)
        if families.number >= min(2 * last, _ENOUGH_FAMILIES):
            last = families.number
            yield families
        if last >= _ENOUGH_FAMILIES:
            return
