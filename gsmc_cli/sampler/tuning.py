"""The numbers that a step chooses for itself. They decide its speed, and never its target."""

import math

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles, copy_rows
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.rounds import move
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.search import Allotment, find_splits
from gsmc_cli.sampler.workers import Workers

# Up to this many districts, more particles buy more than moves do, unless ρ or J tilts the target.
_FEW_DISTRICTS = 9
_EVERY_ROUND = 2
_LATENESS = 6
# The last round makes this many more than it has districts, which count up to a limit.
_LAST_ROUND = 16
_MOST_DISTRICTS = 256

# Weights are uneven at first, and even out at about this many regions.
_UNEVEN_REGIONS = 12
_MOST_SPLITS_EACH = 4

_PILOT_SPLITS = 24
# The cost of storing and weighing a child, and of a move besides its search, in trees drawn.
_CHILD_COST = 4
_MOVE_COST = 2

_PILOT_PARTICLES = 16
_PILOT_ACCEPTED = 24
_PILOT_PROPOSALS = 200
# A round picks at most this many pairs for each acceptance asked for.
_MOST_PICKS = 1000


def expected_accepts(problem: Problem, regions: int) -> float:
    """Accepted moves per plan after the split that makes this many regions.

    `auto` gives most to late rounds. Their regions are cheap to redraw, and they undo the loss of
    variety in every step before them.
    """
    if problem.settings.mcmc_accepts != "auto":
        return float(problem.settings.mcmc_accepts)
    part, effort = problem.part, problem.settings.mcmc_effort
    tilted = problem.target.rho != 1 or any(t.strength or t.is_hard for t in part.terms.values())
    if part.districts <= _FEW_DISTRICTS and not tilted and effort <= 1:
        return 0.0
    lateness: float = (regions / part.districts) ** _LATENESS
    return _EVERY_ROUND + effort * (min(part.districts, _MOST_DISTRICTS) + _LAST_ROUND) * lateness


def resamples(problem: Problem, regions: int) -> bool:
    """The last weights are kept, or an ensemble would hide how uneven they were."""
    is_last = regions == problem.part.districts
    return problem.settings.resample and not is_last and expected_accepts(problem, regions) > 0


def splits_each(problem: Problem, regions: int) -> float:
    """Splits drawn for each particle. A surplus pays only where it spares moves on light plans."""
    if not resamples(problem, regions):
        return 1.0
    effort = max(1, problem.settings.mcmc_effort)
    return min(_MOST_SPLITS_EACH, math.sqrt(effort) * (1 + _UNEVEN_REGIONS / regions))


def rough_costs(problem: Problem, regions: int) -> tuple[float, float]:
    """The work of a step's splits and of its moves, in moves a particle, to show progress by."""
    # Weighing a split passes over the whole map, and a move over two districts.
    split = 2 + problem.part.districts / 5
    return split * splits_each(problem, regions), expected_accepts(problem, regions)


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
