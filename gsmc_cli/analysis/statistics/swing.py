"""Seats-votes curves under uniform swing, for districts that elect one member each.

A swing adds the same amount to the first party's share of every district, and so to its share of
the whole map. The party then holds k seats or more just where its k-th highest district is above
a half. A quantile of its seats at any swing thus follows from the same quantile of each rank's
vote share, and no plan need be read again.
"""

import numpy as np
from numpy.typing import ArrayLike

from gsmc_cli.arrays import Floats


def seat_thresholds(shares: ArrayLike, overall: float) -> Floats:
    """The overall shares, rising, above which the first party wins its 1st, 2nd, ... seat.

    `shares` are those of a plan's districts, or one quantile of each rank's over an ensemble.
    `overall` is the party's share of the whole map before any swing.
    """
    return np.sort(overall + 0.5 - np.asarray(shares, dtype=np.float64))
