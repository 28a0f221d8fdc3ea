"""Populations, their bounds, and the arithmetic that rules a spec out."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmc_cli.findings import Findings
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.target.build import build_target
from gsmc_cli.target.feasibility import check_feasible


@pytest.mark.parametrize(
    ("cells", "population", "scale"),
    [
        (["1.0", "1,234", "0", "1000"], [1, 1234, 0, 1000], 1),
        (["1.0", "1,234", "0.5", "1000"], [10, 12340, 5, 10000], 10),
        (["0.29", "0.57", "0.07"], [29, 57, 7], 100),
    ],
)
def test_populations_are_read_at_their_value(study, cells, population, scale):
    balance = study(pop=cells).target().balance
    assert (balance.population.tolist(), balance.scale) == (population, scale)


def test_long_fractions_are_rounded_only_as_the_total_demands(study):
    people = [20_000_000 / 3, 40_000_000 / 7]
    balance = study(pop=people).target().balance
    assert balance.population.sum() < 2**52
    assert balance.population / balance.scale == pytest.approx(people, abs=1e-8, rel=0)


@pytest.mark.parametrize("cell", ["", "-1", "inf", "many"])
def test_a_bad_population_is_refused_by_id(study, cell):
    assert "u2" in study(id=["u1", "u2", "u3"], pop=["1", cell, "1"]).fault()


@pytest.mark.parametrize(("people", "expected"), [(0, "0 in every unit"), (1e300, "too large")])
def test_a_column_that_is_no_population(study, people, expected):
    assert expected in study(pop=[people, people]).fault()


@pytest.mark.parametrize(
    ("people", "tolerance"), [([99, 101], 0.01), ([93, 107], "7%"), ([71, 129], 0.29)]
)
def test_bounds_are_inclusive_and_exact(study, people, tolerance):
    balance = study(pop=people).target(tolerance=tolerance).balance
    assert (balance.lower.tolist(), balance.upper.tolist()) == (
        [0, people[0], 2 * people[0]],
        [0, people[1], 2 * people[1]],
    )


@pytest.mark.parametrize(
    ("people", "lower", "upper"),
    [([3, 4, 2, 4], 6, 7), ([3, 4, 3, 4], 7, 7), ([3.5, 4, 2, 3.2], 60, 70)],
)
def test_exact_balance_rounds_the_ideal_down_and_up(study, people, lower, upper):
    population = {"column": "pop", "tolerance": "Exact"}
    balance = study(pop=people).target(population=population).balance
    assert (balance.lower[1], balance.upper[1]) == (lower, upper)


def test_bounds_are_in_people_per_seat(study):
    population = {"column": "pop", "bounds": [0.7, 1.1]}
    balance = study(pop=[1, 1, 1]).target(population=population, seats=3, sizes={"max": 2}).balance
    assert balance.per_seat == (Fraction(7, 10), Fraction(11, 10))
    assert (balance.lower.tolist(), balance.upper.tolist()) == ([0, 1, 2, 3], [0, 1, 2, 3])


def test_a_unit_too_large_for_a_district(study):
    fault = study(pop=[10, 1, 1, 1]).fault(tolerance=0.1)
    assert "at most 7.15 people" in fault
    assert "a (10 people)" in fault


def test_merged_units_too_large_for_a_district(study):
    assert "a + b + c (3 people)" in study(pop=[1] * 4).fault(
        tolerance=0, map={"merge": [list("abc")]}
    )


def test_a_path_of_three_has_no_halves(study):
    fault = study(pop=[1, 1, 1]).fault(tolerance=0.01)
    assert "3 people for 2 seats, or 1.5 a seat" in fault
    assert "1.485 to 1.515" in fault


def test_whole_districts_that_cannot_add_up(study):
    assert "hold from 8 to 8" in study(pop=[1] * 9).fault(districts=4, tolerance=0.2)


def test_seats_that_the_districts_cannot_hold(study):
    fault = study(pop=[1] * 7).fault(seats=7, sizes={"min": 2, "max": 3})
    assert "2 × 2 = 4 to 2 × 3 = 6 seats, not 7" in fault


def test_bounds_that_miss_the_ideal(study):
    fault = study(pop=[1] * 4).fault(population={"column": "pop", "bounds": [3, 4]})
    assert "2 a seat, but a seat must have 3 to 4" in fault


def test_more_districts_than_units(study):
    population = {"column": "pop", "bounds": [0, 9]}
    assert "2 units, too few for 3" in study(pop=[1, 1]).fault(districts=3, population=population)


def test_limits_that_no_plan_can_meet(study):
    made = study(county=list("AAAB"))
    splits = {"type": "splits", "by": "county", "max": 0}
    assert "every plan scores at least 1" in made.fault(tolerance=0, constraints=splits)
    sized = {"type": "districts_of_size", "size": 1, "min": 3}
    assert "no plan scores more than 2" in made.fault(constraints=sized)


@settings(deadline=None, max_examples=150, derandomize=True)
@given(
    districts=st.lists(
        st.tuples(st.integers(1, 3), st.lists(st.integers(0, 40), min_size=1, max_size=3)),
        min_size=1,
        max_size=4,
    ).filter(lambda districts: any(sum(units) for _, units in districts)),
    step=st.sampled_from([1, 10, 0.5]),
)
def test_a_spec_that_has_a_plan_is_never_refused(districts, step):
    """The bounds and the limit on splits are as tight as one known plan allows."""
    people = [step * unit for _, units in districts for unit in units]
    county = [str(place // 4) for place in range(len(people))]
    plan = [number for number, (_, units) in enumerate(districts) for _ in units]
    per_seat = [step * sum(units) / seats for seats, units in districts]
    seats = [seats for seats, _ in districts]
    splits = len(set(zip(county, plan, strict=True))) - len(set(county))
    spec = parse_spec(
        {
            "map": {"file": "none"},
            "population": {
                "column": "pop",
                "bounds": [max(min(per_seat) - 1e-9, 0), max(per_seat) + 1e-9],
            },
            "districts": len(seats),
            "seats": sum(seats),
            "sizes": {"min": min(seats), "max": max(seats)},
            "constraints": {"type": "total_splits", "by": "county", "max": splits},
        }
    )
    units = pd.DataFrame({"id": map(str, range(len(people))), "pop": people, "county": county})
    path = np.array(list(itertools.pairwise(range(len(people)))), dtype=np.int64).reshape(-1, 2)
    findings = Findings()
    check_feasible(build_target(spec, Map(units, path)), findings)
    assert findings.errors == []
