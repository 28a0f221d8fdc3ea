"""What the sampler recorded of its steps, over all runs."""

import math
from collections.abc import Sequence

import numpy as np

from gsmc_cli.analysis.results import StepSummary
from gsmc_cli.analysis.weighted import standard_error
from gsmc_cli.ensemble.records import Step


def summarise_steps(runs: Sequence[Sequence[Step]], particles: int | None) -> list[StepSummary]:
    """Each step over the runs that took it. `particles` is None for chains."""
    return [
        _summary(index + 1, [steps[index] for steps in runs if index < len(steps)], particles)
        for index in range(max(map(len, runs)))
    ]


def _summary(number: int, steps: Sequence[Step], particles: int | None) -> StepSummary:
    def mean(field: str) -> float:
        return sum(float(getattr(step, field)) for step in steps) / len(steps)

    plans = particles or math.nan
    tries, proposed, accepted = mean("tries"), mean("mcmc_proposals"), mean("mcmc_accepted")
    return StepSummary(
        step=number,
        part=steps[0].part,
        regions=steps[0].regions,
        ess_share=mean("ess") / plans,
        least_ess_share=min(step.ess for step in steps) / plans,
        unique_parents_share=mean("unique_parents") / plans,
        acceptance=plans / tries if tries else math.nan,
        moves_proposed=proposed / (particles or 1),
        moves_accepted=accepted / (particles or 1),
        move_acceptance=accepted / proposed if proposed else math.nan,
        cpu_seconds=mean("cpu_seconds"),
    )


def pooled_log_z(by_run: Sequence[float]) -> tuple[float, float]:
    """The log of the mean of the runs' estimates of Z, and its standard error."""
    if not np.isfinite(by_run).all():
        return math.nan, math.nan
    scaled = np.exp(np.subtract(by_run, max(by_run)))
    return max(by_run) + math.log(scaled.mean()), standard_error(scaled) / float(scaled.mean())
