"""A round of merge-split moves on a set of particles."""

import math

import numpy as np

from gsmc_cli.core.moves import Moves, move_particles
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers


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
