"""The numbers that a step finds by small pilots. They decide its speed, and never its target."""

import math
from dataclasses import replace

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.splits import Births
from gsmc_cli.core.weights import TRUE
from gsmc_cli.sampler.chains.moves import MoveCounts, move, start_share
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.smc.budget import StepBudget
from gsmc_cli.sampler.smc.generation import Generation
from gsmc_cli.sampler.smc.tries import Allotment, find_splits
from gsmc_cli.sampler.weights import normalised
from gsmc_cli.sampler.workers import Workers

_PILOT_SPLITS = 24
# The cost of storing and weighing a child, and of a move besides its search, in trees drawn.
_CHILD_COST = 4
_MOVE_COST = 2

_PILOT_PARTICLES = 16
_PILOT_ACCEPTED = 24
# A round picks at most this many pairs for each acceptance asked for.
_MOST_PICKS = 1000
# `auto` gives up sooner, since moves that are so seldom accepted are better left to the chains.
_MOST_AUTO_PICKS = 20


class Tuner:
    """Gives one step its budget, its allotment of tries, and its number of moves.

    A step that follows the tuner of a separate `pilot` run has every number fixed beforehand and
    makes independent tries, which keeps the estimate of Z unbiased.
    """

    def __init__(
        self,
        workers: Workers,
        parents: Generation,
        budget: StepBudget,
        rng: np.random.Generator,
        poll: Poll,
        pilot: "Tuner | None" = None,
    ) -> None:
        self.budget = budget
        self._workers, self._rng, self._poll = workers, rng, poll
        self._acceptance, self._picks = parents.acceptance, 0.0
        self._draws: int | None = None
        self.allotment: Allotment
        if pilot is None:
            accepts = budget.accepts * budget.particles / budget.splits
            weights = normalised(parents.log_weights)
            self.allotment = _pilot_allotment(
                workers, parents.particles, weights, accepts, rng, poll
            )
        else:
            self.allotment, self._draws = replace(pilot.allotment, independent=True), pilot._draws

    def draws(self, births: Births) -> int:
        """How many edges each child must draw to have about the accepted moves of the budget."""
        if self.budget.accepts == 0:
            return 0
        edges = float(births.move_edges @ normalised(births.log_weights[:, TRUE]))
        share = start_share(self._workers.problem, edges)
        if self._draws is None:
            if math.isnan(self._acceptance):
                self._acceptance = _pilot_acceptance(
                    self._workers, births.children, share, self._rng, self._poll
                )
            self._draws = math.ceil(self.budget.accepts / self._acceptance / share)
        self._picks = self._draws * share * self.budget.particles
        return self._draws

    def acceptance(self, moves: MoveCounts) -> float:
        """The share of the pairs picked that were redrawn, for the next step to go by."""
        if not self._picks:
            return self._acceptance
        return _acceptance_rate(self._workers, self._picks, moves.accepted)


def _pilot_allotment(
    workers: Workers,
    parents: Particles,
    weights: Floats,
    accepts: float,
    rng: np.random.Generator,
    poll: Poll,
) -> Allotment:
    """Choose K, and estimate how many tries succeed, from a few that are then thrown away."""
    pilot = Allotment(k=0.0, rate=0.25, lots=2 * _PILOT_SPLITS)
    splits = find_splits(
        workers, parents, weights, min(_PILOT_SPLITS, parents.count + 3), pilot, rng, poll
    )
    masses = np.asarray(splits.mass)
    usable = len(masses) / (splits.number[-1] + 1)
    k = workers.problem.k
    if k is None:
        k = _best_k(masses, usable, _CHILD_COST + accepts * (1 / usable + _MOVE_COST))
    rate = usable * float(np.mean(masses / np.maximum(k, masses)))
    return Allotment(k, max(rate, 1 / workers.problem.settings.max_tries))


def _best_k(masses: Floats, usable: float, child_cost: float) -> float:
    """The K that gives most effective sample for the work, among the masses b of usable trees.

    A larger K throws trees away to even the weights, which pays when a child is costly to keep.
    """
    ceilings = np.maximum(masses[:, None], masses)
    kept = (masses / ceilings).mean(axis=1)
    second_moment = (masses * ceilings).mean(axis=1) * kept
    return float(masses[np.argmin(second_moment * (1 / (usable * kept) + child_cost))])


def _most_picks(workers: Workers) -> int:
    return _MOST_AUTO_PICKS if workers.problem.settings.mcmc_accepts == "auto" else _MOST_PICKS


def _acceptance_rate(workers: Workers, picks: float, accepted: int) -> float:
    return max((accepted + 1) / (picks + 1), 1 / _most_picks(workers))


def _pilot_acceptance(
    workers: Workers, particles: Particles, share: float, rng: np.random.Generator, poll: Poll
) -> float:
    """The share of the pairs picked that end in an accepted move, from copies of a few particles.

    `share` is the `start_share` of the particles.
    """
    pilot = workers.problem.take(particles, rng.integers(particles.count, size=_PILOT_PARTICLES))
    picks, accepted, each = 0.0, 0, 2
    while accepted < _PILOT_ACCEPTED and each <= _most_picks(workers):
        draws = math.ceil(each / share)
        accepted += move(workers, pilot, draws, rng, poll).accepted
        picks += draws * share * pilot.count
        each *= 2
    return _acceptance_rate(workers, picks, accepted)
