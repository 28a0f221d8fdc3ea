"""How heavy the upper tail of a set of importance weights is."""

import math

import numpy as np

from gsmc_cli.arrays import Floats

# Above this shape, no feasible number of draws gives a reliable mean (Vehtari and others, 2024).
HEAVY_TAIL = 0.7
_FEWEST_IN_TAIL = 5
# A shape is ruled out if a tail of that shape would have so small a largest weight this seldom.
_CHANCE = 0.001
# The shape of a tail says nothing of its size. Weights whose ESS is a larger share of their number
# than this have too little in it to matter.
EVEN_SHARE = 0.5


def is_heavy_tail(shape: float, ess_share: float) -> bool:
    return shape > HEAVY_TAIL and ess_share < EVEN_SHARE


def pareto_k(log_weights: Floats) -> float:
    """The shape k̂ of a generalised Pareto distribution fitted to the largest weights.

    The fit is that of Zhang and Stephens (2009), drawn a little toward 0.5 as Vehtari and others
    (2024) advise. It is NaN where too few weights stand above the rest to fit.

    A first split's weights are nearly 1 / |C| for whole numbers |C|, so they come in clusters.
    Where the tail begins inside one, the fit takes its tiny excesses for the scale, and finds a
    heavy tail in weights that are much alike. So k̂ is at most what the largest weight allows.
    """
    count = len(log_weights)
    size = math.ceil(min(count / 5, 3 * math.sqrt(count)))
    log_largest = np.sort(log_weights)[-size - 1 :] - log_weights.max()
    largest = np.exp(log_largest)
    excess = largest[1:] - largest[0]
    # Weights that differ only by rounding are ties, which say nothing of the tail.
    excess = np.maximum(excess[excess > 1e-9 * largest[0]], 1e-300)
    size = len(excess)
    if size < _FEWEST_IN_TAIL:
        return math.nan
    points = 30 + math.isqrt(size)
    quartile = excess[int(size / 4 + 0.5) - 1]
    rates = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    with np.errstate(all="ignore"):
        likelihood = np.nan_to_num(size * (np.log(-rates / shapes) - shapes - 1), nan=-np.inf)
    posterior = np.exp(likelihood - likelihood.max())
    shape = np.log1p(-(rates @ posterior / posterior.sum()) * excess).mean()
    # A Pareto tail stays within x times its threshold with chance (1 − x^(−1/k))^size.
    allowed = log_largest[0] / math.log(1 - _CHANCE ** (1 / size))
    return float(min((size * shape + 5) / (size + 10), allowed))
