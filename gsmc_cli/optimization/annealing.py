"""Simulated annealing of one part's plans, by a few chains that cool together.

At each stage the chains sample τ · exp(−βJ) under every hard limit, with a higher β than before.
Between stages they are resampled by exp(−Δβ · J), so all soon share what one has found. The moves
also follow any `guides`, but plans are ranked by J alone.

Until some plan meets the limits, the chains move without them, and without J. Each broken limit
then acts as a penalty, whose strength rises for as long as the limit is broken.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints, Snapshot
from gsmc_cli.core.plan import Particles
from gsmc_cli.optimization.best import BestPlans
from gsmc_cli.sampler.chains.moves import MoveCounts
from gsmc_cli.sampler.chains.walk import Chains, run_chains
from gsmc_cli.sampler.pilot.gait import tuned_gait
from gsmc_cli.sampler.polling import Poll
from gsmc_cli.sampler.terms.guides import Guide
from gsmc_cli.sampler.weights import normalised, systematic_counts
from gsmc_cli.sampler.workers import Workers

STAGES = 32
# β times the usual change in J: from where most moves uphill are accepted, to where none is.
HOTTEST, COLDEST = 0.5, 200.0
_COOLING = (COLDEST / HOTTEST) ** (1 / (STAGES - 1))
# Scoring a plan takes a pass over the map, so a chain offers only this many plans in a stage.
_RECORDS = 32
# A relative change in a score that is smaller than this is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Annealing:
    """The state of one part's search."""

    chains: Chains
    best: BestPlans
    # By term: how far a move usually changes the score, and the strength by which a limit presses.
    changes: Floats
    pressures: Floats
    # The scores of the plan that has come nearest to meeting the limits.
    nearest: Floats

    def arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        by_term = {f"{prefix}terms": np.array([self.changes, self.pressures, self.nearest])}
        return self.chains.arrays(prefix) | self.best.arrays(f"{prefix}best_") | by_term


