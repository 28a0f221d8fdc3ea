"""Effective sample sizes and intervals, on samples whose dependence is known."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binomtest

from gsmc_cli.analysis.comparison.intervals import mean_interval, share_interval
from gsmc_cli.analysis.convergence.dependence import UNKNOWN, Dependence, Lineage, Precision
from gsmc_cli.analysis.runs.weighted import Runs

RUNS, PLANS, TRIALS = 4, 1000, 300
ROWS = np.arange(PLANS)


def dependence(chain=ROWS, ancestors=(), weight=None, runs=RUNS):
    weight = np.ones(PLANS) if weight is None else weight
    return Dependence(Runs([weight] * runs), [Lineage(chain, ancestors)] * runs)


def shared(random, labels):
    """A standard normal number for each label of each run."""
    return random.normal(size=(RUNS, labels.max() + 1))[:, labels]


def autoregression(random, chains, correlation):
    noise = random.normal(size=(RUNS, chains, PLANS // chains))
    noise[..., 1:] *= math.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise)


UNEVEN = np.sqrt(ROWS * 2.5).astype(int)
GENEALOGY = np.column_stack([ROWS // 500, ROWS // 50, ROWS // 5, ROWS])
SAMPLES = {
    "independent": (dependence(), lambda r: shared(r, ROWS)),
    "weighted": (dependence(weight=np.exp(np.sin(ROWS) * 2)), lambda r: shared(r, ROWS)),
    "mostly left out": (dependence(weight=1.0 * (ROWS % 9 == 3)), lambda r: shared(r, ROWS)),
    "one chain": (dependence(ROWS * 0), lambda r: autoregression(r, 1, 0.9)),
    "short chains": (dependence(ROWS // 10), lambda r: autoregression(r, 100, 0.9)),
    "stuck chains": (dependence(ROWS // 250), lambda r: shared(r, ROWS // 250)),
    "families": (
        dependence(ancestors=[np.column_stack([UNEVEN, ROWS])]),
        lambda r: shared(r, UNEVEN) + shared(r, ROWS),
    ),
    "forgotten ancestors": (
        dependence(ancestors=[GENEALOGY]),
        lambda r: shared(r, ROWS // 5) + shared(r, ROWS),
    ),
    "related chains": (
        dependence(ROWS // 10, [GENEALOGY[:, :2]]),
        lambda r: shared(r, ROWS // 50) + autoregression(r, 100, 0.5).reshape(RUNS, -1),
    ),
    "two parts": (
        dependence(ancestors=[(ROWS // 25)[:, None], (ROWS % 25)[:, None]]),
        lambda r: shared(r, ROWS // 25) + shared(r, ROWS % 25),
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_ess_is_that_of_repeated_samples_and_intervals_cover(name):
    known, draw = SAMPLES[name]
    random = np.random.default_rng(list(SAMPLES).index(name))
    samples = np.array([draw(random).ravel() for _ in range(TRIALS)])
    means, found = samples @ known.runs.pooled, [known.precision(each) for each in samples]
    measured = np.mean(samples**2) / np.mean(means**2)
    # The measured size has a relative error of √(2 / TRIALS), or 8%.
    assert np.median([each.ess for each in found]) == pytest.approx(measured, rel=0.3)
    ends = [
        mean_interval(mean, each.error, each.freedom, (-9, 9))
        for mean, each in zip(means, found, strict=True)
    ]
    assert 0.91 <= np.mean([low <= 0 <= high for low, high in ends]) <= 0.99


@pytest.mark.exhaustive
def test_intervals_cover_in_the_samples_that_look_best():
    """`until` stops on such samples. Here they are the half with the higher ESS."""
    (known, draw), random = SAMPLES["related chains"], np.random.default_rng(1)
    samples = (draw(random).ravel() for _ in range(6000))
    found = [(each @ known.runs.pooled, known.precision(each)) for each in samples]
    found.sort(key=lambda pair: pair[1].ess)
    ends = [mean_interval(mean, each.error, each.freedom, (-9, 9)) for mean, each in found[3000:]]
    assert np.mean([low <= 0 <= high for low, high in ends]) >= 0.94


@pytest.mark.parametrize("chain", [ROWS, ROWS // 20, ROWS * 0])
@pytest.mark.parametrize("ancestors", [None, [GENEALOGY]])
def test_runs_that_disagree_are_worth_few_plans(chain, ancestors):
    values = np.random.default_rng(1).normal(size=(RUNS, PLANS)) + np.arange(RUNS)[:, None]
    assert dependence(chain, ancestors).precision(values.ravel()).ess < 15


def test_the_error_is_never_less_than_the_runs_show():
    known, random = dependence(ROWS * 0), np.random.default_rng(1)
    for _ in range(20):
        values = autoregression(random, 1, 0.9)[:, 0]
        between = values.mean(axis=1).std(ddof=1) / math.sqrt(RUNS)
        assert known.precision(values.ravel()).error >= between * (1 - 1e-9)


def test_runs_of_few_long_chains_do_not_hide_one_of_many_short_ones():
    lineages = [Lineage(ROWS // length, [GENEALOGY]) for length in (500, 500, 500, 4)]
    assert Dependence(Runs([np.ones(PLANS)] * RUNS), lineages).starts(3) == pytest.approx(256)


def test_without_ancestry_the_error_is_the_spread_between_runs():
    values = shared(np.random.default_rng(2), ROWS // 100)
    found = dependence(ancestors=None).precision(values.ravel())
    assert (found.error, found.freedom) == pytest.approx((values.mean(axis=1).std(ddof=1) / 2, 3))
    assert dependence(ancestors=None, runs=1).precision(values[0]) is UNKNOWN


@pytest.mark.parametrize("chain", [ROWS, ROWS * 0])
def test_a_constant_has_no_ess_and_a_rare_value_does_not_lower_it(chain):
    values, known = np.full(RUNS * PLANS, 0.1), dependence(chain, [GENEALOGY])
    assert known.precision(values) is UNKNOWN
    values[1234] = 7
    assert 3000 < known.precision(values).ess <= RUNS * PLANS


@pytest.mark.parametrize("hits", [0, 1, 5, 100, 399, 400])
def test_a_share_of_independent_plans_gets_the_exact_binomial_interval(hits):
    share = hits / 400
    precision = Precision(400, math.sqrt(share * (1 - share) / 400), 1e6)
    exact = binomtest(hits, 400).proportion_ci()
    assert share_interval(share, precision, 400) == pytest.approx(exact, rel=0.02, abs=1e-9)


def test_a_few_light_plans_do_not_make_a_tail_look_better_known_than_the_sample():
    _, beyond_all = share_interval(0.0, UNKNOWN, 200)
    _, one_light_plan = share_interval(1e-5, Precision(8000, 1e-5, 50), 200)
    assert 3 / 200 < beyond_all < one_light_plan < 4 / 200
