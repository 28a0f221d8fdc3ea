"""Markov chains that go on from one setting to the next, within the effort of the spec's sample.

A fresh sample at each setting would have to forget its starts each time, and a small one does not.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.sampler.chains.start import start_state
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.output import whole_plans
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.pilot.limits import find_route
from gsmc_cli.sampler.pilot.splits import pilot_batch
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers, effort, team_for
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target

CHAINS = 8
# Of each chain at each setting. The warm-up before them lasts half as long.
RECORDS = 32


class TuningChains:
    def __init__(self, target: Target, settings: SamplerSettings, threads: int) -> None:
        """A pilot tells what the spec's own runs would cost, and a small batch gives the starts."""
        self._settings, self._threads = settings, threads
        # Every stream of an ensemble has a spawn key, so none is this one.
        self._rng = np.random.default_rng(settings.seed)
        design, round = first_design(Request(target, settings), threads)
        run = design.total(design.effort, max(round, design.single_round))
        self.budget = max(settings.runs * run, 1)
        with team_for(problems(target, settings), threads) as team:
            count = design.pilot.particles
            most, rng = settings.particles, self._rng
            route = find_route(
                team,
                lambda own, refusals: pilot_batch(
                    own, settings, count, most, rng, no_poll, refusals
                ),
                rng,
                no_poll,
            )
            starts = route.batch.resampled(CHAINS, rng)[0]
            self._plans = list(map(_by_unit, team, starts))
            self.spent = effort(team)

    def advance(self, target: Target, allowed: float) -> Iterator[Plans]:
        """The records of each chain in turn, from a stretch of about this effort."""
        rng, trails, ends = self._rng, [], []
        with team_for(problems(target, self._settings), self._threads) as team:
            chains = []
            for workers, plans in zip(team, self._plans, strict=True):
                each = (start_state(workers, *p, random_key(rng)) for p in zip(*plans, strict=True))
                starts = reduce(workers.problem.join, each)
                gait = tuned_gait(workers, starts, False, rng, no_poll)
                chains.append(Chains.start(workers.problem, starts, gait))
            parts = list(zip(team, chains, strict=True))
            sweep = sum(own.gait.effort * w.problem.part.districts for w, own in parts)
            sweeps = allowed / max(sweep, 1) / (1.5 * CHAINS * RECORDS)
            for workers, own in parts:
                spacing = sweeps * workers.problem.part.districts
                warm = run_chains(workers, own, 1, spacing * RECORDS / 2, rng, no_poll).chains
                trail = run_chains(workers, warm, RECORDS, spacing, rng, no_poll).trail
                last = workers.problem.take(trail, np.arange(RECORDS - 1, trail.count, RECORDS))
                trails.append((workers, trail))
                ends.append(_by_unit(workers, last))
            yield from whole_plans(trails, np.zeros(CHAINS * RECORDS))
            self._plans, self.spent = ends, self.spent + max(effort(team), round(allowed))


def _by_unit(workers: Workers, particles: Particles) -> tuple[Ints, Ints]:
    """Districts and seats, which hold however another setting lays the graph out."""
    rows = np.arange(particles.count)
    return workers.problem.unit_labels(particles, rows), particles.seats[rows]
