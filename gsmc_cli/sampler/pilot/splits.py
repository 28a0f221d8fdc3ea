"""A batch that finds the numbers of each step as it goes, for later batches to follow."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.ensemble.design import Split
from gsmc_cli.sampler.chains.moves import MoveCounts, move, plain
from gsmc_cli.sampler.pilot.budget import StepBudget, step_budget
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.generation import Generation, first_generation
from gsmc_cli.sampler.smc.step import StepRecord, take_step
from gsmc_cli.sampler.smc.tries import Allotment, DeadEndError, find_splits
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
# Double cuts are tried where fewer tries succeed than this, and taken without a contest where a
# single cut takes more trees than that.
_SELDOM = 1 / 16
_MOST_TREES_A_CUT = 40
# For a part that needs no split.
_IDLE = Split(k=0, rate=1, surplus=1, resamples=False)


def pilot_batch(
    team: Sequence[Workers],
    settings: SamplerSettings,
    count: int,
    most: int,
    rng: np.random.Generator,
    poll: Poll,
    refusals: float = math.inf,
) -> tuple[Batch, tuple[Split, ...]]:
    """The finished batch, whose own plans its tuning has biased, and the numbers of its steps.

    A RefusedError names a limit that refuses more than so many cuts for each that it allows.
    """
    tuner = _Tuner(settings, refusals)
    batch = Batch(team, tuner.step, random_key(rng), count, most).finished(poll)
    return batch, tuple(tuner.splits.get(number, _IDLE) for number in range(len(batch.rows)))


def rough_effort(
    team: Sequence[Workers], rng: np.random.Generator, poll: Poll, refusals: float
) -> float:
    """Of one particle, if every split took as much as the first."""
    total = 0.0
    for workers in (each for each in team if each.problem.splits):
        blank = first_generation(workers, _ENOUGH, rng, poll)
        _, effort = _probed(workers, blank, StepBudget(1.0, 0.0, False), refusals, rng, poll)
        total += effort * workers.problem.splits
    return total


@dataclass
class _Tuner:
    settings: SamplerSettings
    refusals: float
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
        split, _ = _probed(workers, parents, budget, self.refusals, rng, portion(poll, 0, 0))
        before = workers.effort
        generation, record = take_step(workers, parents, split, rng, portion(poll, 0, 0.5))
        found = {"split_effort": (workers.effort - before) / count}
        if budget.accepts:
            before, guess = workers.effort, self.splits.get(number - 1, _IDLE).draws
            moving = partial(move, workers, generation.particles, gait=plain(split.doubles))
            draws, made, moves = self._move(
                moving, count, budget.accepts, guess, rng, portion(poll, 0.5, 1)
            )
            record = replace(record, moves=moves)
            found["draws"] = draws
            found["move_effort"] = (workers.effort - before) / count * draws / made
        found["independent"] = self.settings.unbiased_z
        self.splits[number] = split.model_copy(update=found)
        return generation, record

    def _move(
        self,
        moving: Callable[[int, np.random.Generator, Poll], MoveCounts],
        count: int,
        accepts: float,
        guess: int,
        rng: np.random.Generator,
        poll: Poll,
    ) -> tuple[int, int, MoveCounts]:
        """The draws that give a particle so many accepted moves; then those made, and their moves.

        Only a pilot may stop at a count of acceptances, since that biases the plans.
        """
        most = _MOST_AUTO_PROPOSALS if self.settings.mcmc_accepts == "auto" else _MOST_PROPOSALS
        wanted = max(accepts * count, _ENOUGH)
        made, more, moves, done = 0, max(guess // 2, 1), MoveCounts(), 0.0
        while done < 0.75 * wanted:
            moves += moving(more, rng, portion(poll, *[done / wanted] * 2))
            made, done = made + more, max(moves.accepted, moves.proposals / most)
            more = math.ceil(made * min(4, wanted / max(done, 1) - 1))
        return math.ceil(made * accepts * count / done), made, moves


def _probed(
    workers: Workers,
    parents: Generation,
    budget: StepBudget,
    refusals: float,
    rng: np.random.Generator,
    poll: Poll,
) -> tuple[Split, float]:
    """The step's numbers and the effort of an effective particle, from a few tries thrown away."""
    problem, weights = workers.problem, normalised(parents.log_weights)
    needed = min(_ENOUGH, len(weights) + 3)

    def tried(allotment: Allotment) -> tuple[Split, float]:
        before = workers.effort
        splits = find_splits(workers, parents.particles, weights, needed, allotment, rng, poll)
        masses, tries = np.asarray(splits.mass), splits.number[-1] + 1
        usable = len(masses) / tries
        child_cost = _CHILD_COST + budget.accepts / budget.surplus * (1 / usable + _MOVE_COST)
        k, cost = _best_k(masses, usable, child_cost, problem.k)
        rate = usable * float(np.mean(masses / np.maximum(k, masses)))
        split = Split(
            k=k,
            rate=max(rate, 1 / problem.settings.max_tries),
            doubles=allotment.doubles,
            surplus=budget.surplus,
            resamples=budget.resamples,
        )
        return split, cost * (workers.effort - before) / tries

    first, found = Allotment(0.0, 0.25, lots=2 * _ENOUGH, refusals=refusals), []
    if problem.doubles is not None:
        return tried(replace(first, doubles=problem.doubles))
    with suppress(DeadEndError):
        found.append(tried(replace(first, patience=_MOST_TREES_A_CUT)))
    if not found or found[0][0].rate < _SELDOM:
        found.append(tried(replace(first, doubles=True)))
    return min(found, key=lambda each: each[1])


def _best_k(
    masses: Floats, usable: float, child_cost: float, given: float | None
) -> tuple[float, float]:
    """The K that gives an effective particle for the fewest trees, and their number.

    It is one of the masses b of usable trees, unless it is given. A larger K throws trees away to
    even the weights, which pays when a child is costly to keep.
    """
    choices = masses if given is None else np.array([given])
    ceilings = np.maximum(choices[:, None], masses)
    kept = (masses / ceilings).mean(axis=1)
    second_moment = (masses * ceilings).mean(axis=1) * kept / masses.mean() ** 2
    costs = second_moment * (1 / (usable * kept) + child_cost)
    return float(choices[costs.argmin()]), float(costs.min())
