"""What the sampler recorded of its steps, over all runs."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsmc_cli.analysis.results import StepSummary
from gsmc_cli.analysis.runs.measured import MeasuredRun
from gsmc_cli.analysis.runs.weighted import Distribution, standard_error
from gsmc_cli.ensemble.records import Step
from gsmc_cli.tails import pareto_k

# The rows of `steps/` that each run has for one step.
_ByRun = dict[int, list[Step]]


def summarise_steps(measured: Sequence[MeasuredRun]) -> list[StepSummary]:
    """The splits and stages in order, and then the chains' stretches, over the runs that took each.

    A run that split several batches of particles counts them as one.
    """
    splits: dict[tuple[str, int, int], _ByRun] = {}
    stretches: dict[tuple[int, int], _ByRun] = {}
    for run in measured:
        in_round: Counter[int] = Counter()
        for step in _completed(run):
            if math.isnan(step.ess):
                in_round[step.round] += 1
                rows = stretches.setdefault((step.round, in_round[step.round]), {})
            else:
                rows = splits.setdefault((step.part, step.regions, step.stage), {})
            rows.setdefault(run.run, []).append(step)
    ordered = [*splits.values(), *(stretches[key] for key in sorted(stretches))]
    return [_summary(number, by_run) for number, by_run in enumerate(ordered, 1)]


def _completed(run: MeasuredRun) -> list[Step]:
    """A run's own steps, with what format 1 left out and the plans can tell."""
    steps, is_chain = run.own_steps, [math.isnan(step.ess) for step in run.own_steps]
    if all(step.particles for step in steps):
        return steps
    if all(is_chain):
        return [replace(step, particles=1) for step in steps]
    steps = [replace(step, particles=step.particles or len(run.weight)) for step in steps]
    if any(is_chain):
        return steps
    *earlier, last = steps
    return [*earlier, replace(last, pareto_k=pareto_k(np.log(run.weight[run.weight > 0])))]


def _summary(number: int, by_run: _ByRun) -> StepSummary:
    steps = [step for rows in by_run.values() for step in rows]
    particles = sum(step.particles for step in steps)
    split = math.nan if math.isnan(steps[0].ess) else particles
    tries = sum(step.tries for step in steps)
    proposed = sum(step.mcmc_proposals for step in steps)
    accepted = sum(step.mcmc_accepted for step in steps)
    worst = min(steps, key=lambda step: (not step.cause, step.ess / step.particles))
    return StepSummary(
        step=number,
        part=steps[0].part,
        regions=steps[0].regions,
        stage=steps[0].stage,
        particles=particles / len(by_run),
        ess_share=_ess_share(steps),
        least_ess_share=min(map(_ess_share, by_run.values())),
        unique_parents_share=sum(step.unique_parents for step in steps) / split,
        pareto_k=_median_shape(steps),
        cause=tuple(worst.cause.split(",")) if worst.cause else (),
        acceptance=split / tries if tries and not steps[0].stage else math.nan,
        moves_proposed=proposed / particles,
        moves_accepted=accepted / particles,
        move_acceptance=accepted / proposed if proposed else math.nan,
        cpu_seconds=sum(step.cpu_seconds for step in steps) / len(by_run),
    )


def _ess_share(steps: Sequence[Step]) -> float:
    return sum(step.ess for step in steps) / sum(step.particles for step in steps)


def _median_shape(steps: Sequence[Step]) -> float:
    """A large batch of particles counts for more than a small one."""
    fits = np.array([(s.pareto_k, s.particles) for s in steps if math.isfinite(s.pareto_k)])
    if not len(fits):
        return math.nan
    return float(Distribution.of(fits[:, 0], fits[:, 1] / fits[:, 1].sum()).quantiles([0.5])[0])


def pooled_log_z(by_run: Sequence[float]) -> tuple[float, float]:
    """The log of the mean of the runs' estimates of Z, and its standard error."""
    if not np.isfinite(by_run).all():
        return math.nan, math.nan
    scaled = np.exp(np.subtract(by_run, max(by_run)))
    return max(by_run) + math.log(scaled.mean()), standard_error(scaled) / float(scaled.mean())
