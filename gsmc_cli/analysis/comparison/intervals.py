"""95% intervals, from an effective sample size."""

import math

from scipy.special import betaincinv, ndtri, stdtrit

from gsmc_cli.analysis.convergence.dependence import Precision
from gsmc_cli.analysis.results import Interval

_TAIL = 0.025
_ROUNDING = 1e-12


def mean_interval(mean: float, error: float, freedom: float, limits: Interval) -> Interval:
    """Student's interval, cut to `limits`."""
    reach = float(stdtrit(freedom, 1 - _TAIL)) * error
    if math.isnan(reach):
        return math.nan, math.nan
    return max(mean - reach, limits[0]), min(mean + reach, limits[1])


def share_interval(share: float, precision: Precision, ess: float) -> Interval:
    """For a share of the plans, measured with `precision`, in a sample generally worth `ess`.

    This is Clopper and Pearson's interval at the share's own effective size (Korn and Graubard,
    1998). Each end allows for one more independent plan on its side, whose weight is 1 / `ess`,
    since a few rare plans cannot show how they would cluster if there were more.
    """
    if math.isnan(ess):
        return 0.0, 1.0
    variance = 0.0
    if not math.isnan(precision.error):
        variance = (precision.error * stdtrit(precision.freedom, _TAIL) / ndtri(_TAIL)) ** 2
    return 1 - _upper_end(1 - share, variance, ess), _upper_end(share, variance, ess)


def _upper_end(share: float, variance: float, ess: float) -> float:
    if share > 1 - _ROUNDING:
        return 1.0
    mean = (share * ess + 1) / (ess + 1)
    spread = (variance * ess**2 + (1 - mean) ** 2) / (ess + 1) / (ess + 2)
    size = mean * (1 - mean) / spread - 1
    return float(betaincinv(mean * size, (1 - mean) * size, 1 - _TAIL)) if size > 0 else 1.0
