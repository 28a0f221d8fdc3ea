"""Rank-normalised and folded R-hat (Vehtari and others, 2021), extended to weighted draws.

Ranks, medians, means and variances are all weighted. With equal weights this is their statistic.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from gsmc_cli.analysis.runs.weighted import Distribution, Runs
from gsmc_cli.arrays import Floats

# Normal scores are of order 1, so a variance this small is rounding.
_NO_VARIANCE = 1e-20


def rhat(
    values: Sequence[Floats], weights: Sequence[Floats] | None = None, *, split: bool = False
) -> Floats:
    """The R-hat of each statistic: the larger of its bulk and its folded R-hat.

    `values` holds an array for each run, of shape (draws,) or (draws, statistics), and the result
    has the shape of one draw. `split` cuts each run in half, as a Markov chain needs.

    The result is NaN for a statistic that never varies, with one run, and with one draw a run. It
    is infinite where the runs differ and none varies within itself.
    """
    if weights is None:
        weights = [np.ones(len(run)) for run in values]
    if split:
        values, weights = _halves(values), _halves(weights)
    shape = values[0].shape[1:]
    if len(values) < 2 or min(len(run) for run in values) < 2:
        return np.full(shape, np.nan)
    runs = Runs(weights)
    tables = [run.reshape(len(run), -1) for run in values]
    result = [
        rank_rhat(np.concatenate([table[:, column] for table in tables]), runs)
        for column in range(tables[0].shape[1])
    ]
    return np.reshape(np.array(result, dtype=np.float64), shape)


def _halves(runs: Sequence[Floats]) -> list[Floats]:
    """The first and last half of each run, without the middle draw of an odd number."""
    return [
        half for run in runs for half in (run[: len(run) // 2], run[len(run) - len(run) // 2 :])
    ]


def rank_rhat(values: Floats, runs: Runs) -> float:
    """Of one statistic, with the runs end to end. It needs two runs, with two draws in each."""
    bulk = Distribution.of(values, runs.pooled)
    folded = bulk.folded()
    bulk_scores = _normal_scores(bulk, len(values))[bulk.place]
    folded_scores = _normal_scores(folded, len(values))[folded.place][bulk.place]
    return float(np.fmax(_plain_rhat(bulk_scores, runs), _plain_rhat(folded_scores, runs)))


def _normal_scores(distribution: Distribution, draws: int) -> Floats:
    """Φ⁻¹((rank − 3/8) / (draws + 1/4)), where tied values share their mean weighted rank."""
    rank = draws * (np.cumsum(distribution.weight) - distribution.weight / 2) + 0.5
    return np.asarray(ndtri((rank - 3 / 8) / (draws + 1 / 4)))


def _plain_rhat(values: Floats, runs: Runs) -> float:
    """√(((n − 1) / n · W + B / n) / W), where each run's n is its effective sample size."""
    means = runs.means(values)
    spread = runs.means((values - np.repeat(means, runs.sizes)) ** 2)
    between = means.var(ddof=1)
    if spread.mean() < _NO_VARIANCE:
        return np.nan if between < _NO_VARIANCE else np.inf
    correction = np.maximum(1 - runs.means(runs.weight), np.finfo(np.float64).eps)
    return float(np.sqrt((spread.mean() + between) / (spread / correction).mean()))
