"""The weighted particles after a step, which is all that the next step needs."""

import math
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats, Ints, Snapshot
from gsmc_cli.core.plan import PARTICLE_ARRAYS, Particles, set_labels
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.weights import log_sum, normalised, systematic_counts
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.target.allotments import allotments


@dataclass(frozen=True, eq=False)
class Generation:
    particles: Particles
    log_weights: Floats
    # The estimate of log Z_r.
    log_z: float
    # Shape (particles, steps): the split of each step so far that the particle descends from.
    ancestors: Ints

    def resampled(self, count: int, rng: np.random.Generator) -> Ints:
        """So many rows, drawn by weight. In family order, each family gets nearly its share."""
        order = np.lexsort([self.log_weights, *self.ancestors.T[::-1]])
        counts = systematic_counts(normalised(self.log_weights[order]), count, rng)
        return rng.permutation(np.repeat(order, counts))

    def take(self, problem: Problem, rows: Ints) -> "Generation":
        particles = problem.take(self.particles, rows)
        return Generation(particles, self.log_weights[rows], self.log_z, self.ancestors[rows])

    def arrays(self, prefix: str) -> Snapshot:
        return {
            **particle_arrays(self.particles, prefix),
            f"{prefix}log_weights": self.log_weights,
            f"{prefix}ancestors": self.ancestors,
            f"{prefix}log_z": np.array([self.log_z]),
        }

    @classmethod
    def restore(cls, problem: Problem, snapshot: Snapshot, prefix: str) -> "Generation":
        (log_z,) = snapshot[f"{prefix}log_z"].tolist()
        particles = restore_particles(problem, snapshot, prefix)
        log_weights, ancestors = (
            np.array(snapshot[prefix + name]) for name in ("log_weights", "ancestors")
        )
        return cls(particles, log_weights, log_z, ancestors)


def particle_arrays(particles: Particles, prefix: str) -> Snapshot:
    arrays = {prefix + name: getattr(particles, name) for name in PARTICLE_ARRAYS}
    return {**arrays, f"{prefix}sizes": np.array([particles.regions, particles.link_count])}


def restore_particles(problem: Problem, snapshot: Snapshot, prefix: str) -> Particles:
    particles = problem.new_particles(len(snapshot[f"{prefix}labels"]))
    for name in PARTICLE_ARRAYS:
        getattr(particles, name)[:] = snapshot[prefix + name]
    particles.regions, particles.link_count = snapshot[f"{prefix}sizes"].tolist()
    return particles


def first_generation(
    workers: Workers, count: int, rng: np.random.Generator, poll: Poll
) -> Generation:
    """Weighted blank plans for π₁.

    The blank plan has a region for each connected piece of the part. Only where fixed or parent
    districts make several pieces can there be more than one way to give them seats.
    """
    problem = workers.problem
    pieces, ways = allotments(problem.target, problem.part)
    blanks = problem.new_particles(len(ways))
    blanks.regions = ways.shape[1]
    set_labels(blanks, problem.by_node(pieces))
    blanks.seats[:, : blanks.regions] = ways[:, :, 0]
    blanks.districts[:, : blanks.regions] = ways[:, :, 1]
    log_look_ahead, scores = workers.inspect(blanks, poll)
    log_targets = log_look_ahead - scores @ problem.strengths(blanks.regions)
    if log_targets.max() == -math.inf:
        hard = ", ".join(f"`{name}`" for name, term in problem.part.terms.items() if term.is_hard)
        raise DeadEndError(f"no plan can meet the limits of {hard}. Relax a `min` or a `max`.")

    # π₁ says little of which way the finished plans favour, so every way starts with its share.
    allowed = log_targets > -math.inf
    counts = systematic_counts(allowed / allowed.sum(), count, rng)
    rows = rng.permutation(np.repeat(np.arange(len(ways)), counts))
    particles = problem.take(blanks, rows)
    log_z = log_sum(log_targets[rows]) + math.log(allowed.sum() / count)
    log_z += problem.target.rho * problem.log_spanning_trees
    return Generation(particles, log_targets[rows], log_z, np.zeros((count, 0), np.int32))
