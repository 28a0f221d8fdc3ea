"""Runs that follow a design against enumeration, pooled as users get them."""

import numpy as np
import pytest

from gsmc_cli.ensemble import pooling
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import draw
from tests.sampler.small import PARTICLES, RUNS, SPACES, compare_runs, draw_runs, settings
from tests.sampler.test_designs import designed
from tests.sampler.test_exact_finishing import CASES, ring_case
from tests.sampler.test_exact_parts import fixed_case
from tests.sampler.tiers import every, first_quick

# Batches so small that each is plainly biased, with chains too short to forget that.
TINY = {"growth": "batches", "particles": 3, "chains": 2, "warm_up": 0, "length": 2}


def followed(target, exact, round, changes=None, **keys):
    request = Request(target, settings(**{"mcmc_accepts": "auto", "until": "converged", **keys}))
    design = designed(request, **(changes or {}))
    return compare_runs(exact, [draw(request, design, run, round) for run in range(1, RUNS + 1)])


@every(name=CASES, tempering=[False, True], cycle_moves=[False, True], some=["name"])
def test_the_pilots_own_design(name, tempering, cycle_moves):
    comparison = followed(*CASES[name](), 1, tempering=tempering, cycle_moves=cycle_moves)
    assert comparison.passed, comparison.summary


@every(
    name=["two levels", "hard term", "parts"],
    space=SPACES[1:],
    tempering=[False, True],
    once=["space"],
    some=["name"],
)
def test_in_the_spaces_that_store_trees(name, space, tempering):
    comparison = followed(*CASES[name](), 1, space=space, tempering=tempering)
    assert comparison.passed, comparison.summary


GROWTHS = {
    "batches": {"growth": "batches", "particles": 200, "chains": 30, "warm_up": 2, "length": 20},
    "chains": {"growth": "chains", "particles": 200, "chains": 2, "warm_up": 50, "length": 500},
}


@every(
    name=["county", "parts", "hard term"],
    growth=GROWTHS,
    once=["growth"],
    some=["name"],
)
@first_quick("round", [2, 10])
def test_early_and_late_rounds(name, growth, round):
    comparison = followed(*CASES[name](), round, GROWTHS[growth], particles=PARTICLES // 2)
    assert comparison.passed, comparison.summary


@first_quick("round", [1, 7])
def test_where_moves_cannot_connect_the_plans(round):
    comparison = followed(*ring_case(), round)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_where_fixed_districts_leave_several_ways_to_share_seats():
    keys = {"districts": 6, "seats": 8, "sizes": {"min": 1, "max": 2}, "hierarchy": ["county"]}
    comparison = followed(*fixed_case({2, 8, 14}, **keys), 4)
    assert comparison.passed, comparison.summary


WEIGHTS = {"right": pooling.batch_log_weight, "batches count equally": lambda particles, log_z: 0.0}


@pytest.mark.exhaustive
@pytest.mark.parametrize("rule", WEIGHTS)
@pytest.mark.parametrize("target", [ring_case, CASES["county"]], ids=["ring", "county"])
def test_only_the_right_pooling_of_batches_passes(target, rule, monkeypatch):
    """Round 15 has 128 batches, and so more chains than a run stores plans."""
    monkeypatch.setattr(pooling, "batch_log_weight", WEIGHTS[rule])
    comparison = followed(*target(), 15, TINY, particles=200, unbiased_z=False)
    faults = [check for check in comparison.failures if check.name != "log_z"]
    assert (not faults) == (rule == "right"), comparison.summary


def test_starts_that_ignore_their_weights_fail(monkeypatch):
    monkeypatch.setattr(
        "gsmc_cli.sampler.smc.generation.normalised", lambda logs: np.exp(0 * logs) / len(logs)
    )
    brief = GROWTHS["batches"] | {"chains": 200, "warm_up": 0, "length": 1}
    assert not followed(*CASES["county"](), 1, brief).passed


@pytest.mark.exhaustive
def test_later_rounds_of_the_papers_algorithm_are_thinned_to_the_plans_stored():
    target, exact = CASES["county"]()
    drawn = draw_runs(Request(target, settings(mcmc_accepts=1)), round=2)
    assert {(len(plans.weight), steps[-1].particles) for plans, steps in drawn} == {
        (PARTICLES, 2 * PARTICLES)
    }
    comparison = compare_runs(exact, drawn)
    assert comparison.passed, comparison.summary
