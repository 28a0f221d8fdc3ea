"""A set of Markov chains on one part's finished plans, which `sample` and `chain` both run."""

import math
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats, Snapshot
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.proposals import Pressing
from gsmc_cli.ensemble.design import Gait
from gsmc_cli.sampler.chains.moves import UNPRESSED, MoveCounts, new_moves, run_moves
from gsmc_cli.sampler.output import pack, unpack
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.smc.generation import particle_arrays, restore_particles
from gsmc_cli.sampler.workers import Workers


@dataclass(frozen=True, eq=False)
class Chains:
    gait: Gait
    # The replicas of each chain in turn, in the order of the ladder.
    replicas: Particles
    # The sweeps made so far, which decide the rungs that swap next.
    sweeps: int = 0

    @classmethod
    def start(cls, problem: Problem, starts: Particles, gait: Gait) -> "Chains":
        """All replicas of a chain start from one plan.

        Where moves cannot connect all plans, replicas from several starts would swap those plans
        into the wrong proportions.
        """
        rows = np.repeat(np.arange(starts.count), len(gait.ladder))
        return cls(gait, problem.take(starts, rows))

    @property
    def count(self) -> int:
        return self.replicas.count // len(self.gait.ladder)

    def arrays(self, prefix: str) -> Snapshot:
        numbers = pack([self.gait.model_dump(), self.sweeps])
        return {**particle_arrays(self.replicas, prefix), f"{prefix}gait": numbers}

    @classmethod
    def restore(cls, problem: Problem, snapshot: Snapshot, prefix: str) -> "Chains":
        gait, sweeps = unpack(snapshot[f"{prefix}gait"])
        return cls(Gait(**gait), restore_particles(problem, snapshot, prefix), sweeps)


@dataclass(frozen=True)
class Stretch:
    """The chains after a stretch, and what it did."""

    chains: Chains
    # The records of each chain in turn.
    trail: Particles
    moves: MoveCounts
    # For each pair of neighbouring rungs, the share of swaps that would be refused.
    refusals: Floats


def run_chains(
    workers: Workers,
    chains: Chains,
    records: int,
    spacing: float,
    rng: np.random.Generator,
    poll: Poll,
    strengths: Floats | None = None,
    pressing: Pressing = UNPRESSED,
) -> Stretch:
    """Go on for so many records, `spacing` proposals apart, leaving `chains` as they were."""
    problem, gait = workers.problem, chains.gait
    rungs = len(gait.ladder)
    # A tempered chain offers its swaps after about one proposal for each district.
    sweeps = max(1, round(spacing / problem.part.districts)) if rungs > 1 else 1
    replicas = problem.take(chains.replicas, np.arange(chains.replicas.count))
    trail = problem.new_particles(chains.count * records)
    trail.regions, trail.link_count = replicas.regions, replicas.link_count
    draws = math.ceil(spacing * gait.draws / sweeps)
    course = {"records": records, "sweeps": sweeps, "first_sweep": chains.sweeps, "trail": trail}
    moves = new_moves(problem, replicas, draws, rng, gait, strengths, pressing, **course)
    counts = run_moves(workers, moves, poll)
    refusals = moves.refusals.reshape(-1, rungs)[:, :-1].mean(axis=0) / (records * sweeps)
    moved = Chains(gait, problem.take(replicas, moves.row), chains.sweeps + records * sweeps)
    return Stretch(moved, trail, counts, refusals)
