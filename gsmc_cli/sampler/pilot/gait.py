"""Tuning how chains move, by short pilots at their start. It never changes their target."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import erfinv

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.rules import GRAPH
from gsmc_cli.sampler.chains.moves import ONE_RUNG, MoveCounts, move
from gsmc_cli.sampler.chains.walk import Chains, Gait, run_chains
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.workers import Workers

_PILOT_PLANS = 8
_PILOT_PROPOSALS = 200
# Balance is tight where merge-split accepts less than this share of its proposals.
_TIGHT = 0.1
_CYCLE_CHANCE = 0.5

_MOST_RUNGS = 6
# Neighbouring rungs lie this many standard deviations of U apart, so about a third of their swaps
# are accepted. One rung is enough where the whole ladder would span less than one such step.
_RUNG_DISTANCE = 1.3
# The ladder is measured and redrawn this many times, after this many sweeps of all chains together.
_TUNINGS = 4
_TUNING_SWEEPS = 30


def tuned_chains(
    workers: Workers, starts: Particles, unaided: bool, rng: np.random.Generator, poll: Poll
) -> Chains:
    """Chains from these plans. Tempered ones have already moved while their ladder was tuned.

    By default only `unaided` chains, which cannot rely on their starts, are tempered. A tempered
    chain needs a warm-up even if its start was drawn from the target, and a plain one does not.
    """
    problem = workers.problem
    if problem.splits == 0:
        return Chains.start(problem, starts, Gait(0.0, 0.0, 0.0, ONE_RUNG))
    gait, acceptance = _pilot(workers, starts, 0.0, rng, poll)
    cycles = problem.settings.cycle_moves
    if cycles == "auto":
        cycles = problem.target.rho != 1 or acceptance < _TIGHT
    if cycles and problem.rules.space == GRAPH:
        gait, _ = _pilot(workers, starts, _CYCLE_CHANCE, rng, poll)
    tempering = problem.settings.tempering
    if not (problem.is_tilted and (unaided if tempering == "auto" else tempering)):
        return Chains.start(problem, starts, gait)

    chains = Chains.start(problem, starts, replace(gait, ladder=np.linspace(1, 0.5, _MOST_RUNGS)))
    sweeps = math.ceil(_TUNING_SWEEPS / starts.count)
    for tuning in range(_TUNINGS):
        chains, record = run_chains(workers, chains, sweeps, problem.part.districts, rng, poll)
        fewest = _MOST_RUNGS if tuning < _TUNINGS - 1 else 1 if tempering == "auto" else 2
        ladder = even_ladder(chains.gait.ladder, record.refusals, fewest)
        kept = np.flatnonzero(np.arange(chains.replicas.count) % _MOST_RUNGS < len(ladder))
        tuned = replace(gait, ladder=ladder, effort=gait.effort * len(ladder))
        chains = Chains(tuned, problem.take(chains.replicas, kept))
    return chains


def even_ladder(ladder: Floats, refusals: Floats, fewest: int) -> Floats:
    """A ladder whose neighbours all swap equally often, and that goes as far toward 0 as it can."""
    # Were U normal, rungs d standard deviations apart would refuse erf(d / 2) of their swaps.
    distances = 2 * erfinv(np.clip(refusals, 1e-3, 0.99))
    beyond = ladder[-1] * distances[-1] / (ladder[-2] - ladder[-1])
    along = np.cumsum([0, *distances, beyond])
    span = min(along[-1], (_MOST_RUNGS - 1) * _RUNG_DISTANCE)
    rungs = max(fewest, 1 if span < _RUNG_DISTANCE else 1 + math.ceil(span / _RUNG_DISTANCE - 1e-9))
    return np.asarray(np.interp(np.linspace(0, span, rungs), along, [*ladder, 0]))


def _pilot(
    workers: Workers, starts: Particles, cycle_chance: float, rng: np.random.Generator, poll: Poll
) -> tuple[Gait, float]:
    """An untempered gait, and the share of its proposals accepted, from copies of a few plans."""
    rows = rng.integers(starts.count, size=min(_PILOT_PLANS, starts.count))
    pilot, effort_before = workers.problem.take(starts, rows), workers.effort
    draws, moves = 0, MoveCounts()
    while moves.proposals < _PILOT_PROPOSALS:
        more = max(draws, _PILOT_PROPOSALS // pilot.count)
        moves += move(workers, pilot, more, rng, poll, cycle_chance)
        draws += more
    effort = (workers.effort - effort_before) / moves.proposals
    gait = Gait(draws * pilot.count / moves.proposals, cycle_chance, effort, ONE_RUNG)
    return gait, moves.accepted / moves.proposals
