"""From independent trials to a share and its 95% interval.

A trial is a product of many means, so it is skewed, and a few trials tend to understate both their
mean and their spread. The interval is Student's on the log scale, with several guards against that.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gsmc_cli.arrays import Floats
from gsmc_cli.sampler.weights import log_sum, normalised

_TAIL = 0.025
# An estimate has converged when its interval reaches no further than this factor on either side.
CLOSE_FACTOR = 1.5
# The halves of a chain that pass this are as well mixed as a whole one that passes a run's 1.05.
MOST_RHAT = 1.1
# A measure whose variance is below this never varies.
_CONSTANT = 1e-18
# No exponent is larger than this, so that none overflows.
_LARGEST = 700.0


@dataclass(frozen=True)
class Estimate:
    log_share: float
    # How far the interval reaches below and above that.
    below: float
    above: float
    # The variance of a trial's log, as these trials alone show it.
    spread: float
    # The relative variance of the share.
    variance: float
    # The trials that found no plan within the limits.
    failures: int

    @property
    def share(self) -> float:
        return math.exp(self.log_share)

    @property
    def interval(self) -> tuple[float, float]:
        if self.log_share == -math.inf:
            return 0.0, 1.0
        return math.exp(self.log_share - self.below), math.exp(min(0, self.log_share + self.above))

    @property
    def is_close(self) -> bool:
        return not self.failures and self.below <= math.log(CLOSE_FACTOR)


def split_rhat(traces: Floats) -> float:
    """The highest over measures, from the halves of chains of shape (chains, records, measures).

    Unfair starts would bias every trial alike, which their spread cannot show.
    """
    halves = traces.reshape(2 * len(traces), -1, traces.shape[2])
    overall, within = halves.var(axis=(0, 1)), halves.var(axis=1, ddof=1).mean(axis=0)
    return math.sqrt(np.max(overall / np.maximum(within, _CONSTANT), initial=1))


def estimate(log_shares: Floats, log_weights: Floats, chains: int, foreseen: float) -> Estimate:
    """`foreseen` is the spread that an earlier round led us to expect. Luck cannot lower that.

    `chains` is the number that the last stages of all the trials ran.
    """
    found, weights = log_shares > -math.inf, normalised(log_weights)
    if not found.any():
        return Estimate(-math.inf, math.inf, math.inf, math.inf, math.inf, len(found))
    log_share = min(0.0, log_sum(log_shares + log_weights) - log_sum(log_weights))
    trials = float(1 / (weights @ weights))
    freedom = max(trials - 1, 1)
    errors = weights * np.expm1(log_shares - log_share)
    spread = math.log1p(float(errors @ errors) * trials**2 / freedom)
    # Were the trials log-normal, the low ones would show a tail that no high one has yet reached.
    if found.sum() > 1:
        spread = max(spread, float(log_shares[found].var(ddof=1)))
    variance = math.expm1(min(max(spread, foreseen), _LARGEST)) / trials
    # As in a report, the variance is raised by its own standard error.
    reach = float(stdtrit(freedom, 1 - _TAIL)) * math.sqrt(variance * (1 + math.sqrt(2 / freedom)))
    # Where every record meets the limits there is no spread, but one more chain might differ.
    below = max(reach, -math.log(_TAIL) / chains)
    return Estimate(log_share, below, reach, spread, variance, int((~found).sum()))
