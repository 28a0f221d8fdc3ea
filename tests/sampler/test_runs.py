"""What every run promises: valid plans, the same plans from one seed, and clear failures."""

import math
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.smc.collapse import collapse_warnings
from gsmc_cli.spec.settings import ChainSettings
from tests.sampler.small import (
    SCHEDULES,
    SPACES,
    case,
    draw,
    draw_runs,
    irregular_map,
    make_target,
    scattered_map,
    settings,
)
from tests.sampler.test_exact_terms import TERMS


def assert_valid(target, plans):
    """Contiguous, balanced, of the right sizes, and with at most D − 1 splits at each level."""
    (part,), balance = target.parts, target.balance
    whole = nx.Graph(target.map.edges.tolist())
    for assignment, seats in zip(plans.assignment, plans.seats, strict=True):
        assert seats.sum() == part.seats
        assert part.min_seats <= seats.min() <= seats.max() <= part.max_seats
        for district, size in enumerate(seats, 1):
            units = np.flatnonzero(assignment == district)
            assert nx.is_connected(whole.subgraph(units.tolist()))
            people = int(balance.population[units].sum())
            assert size * balance.per_seat[0] <= people <= size * balance.per_seat[1]
        for level in part.hierarchy:
            pieces = nx.Graph(
                (a, b)
                for a, b in whole.edges
                if (level[a], assignment[a]) == (level[b], assignment[b])
            )
            pieces.add_nodes_from(whole)
            assert nx.number_connected_components(pieces) - len(set(level)) < part.districts


@pytest.mark.exhaustive
def test_plans_are_valid():
    stalled = []

    @hypothesis_settings(
        deadline=None, derandomize=True, max_examples=80, suppress_health_check=list(HealthCheck)
    )
    @given(
        seed=st.integers(0, 10**6),
        districts=st.integers(1, 7),
        least=st.integers(1, 3),
        spread=st.integers(0, 2),
        fill=st.floats(0, 1),
        tolerance=st.sampled_from([0.05, 0.2, 0.6]),
        levels=st.integers(0, 2),
        space=st.sampled_from(SPACES),
        schedule=st.sampled_from(SCHEDULES),
        accepts=st.sampled_from([0, 2]),
    )
    def check(seed, districts, least, spread, fill, tolerance, levels, space, schedule, accepts):
        target = make_target(
            map=scattered_map(40 + 20 * districts, seed),
            districts=districts,
            seats=districts * least + round(fill * districts * spread),
            sizes={"min": least, "max": least + spread},
            population={"column": "pop", "tolerance": tolerance},
            hierarchy=["county", "town"][:levels],
        )
        keys = {"space": space, "schedule": schedule, "mcmc_accepts": accepts}
        try:
            plans, steps = draw(target, settings(particles=6, seed=seed, max_tries=20_000, **keys))
        except StalledError:
            stalled.append(True)
            return
        stalled.append(False)
        assert_valid(target, plans)
        assert plans.weight.sum() == pytest.approx(1)
        assert steps[-1].regions == districts

    check()
    # Six particles on tight bounds may reach a dead end, but most examples must give plans.
    assert len(stalled) >= 80
    assert np.mean(stalled) < 0.2


@pytest.mark.exhaustive
@pytest.mark.parametrize("space", SPACES)
def test_more_than_255_districts(space):
    population = {"column": "pop", "tolerance": 0.35}
    target = make_target(map=grid_map(60, 60), districts=300, population=population)
    plans, _ = draw(target, settings(particles=5, space=space, mcmc_accepts=1))
    assert plans.assignment.max() == 300
    assert_valid(target, plans)


@pytest.mark.parametrize("space", SPACES)
def test_a_unit_with_more_than_255_neighbours(space):
    rim = np.arange(1, 301)
    edges = np.vstack([np.column_stack([0 * rim, rim]), np.column_stack([rim[:-1], rim[1:]])])
    map = Map(grid_map(1, 301).units, np.unique(edges, axis=0))
    target = make_target(map=map, districts=2, population={"column": "pop", "bounds": [2, 299]})
    keys = {"space": space, "mcmc_accepts": 3, "particles": 40}
    plans, steps = draw(target, settings(**keys))
    assert_valid(target, plans)
    assert steps[-1].mcmc_accepted > 40


