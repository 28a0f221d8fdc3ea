"""The rule by which plans count. The sampler, `diagnose`, `export` and validation all use it.

Within a run, a batch of N particles counts by N times its estimate of Z. The batches then estimate
what one batch of all their particles would, and the bias of a small batch vanishes as they grow in
number. Runs count equally, so that each stays an independent check on the others.
"""

import math
from collections.abc import Sequence

from gsmc_cli.arrays import Floats


def batch_log_weight(particles: int, log_z: float) -> float:
    return math.log(particles) + log_z


def run_share(runs: int) -> float:
    """Of the whole sample's weight."""
    return 1 / runs


def pooled_weights(by_run: Sequence[Floats]) -> list[Floats]:
    """Each run's weights, scaled so that those of all the runs sum to 1."""
    return [weight / weight.sum() * run_share(len(by_run)) for weight in by_run]
