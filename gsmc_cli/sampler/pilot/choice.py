"""The pilot: it tries the splits and the moves, and returns the design that the runs follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.design import (
    WARM_UP_SHARE,
    Brief,
    Cost,
    Design,
    Gait,
    Growth,
    Pilot,
    Split,
    Stage,
)
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.sampler.chains.start import check_connected, given_starts
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.pilot.budget import single_pass_times
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.pilot.limits import Route, find_route
from gsmc_cli.sampler.pilot.nested import nested_design
from gsmc_cli.sampler.pilot.probes import chain_worth
from gsmc_cli.sampler.pilot.splits import pilot_batch, rough_effort
from gsmc_cli.sampler.polling import Poll, no_poll, portion
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.seeds import PILOT_RUN, Purpose, random_stream
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.collapse import FEWEST_FAMILIES
from gsmc_cli.sampler.workers import Workers, cpu_seconds, effort, team_for
from gsmc_cli.target.allotments import shares_seats_in_several_ways

# A first pilot's batch makes about this many splits, with at least this many particles.
_PILOT_SPLITS = 4096
_FEWEST_PARTICLES = 32
# Where that would take more than this effort, it draws only so many, as starts for chains.
# That is not done under a hierarchy, where chains can stick and only the splits make up for it.
_MOST_PILOT_EFFORT = 4e9
_STARTS = 16
# Splits that leave fewer families than this give way to chains that add this many times as many
# plans for the effort.
AMPLE_FAMILIES = 3
_CHAINS_LEAD = 5
# So many chains are tried, each for so many records.
_PROBE_CHAINS = 8
_PROBE_RECORDS = 16
# Batches count by their estimates of Z, which smaller ones would make too uneven. A pilot cannot
# vouch for a batch that is many times its own size.
_BATCH_PARTICLES = 400
_MOST_TIMES_THE_PILOT = 6
# Such a batch starts a chain for each so many particles. The better they mix, the more effort they
# get, between these multiples of the splits'.
_PARTICLES_A_CHAIN = 6
_CHAIN_SHARES = (0.8, 4.0)
_LONG_CHAINS = 2
# A round is worth judging once it has had this effort for each unit and each district of each
# stored plan. Storing and judging it then take about half as long.
_JUDGED_UNIT = 12
_JUDGED_DISTRICT = 2500


def first_design(
    request: Request, threads: int = 1, parents: Plans | None = None
) -> tuple[Design, int]:
    """What a new ensemble would follow, and the round at which it would first be stored."""
    design = pilot(request, Brief(first_round=request.first_round), threads, parents=parents)
    return design, design.judged_round if request.settings.until else design.single_round


def pilot(
    request: Request,
    brief: Brief,
    threads: int = 1,
    poll: Poll = no_poll,
    parents: Plans | None = None,
    earlier: Design | None = None,
) -> Design:
    """With a rival in the brief, the `earlier` design stays unless another beats it."""
    settings = request.settings
    rng = random_stream(settings, PILOT_RUN, Purpose.PILOT, brief.scale, brief.first_round)
    if parents is not None:
        return nested_design(request, brief, parents, threads, rng, poll)
    with team_for(problems(request.target, settings), threads) as team:
        trial = _Trial(request, brief, team, rng, poll, cpu_seconds(team))
        if request.kind == "chain":
            return trial.one_chain()
        batch = trial.split(settings.particles // 4)
        if brief.first_round == 0 or not any(workers.problem.splits for workers in team):
            return trial.design("afresh", settings.particles)
        return trial.finishing(batch, earlier)


def pilot_size(
    team: Sequence[Workers], limit: int, rng: np.random.Generator, poll: Poll, refusals: float
) -> int:
    """The particles of a first pilot's batch."""
    districts = max(workers.problem.part.districts for workers in team)
    size = max(min(_PILOT_SPLITS // districts, limit), _FEWEST_PARTICLES)
    is_flat = not any(workers.problem.graph.levels for workers in team)
    each = rough_effort(team, rng, poll, refusals) if is_flat else 0
    return _STARTS if size * each > _MOST_PILOT_EFFORT else size


@dataclass
class _Trial:
    request: Request
    brief: Brief
    team: Sequence[Workers]
    rng: np.random.Generator
    poll: Poll
    began: float
    # What has been found so far: the particles with which the batch started and ended, and so on.
    # A pace is the CPU seconds for one unit of effort.
    starting: int = 0
    particles: int = 0
    families: float | None = None
    splits: tuple[Split, ...] = ()
    stages: tuple[Stage, ...] = ()
    gaits: tuple[Gait, ...] = ()
    split_pace: float = 0.0
    chain_pace: float = 0.0

    @property
    def split_effort(self) -> float:
        return sum(split.effort for split in self.splits)

    @property
    def particle_effort(self) -> float:
        return self.split_effort + sum(stage.effort for stage in self.stages)

    @property
    def proposal_effort(self) -> float:
        """Of one proposal in the largest part, and of the others' in the same time."""
        parts = zip(self.gaits, self.request.target.parts, strict=False)
        return sum(gait.effort * part.districts for gait, part in parts) / self.request.districts

    def split(self, limit: int, **changes: Any) -> Batch:
        settings = self.request.settings.model_copy(update=changes)

        def split(team: Sequence[Workers], refusals: float) -> tuple[Batch, tuple[Split, ...]]:
            poll = portion(self.poll, 0, 0.6)
            size = pilot_size(team, limit, self.rng, portion(poll, 0, 0), refusals)
            self.starting = size = min(self.brief.scale * size, settings.particles)
            return pilot_batch(team, settings, size, settings.particles, self.rng, poll, refusals)

        # Without chains, a run keeps to the paper's algorithm, which has no stages.
        if self.brief.first_round or self.request.kind == "chain":
            route = find_route(self.team, split, self.rng, portion(self.poll, 0.6, 0.9))
        else:
            route = Route(*split(self.team, math.inf), ())
        batch, self.splits, self.stages = route.batch, route.splits, route.stages
        self.particles = batch.count
        self.split_pace = (cpu_seconds(self.team) - self.began) / max(effort(self.team), 1)
        return batch

    def tune(self, starts: Sequence[Particles], unaided: bool) -> None:
        seconds, before, poll = cpu_seconds(self.team), effort(self.team), portion(self.poll, 1, 1)
        parts = zip(self.team, starts, strict=True)
        self.gaits = tuple(tuned_gait(w, plans, unaided, self.rng, poll) for w, plans in parts)
        self.chain_pace = (cpu_seconds(self.team) - seconds) / max(effort(self.team) - before, 1)

    def one_chain(self) -> Design:
        """The settings give its length. Its start has only to be a plan, not a fair draw."""
        check_connected(self.request.target)
        chain = self.request.chain
        if chain.start is None:
            starts = self.split(0, mcmc_accepts=2, unbiased_z=False).resampled(1, self.rng)[0]
        else:
            starts = given_starts(self.team, chain.start, self.rng)
        self.tune(starts, unaided=True)
        return self.design("chains", self.starting, 1, chain.warmup, chain.draws * chain.thin)

    def finishing(self, batch: Batch, earlier: Design | None) -> Design:
        """Batches if the splits are sound, since only new starts reach what moves cannot."""
        request, settings, rival = self.request, self.request.settings, self.brief.rival
        families = self.families = batch.families()
        size = min(max(_BATCH_PARTICLES, batch.count), settings.particles)
        is_sound = families >= FEWEST_FAMILIES and size <= _MOST_TIMES_THE_PILOT * batch.count
        is_sound &= self.brief.reason != "heavy_tails"
        is_sound |= (is_divided := shares_seats_in_several_ways(request.target))
        is_sound &= not (settings.tempering is True and any(w.problem.is_tilted for w in self.team))
        starts = batch.resampled(_PROBE_CHAINS if is_sound else _LONG_CHAINS, self.rng)[0]
        self.tune(starts, unaided=not is_sound)
        spent = batch.count * self.particle_effort
        # A run enlarges its own batch if that stalls, as the pilot's may have.
        small = self.starting
        design = self._finished("chains", small, _LONG_CHAINS, small * self.split_effort)
        cost = 0.0
        if is_sound:
            each = spent / max(families, _PROBE_CHAINS)
            # A chain that never moves is still worth its start.
            added = self._probe(starts, each) - 1
            needed = added * spent / each
            # Where only double cuts serve, rare plans have most of the weight. A pilot seldom meets
            # them, so its families flatter the splits, and they get no benefit of the doubt.
            if not all(split.doubles for split in self.splits):
                needed = min(needed / _CHAINS_LEAD, AMPLE_FAMILIES)
            if is_divided or families >= needed:
                walking = float(np.clip(added, *_CHAIN_SHARES)) * size * self.particle_effort
                chains = math.ceil(size / _PARTICLES_A_CHAIN)
                design = self._finished("batches", size, chains, walking)
                cost = spent / max(families, FEWEST_FAMILIES)
        if earlier and rival is not None and (cost >= rival or _are_alike(design, earlier)):
            return earlier.model_copy(update={"pilot": design.pilot})
        return design

    def design(
        self,
        growth: Growth,
        particles: int,
        chains: int = 0,
        warm_up: float = 0,
        length: float = 0,
    ) -> Design:
        walking = chains * (warm_up + length) * self.proposal_effort
        cost = Cost(splits=particles * self.particle_effort, chains=walking)
        seconds = Cost(splits=cost.splits * self.split_pace, chains=walking * self.chain_pace)
        weighted = self.team if self.request.target.is_weighted else ()
        return Design(
            pilot=Pilot(
                brief=self.brief,
                particles=self.particles,
                families=self.families,
                effort=effort(self.team),
                cpu_seconds=cpu_seconds(self.team) - self.began,
            ),
            growth=growth,
            **dict.fromkeys(
                ("first_round", "single_round", "judged_round"), self.brief.first_round
            ),
            particles=particles,
            chains=chains,
            warm_up=warm_up,
            length=length,
            splits=self.splits,
            gaits=self.gaits,
            stages=tuple(
                stage.model_copy(update={"persists": growth == "chains"}) for stage in self.stages
            ),
            effort=cost,
            cpu_seconds=seconds,
            log_trees=tuple(workers.problem.log_spanning_trees for workers in weighted),
        )

    def _finished(self, growth: Growth, particles: int, chains: int, walking: float) -> Design:
        """A design whose chains have about this effort, with the rounds at which it is stored."""
        request = self.request
        length = max(walking / self.proposal_effort, request.plans) / chains
        warm_up = length * WARM_UP_SHARE / (1 - WARM_UP_SHARE)
        design = self.design(growth, particles, chains, warm_up, length)

        # The effort of the stages comes on top of what a run would have without them.
        staged = request.plans if growth == "batches" else particles
        staged_effort = staged * (self.particle_effort - self.split_effort)

        def first_with(least: float) -> int:
            least = max(least, self.brief.stored_effort)
            rounds = count(design.first_round)
            return next(round for round in rounds if design.total(design.effort, round) >= least)

        single = request.plans * self.split_effort
        single *= single_pass_times(request.target, request.settings) / math.sqrt(2)
        judged: float = (
            _JUDGED_UNIT * len(request.target.map) + _JUDGED_DISTRICT * request.districts
        )
        judged *= request.plans
        single += staged_effort
        judged += staged_effort * (growth == "chains")
        rounds = {"single_round": first_with(single), "judged_round": first_with(judged)}
        return design.model_copy(update=rounds)

    def _probe(self, starts: Sequence[Particles], each: float) -> float:
        """The independent plans that a chain of this effort is worth, in the slowest part."""
        worths, poll = [], portion(self.poll, 0.6, 1)
        for workers, plans, gait in zip(self.team, starts, self.gaits, strict=True):
            if (problem := workers.problem).splits:
                length = each / self.proposal_effort * problem.part.districts
                spacing = length / self.request.districts / _PROBE_RECORDS
                chains = Chains.start(problem, plans, gait)
                stretch = run_chains(workers, chains, _PROBE_RECORDS, spacing, self.rng, poll)
                worths.append(chain_worth(problem, stretch.trail, plans.count))
        return min(worths)


def _are_alike(a: Design, b: Design) -> bool:
    """Whether they grow in the same way, and share their effort about alike."""
    ratio = a.effort.chains * b.effort.splits / (a.effort.splits * b.effort.chains)
    return a.growth == b.growth and (a.growth == "chains" or 0.5 < ratio < 2)
