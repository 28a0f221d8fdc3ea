"""One step of Algorithm 1: split, weigh, then move."""

import math
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles, copy_rows
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.core.splits import Births, Splits, make_children
from gsmc_cli.core.weights import TRUE, WITHOUT_RHO, WITHOUT_TERM
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.generation import Generation
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.rounds import draws_for, move
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.search import Allotment, find_splits, first_splits
from gsmc_cli.sampler.tuning import (
    acceptance_rate,
    expected_accepts,
    pilot_acceptance,
    pilot_allotment,
)
from gsmc_cli.sampler.weights import effective_sample_size, log_sum, normalised, systematic_counts
from gsmc_cli.sampler.workers import Workers, portion

# A warning is given when the effective sample size falls below this share of the particles.
_COLLAPSED = 0.1


@dataclass(frozen=True)
class Tuning:
    """The numbers that a step tunes. Handed to another step, they fix it beforehand."""

    allotment: Allotment
    draws: int


@dataclass(frozen=True, eq=False)
class Outcome:
    generation: Generation
    tuning: Tuning | None
    tries: int
    ess: float
    unique_parents: int
    proposals: int
    accepted: int
    warnings: list[str]


def take_step(
    workers: Workers,
    parents: Generation,
    children: Particles,
    rng: np.random.Generator,
    poll: Poll,
    fixed: Tuning | None = None,
) -> Outcome:
    """Draw the next generation into `children`, leaving `parents` as they were.

    With `fixed` tuning, tries are independent and the estimate of Z stays unbiased.
    """
    problem, count = workers.problem, children.count
    accepts = expected_accepts(problem, parents.particles.regions + 1)
    split_share = 1 / (1 + accepts)
    weights = normalised(parents.log_weights)

    if fixed is None:
        allotment = pilot_allotment(
            workers, parents.particles, weights, accepts, rng, portion(poll, 0, 0)
        )
    else:
        allotment = Allotment(fixed.allotment.k, fixed.allotment.rate, independent=True)
    # Counting the tries up to, but not with, one more success is what removes the bias.
    needed = count + allotment.independent
    searching = portion(poll, 0, 0.8 * split_share)
    splits = find_splits(workers, parents.particles, weights, needed, allotment, rng, searching)
    tries = int(splits.number[-1]) + 1 - allotment.independent
    splits = first_splits(splits, count)

    weighing = portion(poll, 0.8 * split_share, split_share)
    births = _give_birth(workers, parents.particles, children, splits, allotment.k, weighing)
    log_weights = births.log_weights[:, TRUE].copy()
    log_z = parents.log_z + log_sum(log_weights) - math.log(tries)
    ess = effective_sample_size(log_weights)

    acceptance, draws, proposals, accepted = parents.acceptance, 0, 0, 0
    if accepts:
        # The last weights are kept, or an ensemble would hide how uneven they were.
        if problem.settings.resample and children.regions < problem.part.districts:
            _resample(children, log_weights, rng)
            log_weights = np.zeros(count)
        edges = float(births.move_edges @ normalised(births.log_weights[:, TRUE]))
        moving = portion(poll, split_share, 1)
        if fixed is None and math.isnan(acceptance):
            acceptance = pilot_acceptance(workers, children, edges, rng, portion(moving, 0, 0))
        draws = draws_for(problem, accepts / acceptance, edges) if fixed is None else fixed.draws
        proposals, accepted = move(workers, children, draws, rng, moving)
        acceptance = acceptance_rate(proposals, accepted)

    return Outcome(
        Generation(children, log_weights, log_z, acceptance),
        Tuning(allotment, draws),
        tries,
        ess,
        len(np.unique(splits.parent)),
        proposals,
        accepted,
        [_collapse_warning(problem, births, ess)] if ess < _COLLAPSED * count else [],
    )


def _give_birth(
    workers: Workers, parents: Particles, children: Particles, splits: Splits, k: float, poll: Poll
) -> Births:
    problem = workers.problem
    children.regions = parents.regions + 1
    children.link_count = parents.link_count + (problem.rules.space == LINKING_EDGE)
    births = Births(
        parents=parents,
        children=children,
        splits=splits,
        k=k,
        strengths=problem.strengths(children.regions),
        earlier_strengths=problem.strengths(parents.regions),
        log_weights=np.zeros((children.count, WITHOUT_TERM + problem.terms.count)),
        move_edges=children.count,
    )
    workers.run(make_children, births, poll, children.count)
    if not np.isfinite(births.log_weights[:, TRUE]).all():
        raise StalledError(
            f"a plan with {children.regions} regions has a weight that is no finite number. "
            "Bring `rho` and each `strength` nearer to 0."
        )
    return births


def _resample(particles: Particles, log_weights: Floats, rng: np.random.Generator) -> None:
    """Resample in place: the particles drawn several times overwrite those not drawn."""
    counts = systematic_counts(normalised(log_weights), particles.count, rng)
    copies = np.repeat(np.arange(particles.count), np.maximum(counts - 1, 0))
    copy_rows(particles, copies, particles, np.flatnonzero(counts == 0))


def _collapse_warning(problem: Problem, births: Births, ess: float) -> str:
    """Name the term, or ρ, without which the weights would have been most even."""
    causes = [
        ("`rho`", "Bring it nearer to 1"),
        *((f"the term `{name}`", "Weaken it") for name in problem.part.terms),
    ]
    sizes = [effective_sample_size(column) for column in births.log_weights[:, WITHOUT_RHO:].T]
    start = (
        f"the effective sample size fell to {ess:,.1f} of {births.children.count:,} "
        f"at {births.children.regions} regions"
    )
    if max(sizes) < 1.5 * ess:
        return f"{start}. Raise `sampler.particles` or `sampler.mcmc_accepts`."
    cause, remedy = causes[int(np.argmax(sizes))]
    return (
        f"{start}, mostly through {cause}: without it, it would be {max(sizes):,.0f}. "
        f"{remedy}, or raise `sampler.particles` or `sampler.mcmc_accepts`."
    )
