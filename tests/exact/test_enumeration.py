import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from gsmc_cli.errors import InputError
from gsmc_cli.exact import partitions, plans
from gsmc_cli.exact.counting import count_plans
from gsmc_cli.exact.partitions import TooLargeError
from gsmc_cli.exact.plans import NoPlanError, enumerate_plans
from gsmc_cli.exact.scores import score_plans
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.spec.terms import TERM_CLASSES
from tests.exact import naive
from tests.exact.cases import COUNTY, MUNI, STATE, TERMS, part, target

SOFT = [{**term, "strength": 0.3 * (-1) ** i} for i, term in enumerate(TERMS)]
JOINT = {"by", "worst", "population_range", "core_retention"}
BY_DISTRICT = [term for term in SOFT if JOINT.isdisjoint([*term, term["type"]])]
GROUPS = [0, 0, 1, 2, 3, 4, 5, 6, 6]
MIDDLE_COLUMN = [0, 1, 0, 0, 1, 0, 0, 1, 0]
CORNER = [0, 0, 0, 0, 0, 0, 0, 0, 1]

CASES = {
    "one district": target(part(1, terms=BY_DISTRICT)),
    "a district for each unit": target(
        part(6, units=range(6)), part(3, units=[6, 7, 8]), tolerance="1"
    ),
    "single-member": target(part(3)),
    "rho 0": target(part(4), rho=0.0),
    "sizes 1 to 3": target(part(3, 6, (1, 3)), rho=0.6),
    "no lower bound": target(part(3, 5, (1, 4)), tolerance="1"),
    "one level": target(part(3, hierarchy=[COUNTY]), rho=1.4),
    "two levels": target(part(4, hierarchy=[COUNTY, MUNI]), tolerance="0.9"),
    "three levels": target(part(3, 5, (1, 2), hierarchy=[STATE, COUNTY, MUNI])),
    "groups": target(part(3, terms=BY_DISTRICT), groups=GROUPS),
    "groups and levels": target(part(3, hierarchy=[COUNTY, MUNI]), groups=GROUPS, tolerance="0.9"),
    "district terms": target(part(3, 5, (1, 2), terms=BY_DISTRICT), tolerance="0.4"),
    "every term": target(part(3, 5, (1, 2), terms=SOFT), tolerance="0.4"),
    "limits": target(part(3, terms=[{**TERMS[4], "min": 7, "max": 8}, {**TERMS[10], "min": 1}])),
    "strength 1000": target(part(3, terms=[{**TERMS[4], "strength": 1000}])),
    "fixed": target(part(3, terms=BY_DISTRICT, units=range(8)), fixed=CORNER, fixed_seats=[1]),
    "fixed leaves two pieces": target(
        part(4, terms=SOFT, units=[0, 2, 3, 5, 6, 8], hierarchy=[[0, 0, 1, 0, 0, 1, 2, 2, 3]]),
        fixed=MIDDLE_COLUMN,
        fixed_seats=[2],
        tolerance="0.95",
    ),
    "parts and fixed": target(
        part(2, terms=SOFT, units=[0, 1, 2, 5], name="north"),
        part(2, 3, (1, 2), terms=BY_DISTRICT, units=[3, 4, 6, 7], name="south"),
        fixed=CORNER,
        fixed_seats=[1],
        tolerance="0.8",
    ),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_listing_and_counting_match_the_naive_twin(case):
    expected = naive.log_densities(case)
    log_z = logsumexp(list(expected.values()))
    exact = enumerate_plans(case)
    found = list(map(naive.as_set, exact.assignment, exact.seats))
    assert len(found) == len(expected)
    assert set(found) == set(expected)
    probability = np.exp([expected[plan] - log_z for plan in found])
    assert exact.probability == pytest.approx(probability, rel=1e-9)
    assert exact.log_z == pytest.approx(log_z, abs=1e-9)

    counts = count_plans(case, few_cells=0)
    cuts = [sum(row[a] != row[b] for a, b in case.map.edges) for row in exact.assignment]
    assert counts.listed is None
    assert counts.plans_by_cuts.tolist() == np.bincount(cuts).tolist()
    assert counts.probability_by_cuts == pytest.approx(np.bincount(cuts, probability), abs=1e-9)
    assert counts.log_z == pytest.approx(log_z, abs=1e-9)


@pytest.mark.parametrize("name", ["every term", "parts and fixed", "fixed leaves two pieces"])
def test_scores_match_the_naive_twin(name):
    case = CASES[name]
    exact = enumerate_plans(case)
    for drawn in case.parts:
        scores = score_plans(case, drawn, exact.assignment, exact.seats)
        seen = {*drawn.units, *case.fixed.nonzero()[0]}
        for i in range(0, len(exact.seats), 1 + len(exact.seats) // 50):
            plan = [d for d in naive.as_set(exact.assignment[i], exact.seats[i]) if d[0] <= seen]
            for column, term in drawn.terms.items():
                expected = naive.score(case, term, plan, case.custom_scores.get(column))
                assert scores[column][i] == pytest.approx(expected, abs=1e-12), term.type


def test_the_cases_hold_every_term():
    assert set(map(type, CASES["every term"].parts[0].terms.values())) == set(TERM_CLASSES)


def test_a_share_on_a_threshold_meets_it_and_a_tie_goes_to_the_lower_target():
    path = grid_map(1, 3)
    path.units["count"], path.units["total"] = [0.1, 0.7, 0.0], [0.3, 1.3, 0.0]
    assert (0.1 + 0.7) / (0.3 + 1.3) < 0.5
    group = {"count": "count", "total": "total"}
    terms = [
        {"type": "group_districts", "shares": [{**group, "at_least": 0.5}], "min": 1},
        {"type": "group_hinge", **group, "targets": [0.5], "strength": 1},
        {"type": "group_inverse_hinge", **group, "targets": [0.59, 0.41], "strength": 1},
    ]
    case = target(part(1, terms=terms, units=range(3)), map=path)
    scores = score_plans(case, case.parts[0], np.ones((1, 3), int), np.ones((1, 1), int))
    assert [score[0] for score in scores.values()] == [1, 0, pytest.approx(0.3)]


def test_a_custom_term_runs_only_when_allowed():
    allowed = target(part(3, terms=SOFT[-2:]))
    refused = replace(allowed, custom_scores={})
    exact = enumerate_plans(allowed)
    assert list(score_plans(refused, refused.parts[0], exact.assignment, exact.seats)) == ["term0"]
    with pytest.raises(InputError, match="--allow-code"):
        enumerate_plans(refused)


@pytest.mark.parametrize("few_cells", [0, 10**6])
def test_a_custom_score_that_is_no_number_is_refused(few_cells):
    case = replace(
        target(part(3, terms=[{**TERMS[-1], "strength": 1}])),
        custom_scores={"term0": lambda *_: math.nan},
    )
    with pytest.raises(InputError, match="finite score"):
        count_plans(case, few_cells)


@pytest.mark.parametrize("few_cells", [0, 10**6])
@pytest.mark.parametrize(
    ("case", "remedy"),
    [
        (target(part(3), tolerance="0.01"), "population.tolerance"),
        (target(part(3, terms=[{"type": "cut_edges", "max": 1}])), "Relax a limit"),
    ],
)
def test_a_target_with_no_plan_says_what_to_relax(case, remedy, few_cells):
    with pytest.raises(NoPlanError, match=remedy):
        count_plans(case, few_cells)


def test_64_units_are_enumerated_and_65_refused():
    def path(units):
        return target(part(2, units=range(units)), map=grid_map(1, units), tolerance="1")

    assert count_plans(path(64), few_cells=0).plans == len(enumerate_plans(path(64)).seats) == 63
    with pytest.raises(TooLargeError, match="65 units"):
        count_plans(path(65))


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (partitions, "MAX_SEARCH_STEPS"),
        (partitions, "MAX_DISTRICTS"),
        (partitions, "MAX_STATES"),
        (partitions, "MAX_MOVES"),
        (partitions, "MAX_COMPARISONS"),
        (plans, "MAX_SCORED_CELLS"),
        (plans, "MAX_LISTED_CELLS"),
    ],
)
def test_each_limit_refuses_and_says_what_to_shrink(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(TooLargeError, match="fewer units or districts"):
        enumerate_plans(CASES["single-member"])
