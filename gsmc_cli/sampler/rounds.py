"""A round of merge-split moves on a set of particles."""

import math

import numpy as np

from gsmc_cli.core.moves import Moves, move_particles
from gsmc_cli.core.plan import Particles, copy_rows
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers

# A round makes at most this many proposals for each acceptance asked for.
_MOST_PROPOSALS = 1000
_PILOT_PARTICLES = 16
_PILOT_ACCEPTED = 24


def move(
    workers: Workers,
    particles: Particles,
    draws: int,
    rng: np.random.Generator,
    poll: Poll,
    *,
    chained: bool = False,
) -> tuple[int, int]:
    """Move the particles in place, and give the numbers of proposals and of acceptances."""
    problem = workers.problem
    moves = Moves(
        particles=particles,
        key=random_key(rng),
        # Left to itself, a move does best to keep the first tree that it can cut.
        k=problem.k or 0.0,
        draws=draws,
        chained=chained,
        strengths=problem.strengths(particles.regions),
        proposals=particles.count,
        accepted=particles.count,
    )
    workers.run(move_particles, moves, poll, particles.count)
    return int(moves.proposals.sum()), int(moves.accepted.sum())


def draws_for(problem: Problem, proposals: float, move_edges: float) -> int:
    """The draws that give this many proposals on average, where so many edges can start one."""
    if move_edges == 0:
        return 0
    if problem.rules.space == LINKING_EDGE:
        return math.ceil(proposals)
    return math.ceil(proposals * len(problem.graph.edge_arc) / move_edges)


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
