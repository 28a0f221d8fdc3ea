import warnings

import numpy as np
import pytest

from gsmc_cli.analysis.convergence.rhat import rhat


@pytest.fixture(scope="module")
def arviz(tmp_path_factory):
    """ArviZ writes a stamp on its first import each day, and workers that share the file race."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


@pytest.mark.parametrize("draws", [8, 101, 500])
@pytest.mark.parametrize("chains", [2, 5])
def test_equals_arviz_on_equally_weighted_chains(arviz, chains, draws):
    random = np.random.default_rng(chains * draws)
    noise, chain = random.normal(size=(chains, draws)), np.arange(chains)[:, np.newaxis]
    statistics = [
        noise,
        noise + chain / 2,
        noise * (1 + chain),
        noise.cumsum(axis=1),
        random.standard_cauchy((chains, draws)),
        random.poisson(2 + chain / 3, (chains, draws)).astype(float),
    ]
    ours = rhat(list(np.stack(statistics, axis=-1)), split=True)
    assert ours == pytest.approx([arviz.rhat(x, method="rank") for x in statistics], rel=1e-10)


def test_runs_that_are_not_split_ignore_the_order_of_their_draws():
    values = np.sort(np.random.default_rng(1).normal(size=(4, 500)), axis=1)
    assert rhat(list(values)) < 1.01
    assert rhat(list(values), split=True) > 1.3


def test_weights_that_correct_a_shifted_run_bring_it_into_agreement():
    values = np.random.default_rng(2).normal(size=(2, 20_000)) + np.array([[0.0], [0.8]])
    weights = [np.ones(20_000), np.exp(-0.8 * values[1])]
    assert rhat(list(values)) > 1.1
    assert rhat(list(values), weights) < 1.002


def test_weights_can_set_like_runs_apart():
    values = np.random.default_rng(3).normal(size=(2, 5000))
    assert rhat(list(values), [np.ones(5000), np.exp(values[1])]) > 1.1


def test_a_weight_of_two_is_nearly_a_draw_made_twice():
    random = np.random.default_rng(4)
    values = random.normal(size=(3, 4000)) * np.array([[1], [1], [2]])
    copies = random.integers(1, 4, size=values.shape)
    repeated = [np.repeat(run, times) for run, times in zip(values, copies, strict=True)]
    assert rhat(list(values), list(copies * 1.0)) == pytest.approx(rhat(repeated), abs=1e-4)


@pytest.mark.parametrize(
    "values", [[[0.1] * 7] * 3, [[1, 2, 3]], [[1], [2]]], ids=["constant", "one run", "one draw"]
)
def test_is_missing_where_it_cannot_be_known(values):
    assert np.isnan(rhat(list(np.array(values, dtype=float))))


def test_is_infinite_where_each_run_has_collapsed_to_its_own_value():
    assert rhat([np.full(9, 0.1), np.full(9, 0.3)]) == np.inf
    assert rhat([np.arange(3.0)] * 2, [np.array([1.0, 0, 0]), np.array([0, 1.0, 0])]) == np.inf
