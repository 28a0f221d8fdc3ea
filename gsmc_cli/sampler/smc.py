"""One run of gSMC: Algorithm 1, on each part of the target in turn."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.sampler.budget import rough_costs
from gsmc_cli.sampler.generation import Generation, first_generation
from gsmc_cli.sampler.output import join_plans, pack_steps, unpack_steps, whole_plans
from gsmc_cli.sampler.problem import Problem, problems
from gsmc_cli.sampler.run import Poll, Snapshot
from gsmc_cli.sampler.seeds import Purpose, random_stream
from gsmc_cli.sampler.step import Outcome, Tuning, take_step
from gsmc_cli.sampler.weights import effective_sample_size, log_sum
from gsmc_cli.sampler.workers import Workers, cpu_seconds, no_poll, portion
from gsmc_cli.spec.settings import SamplerSettings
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
    ) -> None:
        self._target, self._settings, self._run = target, settings, run
        self._workers = [Workers(problem, threads) for problem in problems(target, settings)]
        # The part of each step. A part that needs no split takes one step, to record its log Z.
        self._schedule = [
            index
            for index, workers in enumerate(self._workers)
            for _ in range(max(1, workers.problem.splits))
        ]
        self.total_steps = len(self._schedule)
        self.step_costs = [cost for w in self._workers for cost in _step_costs(w.problem)]
        self.steps: list[Step] = []
        # The latest generation of each part begun, and of the pilot run that tunes the last.
        self._generations: dict[int, Generation] = {}
        self._pilot: Generation | None = None
        # The last parents' memory, for the next children.
        self._spare: Particles | None = None
        if snapshot is not None:
            self._restore(snapshot)

    def advance(self, poll: Poll) -> list[str]:
        index = self._schedule[len(self.steps)]
        workers, count = self._workers[index], self._settings.particles
        problem, started = workers.problem, cpu_seconds(self._workers)
        parents = self._generations.get(index)
        is_first = parents is None
        if parents is None:
            self._spare = None
            parents = first_generation(
                workers, count, self._stream(Purpose.START), portion(poll, 0, 0)
            )

        pilot = None
        if problem.splits == 0:
            outcome = Outcome(
                parents, None, 0, effective_sample_size(parents.log_weights), count, 0, 0, []
            )
        else:
            tuning = None
            if self._settings.unbiased_z:
                pilot, tuning = self._pilot_step(workers, is_first, portion(poll, 0, 0.1))
            children = self._spare or problem.new_particles(count)
            outcome = take_step(
                workers, parents, children, self._stream(Purpose.STEP), poll, tuning
            )

        generations = {**self._generations, index: outcome.generation}
        step = Step(
            part=problem.part.name,
            regions=outcome.generation.particles.regions,
            tries=outcome.tries,
            ess=outcome.ess,
            unique_parents=outcome.unique_parents,
            mcmc_proposals=outcome.proposals,
            mcmc_accepted=outcome.accepted,
            cpu_seconds=cpu_seconds(self._workers) - started,
            log_z=sum(generation.log_z for generation in generations.values()),
        )
        self._generations, self._pilot = generations, pilot
        self.steps.append(step)
        self._spare = parents.particles if len(self.steps) < self.total_steps else None
        return outcome.warnings

    def snapshot(self) -> Snapshot:
        arrays: dict[str, NDArray[Any]] = {"steps": pack_steps(self.steps, self._target)}
        for index, generation in self._generations.items():
            arrays |= generation.arrays(f"part{index}_")
        if self._pilot is not None:
            arrays |= self._pilot.arrays("pilot_")
        return arrays

    def new_plans(self) -> Iterator[Plans]:
        """Parts are independent, so plan i joins their particles i, with the product of weights."""
        if len(self.steps) == self.total_steps:
            generations = list(self._generations.values())
            log_weights = np.sum([generation.log_weights for generation in generations], axis=0)
            parts = [(w, g.particles) for w, g in zip(self._workers, generations, strict=True)]
            yield from whole_plans(parts, log_weights - log_sum(log_weights))

    def close(self) -> None:
        for workers in self._workers:
            workers.close()

    def _stream(self, purpose: Purpose) -> np.random.Generator:
        return random_stream(self._settings, self._run, purpose, len(self.steps))

    def _pilot_step(
        self, workers: Workers, is_first: bool, poll: Poll
    ) -> tuple[Generation, Tuning | None]:
        """Advance a smaller run that shares nothing with this one, and give what it tuned."""
        count = max(_FEWEST_PILOT_PARTICLES, self._settings.particles // 10)
        parents = self._pilot
        if is_first or parents is None:
            parents = first_generation(workers, count, self._stream(Purpose.PILOT_START), poll)
        children = workers.problem.new_particles(count)
        outcome = take_step(workers, parents, children, self._stream(Purpose.PILOT_STEP), poll)
        return outcome.generation, outcome.tuning

    def _restore(self, snapshot: Snapshot) -> None:
        self.steps = unpack_steps(snapshot["steps"], self._target)
        for index in dict.fromkeys(self._schedule[: len(self.steps)]):
            problem = self._workers[index].problem
            self._generations[index] = Generation.restore(problem, snapshot, f"part{index}_")
        if "pilot_labels" in snapshot:
            problem = self._workers[self._schedule[len(self.steps) - 1]].problem
            self._pilot = Generation.restore(problem, snapshot, "pilot_")


def _step_costs(problem: Problem) -> list[float]:
    last = problem.part.districts
    return [sum(rough_costs(problem, last - left)) for left in range(max(1, problem.splits))][::-1]


def draw(
    target: Target, settings: SamplerSettings, run: int, threads: int, poll: Poll = no_poll
) -> tuple[Plans, list[Step]]:
    """A whole run, in memory."""
    with closing(SmcRun(target, settings, run, threads)) as smc:
        while len(smc.steps) < smc.total_steps:
            smc.advance(poll)
        return join_plans(list(smc.new_plans())), smc.steps
