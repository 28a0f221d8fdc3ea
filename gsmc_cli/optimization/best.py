"""The best distinct plans found so far."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints, Snapshot
from gsmc_cli.core.plan import Particles, get_labels
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.smc.generation import particle_arrays, restore_particles


@dataclass(frozen=True, eq=False)
class BestPlans:
    """Plans of one part, from the lowest J up. Of plans that tie, the earlier found is first."""

    particles: Particles
    penalties: Floats
    keys: Ints

    @classmethod
    def none(cls, problem: Problem) -> "BestPlans":
        return cls(problem.no_particles, np.zeros(0), np.zeros(0, np.int64))

    def offered(self, problem: Problem, plans: Particles, penalties: Floats) -> "BestPlans":
        """With those of `plans` that earn a place. One that breaks a limit has an infinite J."""
        most = problem.settings.particles
        bar = self.penalties[-1] if len(self.keys) == most else np.inf
        rows = np.flatnonzero(penalties < bar)
        keys, first = np.unique(plan_keys(plans, rows), return_index=True)
        is_new = ~np.isin(keys, self.keys)
        rows, keys = rows[first[is_new]], keys[is_new]
        if not len(rows):
            return self
        joined = np.concatenate([self.penalties, penalties[rows]])
        order = np.argsort(joined, kind="stable")[:most]
        particles = problem.take(problem.join(self.particles, problem.take(plans, rows)), order)
        return BestPlans(particles, joined[order], np.concatenate([self.keys, keys])[order])

    def arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        own = {f"{prefix}penalties": self.penalties, f"{prefix}keys": self.keys}
        return particle_arrays(self.particles, prefix) | own

    @classmethod
    def restore(cls, problem: Problem, snapshot: Snapshot, prefix: str) -> "BestPlans":
        particles = restore_particles(problem, snapshot, prefix)
        return cls(particles, snapshot[f"{prefix}penalties"], snapshot[f"{prefix}keys"])


def plan_keys(plans: Particles, rows: Ints) -> Ints:
    """A hash of each plan's districts and seats that does not depend on how they are numbered."""
    keys = []
    for labels, seats in zip(get_labels(plans, rows), plans.seats[rows], strict=True):
        first_node = np.empty(len(seats), np.int32)
        first_node[labels[::-1]] = np.arange(len(labels))[::-1]
        data = first_node[labels].tobytes() + seats[labels].tobytes()
        keys.append(hashlib.sha256(data).digest()[:8])
    return np.frombuffer(b"".join(keys), "<i8")


def best_combinations(penalties: Sequence[Floats], most: int) -> Ints:
    """The lowest sums of one entry from each rising list, as places of shape (sums, lists)."""
    totals, places = np.zeros(1), np.zeros((1, 0), int)
    for rising in penalties:
        # The pair (i, j), counted from 1, is no better than i · j − 1 others.
        counts = np.minimum(len(rising), most // np.arange(1, len(totals) + 1))
        i = np.repeat(np.arange(len(totals)), counts)
        j = np.concatenate([np.arange(count) for count in counts])
        sums = totals[i] + rising[j]
        order = np.argsort(sums, kind="stable")[:most]
        totals, places = sums[order], np.column_stack([places[i[order]], j[order]])
    return places
