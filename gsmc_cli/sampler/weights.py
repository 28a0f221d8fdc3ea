"""Weights of a set of particles, kept in logs."""

import numpy as np

from gsmc_cli.arrays import Floats, Ints


def log_sum(log_weights: Floats) -> float:
    top = log_weights.max()
    return float(top + np.log(np.exp(log_weights - top).sum()))


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def effective_sample_size(log_weights: Floats) -> float:
    """(Σw)² / Σw²."""
    return float(1 / (normalised(log_weights) ** 2).sum())


def systematic_counts(weights: Floats, total: int, rng: np.random.Generator) -> Ints:
    """Share out `total`, giving each its expected number rounded up or down at random."""
    ends = np.cumsum(weights)
    marks = np.minimum(np.floor(ends / ends[-1] * total + rng.random()), total)
    counts: Ints = np.diff(marks.astype(np.int64), prepend=0)
    return counts
