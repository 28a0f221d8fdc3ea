"""Independent estimates of the share, each from one batch that is split and then led by stages."""

import math
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import get_labels
from gsmc_cli.ensemble import pooling
from gsmc_cli.ensemble.design import Split, Stage, staged_terms
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.rareness.interval import split_rhat
from gsmc_cli.sampler.pilot.choice import AMPLE_FAMILIES, pilot_size
from gsmc_cli.sampler.pilot.limits import with_stages
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.seeds import PILOT_RUN, Purpose, random_key, random_stream
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.generation import first_generation
from gsmc_cli.sampler.smc.stages import UnreachedError, Walk, walk
from gsmc_cli.sampler.smc.step import follow
from gsmc_cli.sampler.terms.limits import relaxed, relaxed_team
from gsmc_cli.sampler.workers import team_for
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.allotments import shares_seats_in_several_ways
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
    # Whether trials count by their estimates of Z and grow by particles, as batches of a run do.
    is_pooled: bool
    # Whether the splits give fair starts. Otherwise the chains must be seen to forget them.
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
        is_sound = families >= AMPLE_FAMILIES
        is_pooled = is_sound or shares_seats_in_several_ways(target)
        return cls(target, settings, particles, splits, stages, is_pooled, is_sound)

    @property
    def trials(self) -> int:
        return max(_FEWEST_TRIALS, self.settings.runs)

    def at(self, round: int) -> tuple[int, list[Stage], list[Stage]]:
        """A trial's particles, the warm-up of each part's chains, and its stages."""
        wider = 2 ** (round // 2 * self.is_pooled)
        longer, stages = 2**round // wider, list[Stage]()
        for stage in self.stages:
            records = min(stage.records * longer, _MOST_RECORDS)
            length = stage.records * stage.spacing * longer
            sized = {"records": records, "spacing": length / records}
            stages.append(stage.model_copy(update=sized))
        firsts = {stage.part: stage for stage in reversed(stages)}
        return self.particles * wider, [*firsts.values()], stages

    def effort(self, round: int) -> float:
        particles, warm_ups, stages = self.at(round)
        walking = sum(stage.effort for stage in (*warm_ups, *stages))
        return particles * (sum(split.effort for split in self.splits) + walking)

    def last_chains(self, round: int) -> int:
        """Of all the trials, in the stage that counts the plans which meet the limits."""
        particles, _, stages = self.at(round)
        return self.trials * math.ceil(particles * stages[-1].chains)

    def draw(self, round: int, threads: int, poll: Poll) -> tuple[Floats, Floats, float]:
        """Each trial's log share and log weight, and the R-hat of the warm-ups, where that matters.

        A trial takes one thread.
        """
        strict = problems(self.target, self.settings)
        free, leaving = relaxed(strict, staged_terms(self.stages)), threading.Event()
        (particles, warm_ups, stages), stepper = self.at(round), partial(follow, self.splits)

        def poll_or_leave(done: float) -> None:
            if leaving.is_set():
                raise CancelledError
            poll(done)

        def trial(number: int) -> tuple[float, float, list[Floats]]:
            rng = random_stream(self.settings, number, Purpose.BATCH, 0, round)
            with team_for(free, 1) as team:
                split = Batch(team, stepper, random_key(rng), particles, self.settings.particles)
                split = split.finished(poll_or_leave)
                log_weight = self.is_pooled * pooling.batch_log_weight(split.count, split.log_z)
                plans, traces = dict(split.generations), []
                for stage in warm_ups:
                    workers, starts = team[stage.part], plans[stage.part]
                    walked = walk(workers, starts, stage, split.count, rng, poll_or_leave)
                    plans[stage.part] = walked.ends
                    traces.append(_traces(walked))
                try:
                    led = replace(split, generations=plans, stages=stages, most=0)
                    return led.finished(poll_or_leave).log_z - split.log_z, log_weight, traces
                except UnreachedError:
                    return -math.inf, log_weight, traces

        with ThreadPoolExecutor(threads) as pool:
            try:
                found = pool.map(trial, range(1, self.trials + 1))
                log_shares, log_weights, traces = zip(*found, strict=True)
            finally:
                leaving.set()
        rhats = (split_rhat(np.vstack(of_part)) for of_part in zip(*traces, strict=True))
        return np.array(log_shares), np.array(log_weights), 1.0 if self.is_sound else max(rhats)


def _traces(walked: Walk) -> Floats:
    """Shape (chains, records, measures): the scores, and the cut edges unless ρ is 1."""
    measures, problem = walked.scores, walked.problem
    if problem.target.rho != 1:
        labels = get_labels(walked.records.particles, np.arange(len(measures)))
        edges = np.column_stack([problem.graph.edge_tail, problem.graph.edge_head])
        measures = np.column_stack([measures, cut_edges(labels + 1, edges)])
    return measures.reshape(-1, walked.stage.records, measures.shape[1])
