"""How many splits, moves and rounds a run makes, where the settings alone decide it."""

import math
from dataclasses import dataclass

from gsmc_cli.sampler.run import Poll, portion
from gsmc_cli.spec.settings import ROUND_GROWTH, SamplerSettings
from gsmc_cli.target.finishing import finishes_with_chains, needs_moves
from gsmc_cli.target.model import Part, Target

# These moves after every split keep a run from stalling on regions that cannot be split.
_EVERY_STEP = 2
_LATENESS = 6
# The last step makes this many more late moves than it has districts, which count up to a limit.
_LAST_STEP = 16
_MOST_DISTRICTS = 256

# Weights are uneven at first, and even out at about this many regions.
_UNEVEN_REGIONS = 12
_MOST_SPLITS_EACH = 4
# About this share of the time of the splits goes to finding them, and the rest to weighing them.
_SEARCH_SHARE = 0.7

# The first batch of a finishing stage makes about this many splits for each plan to be stored.
_FIRST_SPLITS_EACH = 2
_SMALLEST_BATCH = 32
# The rounds before this one are too small for `until` to store and judge.
FIRST_JUDGED = 3


@dataclass(frozen=True)
class Phases:
    """A poll for each phase of a step, which reports the share of the whole step that is done."""

    pilot: Poll
    split: Poll
    weigh: Poll
    resample: Poll
    move: Poll


@dataclass(frozen=True)
class StepBudget:
    particles: int
    # The splits to draw, and whether the particles are resampled from them.
    splits: int
    resamples: bool
    # Accepted moves for each particle.
    accepts: float
    # The rough work of the splits, in moves for each particle.
    split_cost: float

    @property
    def cost(self) -> float:
        return self.split_cost + self.accepts

    def phases(self, poll: Poll) -> Phases:
        weighed = self.split_cost / self.cost
        found = _SEARCH_SHARE * weighed
        return Phases(
            pilot=portion(poll, 0, 0),
            split=portion(poll, 0, found),
            weigh=portion(poll, found, weighed),
            resample=portion(poll, weighed, weighed),
            move=portion(poll, weighed, 1),
        )


def step_budget(
    target: Target, part: Part, settings: SamplerSettings, regions: int, particles: int
) -> StepBudget:
    """The budget of the step that makes this many regions."""
    if settings.mcmc_accepts != "auto":
        accepts = float(settings.mcmc_accepts)
    else:
        accepts = _EVERY_STEP * needs_moves(target, part)
        if not settings.can_finish:
            accepts += _late_moves(target, part, settings, regions)
    # The last weights are kept, or an ensemble would hide how uneven they were.
    resamples = settings.resample and regions < part.districts and accepts > 0
    each = 1.0
    if resamples:
        # A surplus of splits pays only where it spares moves on light plans.
        each = min(_MOST_SPLITS_EACH, max(1, accepts) ** 2, 1 + _UNEVEN_REGIONS / regions)
    # Weighing a split passes over the whole map, and a move over two districts.
    split_cost = each * (2 + part.districts / 5)
    return StepBudget(particles, math.ceil(particles * each), resamples, accepts, split_cost)


def first_batch(target: Target, settings: SamplerSettings) -> int:
    """The particles that a run with a finishing stage splits in its first round."""
    plans = settings.particles
    wanted = min(_FIRST_SPLITS_EACH * plans // max(p.districts for p in target.parts), plans // 4)
    return max(wanted, min(plans, _SMALLEST_BATCH))


def first_round(target: Target, settings: SamplerSettings) -> int:
    """The round at which a run of `gsmc sample` is first stored."""
    if settings.until and settings.can_finish:
        return FIRST_JUDGED
    return single_pass_round(target, settings)


def single_pass_round(target: Target, settings: SamplerSettings) -> int:
    """The round at which a run ends without `until`. Round 0 is one pass of splits, with no chains.

    A finishing stage gets at most the effort that splitting every plan and making its late moves
    would take.
    """
    steps = [(part, r) for part in target.parts for r in range(2, part.districts + 1)]
    if not (steps and finishes_with_chains(target, settings.model_copy(update={"until": None}))):
        return 0
    late = sum(_late_moves(target, part, settings, regions) for part, regions in steps)
    splits = sum(step_budget(target, part, settings, regions, 1).cost for part, regions in steps)
    # The first round spends as much on its chains as on its splits.
    times = settings.particles * (splits + late) / (2 * first_batch(target, settings) * splits)
    return 1 + max(0, math.floor(math.log(times, ROUND_GROWTH)))


def _late_moves(target: Target, part: Part, settings: SamplerSettings, regions: int) -> float:
    """Late regions are cheap to redraw, and moves on them undo the earlier loss of variety."""
    if not needs_moves(target, part) and settings.mcmc_effort <= 1:
        return 0.0
    lateness: float = (regions / part.districts) ** _LATENESS
    return settings.mcmc_effort * (min(part.districts, _MOST_DISTRICTS) + _LAST_STEP) * lateness
