"""Parts sampled apart, and districts kept fixed, against enumeration."""

from dataclasses import replace

import pytest

from gsmc_cli.errors import InputError
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.target.allotments import allotments
from gsmc_cli.validation.compare import compare_plans
from tests.sampler.small import (
    ALPHA,
    SCHEDULES,
    SPACES,
    assert_exact,
    case,
    irregular_map,
    make_target,
)
from tests.sampler.test_exact_moves import run_chains
from tests.sampler.test_exact_terms import TERMS
from tests.sampler.tiers import every

LOOSE = {"column": "pop", "tolerance": 0.4}
PARTS = {
    "districts": 6,
    "seats": 7,
    "population": LOOSE,
    "parts": [
        {
            "name": "west",
            "units": {"column": "county", "values": ["A", "B", "D"]},
            "districts": 3,
            "seats": 4,
            "sizes": {"min": 1, "max": 2},
            "hierarchy": ["county"],
            "constraints": [
                {**TERMS["polsby_popper"], "strength": 2},
                {**TERMS["cut_edges"], "strength": 0.3},
            ],
        },
        {"name": "east", "districts": 3, "constraints": [{**TERMS["splits"], "strength": -0.7}]},
    ],
}
# Each of these has to see the fixed districts to be right.
WHOLE_PLAN_TERMS = [
    {**TERMS[name], "strength": strength}
    for name, strength in {
        "splits": 0.5,
        "multisplits": -0.5,
        "total_pieces": 0.3,
        "polsby_popper": 1,
        "status_quo": 1,
        "custom": 0.2,
    }.items()
] + [{**TERMS["cut_edges"], "max": 17}]


def fixed_case(keep, **keys):
    labels = ["kept" if unit in keep else "rest" for unit in range(18)]
    map = replace(irregular_map(), units=irregular_map().units.assign(plan=labels))
    fixed = {"plan": "plan", "districts": ["kept"], "seats": [1]}
    target = make_target(map=map, fixed=fixed, population=LOOSE, **keys)
    return target, enumerate_plans(target)


@every(accepts=[0, 1], space=SPACES, some=["space"])
def test_parts(accepts, space):
    assert_exact(*case(**PARTS), space=space, mcmc_accepts=accepts)


@every(accepts=[0, 1], space=SPACES, some=["space"])
def test_a_fixed_district(accepts, space):
    target, exact = fixed_case(
        {0, 6, 12}, hierarchy=["county"], constraints=WHOLE_PLAN_TERMS, rho=0.8
    )
    assert_exact(target, exact, space=space, mcmc_accepts=accepts)


@pytest.mark.exhaustive
@every(schedule=SCHEDULES, space=SPACES)
def test_a_fixed_district_that_cuts_the_map_in_two(schedule, space):
    keys = {"districts": 6, "seats": 8, "sizes": {"min": 1, "max": 2}, "hierarchy": ["county"]}
    target, exact = fixed_case(
        {2, 8, 14}, constraints=[{**TERMS["splits"], "strength": 0.5}], **keys
    )
    ways = allotments(target, target.parts[0])[1]
    assert ways.shape[0] > 1
    assert ways.shape[1] == 2
    assert_exact(target, exact, space=space, schedule=schedule, mcmc_accepts=1)
    with pytest.raises(InputError, match="no move of a chain"):
        run_chains(target, space, 1)


@every(kind=["parts", "fixed"], space=SPACES, some=["space"])
def test_chains(kind, space):
    target, exact = (
        case(**PARTS) if kind == "parts" else fixed_case({0, 6, 12}, constraints=WHOLE_PLAN_TERMS)
    )
    runs = run_chains(target, space)
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary
