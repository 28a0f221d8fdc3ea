"""Double cuts against enumeration: in splits, in moves, and with the other moves."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gsmc_cli.exact.measures import cut_edges, label_touches
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler import problem
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.validation.compare import compare_plans
from tests.sampler.small import (
    ALPHA,
    PARTICLES,
    SCHEDULES,
    assert_exact,
    case,
    draw_runs,
    make_target,
    scattered_map,
    settings,
)
from tests.sampler.test_exact_finishing import LADDER, chains_from_exact_draws, city_case
from tests.sampler.test_exact_moves import TERMS, moved_exact_draws
from tests.sampler.test_exact_parts import PARTS, WHOLE_PLAN_TERMS, fixed_case
from tests.sampler.tiers import every, first_quick


@cache
def tight_case(districts, tolerance, *levels):
    """Blocks so near to equal that most trees have no single cut, and pieces are drawn often."""
    grid, rng = grid_map(4, 6), np.random.default_rng(1)
    row, column = np.divmod(np.arange(24), 6)
    units = grid.units.assign(
        pop=rng.integers(1, 60, 24) * (rng.random(24) > 0.2),
        county=(column // 4).astype(str),
        precinct=np.where(column < 4, column // 2 + 2 * ((row > 1) & (column > 1)), 4).astype(str),
    )
    keys = {"districts": districts, "population": {"column": "pop", "tolerance": tolerance}}
    target = make_target(map=replace(grid, units=units), hierarchy=levels, **keys)
    return target, enumerate_plans(target)


@cache
def block_case():
    """Four precincts of nine blocks. Two of them nearly make a district, so R is well above 1."""
    grid, rng = grid_map(6, 6), np.random.default_rng(1)
    row, column = np.divmod(np.arange(36), 6)
    precinct = row // 3 * 2 + column // 3
    people = rng.integers(1, 60, 36) * (rng.random(36) > 0.3)
    people[[7, 10, 25, 28]] += 300 - np.bincount(precinct, people).astype(int) + [0, 9, -25, 30]
    units = grid.units.assign(pop=people, county=precinct // 3, precinct=precinct)
    keys = {"districts": 2, "population": {"column": "pop", "tolerance": 0.007}}
    target = make_target(map=replace(grid, units=units), hierarchy=["county", "precinct"], **keys)
    return target, enumerate_plans(target)


CASES = {
    "blocks": block_case,
    "tight": lambda: tight_case(3, 0.01),
    "three in blocks": lambda: tight_case(3, 0.08, "county", "precinct"),
    "tight counties": lambda: tight_case(3, 0.04, "county"),
    "two levels": city_case,
    "county": lambda: case("sizes_1_3", hierarchy=["county"]),
    "terms": lambda: case("sizes_2_3", constraints=TERMS, rho=0.6),
    # Merged units have parallel edges, and so cycles of two.
    "merged": lambda: case(merge=[["u0", "u1"], ["u4", "u10", "u11"], ["u7", "u8"]]),
    "fixed": lambda: fixed_case({0, 6, 12}, constraints=WHOLE_PLAN_TERMS, rho=0.8),
    "parts": lambda: case(**PARTS),
}
ONE_PART = list(CASES)[:-2]
# Where moves are seldom accepted, a wrong ratio needs more of them, and more plans, to show.
EFFORT = {"tight": {"proposals": 50, "count": 6 * PARTICLES}, "blocks": {"proposals": 100}}
DEVIATION = {"cut_rule": "deviation", "cut_alpha": 6}


@every(name=CASES, schedule=SCHEDULES, accepts=[0, 2], some=["name"], once=["schedule", "accepts"])
def test_splits(name, schedule, accepts):
    assert_exact(*CASES[name](), double_cuts=True, schedule=schedule, mcmc_accepts=accepts)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "keys",
    [
        DEVIATION,
        {"k": 0},
        {"k": 3, "mcmc_accepts": 1},
        {"weights": "simple", "schedule": "district_only"},
        {"mcmc_accepts": "auto", "cycle_moves": True, "tempering": True, "particles": 500},
    ],
    ids=str,
)
def test_settings_leave_the_target_alone(keys):
    assert_exact(*city_case(), double_cuts=True, **keys)


@first_quick("keys", [{}, {**DEVIATION, "trees_per_move": 1}])
@first_quick("name", ONE_PART)
def test_moves(name, keys):
    target, exact = CASES[name]()
    keys = {"space": "graph", "double_cuts": True, **keys}
    runs, changed = moved_exact_draws(target, exact, keys, **EFFORT.get(name, {"proposals": 40}))
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["blocks", "two levels"])
def test_large_pieces_that_are_searched_by_chance(name, monkeypatch):
    monkeypatch.setattr(problem, "_small_piece", lambda graph: 2)
    target, exact = CASES[name]()
    problem.problems.cache_clear()
    assert_exact(target, exact, double_cuts=True, mcmc_accepts=2)
    runs, _ = moved_exact_draws(target, exact, {"space": "graph", "double_cuts": True}, 60)
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["two levels", "terms"])
def test_all_moves_together_with_tempering(name):
    shares = {"merge-split": 1, "double-cut": 2, "cycle": 1}
    comparison, changed = chains_from_exact_draws(*CASES[name](), LADDER, shares, 60)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_moves_from_a_cut_between_pieces_beside_empty_blocks():
    """The edge between the pieces is drawn again, and may then leave from the empty block.

    Overlooking that moves 0.5% of the weight, so it takes many plans to see.
    """
    units = pd.DataFrame({"id": list("uzw"), "pop": [1, 0, 1], "county": list("AAB")})
    keys = {"districts": 2, "population": {"column": "pop", "tolerance": "exact"}}
    triangle = Map(units, np.array([(0, 1), (0, 2), (1, 2)]))
    target = make_target(map=triangle, hierarchy=["county"], **keys)
    exact, keys = enumerate_plans(target), {"space": "graph", "double_cuts": True}
    runs, changed = moved_exact_draws(target, exact, keys, 5, count=40 * PARTICLES)
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_cycle_moves_keep_the_target_where_a_district_may_be_empty():
    target, exact = case(districts=3, population={"column": "pop", "bounds": [0, 640]}, rho=0.8)
    comparison, changed = chains_from_exact_draws(target, exact, (1,), 0.8, 30)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


@pytest.mark.exhaustive
def test_exact_balance_agrees_with_single_cuts_on_a_map_too_large_to_enumerate():
    """Here R reaches its highest, and each precinct meets its neighbours along four edges."""
    grid, rng = grid_map(24, 24), np.random.default_rng(2)
    row, column = np.divmod(np.arange(576), 24)
    precinct = row // 4 * 6 + column // 4
    people = (rng.lognormal(2.5, 1, 576) * (rng.random(576) > 0.25)).astype(int)
    units = grid.units.assign(pop=people, county=row // 12 * 2 + column // 12, precinct=precinct)
    keys = {"districts": 3, "population": {"column": "pop", "tolerance": "exact"}}
    target = make_target(map=replace(grid, units=units), hierarchy=["county", "precinct"], **keys)

    def by_run(**keys):
        for plans, steps in draw_runs(Request(target, settings(particles=500, **keys))):
            cut = cut_edges(plans.assignment, grid.edges)
            split = (label_touches(plans.assignment, precinct) > 1).sum(axis=1)
            yield steps[-1].log_z, plans.weight @ cut, plans.weight @ split

    single = list(by_run(double_cuts=False))
    for accepts in (0, 1):
        double = list(by_run(double_cuts=True, mcmc_accepts=accepts))
        assert stats.ttest_ind(single, double, equal_var=False).pvalue.min() > ALPHA


WRONG_FACTOR = """
from gsmc_cli.core import double_cuts, merge_split, offers
from gsmc_cli.core.compiling import kernel