def test_one_district_has_one_plan_and_an_exact_log_z():
    target, exact = case(districts=1, rho=1.3, constraints=[{**TERMS["custom"], "strength": 9}])
    plans, (step,) = draw(target, settings(particles=3))
    assert plans.assignment.tolist() == [[1] * 18] * 3
    assert step.log_z == pytest.approx(exact.log_z)


def untimed(steps):
    """As text, in which NaN equals itself."""
    return [repr(replace(step, cpu_seconds=0)) for step in steps]


def assert_same(first, second):
    for name in ("assignment", "seats", "log_weight"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("unbiased", [False, True])
def test_threads_do_not_change_a_run(unbiased, space):
    terms = [{"type": "splits", "by": "town", "strength": 0.3, "max": 9}]
    population = {"column": "pop", "tolerance": 0.03}
    keys = {"hierarchy": ["county"], "rho": 0.9, "constraints": terms, "population": population}
    target = make_target(map=scattered_map(300, 1), **keys)
    chosen = settings(space=space, particles=100, mcmc_accepts=1, unbiased_z=unbiased)
    (plans, steps), (other, _) = draw_runs(Request(target, chosen), 2)
    again, more = draw(target, chosen, threads=5)
    assert_same(plans, again)
    assert untimed(steps) == untimed(more)
    assert not np.array_equal(plans.assignment, other.assignment)


@pytest.mark.parametrize("space", SPACES)
def test_the_moves_accepted_are_about_those_asked_for(space):
    target = make_target(map=scattered_map(300, 1), hierarchy=["county"])
    _, steps = draw(target, settings(space=space, particles=200, mcmc_accepts=8))
    assert all(6 < step.mcmc_accepted / 200 < 11 for step in steps)


@pytest.mark.parametrize("space", SPACES)
def test_a_chain_makes_about_the_proposals_asked_for(space):
    """Under a hierarchy most cut edges start no move."""
    population = {"column": "pop", "tolerance": 0.02}
    target = make_target(map=scattered_map(600, 1), hierarchy=["county"], population=population)
    chain = ChainSettings(draws=100, thin=20, warmup=0)
    ((_, steps),) = draw_runs(Request(target, settings(space=space), "chain", chain), 1)
    assert 1400 < sum(step.mcmc_proposals for step in steps) < 2800


def test_without_a_finishing_stage_auto_spends_most_moves_late():
    target = make_target(map=scattered_map(300, 1), districts=24)
    keys = settings(particles=50, mcmc_accepts="auto", unbiased_z=True)
    accepted = [step.mcmc_accepted / 50 for step in draw(target, keys)[1]]
    assert all(each < 4 for each in accepted[:11])
    assert sum(accepted[:11]) > 1
    assert 34 < accepted[-1] < 50


def test_auto_does_not_chase_moves_that_are_hardly_ever_accepted():
    population = {"column": "pop", "tolerance": 0.02}
    target = make_target(map=grid_map(24, 24), districts=3, population=population, rho=0.1)
    step = draw(target, settings(particles=8, mcmc_accepts="auto"))[1][0]
    assert step.mcmc_accepted < 0.05 * step.mcmc_proposals
    assert step.mcmc_proposals < 8 * 2 * 30


def test_effort_adds_moves_to_a_single_pass():
    def proposals(effort):
        keys = settings(particles=100, mcmc_accepts="auto", mcmc_effort=effort)
        _, steps = draw(make_target(map=scattered_map(100, 1)), keys)
        return sum(step.mcmc_proposals for step in steps)

    assert 0 < proposals(1) < proposals(4) < proposals(16) < proposals(64) / 2.5


def test_a_single_pass_of_a_few_districts_needs_no_chains():
    target = make_target(map=scattered_map(100, 1), districts=4)
    plans, steps = draw(target, settings(particles=100, mcmc_accepts="auto"))
    assert [(step.round, step.mcmc_proposals) for step in steps] == [(0, 0)] * 3
    assert plans.chain.tolist() == list(range(1, 101))


@pytest.mark.exhaustive
@pytest.mark.parametrize("bounds", [[500, 1e9], [0, 1150], [500, 1e308]])
def test_lopsided_bounds_keep_the_weights_even(bounds):
    population = {"column": "pop", "bounds": bounds}
    target = make_target(map=scattered_map(200, 1), districts=12, population=population)
    runs = [steps for _, steps in draw_runs(Request(target, settings(particles=400)), 5)]
    assert np.median([min(step.ess for step in steps) for steps in runs]) > 100


def test_a_k_that_keeps_no_tree_is_a_stall():
    with pytest.raises(StalledError, match=r"lower `sampler\.k`"):
        draw(make_target(), settings(k=1e9, max_tries=1000))


def test_a_stall_says_where_and_why():
    star = Map(grid_map(1, 4).units, np.array([[0, 1], [0, 2], [0, 3]]))
    target = make_target(map=star, districts=2, population={"column": "pop", "tolerance": 0.01})
    with pytest.raises(
        StalledError, match=r"(?s)1 to 2 regions: 0 of 1,000,\d{3} .*balanced.*tolerance"
    ):
        draw(target, settings(), 2)


def test_a_stall_names_the_limit_that_caused_it():
    target = make_target(constraints=[{"type": "cut_edges", "max": 1}])
    with pytest.raises(StalledError, match="broke the limit of the term `cut_edges`"):
        draw(target, settings(max_tries=1000))


def test_a_limit_that_no_plan_can_meet_stops_the_run_at_once():
    target = make_target(constraints=[{**TERMS["group_districts"], "min": 6}])
    with pytest.raises(StalledError, match="no plan can meet the limits of `group_districts`"):
        draw(target, settings())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {
                "constraints": [
                    {**TERMS["splits"], "strength": 0.2},
                    {**TERMS["polsby_popper"], "strength": -400},
                ]
            },
            "`polsby_popper`",
        ),
        ({"rho": 0, "map": scattered_map(400, 1)}, "`rho`"),
    ],
)
def test_a_collapse_names_its_cause(keys, cause):
    _, steps = draw(make_target(**keys), settings())
    warnings = [warning for step in steps for warning in collapse_warnings(step)]
    assert "effective sample size of the weights fell" in warnings[-1]
    assert f"{cause}: without it" in warnings[-1]


