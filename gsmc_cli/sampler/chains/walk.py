"""A set of Markov chains on one part's finished plans, which `sample` and `chain` both run."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles
from gsmc_cli.sampler.chains.moves import MoveCounts, new_moves, run_moves
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.run import Poll, Snapshot
from gsmc_cli.sampler.smc.generation import particle_arrays, restore_particles
from gsmc_cli.sampler.workers import Workers


@dataclass(frozen=True, eq=False)
class Gait:
    """How a part's chains move. It is tuned at their start, and then stays as it is."""

    # The edges to draw for one proposal, and the chance that one is drawn for a cycle move.
    draws: float
    cycle_chance: float
    # The effort of one proposal on every rung.
    effort: float
    # β for each rung, falling from 1.
    ladder: Floats


@dataclass(frozen=True, eq=False)
class Trail:
    """Where chains leave their states: record i of chain c is at `first_row` + c · `stride` + i."""

    particles: Particles
    first_row: int
    stride: int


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

    def arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        gait = self.gait
        numbers = [self.sweeps, gait.draws, gait.cycle_chance, gait.effort, *gait.ladder]
        return {**particle_arrays(self.replicas, prefix), f"{prefix}gait": np.array(numbers)}

    @classmethod
    def restore(cls, problem: Problem, snapshot: Snapshot, prefix: str) -> "Chains":
        sweeps, draws, cycle_chance, effort, *ladder = snapshot[f"{prefix}gait"].tolist()
        gait = Gait(draws, cycle_chance, effort, np.array(ladder))
        return cls(gait, restore_particles(problem, snapshot, prefix), int(sweeps))


@dataclass(frozen=True)
class StretchRecord:
    """What a stretch of the chains did, which no later stretch needs."""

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
    trail: Trail | None = None,
) -> tuple[Chains, StretchRecord]:
    """Go on for so many records, `spacing` proposals apart, leaving `chains` as they were."""
    problem, gait = workers.problem, chains.gait
    rungs = len(gait.ladder)
    # A tempered chain offers its swaps after about one proposal for each district.
    sweeps = max(1, round(spacing / problem.part.districts)) if rungs > 1 else 1
    replicas = problem.take(chains.replicas, np.arange(chains.replicas.count))
    fields: dict[str, Any] = {"records": records, "sweeps": sweeps, "first_sweep": chains.sweeps}
    if trail is not None:
        trail.particles.regions, trail.particles.link_count = replicas.regions, replicas.link_count
        fields |= {"trail": trail.particles, "first_row": trail.first_row, "stride": trail.stride}
    draws = math.ceil(spacing * gait.draws / sweeps)
    moves = new_moves(
        problem, replicas, draws, rng, gait.ladder, cycle_chance=gait.cycle_chance, **fields
    )
    counts = run_moves(workers, moves, poll)
    refusals = moves.refusals.reshape(-1, rungs)[:, :-1].mean(axis=0) / (records * sweeps)
    moved = replace(
        chains, replicas=problem.take(replicas, moves.row), sweeps=chains.sweeps + records * sweeps
    )
    return moved, StretchRecord(counts, refusals)