right = double_cuts.cut_factor
# As if every cycle had five edges.
merge_split.cut_factor = offers.cut_factor = kernel(lambda n, b, L: right(n, b, 5 * (L > 0)))

from tests.sampler.small import compare
from tests.sampler.test_exact_double_cuts import *

target, exact = CASES["tight"]()
assert not compare(target, exact, double_cuts=True).passed
keys = {"space": "graph", "double_cuts": True}
runs, _ = moved_exact_draws(target, exact, keys, **EFFORT["tight"])
assert not compare_plans(exact, runs, None, ALPHA).passed
"""


@pytest.mark.exhaustive
def test_a_wrong_factor_fails_in_splits_and_in_moves(tmp_path):
    """The wrong kernels are compiled into a cache of their own."""
    result = subprocess.run(
        [sys.executable, "-c", WRONG_FACTOR],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "GSMC_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


@first_quick("tolerance", [0.0002, 0.2])
def test_the_pilot_takes_them_only_where_balance_is_tight(tolerance):
    population = {"column": "pop", "tolerance": tolerance}
    target = make_target(map=scattered_map(600, 1), districts=3, population=population)
    request = Request(target, settings(mcmc_accepts="auto", until="converged", particles=100))
    design, is_tight = first_design(request)[0], tolerance < 0.01
    assert design.splits[-1].doubles == is_tight
    assert list(design.gaits[0].moves) == ["double-cut" if is_tight else "merge-split"]
    assert np.isfinite(design.effort.chains)