def custom_target(function):
    return make_target(custom=function, constraints=[{**TERMS["custom"], "strength": 0.5}])


def test_a_custom_function_that_numba_cannot_compile_gives_the_same_plans():
    def plain(seats, totals):
        return totals[0] / totals[1]

    def awkward(seats, totals):
        from fractions import Fraction

        return float(Fraction(totals[0]) / Fraction(totals[1]))

    chosen = settings(particles=50, mcmc_accepts=1)
    assert_same(*(draw(custom_target(function), chosen, 2)[0] for function in (plain, awkward)))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "function",
    [
        lambda seats, totals: math.nan,
        lambda seats, totals: sys.exit(),
        lambda seats, totals: totals[2],
        lambda seats, totals: 1 / (seats - 1),
        lambda seats, totals: open(""),  # noqa: SIM115
    ],
)
def test_a_custom_function_that_fails_stops_the_run(function):
    with pytest.raises(StalledError, match="the term `custom` raised"):
        draw(custom_target(function), settings(particles=20))


@pytest.mark.parametrize(
    ("plan", "keys", "fault"),
    [
        ("11223314223344555 ", {}, "gives no district to 1 unit .u17"),
        ("112233112233445555".replace("5", "4"), {}, "4 districts where 5"),
        ("112231142233445555", {}, "not contiguous: 1"),
        ("122233442233445555", {}, "do not fit: 1 .61"),
        ("112233142233445555", {"merge": [["u1", "u2"]]}, "divides merged units"),
        ("112233142233445555", {"hierarchy": ["club"]}, "does not follow the hierarchy club"),
        (
            "112233142233445555",
            {"constraints": [{"type": "cut_edges", "max": 9}]},
            "`cut_edges` is 1",
        ),
    ],
)
def test_a_chain_refuses_a_start_that_the_target_rules_out(plan, keys, fault):
    units = irregular_map().units.assign(
        start=[label.strip() for label in plan], club=list("aaabbb" * 3)
    )
    target = make_target(map=replace(irregular_map(), units=units), **keys)
    with pytest.raises(InputError, match=fault):
        first_design(Request(target, settings(), "chain", ChainSettings(start="start")))
