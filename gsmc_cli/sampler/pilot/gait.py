"""Choosing how chains move. It never changes their target."""

import math

import numpy as np
from scipy.special import erfinv

from gsmc_cli.arrays import Floats
from gsmc_cli.core.move_table import MOVES, Move
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.design import Gait
from gsmc_cli.sampler.chains.moves import PLAIN, MoveCounts, move, plain
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.workers import Workers

_PILOT_PLANS = 8
_PILOT_PROPOSALS = 200
# Double cuts are tried where single ones give a move for less than this share of the proposals.
_SELDOM = 0.35

_MOST_RUNGS = 6
# Neighbouring rungs lie this many standard deviations of U apart, so about a third of their swaps
# are accepted. One rung is enough where the whole ladder would span less than one such step.
_RUNG_DISTANCE = 1.3
# The ladder is measured and redrawn this many times, after this many sweeps of all chains together.
_TUNINGS = 4
_TUNING_SWEEPS = 30


def tuned_gait(
    workers: Workers, starts: Particles, unaided: bool, rng: np.random.Generator, poll: Poll
) -> Gait:
    """The moves that pay on these plans, in equal shares, and a ladder.

    By default only `unaided` chains, which cannot rely on their starts, are tempered. A tempered
    chain needs a warm-up even if its start was drawn from the target, and a plain one does not.
    """
    problem = workers.problem
    if problem.splits == 0:
        return PLAIN
    is_tight = bool(problem.doubles)
    gait, accepted = _measured(workers, starts, plain(is_tight), rng, poll)
    if problem.doubles is None and accepted < _SELDOM:
        other, more = _measured(workers, starts, plain(doubles=True), rng, poll)
        if is_tight := more * gait.effort >= accepted * other.effort:
            gait = other
    names = [move.name for move in MOVES if _is_taken(move, problem, is_tight)]
    if len(names) > 1:
        mixed = Gait(draws=1, moves=dict.fromkeys(names, 1 / len(names)))
        gait, _ = _measured(workers, starts, mixed, rng, poll)
    tempering = problem.settings.tempering
    if not (problem.is_tilted and (unaided if tempering == "auto" else tempering)):
        return gait

    ladder = np.linspace(1, 0.5, _MOST_RUNGS)
    chains = Chains.start(problem, starts, _with_ladder(gait, ladder))
    sweeps = math.ceil(_TUNING_SWEEPS / starts.count)
    for tuning in range(_TUNINGS):
        stretch = run_chains(workers, chains, sweeps, problem.part.districts, rng, poll)
        fewest = _MOST_RUNGS if tuning < _TUNINGS - 1 else 1 if tempering == "auto" else 2
        ladder = even_ladder(ladder, stretch.refusals, fewest)
        chains = Chains(_with_ladder(gait, ladder), stretch.chains.replicas)
    return chains.gait


def _is_taken(move: Move, problem: Problem, is_tight: bool) -> bool:
    asked = getattr(problem.settings, move.key, "auto")
    wanted = move.pays(problem.target.rho, is_tight) if asked == "auto" else bool(asked)
    return wanted and problem.rules.space in move.spaces


def _with_ladder(gait: Gait, ladder: Floats) -> Gait:
    changes = {"ladder": tuple(ladder.tolist()), "effort": gait.effort * len(ladder)}
    return gait.model_copy(update=changes)


def even_ladder(ladder: Floats, refusals: Floats, fewest: int) -> Floats:
    """A ladder whose neighbours all swap equally often, and that goes as far toward 0 as it can."""
    # Were U normal, rungs d standard deviations apart would refuse erf(d / 2) of their swaps.
    distances = 2 * erfinv(np.clip(refusals, 1e-3, 0.99))
    beyond = ladder[-1] * distances[-1] / (ladder[-2] - ladder[-1])
    along = np.cumsum([0, *distances, beyond])
    span = min(along[-1], (_MOST_RUNGS - 1) * _RUNG_DISTANCE)
    rungs = max(fewest, 1 if span < _RUNG_DISTANCE else 1 + math.ceil(span / _RUNG_DISTANCE - 1e-9))
    return np.asarray(np.interp(np.linspace(0, span, rungs), along, [*ladder, 0]))


def _measured(
    workers: Workers, starts: Particles, gait: Gait, rng: np.random.Generator, poll: Poll
) -> tuple[Gait, float]:
    """The gait with its draws and effort, and the share of its proposals that are accepted."""
    rows = rng.integers(starts.count, size=min(_PILOT_PLANS, starts.count))
    plans, effort_before = workers.problem.take(starts, rows), workers.effort
    draws, moves = 0, MoveCounts()
    while moves.proposals < _PILOT_PROPOSALS:
        more = max(draws, _PILOT_PROPOSALS // plans.count)
        moves += move(workers, plans, more, rng, poll, gait)
        draws += more
    effort = (workers.effort - effort_before) / moves.proposals
    found = Gait(draws=draws * plans.count / moves.proposals, moves=gait.moves, effort=effort)
    return found, moves.accepted / moves.proposals
