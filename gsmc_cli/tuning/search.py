"""Newton's method on the means of short stretches of Markov chains.

For a statistic f and a setting θ, dE[f]/dθ = Cov(f, d log π / dθ). So a stretch tells both how far
its means are from their goals, and how to move the settings. Far from the goals a rough stretch
does, and nearer to them the stretches grow.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.arrays import Bools, Floats
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.model import Target
from gsmc_cli.tuning.chains import CHAINS, TuningChains
from gsmc_cli.tuning.dials import Dial

# A mean matches if it is this many standard deviations from its goal, less two standard errors.
CLOSE = 0.5
# The first stretch has this share of the effort of the spec's own sample. None is begun that would
# take the whole past the second share, since a stretch's effort can only be foreseen roughly.
_FIRST_SHARE = 1 / 64
_BUDGET = 0.8
# A step changes the log weights of the plans by at most this standard deviation.
_REACH = 4.0
# Chains that are worth fewer independent plans each than this may lag behind the settings.
_MIXED = 1.5
# Differences below this share of the whole are rounding.
_ROUNDING = 1e-9
# Settings whose effects are alike to within this share are moved together.
_COLLINEAR = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """A stretch at some settings. Arrays are by dial."""

    thetas: Floats
    # The effort so far, as a share of the spec's own sample's.
    spent: float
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

    @property
    def is_stuck(self) -> Bools:
        """Whether the chains differ from one another about as much as plans do."""
        return self.errors**2 * CHAINS * _MIXED > self.sds**2


def search(
    target: Target,
    settings: SamplerSettings,
    dials: Sequence[Dial],
    goals: Floats,
    free: Bools,
    threads: int,
    tell: Callable[[Trial], None],
) -> list[Trial]:
    """The stretches in order. Only the `free` dials move, and the last stretch has the result."""
    thetas, trials = np.array([dial.start for dial in dials]), list[Trial]()
    # A tuned spec has no setting at which the sampler could skip a term, or rho.
    chains = TuningChains(_turned(target, dials, thetas + _ROUNDING), settings, threads)
    share = _FIRST_SHARE
    while True:
        trial = _stretch(chains, share, _turned(target, dials, thetas), dials, thetas, goals)
        tell(trial)
        trials.append(trial)
        moved, left = _step(trials, dials, free), _BUDGET - trial.spent
        # A dial that cannot move any further is not waited for.
        wanting = free & ~trial.matched & ((moved != thetas) | trial.reached)
        if not wanting.any() or left < share:
            return trials
        is_stuck = trial.is_stuck[wanting].any()
        if is_stuck or (np.abs(trial.gaps) <= trial.sds)[wanting].all():
            share = left if left < 4 * share else 2 * share
        if not is_stuck:
            thetas = moved


def _turned(target: Target, dials: Sequence[Dial], thetas: Floats) -> Target:
    for dial, theta in zip(dials, thetas.tolist(), strict=True):
        target = dial.turned(target, theta)
    return target


def _stretch(
    chains: TuningChains,
    share: float,
    target: Target,
    dials: Sequence[Dial],
    thetas: Floats,
    goals: Floats,
) -> Trial:
    columns = [
        [[dial.measure(target, plans), dial.slopes(target, plans)] for dial in dials]
        for plans in chains.advance(target, share * chains.budget)
    ]
    values, slopes = np.concatenate(columns, axis=2).swapaxes(0, 1)
    means, count = values.mean(axis=1), values.shape[1]
    centred, slopes = _centred(values), _centred(slopes)
    sds, by_chain = centred.std(axis=1), centred.reshape(len(dials), CHAINS, -1).mean(axis=2)
    # So few chains may agree by chance, but never better than independent plans would allow.
    errors = np.maximum(by_chain.std(axis=1, ddof=1) / math.sqrt(CHAINS), sds / math.sqrt(count))
    beyond = (values - goals[:, None]) * np.sign(goals - means)[:, None]
    reached, spent = (beyond >= -_ROUNDING).any(axis=1), chains.spent / chains.budget
    responses, spreads = centred @ slopes.T / count, slopes @ slopes.T / count
    return Trial(thetas, spent, goals, means, errors, sds, reached, responses, spreads)


def _centred(values: Floats) -> Floats:
    """A row that varies only by rounding becomes 0."""
    varies = values.std(axis=1) > _ROUNDING * (1 + np.abs(values).max(axis=1))
    return np.asarray((values - values.mean(axis=1, keepdims=True)) * varies[:, None])


def _step(trials: Sequence[Trial], dials: Sequence[Dial], free: Bools) -> Floats:
    """The next settings."""
    last, (least, most) = trials[-1], np.array([(dial.least, dial.most) for dial in dials]).T
    scales = np.sqrt(np.diag(last.spreads))
    moving, step = free & (last.sds > 0) & (scales > 0), np.zeros(len(dials))
    while moving.any():
        system = last.responses[np.ix_(moving, moving)] / np.outer(last.sds[moving], scales[moving])
        gaps = last.gaps[moving] / last.sds[moving]
        step[moving] = np.linalg.lstsq(system, gaps, rcond=_COLLINEAR)[0] / scales[moving]
        at_end = np.where(step < 0, last.thetas <= least, (last.thetas >= most) & (step > 0))
        if not (stopped := moving & at_end).any():
            break
        moving, step = moving & ~stopped, 0 * step
    lengths = np.abs(step) / [dial.longest_step for dial in dials]
    step /= max(1, *lengths, math.sqrt(abs(float(step @ last.spreads @ step))) / _REACH)
    for index in np.flatnonzero(free & (last.sds == 0)):
        # Every plan scores alike. If that is past the goal, go back half way.
        if short := [t for t in trials if t.gaps[index] * last.gaps[index] < 0]:
            step[index] = (short[-1].thetas[index] - last.thetas[index]) / 2
    # The spec then holds the very numbers that were tried.
    rounded = np.array([float(f"{theta:.5g}") for theta in last.thetas + step])
    return np.where(step == 0, last.thetas, np.clip(rounded, least, most))
