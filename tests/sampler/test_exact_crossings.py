"""Crossing weights against enumeration: in every space, schedule and move, and beside the rest."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gsmc_cli.analysis.audit.rules import weight_checks
from gsmc_cli.exact.counting import count_plans
from gsmc_cli.exact.measures import label_touches
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.target.model import Target
from gsmc_cli.validation.compare import compare_plans
from tests.sampler.small import (
    ALPHA,
    SCHEDULES,
    SPACES,
    UNITS,
    assert_exact,
    case,
    compare,
    draw,
    make_target,
    settings,
)
from tests.sampler.test_exact_double_cuts import CASES as TIGHT
from tests.sampler.test_exact_finishing import LADDER, chains_from_exact_draws
from tests.sampler.test_exact_moves import TERMS, moved_exact_draws
from tests.sampler.test_exact_nesting import in_plan
from tests.sampler.test_exact_parts import PARTS, fixed_case
from tests.sampler.test_exact_rules import PAIRED, term_in
from tests.sampler.tiers import every

slow = pytest.mark.exhaustive
# The clubs do not nest in the counties, lie in pieces, and leave a unit blank.
WEIGHTS = {"county": 0.2, "club": 0.5}
OTHERWISE = {
    "alone": case,
    "rho": lambda: case("sizes_2_3", constraints=TERMS, rho=0.6),
    "hierarchy": lambda: case("sizes_1_3", hierarchy=["town"], rho=1.3),
    "merged": lambda: case(merge=[["u0", "u1"], ["u4", "u10", "u11"], ["u7", "u8"]]),
    "parts": lambda: case(**PARTS),
    "fixed": lambda: fixed_case({0, 6, 12}),
    "nested": lambda: in_plan("local_terms"),
}
ONE_PART = list(OTHERWISE)[:4]


@cache
def weighted(name):
    target = replace(OTHERWISE[name]()[0], crossing_weights=WEIGHTS)
    return target, enumerate_plans(target)


@cache
def striped(name):
    """Blocks whose edges have several weights, inside each precinct and between them."""
    target = TIGHT[name]()[0]
    rng, count = np.random.default_rng(3), len(target.map)
    units = target.map.units.assign(a=rng.integers(2, size=count), b=np.arange(count) // 9)
    map = replace(target.map, units=units)
    target = replace(target, map=map, crossing_weights={"a": 0.25, "b": 0.5})
    return target, enumerate_plans(target)


def test_enumeration_sums_the_products_of_weights_over_trees():
    target, exact = case(crossing_weights=WEIGHTS, rho=0.7)

    def trees(units):
        inside = [edge for edge in target.map.edges.tolist() if set(edge) <= set(units)]
        return sum(
            math.prod(w for c, w in WEIGHTS.items() for a, b in tree if UNITS[c][a] != UNITS[c][b])
            for tree in combinations(inside, len(units) - 1)
            if not tree or nx.is_forest(nx.Graph(tree))
        )

    for row in np.random.default_rng(1).integers(len(exact.seats), size=20):
        districts = [np.flatnonzero(exact.assignment[row] == d).tolist() for d in range(1, 6)]
        density = math.prod(map(trees, districts)) ** 0.7
        assert exact.probability[row] * math.exp(exact.log_z) == pytest.approx(density)
    assert count_plans(target, few_cells=0).log_z == pytest.approx(exact.log_z)


@every(name=OTHERWISE, space=SPACES, some=["name"], once=["space"])
def test_splits(name, space):
    """Between them, a case's spaces meet both schedules, with moves and without."""
    number = list(OTHERWISE).index(name) + SPACES.index(space)
    keys = {"schedule": SCHEDULES[number % 2], "mcmc_accepts": number % 3}
    assert_exact(*weighted(name), space=space, **keys)


@slow
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", ONE_PART)
def test_moves(name, space):
    target, exact = weighted(name)
    runs, changed = moved_exact_draws(target, exact, {"space": space}, 40)
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@slow
@pytest.mark.parametrize("name", ["blocks", "tight", "two levels"])
def test_double_cuts(name):
    target, exact = striped(name)
    assert_exact(target, exact, double_cuts=True)
    runs, changed = moved_exact_draws(target, exact, {"space": "graph", "double_cuts": True}, 200)
    assert changed > (1 - exact.probability @ exact.probability) / 2
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@slow
@pytest.mark.parametrize("shares", [{"cycle": 1}, {"merge-split": 1, "double-cut": 1, "cycle": 1}])
def test_cycle_moves_and_tempering(shares):
    comparison, changed = chains_from_exact_draws(*weighted("rho"), LADDER, shares, 80)
    assert changed > 0.3
    assert comparison.passed, comparison.summary


@slow
@pytest.mark.parametrize("name", PAIRED)
def test_beside_a_rule(name):
    term = term_in("min" if name == "core_retention" else "max", name, "single")
    target, exact = case(constraints=[term], crossing_weights=WEIGHTS)
    assert_exact(target, exact, mcmc_accepts="auto", particles=250)


@slow
def test_weights_are_ignored_where_rho_is_0():
    assert_exact(case(crossing_weights={"county": 1e-4}, rho=0)[0], case(rho=0)[1])


@slow
def test_counties_with_thousands_of_edges_between_them():
    """Four lie in a ring. Two opposite borders are soft, and cost a half in a district's tree."""
    county = np.repeat(np.arange(4), 46)
    edges = [
        (a, b)
        for a, b in combinations(range(len(county)), 2)
        if (county[b] - county[a]) % 2 or b == a + 1
    ]
    units = {"id": np.arange(len(county)).astype(str), "pop": 1, "c": county, "half": county // 2}
    keys = {"districts": 2, "population": {"column": "pop", "tolerance": 0}, "hierarchy": ["c"]}
    map = Map(pd.DataFrame(units), np.array(edges))
    plans, _ = draw(make_target(map=map, crossing_weights={"half": 0.5}, **keys), settings())
    weight = plans.weight * (label_touches(plans.assignment, county) == 1).all(axis=1)
    along_halves = plans.assignment[:, 0] == plans.assignment[:, 46]
    assert np.average(along_halves, weights=weight) == pytest.approx(1 / (1 + 0.5**2), abs=0.08)


def test_a_wrong_weight_fails_enumeration_and_the_audit(monkeypatch):
    target, exact = weighted("alone")

    def failures():
        design, _ = first_design(Request(replace(target), settings(particles=50)))
        return [check.failures for check in weight_checks(target, [design], 50)]

    assert failures() == [0]
    right = Target.weights
    monkeypatch.setattr(Target, "weights", lambda self, edges: right(self, edges) ** 0.9)
    assert failures() == [50]
    assert {check.name for check in compare(replace(target), exact).failures} > {"log_z"}
