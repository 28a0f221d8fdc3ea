"""Local sensitivity: how estimates move with rho and with the strengths of the terms of J.

For a statistic f, dE[f]/dρ = Cov(f, log τ), and dE[f]/d(strength) = −Cov(f, the term's score).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.results import Parameter, Sensitivity
from gsmc_cli.analysis.runs.weighted import Runs, standard_error
from gsmc_cli.arrays import Floats, Ints

# A plan's log τ costs more than all its other measures, so a run gets this many plans × units.
_TREE_CELLS = 1_000_000
_FEWEST_TREE_PLANS = 20
# A score whose standard deviation is below this never varies.
_CONSTANT = 1e-11


@dataclass(frozen=True, eq=False)
class TreeSample:
    """log τ of a run's plans: of `rows`, which were drawn by weight, or else of all."""

    rows: Ints | None
    log_trees: Floats


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivative of each plan's log probability with respect to a parameter."""

    parameter: Parameter
    # Of every plan of every run, with a weighted mean of about 0.
    values: Floats
    # −1 for a strength, which multiplies the score with a minus sign.
    sign: float


def tree_sample_size(units: int, plans: int) -> int | None:
    """How many of a run's plans get their log τ, or None for all."""
    affordable = max(_FEWEST_TREE_PLANS, _TREE_CELLS // units)
    return affordable if affordable < plans else None


def rho_gradient(
    rho: float, runs: Runs, samples: Sequence[TreeSample], cut_edges: Floats
) -> Gradient | None:
    """log τ itself or, from a subsample, values that have the same covariances in expectation.

    Those are the regression of log τ on cut edges, which every plan has, plus the residuals of the
    sampled plans over their chances of being sampled.
    """
    places, shares = [], []
    for sample, start, size in zip(samples, runs.starts, runs.sizes, strict=True):
        if sample.rows is None:
            places.append(start + np.arange(size))
            shares.append(runs.pooled[places[-1]])
        else:
            places.append(start + sample.rows)
            shares.append(np.full(len(sample.rows), 1 / len(sample.rows) / len(runs)))
    place, share = np.concatenate(places), np.concatenate(shares)
    log_trees = np.concatenate([sample.log_trees for sample in samples])
    y, x = log_trees - share @ log_trees, cut_edges[place] - share @ cut_edges[place]
    sd = float(np.sqrt(share @ y**2))
    if sd < _CONSTANT * max(1.0, np.abs(log_trees).max()):
        return None
    slope = share @ (x * y) / (share @ x**2) if share @ x**2 > _CONSTANT else 0.0
    residual = np.bincount(place, share * (y - slope * x), minlength=len(cut_edges))
    np.divide(residual, runs.pooled, out=residual, where=runs.pooled > 0)
    values = slope * (cut_edges - runs.pooled @ cut_edges) + residual
    return Gradient(Parameter("rho", "rho", rho, 1 / sd, len(place)), values, 1.0)


def strength_gradient(column: str, strength: float, runs: Runs, scores: Floats) -> Gradient | None:
    """None if the term's score never varies."""
    centred = scores - runs.pooled @ scores
    sd = float(np.sqrt(runs.pooled @ centred**2))
    if sd < _CONSTANT * max(1.0, np.abs(scores).max()):
        return None
    parameter = Parameter(column, f"the strength of {column}", strength, 1 / sd, len(scores))
    return Gradient(parameter, -centred, -1.0)


def sensitivities(
    values: Floats, runs: Runs, gradients: Sequence[Gradient]
) -> tuple[Sensitivity, ...]:
    """How the weighted mean of `values` moves with each parameter."""
    # Shifting first makes a constant exactly 0.
    centred = values - values[0]
    centred -= runs.pooled @ centred
    sd = np.sqrt(runs.pooled @ centred**2)
    found = []
    for gradient in gradients:
        by_run = runs.means(centred * gradient.values)
        slope = float(by_run.mean()) + 0.0
        correlation = gradient.sign * slope * gradient.parameter.reach / sd if sd > 0 else np.nan
        error, correlation = standard_error(by_run), float(np.clip(correlation, -1, 1))
        found.append(Sensitivity(gradient.parameter.name, slope, error, correlation))
    return tuple(found)
