"""The numbers that a step chooses for itself. They decide its speed, and never its target."""

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles, copy_rows
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.rounds import draws_for, move
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.search import Allotment, find_splits
from gsmc_cli.sampler.workers import Workers

# Up to this many districts, more particles buy more than moves do, unless ρ or J tilts the target.
_FEW_DISTRICTS = 9
_ACCEPTS_WHEN_TILTED = 4
_MOST_ACCEPTS = 64

_PILOT_SPLITS = 24
# The cost of storing and weighing a child, and of a move besides its search, in trees drawn.
_CHILD_COST = 4
_MOVE_COST = 2

_PILOT_PARTICLES = 16
_PILOT_ACCEPTED = 24
# A round makes at most this many proposals for each acceptance asked for.
_MOST_PROPOSALS = 1000


def expected_accepts(problem: Problem, regions: int) -> float:
    """Accepted moves per plan after the split that makes this many regions.

    `auto` gives fewer to early rounds, whose regions are few and costly to redraw.
    """
    if problem.settings.mcmc_accepts != "auto":
        return float(problem.settings.mcmc_accepts)
    part = problem.part
    tilted = problem.target.rho != 1 or any(t.strength or t.is_hard for t in part.terms.values())
    last = min(part.districts, 2 * (part.districts - _FEW_DISTRICTS), _MOST_ACCEPTS)
    return max(last, _ACCEPTS_WHEN_TILTED * tilted) * regions / part.districts


def pilot_allotment(
    workers: Workers,
    parents: Particles,
    weights: Floats,
    accepts: float,
    rng: np.random.Generator,
    poll: Poll,
) -> Allotment:
    """Choose K, and estimate how many tries succeed, from a few that are then thrown away."""
    pilot = Allotment(k=0.0, rate=0.25, lots=2 * _PILOT_SPLITS)
    splits = find_splits(
        workers, parents, weights, min(_PILOT_SPLITS, parents.count + 3), pilot, rng, poll
    )
    masses = np.asarray(splits.mass)
    usable = len(masses) / (splits.number[-1] + 1)
    k = workers.problem.k
    if k is None:
        k = _best_k(masses, usable, _CHILD_COST + accepts * (1 / usable + _MOVE_COST))
    rate = usable * float(np.mean(masses / np.maximum(k, masses)))
    return Allotment(k, max(rate, 1 / workers.problem.settings.max_tries))


def _best_k(masses: Floats, usable: float, child_cost: float) -> float:
    """The K that gives most effective sample for the work, among the masses b of usable trees.

    A larger K throws trees away to even the weights, which pays when a child is costly to keep.
    """
    ceilings = np.maximum(masses[:, None], masses)
    kept = (masses / ceilings).mean(axis=1)
    second_moment = (masses * ceilings).mean(axis=1) * kept
    return float(masses[np.argmin(second_moment * (1 / (usable * kept) + child_cost))])


def acceptance_rate(proposals: int, accepted: int) -> float:
    return max((accepted + 1) / (proposals + 1), 1 / _MOST_PROPOSALS)


def pilot_acceptance(
    workers: Workers, particles: Particles, move_edges: float, rng: np.random.Generator, poll: Poll
) -> float:
    """The share of proposals accepted, from moves on copies of a few particles."""
    pilot = workers.problem.new_particles(_PILOT_PARTICLES)
    copy_rows(
        particles, rng.integers(particles.count, size=pilot.count), pilot, np.arange(pilot.count)
    )
    proposals = accepted = 0
    each = 2
    while accepted < _PILOT_ACCEPTED and each <= _MOST_PROPOSALS:
        counts = move(workers, pilot, draws_for(workers.problem, each, move_edges), rng, poll)
        proposals, accepted = proposals + counts[0], accepted + counts[1]
        each *= 2
    return acceptance_rate(proposals, accepted)
