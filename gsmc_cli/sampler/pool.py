"""The records that a run has made, and the choice of those that it stores.

Each record has a mass. That of a chain's state is its batch's weight, times the share of the
batch's chains' time that it stands for.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.sampler.output import BATCH_LABELS, join_plans, some_plans
from gsmc_cli.sampler.weights import log_sum, systematic_counts

# What a run remembers of a record, whose plan is kept elsewhere. Plans are stored in order of their
# `line`, which is their chain. `time` is the proposals that the chain had made.
ENTRY = np.dtype([("line", int), ("time", float), ("log_mass", float), ("round", int)])
# Masses are kept above this share of the largest, so that none is 0.
_LEAST_LOG_SHARE = -600.0


def thinned(log_masses: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """So many records, none twice, and log masses that keep every expectation.

    A record is kept with probability min(1, mass / t), and then has the mass max(mass, t)
    (Fearnhead and Clifford, 2003). The choice is systematic, so a chain's are evenly spaced.
    """
    if len(log_masses) <= count:
        return np.arange(len(log_masses)), log_masses
    log_masses = np.maximum(log_masses - log_masses.max(), _LEAST_LOG_SHARE)
    masses = np.exp(log_masses)
    falling = np.sort(masses)[::-1]
    thresholds = np.cumsum(falling[::-1])[::-1][:count] / np.arange(count, 0, -1)
    threshold = thresholds[np.argmax(falling[:count] <= thresholds)]
    kept = masses > threshold
    kept[~kept] = systematic_counts(masses[~kept], count - int(kept.sum()), rng) > 0
    return np.flatnonzero(kept), np.maximum(log_masses[kept], np.log(threshold))


def chosen_plans(records: Iterable[Plans], rows: Ints, log_masses: Floats) -> Iterator[Plans]:
    """These rows of the records in this order, with weights that sum to 1.

    A plan is held only until those before it have come, so one long chain needs little memory.
    """
    log_weights, rising = log_masses - log_sum(log_masses), np.argsort(rows)
    sorted_rows = rows[rising]
    held: list[Plans] = []
    read = done = 0
    for plans in records:
        first, end = np.searchsorted(sorted_rows, [read, read + len(plans.weight)])
        held.append(some_plans(plans, sorted_rows[first:end] - read))
        read += len(plans.weight)
        if end > done and rising[done:end].max() == end - 1:
            order = np.argsort(rising[done:end])
            size = max(1, BATCH_LABELS // plans.assignment.shape[1])
            for start in range(0, len(order), size):
                logs = log_weights[done:end][start : start + size]
                some = _gathered(held, order[start : start + size])
                yield replace(some, weight=np.exp(logs), log_weight=logs)
            held, done = [], int(end)


def _gathered(batches: Sequence[Plans], rows: Ints) -> Plans:
    """These rows of the batches laid end to end, without a second copy of them all."""
    starts = np.cumsum([0, *(len(plans.weight) for plans in batches)])
    owner = np.searchsorted(starts, rows, side="right") - 1
    pieces = [some_plans(batches[i], rows[owner == i] - starts[i]) for i in np.unique(owner)]
    return some_plans(join_plans(pieces), np.argsort(np.argsort(owner, kind="stable")))
