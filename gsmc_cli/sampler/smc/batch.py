"""A batch of particles on its way through Algorithm 1 and any stages, on each part in turn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gsmc_cli.arrays import Floats, Ints, Snapshot
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.weights import TRUE
from gsmc_cli.ensemble.design import Stage
from gsmc_cli.ensemble.records import Step
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.output import pack_steps, unpack_steps
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.smc.collapse import causes, families
from gsmc_cli.sampler.smc.generation import Generation, first_generation
from gsmc_cli.sampler.smc.stages import UnreachedError, take_stage
from gsmc_cli.sampler.smc.step import StepRecord
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.sampler.weights import effective_sample_size
from gsmc_cli.sampler.workers import Workers, cpu_seconds
from gsmc_cli.tails import pareto_k

# Takes the step of this number, from 0.
Stepper = Callable[
    [int, Workers, Generation, np.random.Generator, Poll], tuple[Generation, StepRecord]
]

# A batch that reaches a dead end is drawn again with this many times the particles.
ENLARGEMENT = 8
# One whose stages fall short of the limits needs fewer, since it has often only been unlucky.
_STAGED_ENLARGEMENT = 2


@dataclass(frozen=True, eq=False)
class Batch:
    """A step gives a new batch and leaves this one as it was, so it can be abandoned."""

    # For each part.
    team: Sequence[Workers]
    stepper: Stepper
    key: int
    # Its particles, and the most to which it may be enlarged.
    count: int
    most: int
    # What follows the splits. The team has relaxed the limits that these reach.
    stages: Sequence[Stage] = ()
    # The particles of its earlier attempts, which found no plan.
    wasted: int = 0
    # The latest generation of each part begun, and a row for each step taken.
    generations: dict[int, Generation] = field(default_factory=dict)
    rows: tuple[Step, ...] = ()

    @property
    def parts(self) -> list[int]:
        """Of each step. A part that needs no split takes one, to record its log Z."""
        splits = [i for i, each in enumerate(self.team) for _ in range(max(1, each.problem.splits))]
        return splits + [stage.part for stage in self.stages]

    @property
    def log_z(self) -> float:
        return self.rows[-1].log_z

    def advanced(self, poll: Poll) -> "Batch":
        """All of a small batch may reach a dead end, where some of a larger one would not.

        The failed batch counts as one that estimated Z at 0, so over many batches nothing is
        selected.
        """
        try:
            return self._stepped(poll)
        except DeadEndError as error:
            times = _STAGED_ENLARGEMENT if isinstance(error, UnreachedError) else ENLARGEMENT
            # More particles are no help to a part's first split.
            if self.count >= self.most or self.parts[len(self.rows)] not in self.generations:
                raise
        count, wasted = min(times * self.count, self.most), self.wasted + self.count
        larger = Batch(self.team, self.stepper, self.key, count, self.most, self.stages, wasted)
        return larger.finished(portion(poll, 0, 0), len(self.rows) + 1)

    def finished(self, poll: Poll, steps: int | None = None) -> "Batch":
        """After so many steps, and by default after all."""
        batch, steps = self, steps or len(self.parts)
        while (taken := len(batch.rows)) < steps:
            batch = batch.advanced(portion(poll, taken / steps, (taken + 1) / steps))
        return batch

    def weighted(self) -> tuple[list[Particles], Ints, Floats]:
        """Each part's particles, their ancestors, and the log weights of the plans that they make.

        Parts are independent, so plan i joins their particles i, with the product of the weights.
        """
        parts = self.generations.values()
        log_weights = np.sum([each.log_weights for each in parts], axis=0)
        return [g.particles for g in parts], np.hstack([g.ancestors for g in parts]), log_weights

    def resampled(self, count: int, rng: np.random.Generator) -> tuple[list[Particles], Ints]:
        """So many of each part's finished particles, drawn by weight, and their ancestors."""
        particles, ancestors = [], []
        for workers, generation in zip(self.team, self.generations.values(), strict=True):
            rows = generation.resampled(count, rng)
            particles.append(workers.problem.take(generation.particles, rows))
            ancestors.append(generation.ancestors[rows])
        return particles, np.hstack(ancestors)

    def families(self) -> float:
        """The effective number of first splits that the finished particles descend from."""
        drawn = [each for each in self.generations.values() if each.ancestors.shape[1]]
        return min((families(g.ancestors, g.log_weights) for g in drawn), default=self.count)

    def arrays(self) -> Snapshot:
        arrays = {"batch": np.array([self.key, self.count, self.wasted])}
        for index, generation in self.generations.items():
            arrays |= generation.arrays(f"batch{index}_")
        return arrays | {"batch_rows": pack_steps(self.rows)}

    def restored(self, snapshot: Snapshot) -> "Batch":
        key, count, wasted = snapshot["batch"].tolist()
        rows = tuple(unpack_steps(snapshot["batch_rows"]))
        generations = {
            index: Generation.restore(self.team[index].problem, snapshot, f"batch{index}_")
            for index in dict.fromkeys(self.parts[: len(rows)])
        }
        return replace(
            self, key=key, count=count, wasted=wasted, generations=generations, rows=rows
        )

    def _stepped(self, poll: Poll) -> "Batch":
        number, started = len(self.rows), cpu_seconds(self.team)
        index = self.parts[number]
        workers, rng = self.team[index], np.random.default_rng([self.key, self.count, number])
        parents = self.generations.get(index)
        parents = parents or first_generation(workers, self.count, rng, portion(poll, 0, 0))
        # From 1, and 0 for a split.
        stage = max(0, number + 1 + len(self.stages) - len(self.parts))
        if stage:
            own, *later = (each for each in self.stages[stage - 1 :] if each.part == index)
            following = later[0].pressures if later else None
            generation, record = take_stage(workers, parents, own, following, self.count, rng, poll)
        elif workers.problem.splits:
            generation, record = self.stepper(number, workers, parents, rng, poll)
        else:
            log_weights = np.tile(parents.log_weights[:, None], 2)
            generation, record = parents, StepRecord(0, log_weights, self.count, MoveCounts())
        generations = self.generations | {index: generation}
        log_z = sum(each.log_z for each in generations.values())
        seconds = cpu_seconds(self.team) - started
        row = _row(workers.problem, generation, record, seconds, log_z, stage)
        return replace(self, generations=generations, rows=(*self.rows, row))


def _row(
    problem: Problem,
    generation: Generation,
    record: StepRecord,
    seconds: float,
    log_z: float,
    stage: int,
) -> Step:
    """Where surplus splits were drawn, tries and sample sizes are given for the particles kept."""
    count, log_weights = generation.particles.count, record.log_weights[:, TRUE]
    count = len(log_weights) if stage else count
    kept = count / len(log_weights)
    cause, ess_without_cause = ("", math.nan) if stage else causes(problem, record.log_weights)
    return Step(
        part=problem.part.name,
        regions=generation.particles.regions,
        tries=round(record.tries * kept),
        ess=effective_sample_size(log_weights) * kept,
        unique_parents=record.unique_parents,
        mcmc_proposals=record.moves.proposals,
        mcmc_accepted=record.moves.accepted,
        cpu_seconds=seconds,
        log_z=log_z,
        particles=count,
        pareto_k=pareto_k(log_weights[log_weights > -math.inf]),
        cause=cause,
        ess_without_cause=ess_without_cause * kept,
        stage=stage,
    )
