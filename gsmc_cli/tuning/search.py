"""Newton's method on the means of small samples, each drawn by the spec's own sampler.

For a statistic f and a setting θ, dE[f]/dθ = Cov(f, d log π / dθ). So a sample tells both how far
its means are from their goals, and how to move the settings. Far from the goals a rough sample
does, and nearer to them the samples grow.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.runs.weighted import Runs, standard_error
from gsmc_cli.arrays import Bools, Floats
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import draw
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target
from gsmc_cli.tuning.dials import Dial

# A mean matches if it is this many standard deviations from its goal, less two standard errors.
CLOSE = 0.5
# Each sample has this many runs, whose spread gives the standard errors.
_RUNS = 4
# All samples together have this share of the plans of the spec's own. The rest pays for pilots.
_BUDGET = 0.5
# The first sample has this share of that budget, and none has runs of fewer plans.
_FIRST_SHARE = 1 / 24
_FEWEST_PLANS = 8
# A step changes the log weights of the sample by at most this standard deviation.
_REACH = 6.0
# Differences below this share of the whole are rounding.
_ROUNDING = 1e-9
# Settings whose effects are alike to within this share are moved together.
_COLLINEAR = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """A sample at some settings. Arrays are by dial."""

    thetas: Floats
    plans: int
    goals: Floats
    means: Floats
    errors: Floats
    sds: Floats
    # Whether any plan lay at the goal or beyond it, as seen from the mean.
    reached: Bools
    # Of the statistics with the slopes, and of the slopes with each other.
    responses: Floats
    spreads: Floats

    @property
    def gaps(self) -> Floats:
        gaps = self.goals - self.means
        return np.where(np.abs(gaps) > _ROUNDING * (1 + np.abs(self.goals)), gaps, 0.0)

    @property
    def matched(self) -> Bools:
        return np.abs(self.gaps) + 2 * self.errors <= CLOSE * self.sds


def search(
    target: Target,
    settings: SamplerSettings,
    dials: Sequence[Dial],
    goals: Floats,
    free: Bools,
    threads: int,
    tell: Callable[[Trial], None],
) -> list[Trial]:
    """The samples in order. Only the `free` dials move, and the last sample has the result."""
    left = _BUDGET * settings.runs * settings.particles / _RUNS
    size = max(_FEWEST_PLANS, _FIRST_SHARE * left)
    thetas, trials = np.array([dial.start for dial in dials]), list[Trial]()
    while True:
        # The seed is one that the spec's own runs do not use.
        seed = np.random.default_rng([settings.seed or 0, len(trials)]).integers(2**63)
        small = {"particles": round(size), "seed": int(seed), "until": None}
        trial = _sample(target, settings.model_copy(update=small), dials, thetas, goals, threads)
        tell(trial)
        trials.append(trial)
        left -= size
        moved = _step(trials, dials, free)
        # A dial that cannot move any further is not waited for.
        wanting = free & ~trial.matched & ((moved != thetas) | trial.reached)
        if not wanting.any() or left < size:
            return trials
        if (np.abs(trial.gaps) <= trial.sds + trial.errors)[wanting].all():
            size = left if left < 5 * size else 2 * size
        thetas = moved


def _sample(
    target: Target,
    settings: SamplerSettings,
    dials: Sequence[Dial],
    thetas: Floats,
    goals: Floats,
    threads: int,
) -> Trial:
    for dial, theta in zip(dials, thetas.tolist(), strict=True):
        target = dial.turned(target, theta)
    request = Request(target, settings)
    design, round = first_design(request, threads)
    weights, columns = [], []
    for run in range(1, _RUNS + 1):
        plans, _ = draw(request, design, run, round, threads)
        weights.append(plans.weight)
        columns.append([[d.measure(target, plans), d.slopes(target, plans)] for d in dials])
    runs = Runs(weights)
    values, slopes = np.concatenate(columns, axis=2).swapaxes(0, 1)
    means, weight = values @ runs.pooled, runs.pooled
    centred, slopes = _centred(values, weight), _centred(slopes, weight)
    sds = np.sqrt(centred**2 @ weight)
    # So few runs may agree by chance, but never better than independent plans would allow.
    errors = np.maximum([standard_error(runs.means(c)) for c in centred], sds * math.hypot(*weight))
    beyond = (values - goals[:, None]) * np.sign(goals - means)[:, None]
    reached = (beyond >= -_ROUNDING).any(axis=1)
    responses, spreads = (centred * weight) @ slopes.T, (slopes * weight) @ slopes.T
    return Trial(thetas, len(weight), goals, means, errors, sds, reached, responses, spreads)


def _centred(values: Floats, weight: Floats) -> Floats:
    """A row that varies only by rounding becomes 0."""
    centred = values - (values @ weight)[:, None]
    varies = centred**2 @ weight > (_ROUNDING * (1 + np.abs(values).max(axis=1))) ** 2
    return np.asarray(centred * varies[:, None])


def _step(trials: Sequence[Trial], dials: Sequence[Dial], free: Bools) -> Floats:
    """The next settings."""
    last, least = trials[-1], np.array([dial.least for dial in dials])
    scales = np.sqrt(np.diag(last.spreads))
    moving, step = free & (last.sds > 0) & (scales > 0), np.zeros(len(dials))
    while moving.any():
        system = last.responses[np.ix_(moving, moving)] / np.outer(last.sds[moving], scales[moving])
        gaps = last.gaps[moving] / last.sds[moving]
        step[moving] = np.linalg.lstsq(system, gaps, rcond=_COLLINEAR)[0] / scales[moving]
        if not (stopped := moving & (last.thetas <= least) & (step < 0)).any():
            break
        moving, step = moving & ~stopped, 0 * step
    lengths = np.abs(step) / [dial.longest_step for dial in dials]
    step /= max(1, *lengths, math.sqrt(max(0, step @ last.spreads @ step)) / _REACH)
    for index in np.flatnonzero(free & (last.sds == 0)):
        # Every plan scores alike. If that is past the goal, go back half way.
        if short := [t for t in trials if t.gaps[index] * last.gaps[index] < 0]:
            step[index] = (short[-1].thetas[index] - last.thetas[index]) / 2
    # The spec then holds the very numbers that were tried.
    rounded = np.array([float(f"{theta:.5g}") for theta in last.thetas + step])
    return np.where(step == 0, last.thetas, np.maximum(least, rounded))
