"""Moves on a set of particles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.moves import Moves, move_particles
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.core.workspace import DONE
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers

# The ladder of a chain that is not tempered.
ONE_RUNG = np.ones(1)


@dataclass(frozen=True)
class MoveCounts:
    proposals: int = 0
    accepted: int = 0

    def __add__(self, other: "MoveCounts") -> "MoveCounts":
        return MoveCounts(self.proposals + other.proposals, self.accepted + other.accepted)


def new_moves(
    problem: Problem,
    particles: Particles,
    draws: int,
    rng: np.random.Generator,
    ladder: Floats = ONE_RUNG,
    **others: Any,
) -> Moves:
    """One sweep of merge-split moves that keeps no trail, but for the `others` of its fields."""
    chains = particles.count // len(ladder)
    fields = {
        "particles": particles,
        "row": np.arange(particles.count),
        "betas": ladder,
        "gaps": swap_gaps(ladder),
        "key": random_key(rng),
        # Left to itself, a move does best to keep the first tree that it can cut.
        "k": problem.k or 0.0,
        "search_chances": problem.search_chances,
        "strengths": problem.strengths(particles.regions),
        "draws": draws,
        "sweeps": 1,
        "records": 1,
        "trail": problem.no_particles,
        **dict.fromkeys(("proposals", "accepted", "effort"), chains),
        **dict.fromkeys(("energies", "refusals"), particles.count),
    }
    return Moves(**fields | others)


def swap_gaps(ladder: Floats) -> Floats:
    """β − β′ for each pair of neighbouring rungs."""
    return ladder[:-1] - ladder[1:]


def run_moves(workers: Workers, moves: Moves, poll: Poll) -> MoveCounts:
    sweeps = len(moves.proposals) * moves.records * moves.sweeps
    workers.run(move_particles, moves, poll, sweeps, DONE)
    workers.effort += int(moves.effort.sum())
    return MoveCounts(int(moves.proposals.sum()), int(moves.accepted.sum()))


def move(
    workers: Workers,
    particles: Particles,
    draws: int,
    rng: np.random.Generator,
    poll: Poll,
    cycle_chance: float = 0.0,
) -> MoveCounts:
    """Move the particles in place."""
    if draws == 0:
        return MoveCounts()
    moves = new_moves(workers.problem, particles, draws, rng, cycle_chance=cycle_chance)
    return run_moves(workers, moves, poll)


def start_share(problem: Problem, move_edges: float) -> float:
    """The share of draws that pick a pair, where so many edges can start a move."""
    if problem.rules.space == LINKING_EDGE:
        return 1.0
    return move_edges / len(problem.graph.edge_arc)
