"""`gsmc rarity` against exact shares, and rare limits through the other commands."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import gsmc_cli
from gsmc_cli.exact.counting import count_plans
from gsmc_cli.rareness.interval import estimate
from gsmc_cli.target.prepare import prepare
from tests.docs.pages import ROOT
from tests.report.test_cases import gsmc, text_of
from tests.sampler.small import case
from tests.sampler.test_exact_stages import CASES, CUTS, EXCESS
from tests.tuning.test_tune import SPLITS, write  # noqa: F401

slow = pytest.mark.exhaustive
pytestmark = pytest.mark.usefixtures("write")
SMALL = {"seed": 1, "particles": 100}


@pytest.fixture
def spec(write):  # noqa: F811
    def written(*constraints, sampler=(), **keys):
        write(constraints=list(constraints), sampler=SMALL | dict(sampler), **keys)
        return "s.yaml"

    return written


def exact_share(**keys):
    def free(terms):
        return [{"strength": 0} | term | {"min": None, "max": None} for term in terms]

    without = keys | {"constraints": free(keys.get("constraints", []))}
    if "parts" in keys:
        without["parts"] = [p | {"constraints": free(p["constraints"])} for p in keys["parts"]]
    return math.exp(case(**keys)[1].log_z - case(**without)[1].log_z)


def test_the_command_finds_the_exact_share(spec):
    found = json.loads(gsmc("rarity", spec(CUTS), "--json", "--threads", 2).stdout)
    low, high = found["share_interval"]
    assert found["converged"]
    assert found["limits"] == {"cut_edges": {"min": 17}}
    assert found["share"] / 1.5 <= low < exact_share(constraints=[CUTS]) < high


@slow
def test_threads_change_nothing(spec):
    one, three = (gsmc_cli.rarity(spec(CUTS), threads=threads) for threads in (1, 3))
    assert one.share_interval == three.share_interval


@slow
@pytest.mark.parametrize("name", ["a window", "several, with a strength and rho", "parts"])
def test_a_higher_ess_narrows_the_interval_round_the_truth(spec, name):
    keys = dict(CASES[name])
    path = spec(*keys.pop("constraints", []), sampler={"until": {"ess": 200}}, **keys)
    found = gsmc_cli.rarity(path, threads=1)
    low, high = found.share_interval
    assert high / low < 1.45
    assert abs(math.log(found.share / exact_share(**CASES[name]))) < math.log(high / low)


@slow
def test_starts_that_every_trial_shares_are_forgotten():
    """So strong a term collapses the splits, and their plans have too few cut edges."""
    free = gsmc_cli.load_spec(ROOT / "configs" / "grid-7x7.yaml")
    by_cuts = count_plans(prepare(free)[0]).probability_by_cuts
    tilted = by_cuts * np.exp(4.0 * np.arange(len(by_cuts)))
    term = "constraints=[{type: cut_edges, strength: -4, max: 41}]"
    keys = [term, "sampler.seed=1", "sampler.particles=100"]
    found = gsmc_cli.rarity(gsmc_cli.load_spec(ROOT / "configs" / "grid-7x7.yaml", keys), threads=1)
    assert found.converged
    assert found.share_interval[0] < tilted[:42].sum() / tilted.sum() < found.share_interval[1]


@pytest.mark.parametrize("spread", [0.1, 0.5, 1.0])
def test_the_interval_covers_the_mean_of_skewed_trials(spread):
    logs = np.random.default_rng(0).normal(-9 - spread**2 / 2, spread, (400, 16))
    intervals = np.array([estimate(row, np.zeros(16), 64, 0).interval for row in logs])
    assert np.mean((intervals[:, 0] < math.exp(-9)) & (math.exp(-9) < intervals[:, 1])) >= 0.95


def test_a_trial_that_finds_no_plan_counts_as_0_and_bars_convergence():
    found = estimate(np.append(np.full(99, -3.0), -np.inf), np.zeros(100), 400, 0)
    assert found.share == pytest.approx(0.99 * math.exp(-3))
    assert not found.is_close


@slow
def test_a_limit_that_every_plan_meets_leaves_room_for_doubt(spec):
    found = gsmc_cli.rarity(spec({**CUTS, "min": 1}), threads=1)
    assert 0.9 < found.share_interval[0] < found.share == found.share_interval[1] == 1


@slow
def test_a_limit_from_a_plan_is_stated_in_words(spec):
    text = gsmc("rarity", spec({"type": "cut_edges", "max": {"plan": "old"}})).stdout
    assert all(words in text for words in ("cut_edges: max 1", "About 1 in", "Converged"))


def test_a_spec_without_limits_is_refused(spec):
    assert "has none" in gsmc("rarity", spec(SPLITS), status=2).stderr


@slow
@pytest.mark.parametrize("command", ["rarity", "sample"])
def test_a_limit_that_cannot_be_reached_ends_within_the_budget(spec, command):
    sampler = {"max_tries": 10**9, "until": {"cpu_hours": 1 / 3600}}
    result = gsmc(command, spec({**CUTS, "min": 18}, sampler=sampler), "--threads", 1, status=4)
    assert "scores 17 on the term `cut_edges`" in result.stdout + result.stderr


@slow
def test_a_staged_sample_converges_and_its_report_tells_of_the_stages(spec):
    path = spec({**EXCESS, "min": 8}, sampler={"particles": 400, "until": "converged"})
    ensemble = gsmc_cli.sample(path, output="out", threads=1)
    assert any(step.stage for step in ensemble.steps(1))
    gsmc("diagnose", "out")
    assert "left out the limits of" in text_of(Path("out/report/report.html"))
