"""How many splits and moves each step makes, which the settings alone decide."""

from dataclasses import dataclass

from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.finishing import needs_moves
from gsmc_cli.target.model import Part, Target

# Moves keep a run from stalling on regions that cannot be split. A step makes this many for each
# region, divided by the splits that are left to show such a region up.
_MENDING = 0.5
_LATENESS = 6
# The last step makes this many more late moves than it has districts, which count up to a limit.
_LAST_STEP = 16
_MOST_DISTRICTS = 256

# Weights are uneven at first, and even out at about this many regions.
_UNEVEN_REGIONS = 12
_MOST_SPLITS_EACH = 4


@dataclass(frozen=True)
class StepBudget:
    # For each particle: the splits to draw, and the moves to have accepted.
    surplus: float
    accepts: float
    resamples: bool


def step_budget(target: Target, part: Part, settings: SamplerSettings, regions: int) -> StepBudget:
    """The budget of the step that makes this many regions."""
    if settings.mcmc_accepts != "auto":
        accepts = float(settings.mcmc_accepts)
    else:
        left = part.districts - regions
        accepts = _MENDING * regions / left if left and needs_moves(target, part) else 0.0
        if not settings.can_finish:
            accepts += _late_moves(target, part, settings, regions)
    # The last weights are kept, or an ensemble would hide how uneven they were.
    if not (settings.resample and regions < part.districts and accepts > 0):
        return StepBudget(1.0, accepts, False)
    # A surplus of splits pays only where it spares moves on light plans.
    surplus = min(_MOST_SPLITS_EACH, 1 + _UNEVEN_REGIONS / regions)
    if settings.mcmc_accepts != "auto":
        surplus = min(surplus, max(1, accepts) ** 2)
    return StepBudget(surplus, accepts, True)


def single_pass_times(target: Target, settings: SamplerSettings) -> float:
    """How many times the work of its splits a plan would take, if it also made its late moves.

    A run that finishes with chains, and has no `until`, may spend as much on them.
    """
    splits = late = 0.0
    for part in target.parts:
        for regions in range(2, part.districts + 1):
            budget = step_budget(target, part, settings, regions)
            # Weighing a split passes over the whole map, and a move over two districts.
            splits += budget.surplus * (2 + part.districts / 5) + budget.accepts
            late += _late_moves(target, part, settings, regions)
    return 1 + late / splits


def _late_moves(target: Target, part: Part, settings: SamplerSettings, regions: int) -> float:
    """Late regions are cheap to redraw, and moves on them undo the earlier loss of variety."""
    if not needs_moves(target, part) and settings.mcmc_effort <= 1:
        return 0.0
    lateness: float = (regions / part.districts) ** _LATENESS
    return settings.mcmc_effort * (min(part.districts, _MOST_DISTRICTS) + _LAST_STEP) * lateness
