"""How many splits and moves each step makes, which the settings alone decide."""

import math

from gsmc_cli.sampler.problem import Problem

# Up to this many districts, more particles buy more than moves do, unless ρ or J tilts the target.
_FEW_DISTRICTS = 9
_EVERY_ROUND = 2
_LATENESS = 6
# The last round makes this many more than it has districts, which count up to a limit.
_LAST_ROUND = 16
_MOST_DISTRICTS = 256

# Weights are uneven at first, and even out at about this many regions.
_UNEVEN_REGIONS = 12
_MOST_SPLITS_EACH = 4


def expected_accepts(problem: Problem, regions: int) -> float:
    """Accepted moves per plan after the split that makes this many regions.

    `auto` gives most to late rounds. Their regions are cheap to redraw, and they undo the loss of
    variety in every step before them.
    """
    if problem.settings.mcmc_accepts != "auto":
        return float(problem.settings.mcmc_accepts)
    part, effort = problem.part, problem.settings.mcmc_effort
    tilted = problem.target.rho != 1 or any(t.strength or t.is_hard for t in part.terms.values())
    if part.districts <= _FEW_DISTRICTS and not tilted and effort <= 1:
        return 0.0
    lateness: float = (regions / part.districts) ** _LATENESS
    return _EVERY_ROUND + effort * (min(part.districts, _MOST_DISTRICTS) + _LAST_ROUND) * lateness


def resamples(problem: Problem, regions: int) -> bool:
    """The last weights are kept, or an ensemble would hide how uneven they were."""
    is_last = regions == problem.part.districts
    return problem.settings.resample and not is_last and expected_accepts(problem, regions) > 0


def splits_each(problem: Problem, regions: int) -> float:
    """Splits drawn for each particle. A surplus pays only where it spares moves on light plans."""
    if not resamples(problem, regions):
        return 1.0
    effort = max(1, problem.settings.mcmc_effort)
    most = min(_MOST_SPLITS_EACH, max(1, expected_accepts(problem, regions)) ** 2)
    return min(most, math.sqrt(effort) * (1 + _UNEVEN_REGIONS / regions))


def rough_costs(problem: Problem, regions: int) -> tuple[float, float]:
    """The work of a step's splits and of its moves, in moves a particle, to show progress by."""
    # Weighing a split passes over the whole map, and a move over two districts.
    split = 2 + problem.part.districts / 5
    return split * splits_each(problem, regions), expected_accepts(problem, regions)
