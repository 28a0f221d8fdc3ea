"""A batch that finds the numbers of each step as it goes, for later batches to follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles
from gsmc_cli.ensemble.design import Split
from gsmc_cli.sampler.chains.moves import MoveCounts, move
from gsmc_cli.sampler.pilot.budget import StepBudget, step_budget
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.generation import Generation
from gsmc_cli.sampler.smc.step import StepRecord, take_step
from gsmc_cli.sampler.smc.tries import Allotment, find_splits
from gsmc_cli.sampler.weights import normalised
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.settings import SamplerSettings

# K is chosen from so many splits, and the rate of moves is measured from so many acceptances.
_ENOUGH = 24
# The cost of storing and weighing a child, and of a move besides its search, in trees drawn.
_CHILD_COST = 4
_MOVE_COST = 2
# A step makes at most this many proposals for each acceptance asked for. `auto` gives up sooner,
# since moves that are so seldom accepted are better left to the chains.
_MOST_PROPOSALS = 1000
_MOST_AUTO_PROPOSALS = 20
# For a part that needs no split.
_IDLE = Split(k=0, rate=1, surplus=1, resamples=False)


def pilot_batch(
    team: Sequence[Workers],
    settings: SamplerSettings,
    count: int,
    most: int,
    rng: np.random.Generator,
    poll: Poll,
) -> tuple[Batch, tuple[Split, ...]]:
    """The finished batch, whose own plans its tuning has biased, and the numbers of its steps."""
    tuner = _Tuner(settings)
    batch = Batch(team, tuner.step, random_key(rng), count, most).finished(poll)
    return batch, tuple(tuner.splits.get(number, _IDLE) for number in range(len(batch.rows)))


@dataclass
class _Tuner:
    settings: SamplerSettings
    splits: dict[int, Split] = field(default_factory=dict)

    def step(
        self,
        number: int,
        workers: Workers,
        parents: Generation,
        rng: np.random.Generator,
        poll: Poll,
    ) -> tuple[Generation, StepRecord]:
        problem, count = workers.problem, parents.particles.count
        regions = parents.particles.regions + 1
        budget = step_budget(problem.target, problem.part, self.settings, regions)
        k, rate = _allotment(workers, parents, budget, rng, portion(poll, 0, 0))
        split = Split(k=k, rate=rate, surplus=budget.surplus, resamples=budget.resamples)
        before = workers.effort
        generation, record = take_step(workers, parents, split, rng, portion(poll, 0, 0.5))
        found = {"split_effort": (workers.effort - before) / count}
        if budget.accepts:
            before, guess = workers.effort, self.splits.get(number - 1, _IDLE).draws
            draws, made, moves = self._move(
                workers, generation.particles, budget.accepts, guess, rng, portion(poll, 0.5, 1)
            )
            record = replace(record, moves=moves)
            found["draws"] = draws
            found["move_effort"] = (workers.effort - before) / count * draws / made
        found["independent"] = self.settings.unbiased_z
        self.splits[number] = split.model_copy(update=found)
        return generation, record

    def _move(
        self,
        workers: Workers,
        particles: Particles,
        accepts: float,
        guess: int,
        rng: np.random.Generator,
        poll: Poll,
    ) -> tuple[int, int, MoveCounts]:
        """The draws that give a particle so many accepted moves; then those made, and their moves.

        Only a pilot may stop at a count of acceptances, since that biases the plans.
        """
        most = _MOST_AUTO_PROPOSALS if self.settings.mcmc_accepts == "auto" else _MOST_PROPOSALS
        wanted = max(accepts * particles.count, _ENOUGH)
        made, more, moves, done = 0, max(guess // 2, 1), MoveCounts(), 0.0
        while done < 0.75 * wanted:
            moves += move(workers, particles, more, rng, portion(poll, *[done / wanted] * 2))
            made, done = made + more, max(moves.accepted, moves.proposals / most)
            more = math.ceil(made * min(4, wanted / max(done, 1) - 1))
        return math.ceil(made * accepts * particles.count / done), made, moves


def _allotment(
    workers: Workers, parents: Generation, budget: StepBudget, rng: np.random.Generator, poll: Poll
) -> tuple[float, float]:
    """K, and the share of tries that succeed, from a few that are then thrown away."""
    weights, first = normalised(parents.log_weights), Allotment(0.0, 0.25, lots=2 * _ENOUGH)
    needed = min(_ENOUGH, len(weights) + 3)
    splits = find_splits(workers, parents.particles, weights, needed, first, rng, poll)
    masses = np.asarray(splits.mass)
    usable = len(masses) / (splits.number[-1] + 1)
    k = workers.problem.k
    if k is None:
        moves = budget.accepts / budget.surplus * (1 / usable + _MOVE_COST)
        k = _best_k(masses, usable, _CHILD_COST + moves)
    rate = usable * float(np.mean(masses / np.maximum(k, masses)))
    return k, max(rate, 1 / workers.problem.settings.max_tries)


def _best_k(masses: Floats, usable: float, child_cost: float) -> float:
    """The K that gives most effective sample for the work, among the masses b of usable trees.

    A larger K throws trees away to even the weights, which pays when a child is costly to keep.
    """
    ceilings = np.maximum(masses[:, None], masses)
    kept = (masses / ceilings).mean(axis=1)
    second_moment = (masses * ceilings).mean(axis=1) * kept
    return float(masses[np.argmin(second_moment * (1 / (usable * kept) + child_cost))])
