"""Moves on a set of particles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.move_table import MOVES
from gsmc_cli.core.moves import Moves, move_particles
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.proposals import Pressing, Proposing
from gsmc_cli.core.workspace import DONE
from gsmc_cli.ensemble.design import Gait
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers

# Such moves take most of the time, and can never change which counties are split.
_CITY_CHANCE = 0.2


def plain(doubles: bool) -> Gait:
    """Merge-split alone and untempered, with or without double cuts."""
    return Gait(draws=1, moves={MOVES[doubles].name: 1})


PLAIN = plain(doubles=False)
UNPRESSED = Pressing(pressures=0, least=0, most=0)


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
    gait: Gait = PLAIN,
    strengths: Floats | None = None,
    pressing: Pressing = UNPRESSED,
    **others: Any,
) -> Moves:
    """One sweep of moves that keeps no trail, but for the `others` of its fields."""
    ladder, chances = np.array(gait.ladder), np.cumsum([gait.moves.get(m.name, 0) for m in MOVES])
    fields = {
        "particles": particles,
        "row": np.arange(particles.count),
        "betas": ladder,
        "gaps": swap_gaps(ladder),
        "key": random_key(rng),
        "given": Proposing(
            # Left to itself, a move does best to keep the first tree that it can cut.
            single=problem.searching(problem.k or 0.0, doubles=False),
            double=problem.searching(0.0, doubles=True),
            city_chance=_CITY_CHANCE,
            strengths=problem.strengths(particles.regions) if strengths is None else strengths,
            pressing=pressing,
        ),
        "chances": chances / chances[-1],
        "draws": draws if problem.splits else 0,
        "sweeps": 1,
        "records": 1,
        "trail": problem.no_particles,
        **dict.fromkeys(("proposals", "accepted", "effort"), particles.count // len(ladder)),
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
    gait: Gait = PLAIN,
) -> MoveCounts:
    """Move the particles in place."""
    if draws == 0:
        return MoveCounts()
    return run_moves(workers, new_moves(workers.problem, particles, draws, rng, gait), poll)
