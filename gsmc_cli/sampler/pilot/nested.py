"""The pilot of a run that is nested in an ensemble. It divides a few of the parents."""

import math
import time
from itertools import count

import numpy as np

from gsmc_cli.ensemble.design import Brief, Cost, Design, Pilot
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.sampler.nesting.parents import alike, undivided
from gsmc_cli.sampler.nesting.subdivision import Subdivision
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.smc.tries import DeadEndError
from gsmc_cli.target.nesting import nest, picks_in

_PARENTS = 4
_PARTICLES = 128
# A batch is sized to have this effective size at its worst step, within this many times as many.
_BATCH_WORTH = 48
_MOST_TIMES = 16
# A chain makes this many proposals for each district before its records, and as many over them.
_SWEEPS = 12


def nested_design(
    request: Request,
    brief: Brief,
    parents: Plans,
    threads: int,
    rng: np.random.Generator,
    poll: Poll,
) -> Design:
    settings, began = request.settings, time.thread_time()
    sampler = Subdivision(request.target, settings, threads, rng)
    weighty = np.flatnonzero(parents.weight)
    rows = [weighty[group[0]] for group in alike(parents.assignment, weighty)]
    shares: list[float] = []
    costs = []
    for row in rng.permutation(rows):
        before = np.array([sampler.effort, time.thread_time() + sampler.seconds])
        try:
            sampler.target = nest(request.target, parents.assignment[row].astype(np.int64))
            share = portion(poll, len(shares) / _PARENTS, (len(shares) + 1) / _PARENTS)
            starts = sampler.starts(8, _PARTICLES, share)
        except (InputError, DeadEndError) as error:
            failure = error
            continue
        costs.append([sampler.effort, time.thread_time() + sampler.seconds] - before)
        shares.append(starts.ess_share)
        if len(shares) == 1:
            with sampler.on_whole_map(starts) as (workers, plans):
                gait = tuned_gait(workers, plans, False, rng, portion(poll, 0, 0))
        if len(shares) == _PARENTS:
            break
    if not shares:
        raise undivided(failure)

    times = min(1 / float(np.mean(shares)), _MOST_TIMES) * max(settings.mcmc_effort, 1)
    particles, picks = math.ceil(_BATCH_WORTH * times), picks_in(settings, 0)
    length = _SWEEPS * settings.mcmc_effort * request.districts
    effort, seconds = np.mean(costs, axis=0) * particles / _PARTICLES * min(picks, len(rows))
    walking = picks * 2 * length * gait.effort
    spent = time.thread_time() - began + sampler.seconds
    return Design(
        pilot=Pilot(brief=brief, particles=_PARTICLES, effort=sampler.effort, cpu_seconds=spent),
        growth="afresh",
        first_round=0,
        # A single pass goes straight to the round at which each plan has a pick of its own.
        single_round=next(r for r in count() if picks_in(settings, r) == settings.particles),
        judged_round=0,
        particles=particles,
        chains=1,
        warm_up=length,
        length=length,
        splits=(),
        gaits=(gait,),
        effort=Cost(splits=effort, chains=walking),
        cpu_seconds=Cost(splits=seconds, chains=walking * seconds / max(effort, 1)),
    )
