"""The numbers that a step finds by small pilots. They decide its speed, and never its target."""

import math

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles, copy_rows
from gsmc_cli.sampler.rounds import move
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.search import Allotment, find_splits
from gsmc_cli.sampler.workers import Workers

_PILOT_SPLITS = 24
# The cost of storing and weighing a child, and of a move besides its search, in trees drawn.
_CHILD_COST = 4
_MOVE_COST = 2

_PILOT_PARTICLES = 16
_PILOT_ACCEPTED = 24
_PILOT_PROPOSALS = 200
# A round picks at most this many pairs for each acceptance asked for.
_MOST_PICKS = 1000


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


def acceptance_rate(picks: float, accepted: int) -> float:
    return max((accepted + 1) / (picks + 1), 1 / _MOST_PICKS)


def pilot_acceptance(
    workers: Workers, particles: Particles, share: float, rng: np.random.Generator, poll: Poll
) -> float:
    """The share of the pairs picked that end in an accepted move, from copies of a few particles.

    `share` is the `start_share` of the particles.
    """
    pilot = workers.problem.new_particles(_PILOT_PARTICLES)
    copy_rows(
        particles, rng.integers(particles.count, size=pilot.count), pilot, np.arange(pilot.count)
    )
    picks, accepted, each = 0.0, 0, 2
    while accepted < _PILOT_ACCEPTED and each <= _MOST_PICKS:
        draws = math.ceil(each / share)
        accepted += move(workers, pilot, draws, rng, poll)[1]
        picks += draws * share * pilot.count
        each *= 2
    return acceptance_rate(picks, accepted)


def pilot_draws(workers: Workers, plan: Particles, rng: np.random.Generator, poll: Poll) -> float:
    """How many draws give a chain one proposal, from moves on a copy of its first plan."""
    if workers.problem.splits == 0:
        return 0.0
    pilot, row = workers.problem.new_particles(1), np.zeros(1, int)
    copy_rows(plan, row, pilot, row)
    draws = proposals = 0
    while proposals < _PILOT_PROPOSALS:
        more = max(draws, _PILOT_PROPOSALS)
        proposals += move(workers, pilot, more, rng, poll)[0]
        draws += more
    return draws / proposals
