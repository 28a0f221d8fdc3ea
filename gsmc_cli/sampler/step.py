"""One step of Algorithm 1: split, weigh, then move."""

import math
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.core.plan import Particles
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.core.splits import Births, Splits, make_children
from gsmc_cli.core.weights import TRUE, WITHOUT_RHO, WITHOUT_TERM
from gsmc_cli.errors import StalledError
from gsmc_cli.sampler.budget import expected_accepts, resamples, rough_costs, splits_each
from gsmc_cli.sampler.generation import Generation
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.rounds import move, start_share
from gsmc_cli.sampler.run import Poll
from gsmc_cli.sampler.search import Allotment, choose_splits, find_splits
from gsmc_cli.sampler.tuning import acceptance_rate, pilot_acceptance, pilot_allotment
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
    children.regions = parents.particles.regions + 1
    children.link_count = parents.particles.link_count + (problem.rules.space == LINKING_EDGE)
    accepts = expected_accepts(problem, children.regions)
    resampling = resamples(problem, children.regions)
    candidates = math.ceil(count * splits_each(problem, children.regions))
    split_cost, move_cost = rough_costs(problem, children.regions)
    split_share = split_cost / (split_cost + move_cost)
    weights = normalised(parents.log_weights)

    if fixed is None:
        accepts_each = accepts * count / candidates
        allotment = pilot_allotment(
            workers, parents.particles, weights, accepts_each, rng, portion(poll, 0, 0)
        )
    else:
        allotment = Allotment(fixed.allotment.k, fixed.allotment.rate, independent=True)
    # Counting the tries up to, but not with, one more success is what removes the bias.
    needed = candidates + allotment.independent
    searching = portion(poll, 0, 0.7 * split_share)
    splits = find_splits(workers, parents.particles, weights, needed, allotment, rng, searching)
    tries = int(splits.number[-1]) + 1 - allotment.independent
    # With relatives side by side, systematic resampling gives each family nearly its exact share.
    order = np.argsort(splits.parent[:candidates], kind="stable")
    splits = choose_splits(splits, order if resampling else np.arange(candidates))

    births = _births(problem, parents.particles, children, splits, allotment.k)
    births.storing = not resampling
    log_weights = _weigh(workers, births, portion(poll, 0.7 * split_share, split_share))
    log_z = parents.log_z + log_sum(log_weights) - math.log(tries)
    share = start_share(problem, float(births.move_edges @ normalised(log_weights)))
    ess = effective_sample_size(log_weights)

    if resampling:
        counts = systematic_counts(normalised(log_weights), count, rng)
        splits = choose_splits(splits, np.repeat(np.arange(candidates), counts))
        chosen = _births(problem, parents.particles, children, splits, allotment.k)
        chosen.storing = True
        workers.run(make_children, chosen, portion(poll, split_share, split_share), count)
        log_weights = np.zeros(count)

    acceptance, draws, proposals, accepted = parents.acceptance, 0, 0, 0
    if accepts:
        moving = portion(poll, split_share, 1)
        if fixed is None and math.isnan(acceptance):
            acceptance = pilot_acceptance(workers, children, share, rng, portion(moving, 0, 0))
        draws = math.ceil(accepts / acceptance / share) if fixed is None else fixed.draws
        proposals, accepted = move(workers, children, draws, rng, moving)
        acceptance = acceptance_rate(draws * share * count, accepted)

    return Outcome(
        Generation(children, log_weights, log_z, acceptance),
        Tuning(allotment, draws),
        # Both are reported for each `count` splits.
        round(tries * count / candidates),
        ess * count / candidates,
        len(np.unique(splits.parent)),
        proposals,
        accepted,
        [_collapse_warning(problem, births)] if ess < _COLLAPSED * count else [],
    )


def _births(
    problem: Problem, parents: Particles, children: Particles, splits: Splits, k: float
) -> Births:
    count = len(splits.parent)
    return Births(
        parents=parents,
        children=children,
        splits=splits,
        k=k,
        strengths=problem.strengths(children.regions),
        earlier_strengths=problem.strengths(parents.regions),
        log_weights=np.zeros((count, WITHOUT_TERM + problem.terms.count)),
        move_edges=count,
    )


def _weigh(workers: Workers, births: Births, poll: Poll) -> Floats:
    births.weighing = True
    workers.run(make_children, births, poll, len(births.log_weights))
    log_weights: Floats = births.log_weights[:, TRUE].copy()
    if not np.isfinite(log_weights).all():
        raise StalledError(
            f"a plan with {births.children.regions} regions has a weight that is no finite number. "
            "Bring `rho` and each `strength` nearer to 0."
        )
    return log_weights


def _collapse_warning(problem: Problem, births: Births) -> str:
    """Name the term, or ρ, without which the weights would have been most even."""
    causes = [
        ("`rho`", "Bring it nearer to 1"),
        *((f"the term `{name}`", "Weaken it") for name in problem.part.terms),
    ]
    ess = effective_sample_size(births.log_weights[:, TRUE])
    sizes = [effective_sample_size(column) for column in births.log_weights[:, WITHOUT_RHO:].T]
    start = (
        f"the effective sample size fell to {ess:,.1f} of {len(births.log_weights):,} "
        f"at {births.children.regions} regions"
    )
    if max(sizes) < 1.5 * ess:
        return f"{start}. Raise `sampler.particles` or `sampler.mcmc_accepts`."
    cause, remedy = causes[int(np.argmax(sizes))]
    return (
        f"{start}, mostly through {cause}: without it, it would be {max(sizes):,.0f}. "
        f"{remedy}, or raise `sampler.particles` or `sampler.mcmc_accepts`."
    )
