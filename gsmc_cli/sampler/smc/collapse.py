"""How far uneven weights have collapsed a run, and why."""

import math

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.weights import TRUE, WITHOUT_RHO
from gsmc_cli.ensemble.records import Step
from gsmc_cli.sampler.problem import Problem
from gsmc_cli.sampler.weights import effective_sample_size, normalised
from gsmc_cli.tails import HEAVY_TAIL, pareto_k

# A warning is given when the effective sample size falls below this share of the particles.
_COLLAPSED = 0.1
# A cause is named if the effective sample size would be this many times larger without it.
_TELLING = 1.5
# Splits that leave fewer families than this are worth nothing but as starts for chains.
FEWEST_FAMILIES = 0.4


def families(ancestors: Ints, log_weights: Floats) -> float:
    """The effective number of first splits that finished particles descend from.

    A count cannot fall below 1, however far the splits are from being worth one plan. So it is also
    extrapolated from the last quarter of the steps, and the lower figure is given. It is 0 where
    the last weights are so uneven that neither can be trusted.
    """
    weights, steps = normalised(log_weights), ancestors.shape[1]
    collapsed = effective_sample_size(log_weights) < _COLLAPSED * len(weights)
    if collapsed and pareto_k(log_weights) > HEAVY_TAIL:
        return 0.0
    return min(
        float(last / steps / (np.bincount(ancestors[:, -last], weights) ** 2).sum())
        for last in (steps, 1 + steps // 4)
    )


def causes(problem: Problem, log_weights: Floats) -> tuple[str, float]:
    """ρ and the terms without which the weights would be much more even, the worst first.

    The number is the effective sample size without the worst, or NaN if there is no such cause.
    """
    names = ["rho", *problem.part.terms]
    ess = effective_sample_size(log_weights[:, TRUE])
    sizes = np.array([effective_sample_size(column) for column in log_weights[:, WITHOUT_RHO:].T])
    telling = [i for i in np.argsort(-sizes, kind="stable") if sizes[i] >= _TELLING * ess]
    return ",".join(names[i] for i in telling), float(sizes.max()) if telling else math.nan


def collapse_warnings(step: Step) -> list[str]:
    if not step.ess < _COLLAPSED * step.particles:
        return []
    fault = (
        f"the effective sample size of the weights fell to {step.ess:,.1f} of {step.particles:,} "
        f"at {step.regions} regions"
    )
    if cause := step.cause.partition(",")[0]:
        named = "`rho`" if cause == "rho" else f"the term `{cause}`"
        fault += f", mostly through {named}: without it, it would be {step.ess_without_cause:,.1f}"
    return [f"{fault}. `gsmc diagnose` says whether the sample can be trusted."]
