import numpy as np
import pytest

from gsmc_cli.tails import HEAVY_TAIL, pareto_k


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_the_pareto_shape_is_recovered(shape):
    log_weights = np.random.default_rng(1).exponential(shape, (20, 4000))
    assert np.mean([pareto_k(each) for each in log_weights]) == pytest.approx(shape, abs=0.08)
    assert np.isnan(pareto_k(np.zeros(100)))


def above_a_cluster(highest):
    """4,000 weights, whose tail begins among 200 that nearly tie at 8."""
    rng = np.random.default_rng(1)
    return np.log([*rng.uniform(0.1, 4, 3700), *rng.uniform(8, 8.01, 200), *highest])


def test_bounded_weights_that_nearly_tie_have_no_heavy_tail():
    assert pareto_k(above_a_cluster(np.linspace(8, 17, 100))) < HEAVY_TAIL / 2


def test_a_heavy_tail_is_still_seen_above_weights_that_nearly_tie():
    quantiles = np.linspace(0, 1, 102)[1:-1]
    assert pareto_k(above_a_cluster(8 / quantiles)) > HEAVY_TAIL
