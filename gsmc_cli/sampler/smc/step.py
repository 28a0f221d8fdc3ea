"""One step of Algorithm 1: split, weigh, resample, move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.core.searching import Searching
from gsmc_cli.core.splits import Births, Splits, make_children
from gsmc_cli.core.weights import TRUE, WITHOUT_TERM
from gsmc_cli.ensemble.design import Split
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.chains.moves import MoveCounts, move, plain
from gsmc_cli.sampler.polling import Poll, portion
from gsmc_cli.sampler.smc.generation import Generation
from gsmc_cli.sampler.smc.tries import Allotment, choose_splits, find_splits
from gsmc_cli.sampler.weights import log_sum, normalised, systematic_counts
from gsmc_cli.sampler.workers import Workers

# About this share of the time of the splits goes to finding them, and the rest to weighing them.
_SEARCH_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class StepRecord:
    """What a step did, which no later step needs."""

    tries: int
    # A row for each split that was drawn, with the columns of `core.weights`.
    log_weights: Floats
    unique_parents: int
    moves: MoveCounts


def take_step(
    workers: Workers, parents: Generation, split: Split, rng: np.random.Generator, poll: Poll
) -> tuple[Generation, StepRecord]:
    """Draw the next generation, leaving `parents` as they were."""
    children = workers.problem.new_particles(parents.particles.count)
    weighed = split.split_effort / split.effort
    found = _SEARCH_SHARE * weighed
    searching = workers.problem.searching(split.k, split.doubles)
    splits, tries = _split(workers, parents, split, rng, portion(poll, 0, found))
    births = new_births(workers, parents.particles, children, splits, searching)
    _weigh(workers, births, split, portion(poll, found, weighed))
    kept, log_weights = _resample(workers, births, split, rng, portion(poll, weighed, weighed))
    moves = move(
        workers, children, split.draws, rng, portion(poll, weighed, 1), plain(split.doubles)
    )

    parent = splits.parent[kept]
    generation = Generation(
        particles=children,
        log_weights=log_weights,
        log_z=parents.log_z + log_sum(births.log_weights[:, TRUE]) - math.log(tries),
        ancestors=np.column_stack([parents.ancestors[parent], kept.astype(np.int32)]),
    )
    return generation, StepRecord(tries, births.log_weights, len(np.unique(parent)), moves)


def follow(
    splits: Sequence[Split],
    number: int,
    workers: Workers,
    parents: Generation,
    rng: np.random.Generator,
    poll: Poll,
) -> tuple[Generation, StepRecord]:
    """The step of this number, as a design gives it."""
    return take_step(workers, parents, splits[number], rng, poll)


def _split(
    workers: Workers, parents: Generation, split: Split, rng: np.random.Generator, poll: Poll
) -> tuple[Splits, int]:
    """Successful splits of parents picked by weight, and the number of tries that they took."""
    count = math.ceil(split.surplus * parents.particles.count)
    weights = normalised(parents.log_weights)
    allotment = Allotment(split.k, split.rate, split.doubles, split.independent)
    # Tries are counted up to one more success. Stopping at the last would overstate Z.
    splits = find_splits(workers, parents.particles, weights, count + 1, allotment, rng, poll)
    return choose_splits(splits, np.arange(count)), int(splits.number[-1])


def _weigh(workers: Workers, births: Births, split: Split, poll: Poll) -> None:
    """Weigh every split. Those that are not to be resampled are stored in the same pass."""
    births.weighing, births.storing = True, not split.resamples
    workers.run(make_children, births, poll, len(births.splits.parent))
    workers.effort += int(births.effort.sum())
    if not np.isfinite(births.log_weights[:, TRUE]).all():
        raise StalledError(
            f"a plan with {births.children.regions} regions has a weight that is no finite "
            "number. Bring `rho` and each `strength` nearer to 0."
        )


def _resample(
    workers: Workers, births: Births, split: Split, rng: np.random.Generator, poll: Poll
) -> tuple[Ints, Floats]:
    """The split that each child comes from, and the children's log weights."""
    log_weights, count = births.log_weights[:, TRUE], births.children.count
    if not split.resamples:
        return np.arange(count), log_weights.copy()
    # With relatives side by side, systematic resampling gives each family nearly its exact share.
    order = np.argsort(births.splits.parent, kind="stable")
    kept = np.repeat(order, systematic_counts(normalised(log_weights[order]), count, rng))
    splits = choose_splits(births.splits, kept)
    chosen = new_births(workers, births.parents, births.children, splits, births.searching)
    chosen.storing = True
    workers.run(make_children, chosen, poll, count)
    return kept, np.zeros(count)


def new_births(
    workers: Workers, parents: Particles, children: Particles, splits: Splits, searching: Searching
) -> Births:
    problem, count = workers.problem, len(splits.parent)
    children.regions = parents.regions + 1
    children.link_count = parents.link_count + (problem.rules.space == LINKING_EDGE)
    return Births(
        parents=parents,
        children=children,
        splits=splits,
        searching=searching,
        strengths=problem.strengths(children.regions),
        earlier_strengths=problem.strengths(parents.regions),
        log_weights=np.zeros((count, WITHOUT_TERM + problem.terms.count)),
        effort=count,
    )