@dataclass(frozen=True, eq=False)
class Annealer:
    """Moves one part's search on, leaving each earlier state as it was."""

    limited: Workers
    # The same part with no strengths and no limits, whose terms are only scored.
    free: Workers

    def restore(self, snapshot: Snapshot, prefix: str) -> Annealing:
        problem = self.limited.problem
        best = BestPlans.restore(problem, snapshot, f"{prefix}best_")
        changes, pressures, nearest = snapshot[f"{prefix}terms"]
        return Annealing(
            Chains.restore(problem, snapshot, prefix), best, changes, pressures, nearest
        )

    def reheat(
        self, state: Annealing | None, fresh: Particles, rng: np.random.Generator, poll: Poll
    ) -> Annealing:
        """Start the chains again, from fresh plans as far as the limits allow.

        Moves may not connect all plans, so the fresh ones are also candidates themselves.
        """
        problem, count = self.limited.problem, self.limited.problem.settings.runs
        scores = self.free.inspect(fresh, poll)[1]
        if state is None:
            starts = problem.take(fresh, np.arange(count) % fresh.count)
            chains = Chains(tuned_gait(self.free, starts, False, rng, poll), starts)
            changes = self._usual_changes(chains, rng, poll)
            state = Annealing(chains, BestPlans.none(problem), changes, 0 * changes, scores[0])
        state = self._offer(state, fresh, scores)
        starts = fresh
        if len(state.best.keys):
            allowed = problem.take(fresh, np.flatnonzero(np.isfinite(self._penalties(scores))))
            starts = problem.join(allowed, state.best.particles)
        starts = problem.take(starts, np.arange(count) % starts.count)
        chains = replace(state.chains, replicas=starts)
        return replace(state, chains=chains, pressures=0 * state.pressures)

    def cool(
        self, state: Annealing, stage: int, proposals: int, rng: np.random.Generator, poll: Poll
    ) -> tuple[Annealing, MoveCounts]:
        """One stage, counted from 0, of so many proposals for each chain."""
        problem = self.limited.problem
        if problem.splits == 0:
            return state, MoveCounts()
        if not len(state.best.keys):
            return self._press(state, proposals, rng, poll)
        betas = self._schedule(state.changes)
        strengths = self._guided_strengths(betas[stage])
        trail, moves = _walk(
            self.limited, state.chains, betas[stage] * strengths, proposals, rng, poll
        )
        scores = self.free.inspect(trail, poll)[1]
        ends = _ends(trail, state.chains)
        log_weights = (betas[stage] - betas[stage + 1]) * (scores[ends] @ strengths)
        rows = np.repeat(ends, systematic_counts(normalised(log_weights), len(ends), rng))
        chains = replace(state.chains, replicas=problem.take(trail, rows))
        return replace(self._offer(state, trail, scores), chains=chains), moves

    def standing(self, state: Annealing) -> tuple[float, float]:
        """How far the nearest plan is from meeting the limits, and the lowest J."""
        lowest = state.best.penalties[0] if len(state.best.keys) else math.inf
        return float(self._distances(state, state.nearest[None])[0]), float(lowest)

    def excess(self, scores: Floats) -> Floats:
        """How far each score is above its `max`, or else, as a negative, below its `min`."""
        terms = self.limited.problem.terms
        return np.asarray(scores - np.clip(scores, terms.least, terms.most))

    @property
    def _strengths(self) -> Floats:
        """Those of J, in which a guide has none."""
        terms = self.limited.problem.part.terms.values()
        return np.array([0 if isinstance(t, Guide) else t.strength for t in terms], float)

    def _guided_strengths(self, beta: float) -> Floats:
        """A guide is dropped once its count has frozen, which leaves the rest to weaker terms."""
        problem = self.limited.problem
        strengths = problem.strengths(problem.part.districts)
        return np.where(beta * np.abs(strengths) <= COLDEST / 2, strengths, self._strengths)

    def _penalties(self, scores: Floats) -> Floats:
        return np.where(self.excess(scores).any(axis=1), np.inf, scores @ self._strengths)

    def _distances(self, state: Annealing, scores: Floats) -> Floats:
        return np.asarray((np.abs(self.excess(scores)) / state.changes).sum(axis=1))

    def _offer(self, state: Annealing, plans: Particles, scores: Floats) -> Annealing:
        best = state.best.offered(self.limited.problem, plans, self._penalties(scores))
        rivals = np.vstack([state.nearest, scores])
        return replace(state, best=best, nearest=rivals[self._distances(state, rivals).argmin()])

    def _schedule(self, changes: Floats) -> Floats:
        """β at each stage and after the last: hot for the largest term, and cold for the least."""
        sizes = (np.abs(self._strengths) * changes)[self._strengths != 0]
        if not len(sizes):
            return np.zeros(STAGES + 1)
        return np.geomspace(HOTTEST / sizes.max(), COLDEST / sizes.min(), STAGES + 1)

    def _press(
        self, state: Annealing, proposals: int, rng: np.random.Generator, poll: Poll
    ) -> tuple[Annealing, MoveCounts]:
        """A stage that seeks any plan within the limits. All chains go on from the nearest."""
        strengths = state.pressures / state.changes
        trail, moves = _walk(self.free, state.chains, strengths, proposals, rng, poll)
        scores = self.free.inspect(trail, poll)[1]
        state, ends = self._offer(state, trail, scores), _ends(trail, state.chains)
        distances = self._distances(state, scores)
        rows = np.arange(trail.count) if len(state.best.keys) else ends
        rows = np.resize(rows[distances[rows] == distances[rows].min()], len(ends))
        broken = np.sign(self.excess(scores[rows[0]]))
        rise = (_COOLING - 1) * np.maximum(np.abs(state.pressures), HOTTEST)
        pressures = np.where(broken, state.pressures + broken * rise, state.pressures / _COOLING)
        chains = replace(state.chains, replicas=self.limited.problem.take(trail, rows))
        return replace(state, chains=chains, pressures=pressures), moves

    def _usual_changes(self, chains: Chains, rng: np.random.Generator, poll: Poll) -> Floats:
        """By term: the median change that moves make, of those that make any."""
        terms = self.free.problem.part.terms.values()
        changes = np.array([term.typical_change for term in terms], float)
        if self.free.problem.splits == 0 or not terms:
            return changes
        trail, _ = _walk(self.free, chains, 0 * changes, 4 * _RECORDS, rng, poll)
        scores = self.free.inspect(trail, poll)[1].reshape(chains.count, _RECORDS, -1)
        steps = np.abs(np.diff(scores, axis=1))
        for term in range(len(changes)):
            own = steps[..., term]
            if len(real := own[own > _ROUNDING * np.abs(scores[..., term]).max()]):
                changes[term] = np.median(real)
        return changes


def _walk(
    workers: Workers,
    chains: Chains,
    strengths: Floats,
    proposals: int,
    rng: np.random.Generator,
    poll: Poll,
) -> tuple[Particles, MoveCounts]:
    """Evenly spaced states of each chain in turn, on the target with these strengths."""
    stretch = run_chains(workers, chains, _RECORDS, proposals / _RECORDS, rng, poll, strengths)
    return stretch.trail, stretch.moves


def _ends(trail: Particles, chains: Chains) -> Ints:
    """The rows of the trail that hold each chain's last state."""
    return np.arange(trail.count).reshape(chains.count, -1)[:, -1]
