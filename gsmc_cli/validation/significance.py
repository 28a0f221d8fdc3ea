"""P-values from independent runs. A run's plans are correlated, so it is one observation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from gsmc_cli.arrays import Floats


def mean_p_values(errors: Floats, least_variance: Floats | float, bias: Floats | float) -> Floats:
    """Student's two-sided test that each column of `errors` (runs, ...) has a mean within `bias`
    of 0. Runs that happen to agree are credited with `least_variance`."""
    runs = len(errors)
    variance = np.maximum(errors.var(axis=0, ddof=1), least_variance)
    excess = np.maximum(np.abs(errors.mean(axis=0)) - bias, 0.0)
    return np.asarray(2 * special.stdtr(runs - 1, -excess / np.sqrt(variance / runs)))


def rotation_p_value(errors: Floats) -> float:
    """Test that the rows of `errors` (runs, cells) have mean 0, whatever their covariance.

    Rotating independent normal rows of mean 0 among themselves leaves their law unchanged. So given
    the eigenvalues λ of their Gram matrix, runs · |mean|² is distributed as Σ λᵢ uᵢ² with u uniform
    on the sphere (Langsrud, 2005). With one column this is Student's test.
    """
    singular = np.linalg.svd(errors, compute_uv=False)
    eigenvalues = np.pad(singular**2, (0, len(errors) - len(singular)))
    observed = len(errors) * float(np.square(errors.mean(axis=0)).sum())
    if observed <= eigenvalues.mean() * (1 + 1e-3):
        return 1.0
    return _chance_of_positive(eigenvalues / observed - 1)


def _chance_of_positive(weights: Floats) -> float:
    """P(Σ wᵢ zᵢ² > 0) for standard normal z and Σ w < 0, by Barndorff-Nielsen's saddlepoint."""
    if weights.max() < 1e-12:
        return 0.0
    weights = weights / weights.max()

    def slope(s: float) -> float:
        return float((weights / (1 - 2 * s * weights)).sum())

    s = optimize.brentq(slope, 0.0, 0.5 - 1e-15)
    root = math.sqrt(np.log1p(-2 * s * weights).sum())
    scaled = s * math.sqrt(2 * np.square(weights / (1 - 2 * s * weights)).sum())
    return float(special.ndtr(-root - math.log(scaled / root) / root))


def rare_excess(exact: Floats, estimates: Floats, rare: float) -> tuple[int, float]:
    """The most overdrawn outcome, and a p-value for drawing rare outcomes too often.

    `exact` rises, and `estimates` has a row for each run. An estimate over its exact value has mean
    1, and so has a mean of such ratios, or a product of independent ones. Markov's inequality then
    gives a p-value with no appeal to normality.
    """
    ratios = estimates.mean(axis=0) / np.maximum(exact, 1e-300)
    count = int(np.searchsorted(np.cumsum(exact), rare))
    together = estimates[:, :count].sum(axis=1) / max(exact[:count].sum(), 1e-300)
    # Each run stakes half on the rarest outcomes together, less a margin for a ratio's bias.
    log_product = np.log(0.5 + 0.4 * together).sum()
    log_evidence = np.logaddexp(np.log(ratios.mean()), log_product) - math.log(2)
    return int(ratios.argmax()), math.exp(-max(0.0, log_evidence))


@dataclass(frozen=True, eq=False)
class Histograms:
    """Runs' estimates of a distribution, over two or more cells that are none of them rare."""

    exact: Floats
    # Shape (runs, cells): estimate less exact, times the run's share of the estimate of Z.
    errors: Floats
    # The effective number of plans in a run, were they independent.
    draws: float
    # The share of the weight that chance may have moved from any cells to any others.
    unseen: float

    def overall_p_value(self) -> float:
        """For small errors in many cells. Pearson's test, which takes plans as independent, must
        agree: runs that barely vary cannot then fail on a trifle."""
        mean = self.errors.mean(axis=0)
        excused = min(1.0, self.unseen / max(np.abs(mean).sum() / 2, 1e-300))
        scaled = (self.errors - excused * mean) / np.sqrt(self.exact)
        pearson = len(scaled) * self.draws * np.square(scaled.mean(axis=0)).sum()
        return max(rotation_p_value(scaled), float(special.chdtrc(len(self.exact) - 1, pearson)))

    def worst_cell(self) -> tuple[int, float]:
        """The cell that is furthest off, and its p-value times the number of cells."""
        independent = self.exact * (1 - self.exact) / self.draws
        # A cell that came up short also shows too little spread, so it borrows the usual one.
        inflation = max(1.0, float(np.mean(self.errors.var(axis=0, ddof=1) / independent)))
        p_values = mean_p_values(self.errors, inflation * independent, self.unseen)
        return int(p_values.argmin()), min(1.0, float(p_values.min()) * len(p_values))

    def shift_p_value(self) -> float:
        """For a drift toward the first or last cells: a test of the mean rank."""
        rank = np.cumsum(self.exact) - self.exact / 2 - 0.5
        independent = float(self.exact @ rank**2) / self.draws
        return float(mean_p_values(self.errors @ rank, independent, self.unseen / 2))
