"""Independent estimates of the share, each from one batch that is split and then led by stages."""

import math
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.ensemble import pooling
from gsmc_cli.ensemble.design import Split, Stage, staged_terms
from gsmc_cli.sampler.pilot.choice import AMPLE_FAMILIES, pilot_size
from gsmc_cli.sampler.pilot.limits import with_stages
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.seeds import PILOT_RUN, Purpose, random_key, random_stream
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.generation import first_generation
from gsmc_cli.sampler.smc.stages import UnreachedError
from gsmc_cli.sampler.smc.step import follow
from gsmc_cli.sampler.terms.limits import relaxed, relaxed_team
from gsmc_cli.sampler.workers import team_for
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target

# A spread that was measured on fewer trials would be too rough.
_FEWEST_TRIALS = 16
# A trial of the first round has this share of the pilot's chains, and at least so many.
_FIRST_SHARE = 1 / 8
_FEWEST_CHAINS = 4
# Its splits need leave no more families than this.
_ENOUGH_FAMILIES = 16
# A chain that is longer still spaces its records further apart.
_MOST_RECORDS = 256


@dataclass(frozen=True, eq=False)
class Course:
    """What a pilot chose. Each round has twice the stages' effort of the one before."""

    target: Target
    settings: SamplerSettings
    # These are for a trial of the first round.
    particles: int
    splits: tuple[Split, ...]
    stages: tuple[Stage, ...]
    # Whether the splits give fair starts. Otherwise the chains must forget them.
    is_sound: bool

    @classmethod
    def piloted(
        cls, target: Target, settings: SamplerSettings, threads: int, poll: Poll
    ) -> "Course":
        rng = random_stream(settings, PILOT_RUN, Purpose.PILOT, 0)
        names = [n for part in target.parts for n, term in part.terms.items() if term.is_hard]
        with team_for(problems(target, settings), threads) as strict:
            for workers in strict:  # It refuses a limit that plainly no plan meets.
                first_generation(workers, 1, rng, poll)
            with relaxed_team(strict, names) as team:
                size = pilot_size(team, settings.particles // 4, rng, poll, math.inf)
                batch, splits = pilot_batch(team, settings, size, settings.particles, rng, poll)
                stages = with_stages(batch, splits, rng, poll).stages
        families = batch.families()
        particles = math.ceil(size * _ENOUGH_FAMILIES / max(families, _ENOUGH_FAMILIES))
        chains = (max(_FIRST_SHARE * stage.chains * size, _FEWEST_CHAINS) for stage in stages)
        stages = tuple(
            stage.model_copy(update={"chains": count / particles})
            for stage, count in zip(stages, chains, strict=True)
        )
        return cls(target, settings, particles, splits, stages, families >= AMPLE_FAMILIES)

    @property
    def trials(self) -> int:
        return max(_FEWEST_TRIALS, self.settings.runs)

    def at(self, round: int) -> tuple[int, list[Stage]]:
        """A trial's particles and stages. Each part's chains first make a warm-up."""
        wider = 2 ** (round // 2 * self.is_sound)
        longer, stages = 2**round // wider, list[Stage]()
        for stage in self.stages:
            records = min(stage.records * longer, _MOST_RECORDS)
            length = stage.records * stage.spacing * longer
            sized = {"records": records, "spacing": length / records}
            if not stages or stages[-1].part != stage.part:
                stages.append(stage.model_copy(update=sized | {"records": 1, "spacing": length}))
            stages.append(stage.model_copy(update=sized))
        return self.particles * wider, stages

    def effort(self, round: int) -> float:
        particles, stages = self.at(round)
        return particles * (sum(s.effort for s in self.splits) + sum(s.effort for s in stages))

    def last_chains(self, round: int) -> int:
        """Of all the trials, in the stage that counts the plans which meet the limits."""
        particles, stages = self.at(round)
        return self.trials * math.ceil(particles * stages[-1].chains)

    def draw(self, round: int, threads: int, poll: Poll) -> tuple[Floats, Floats]:
        """Each trial's log share, and its log weight. A trial takes one thread."""
        strict = problems(self.target, self.settings)
        free, leaving = relaxed(strict, staged_terms(self.stages)), threading.Event()
        (particles, stages), stepper = self.at(round), partial(follow, self.splits)

        def poll_or_leave(done: float) -> None:
            if leaving.is_set():
                raise CancelledError
            poll(done)

        def trial(number: int) -> tuple[float, float]:
            key = random_key(random_stream(self.settings, number, Purpose.BATCH, 0, round))
            with team_for(free, 1) as team:
                split = Batch(team, stepper, key, particles, self.settings.particles)
                split = split.finished(poll_or_leave)
                log_weight = self.is_sound * pooling.batch_log_weight(split.count, split.log_z)
                try:
                    led = replace(split, stages=stages, most=0).finished(poll_or_leave)
                except UnreachedError:
                    return -math.inf, log_weight
                return led.log_z - split.log_z, log_weight

        with ThreadPoolExecutor(threads) as pool:
            try:
                log_shares, log_weights = np.array([*pool.map(trial, range(1, self.trials + 1))]).T
            finally:
                leaving.set()
        return log_shares, log_weights
