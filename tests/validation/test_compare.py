from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gsmc_cli.exact.counting import tally
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.validation.compare import compare_counts, compare_plans
from gsmc_cli.validation.matching import PlanIndex
from gsmc_cli.validation.significance import rotation_p_value
from tests.exact.cases import part, target
from tests.validation.draws import STYLES, as_plans, exact_runs


@pytest.fixture(scope="module")
def exact():
    return enumerate_plans(target(part(3, 5, (1, 2))))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def failures(comparison):
    return {check.name for check in comparison.failures}


@pytest.mark.exhaustive
@pytest.mark.parametrize("style", STYLES)
def test_false_alarms_are_no_commoner_than_stated(exact, rng, style):
    results = [
        compare_plans(exact, *exact_runs(exact, rng, 10, 300, style), 0.05) for _ in range(100)
    ]
    assert sum(not result.passed for result in results) <= 0.05 * len(results)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("runs", "particles", "passes"), [(3000, 50, False), (50, 3000, True)])
def test_the_bias_that_many_short_runs_give_a_report_is_found(exact, rng, runs, particles, passes):
    drawn = exact_runs(exact, rng, runs, particles, "weighted", proposal_power=-0.5)
    assert compare_plans(exact, *drawn).passed == passes


def test_rotation_p_values_are_uniform_whatever_the_covariance(rng):
    scales = np.r_[10.0, 3.0, np.ones(40)]
    p_values = np.array([rotation_p_value(rng.normal(size=(6, 42)) * scales) for _ in range(2000)])
    for level in (0.01, 0.1):
        assert stats.binomtest(int((p_values < level).sum()), len(p_values), level).pvalue > 0.001


@pytest.mark.parametrize("mean", [1, 3, 30])
def test_the_rotation_test_of_one_column_is_students(rng, mean):
    errors = rng.normal(mean, size=(12, 1))
    expected = stats.ttest_1samp(errors[:, 0], 0).pvalue
    assert rotation_p_value(errors) == pytest.approx(expected, rel=0.25, abs=0)


def test_plans_are_found_however_their_districts_are_numbered(exact):
    shuffled = np.array([0, 3, 1, 2])[exact.assignment]
    found = PlanIndex(exact).find(shuffled, exact.seats[:, [1, 2, 0]])
    assert found.tolist() == list(range(len(found)))


def test_a_small_error_in_rho_fails(exact, rng):
    runs, _ = exact_runs(exact, rng, 20, 2000, tilt=exact.probability**0.05)
    assert "likely_plans" in failures(compare_plans(exact, runs, None))


def test_errors_that_leave_cut_edges_alone_fail(exact, rng):
    tilt = rng.lognormal(0, 0.1, len(exact.probability))
    before, after = (np.bincount(exact.cut_edges, exact.probability * t) for t in (1, tilt))
    tilt *= before[exact.cut_edges] / after[exact.cut_edges]
    found = failures(compare_plans(exact, *exact_runs(exact, rng, 20, 2000, tilt=tilt)))
    assert "plans" in found
    assert not any("cut_edges" in name for name in found)


def test_a_plan_that_is_never_drawn_fails_and_is_named(exact, rng):
    missing = np.argsort(exact.probability)[-20]
    tilt = np.arange(len(exact.probability)) != missing
    comparison = compare_plans(exact, *exact_runs(exact, rng, 20, 2000, tilt=tilt))
    assert "worst_plan" in failures(comparison)
    assert str(exact.assignment[missing].tolist()) in comparison.summary


def test_a_rare_plan_that_is_drawn_far_too_often_fails(rng):
    steep = enumerate_plans(target(part(3, terms=[{"type": "cut_edges", "strength": 8}])))
    runs, log_zs = exact_runs(steep, rng, 10, 500)
    rows = rng.choice(len(steep.probability), 500, p=steep.probability)
    rows[0] = steep.probability.argmin()
    runs[0] = as_plans(steep, rows)
    assert failures(compare_plans(steep, runs, log_zs)) == {"rare_plans"}


def test_plans_too_rare_for_a_cell_may_not_be_drawn_ten_times_too_often(rng):
    steep = enumerate_plans(target(part(3, terms=[{"type": "cut_edges", "strength": 8}])))
    rare = steep.probability < 1e-3
    assert steep.probability[rare].sum() < 2e-3
    runs, log_zs = exact_runs(steep, rng, 20, 1000, tilt=np.where(rare, 10, 1))
    assert "rare_plans" in failures(compare_plans(steep, runs, log_zs))


def test_a_wrong_log_z_fails(exact, rng):
    runs, log_zs = exact_runs(exact, rng, 20, 2000)
    assert failures(compare_plans(exact, runs, np.add(log_zs, 0.04))) == {"log_z"}
    assert failures(compare_plans(exact, runs, [np.nan, *log_zs[1:]])) == {"log_z"}


@pytest.mark.parametrize("field", ["assignment", "seats"])
def test_one_plan_outside_the_support_fails(exact, rng, field):
    runs, log_zs = exact_runs(exact, rng, 4, 100)
    getattr(runs[2], field)[7, 0] = 4
    comparison = compare_plans(exact, runs, log_zs, 1e-12)
    assert failures(comparison) == {"support"}
    assert "run 3" in comparison.summary


def test_weights_that_are_no_distribution_fail(exact, rng):
    runs, log_zs = exact_runs(exact, rng, 4, 100)
    runs[0] = replace(runs[0], weight=runs[0].weight * np.nan)
    assert failures(compare_plans(exact, runs, log_zs)) == {"weights"}


def test_runs_that_never_vary_are_judged_by_how_far_off_they_are():
    pair = enumerate_plans(target(part(2), tolerance="0.05"))
    assert len(pair.probability) == 2

    def identical_runs(share, log_z_error):
        run = as_plans(pair, (np.arange(1000) >= 1000 * share).astype(int))
        return compare_plans(pair, [run] * 10, [pair.log_z + log_z_error] * 10)

    assert identical_runs(pair.probability[0], 1e-13).passed
    assert "plans" in failures(identical_runs(pair.probability[0] - 0.1, 0))
    assert failures(identical_runs(pair.probability[0], 0.01)) == {"log_z"}


def test_counts_alone_judge_cut_edges(exact, rng):
    def judged(tilt, extra=0):
        runs, log_zs = exact_runs(exact, rng, 20, 1000, tilt=tilt)
        index = PlanIndex(exact)
        cuts = [exact.cut_edges[index.find(run.assignment, run.seats)] for run in runs]
        cuts[0][0] += extra
        return failures(compare_counts(tally(exact), runs, cuts, log_zs))

    assert judged(1.0) == set()
    assert "cut_edges_shift" in judged(1.1**exact.cut_edges)
    assert judged(1.0, extra=50) == {"support"}
