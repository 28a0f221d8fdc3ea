"""Merged groups that do not touch, or that cross a county line, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.errors import InputError
from gsmc_cli.exact.counting import count_plans, tally
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.edits import add_edges, remove_edges
from gsmc_cli.validation.matching import PlanIndex
from tests.sampler.small import SPACES, assert_exact, case, compare, irregular_map, make_target
from tests.sampler.test_exact_parts import WHOLE_PLAN_TERMS
from tests.sampler.tiers import every

CASES = {
    "apart": {"merge": [["u0", "u4", "u16"]], "constraints": WHOLE_PLAN_TERMS[:4], "rho": 0.8},
    "apart_in_one_county": {"merge": [["u4", "u17"]], "hierarchy": ["county"]},
    "across": {"merge": [["u1", "u2"], ["u9", "u15"]], "hierarchy": ["county", "town"]},
    "apart_and_across": {"merge": [["u1", "u11"]], "hierarchy": ["county"], "rho": 1.2},
}


@every(name=CASES, accepts=[0, "auto"], space=SPACES, once=["space", "accepts"])
def test_merged_groups(name, accepts, space):
    target, exact = case(**CASES[name])
    assert_exact(target, exact, space=space, mcmc_accepts=accepts)
    rules = audit.plan_rules(target, exact.assignment, exact.seats, {})
    assert all(rule.holds.all() for rule in rules)


def assert_same(found, expected):
    rows = PlanIndex(expected).find(found.assignment, found.seats)
    assert sorted(rows) == list(range(len(expected.probability)))
    assert found.probability == pytest.approx(expected.probability[rows])
    assert found.log_z == pytest.approx(expected.log_z)


def relabelled(**changes):
    map = irregular_map()
    units = map.units.copy()
    for column, labels in changes.items():
        for unit, label in labels.items():
            units.loc[unit, column] = label
    return replace(map, units=units)


def test_a_group_that_does_not_touch_is_one_unit():
    merge = [["u0", "u4", "u16"]]
    target, exact = case(merge=merge)
    linked = add_edges(irregular_map(), np.array([[4, 16], [0, 16]]))
    assert_same(exact, enumerate_plans(make_target(map=linked, merge=merge)))
    counted = count_plans(target, few_cells=0).probability_by_cuts
    assert np.trim_zeros(counted, "b") == pytest.approx(tally(exact).probability_by_cuts)
    # Links alone would let the units go to different districts.
    assert not compare(make_target(map=linked), exact, particles=100).passed


def test_a_group_across_a_boundary_is_a_piece_by_itself():
    keys = CASES["across"]
    _, exact = case(**keys)
    own = {1: "first", 2: "first", 9: "second", 15: "second"}
    assert_same(exact, enumerate_plans(make_target(map=relabelled(county=own, town=own), **keys)))
    # Moving each group into one of its counties is another target.
    moved = relabelled(county={2: "A", 15: "B"}, town={15: "c"})
    assert not compare(make_target(map=moved, **keys), exact).passed


def test_islands_need_no_link_once_they_are_merged_with_the_shore():
    map = irregular_map()
    islands = remove_edges(map, np.isin(map.edges, [5, 12]).any(axis=1))
    with pytest.raises(InputError, match="the map is in 2 pieces"):
        make_target(map=islands, merge=[["u5", "u12"]])
    target = make_target(map=islands, merge=[["u5", "u12", "u8"]], hierarchy=["county"])
    exact = enumerate_plans(target)
    assert_exact(target, exact)

    parted = exact.assignment[:1].copy()
    parted[0, 5] = parted[0, 8] % 5 + 1
    rules = audit.plan_rules(target, parted, exact.seats[:1], {})
    assert {"contiguity", "merged_units"} <= {r.name for r in rules if not r.holds.all()}
