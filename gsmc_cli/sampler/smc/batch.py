"""One run of gSMC: Algorithm 1, on each part of the target in turn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.weights import TRUE
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.output import pack_steps, unpack_steps, whole_plans
from gsmc_cli.sampler.problem import Problem, problems
from gsmc_cli.sampler.run import Poll, Snapshot, portion
from gsmc_cli.sampler.seeds import Purpose, random_stream
from gsmc_cli.sampler.smc.budget import StepBudget, step_budget
from gsmc_cli.sampler.smc.collapse import causes, collapse_warnings, families
from gsmc_cli.sampler.smc.generation import Generation, first_generation
from gsmc_cli.sampler.smc.step import StepRecord, take_step
from gsmc_cli.sampler.smc.tuning import Tuner
from gsmc_cli.sampler.weights import effective_sample_size, log_sum, normalised, systematic_counts
from gsmc_cli.sampler.workers import Workers, cpu_seconds
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.tails import pareto_k
from gsmc_cli.target.model import Target

_FEWEST_PILOT_PARTICLES = 200


class SmcRun:
    """A `Run` whose steps are splits."""

    def __init__(
        self,
        target: Target,
        settings: SamplerSettings,
        run: int,
        threads: int,
        snapshot: Snapshot | None = None,
        round: int = 0,
        particles: int | None = None,
    ) -> None:
        """With more `particles` than the settings store, the stored ones are resampled."""
        self._round, self._count = round, particles or settings.particles
        self._target, self._settings, self._run = target, settings, run
        self._workers = [Workers(problem, threads) for problem in problems(target, settings)]
        costs = [split_costs(workers.problem) for workers in self._workers]
        # The part of each step.
        self._schedule = [index for index, steps in enumerate(costs) for _ in steps]
        self.step_costs = [cost for steps in costs for cost in steps]
        self.total_steps = len(self._schedule)
        self.steps: list[Step] = []
        # Of the steps finished so far.
        self.effort = 0
        # The latest generation of each part begun, and of the pilot run that tunes the last.
        self._generations: dict[int, Generation] = {}
        self._pilot: Generation | None = None
        # The last parents' memory, for the next children.
        self._spare: Particles | None = None
        if snapshot is not None:
            self._restore(snapshot)

    @property
    def taken(self) -> int:
        return len(self.steps)

    @property
    def thread_seconds(self) -> float:
        """The CPU time of the run's own threads, failed steps included."""
        return sum(workers.seconds for workers in self._workers)

    def advance(self, poll: Poll) -> list[str]:
        index = self._schedule[len(self.steps)]
        workers, count = self._workers[index], self._count
        problem, started = workers.problem, cpu_seconds(self._workers)
        effort_before = workers.effort
        parents = self._generations.get(index)
        is_first = parents is None
        if parents is None:
            self._spare = None
            parents = first_generation(
                workers, count, self._stream(Purpose.START), portion(poll, 0, 0)
            )

        pilot = None
        if problem.splits == 0:
            generation = parents
            record = StepRecord(0, np.tile(parents.log_weights[:, None], 2), count, MoveCounts())
        else:
            pilot_tuner = None
            if self._settings.unbiased_z:
                pilot, pilot_tuner = self._pilot_step(workers, is_first, portion(poll, 0, 0.1))
            children = self._spare or problem.new_particles(count)
            rng = self._stream(Purpose.STEP)
            generation, record, _ = _tuned_step(workers, parents, children, rng, poll, pilot_tuner)

        generations = {**self._generations, index: generation}
        log_z = sum(each.log_z for each in generations.values())
        step = _step_row(problem, generation, record, cpu_seconds(self._workers) - started, log_z)
        self._generations, self._pilot = generations, pilot
        self.steps.append(replace(step, round=self._round))
        self.effort += workers.effort - effort_before
        self._spare = parents.particles if len(self.steps) < self.total_steps else None
        return collapse_warnings(step)

    def snapshot(self) -> Snapshot:
        arrays: dict[str, NDArray[Any]] = {
            "steps": pack_steps(self.steps),
            "effort": np.array([self.effort]),
        }
        for index, generation in self._generations.items():
            arrays |= generation.arrays(f"part{index}_")
        if self._pilot is not None:
            arrays |= self._pilot.arrays("pilot_")
        return arrays

    def new_plans(self) -> Iterator[Plans]:
        """Parts are independent, so plan i joins their particles i, with the product of weights."""
        if self.taken < self.total_steps:
            return
        generations, stored = list(self._generations.values()), self._settings.particles
        if self._count > stored:
            particles, ancestors = self.resampled(stored, self._stream(Purpose.THINNING))
            log_weights = np.zeros(stored)
        else:
            particles = [generation.particles for generation in generations]
            ancestors = np.hstack([generation.ancestors for generation in generations])
            log_weights = np.sum([generation.log_weights for generation in generations], axis=0)
        parts = list(zip(self._workers, particles, strict=True))
        yield from whole_plans(parts, log_weights - log_sum(log_weights), None, ancestors)

    def resampled(self, count: int, rng: np.random.Generator) -> tuple[list[Particles], Ints]:
        """So many of each part's finished particles, drawn by weight, and their ancestors."""
        particles, ancestors = [], []
        for workers, generation in zip(self._workers, self._generations.values(), strict=True):
            # In family order, every family gets nearly its exact share.
            order = np.lexsort([generation.log_weights, *generation.ancestors.T[::-1]])
            counts = systematic_counts(normalised(generation.log_weights[order]), count, rng)
            rows = rng.permutation(np.repeat(order, counts))
            particles.append(workers.problem.take(generation.particles, rows))
            ancestors.append(generation.ancestors[rows])
        return particles, np.hstack(ancestors)

    def families(self) -> float:
        """The effective number of first splits that the finished particles descend from."""
        drawn = [each for each in self._generations.values() if each.ancestors.shape[1]]
        return min(families(each.ancestors, each.log_weights) for each in drawn)

    def close(self) -> None:
        for workers in self._workers:
            workers.close()

    def _stream(self, purpose: Purpose) -> np.random.Generator:
        return random_stream(self._settings, self._run, purpose, len(self.steps), self._round)

    def _pilot_step(self, workers: Workers, is_first: bool, poll: Poll) -> tuple[Generation, Tuner]:
        """Advance a smaller run that shares nothing with this one, and give what it tuned."""
        count = max(_FEWEST_PILOT_PARTICLES, self._count // 10)
        parents = self._pilot
        if is_first or parents is None:
            parents = first_generation(workers, count, self._stream(Purpose.PILOT_START), poll)
        children = workers.problem.new_particles(count)
        rng = self._stream(Purpose.PILOT_STEP)
        generation, _, tuner = _tuned_step(workers, parents, children, rng, poll)
        return generation, tuner

    def _restore(self, snapshot: Snapshot) -> None:
        self.steps = unpack_steps(snapshot["steps"])
        self.effort = int(snapshot["effort"][0])
        for index in dict.fromkeys(self._schedule[: len(self.steps)]):
            problem = self._workers[index].problem
            self._generations[index] = Generation.restore(problem, snapshot, f"part{index}_")
        if "pilot_labels" in snapshot:
            problem = self._workers[self._schedule[len(self.steps) - 1]].problem
            self._pilot = Generation.restore(problem, snapshot, "pilot_")


def _budget(problem: Problem, regions: int, particles: int) -> StepBudget:
    return step_budget(problem.target, problem.part, problem.settings, regions, particles)


def _tuned_step(
    workers: Workers,
    parents: Generation,
    children: Particles,
    rng: np.random.Generator,
    poll: Poll,
    pilot: Tuner | None = None,
) -> tuple[Generation, StepRecord, Tuner]:
    budget = _budget(workers.problem, parents.particles.regions + 1, children.count)
    phases = budget.phases(poll)
    tuner = Tuner(workers, parents, budget, rng, phases.pilot, pilot)
    return *take_step(workers, parents, children, tuner, rng, phases), tuner


def _step_row(
    problem: Problem, generation: Generation, record: StepRecord, seconds: float, log_z: float
) -> Step:
    """Where surplus splits were drawn, tries and sample sizes are given for the particles kept."""
    count, log_weights = generation.particles.count, record.log_weights[:, TRUE]
    kept = count / len(log_weights)
    cause, ess_without_cause = causes(problem, record.log_weights)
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
        pareto_k=pareto_k(log_weights),
        cause=cause,
        ess_without_cause=ess_without_cause * kept,
    )


def split_costs(problem: Problem) -> list[float]:
    """A part that needs no split takes one step, to record its log Z."""
    last = problem.part.districts
    first = last + 1 - max(1, problem.splits)
    return [_budget(problem, regions, 1).cost for regions in range(first, last + 1)]
