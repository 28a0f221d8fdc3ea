"""The search against enumeration."""

from contextlib import closing
from itertools import product

import numpy as np
import pytest

from gsmc_cli.errors import StalledError
from gsmc_cli.exact.scores import penalty, score_plans
from gsmc_cli.optimization import annealing
from gsmc_cli.optimization.best import best_combinations
from gsmc_cli.optimization.search import Search
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.terms import guides
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.target.prepare import prepare
from tests.sampler.small import case, settings
from tests.sampler.test_exact_terms import ALL_TERMS, TERMS
from tests.sampler.tiers import first_quick

KEPT = 5
EAST = {"column": "county", "values": ["C", "E"]}


def term(name, strength):
    return {**ALL_TERMS[name], "strength": strength}


MIXED = [term("group_districts", -1000), term("polsby_popper", 0.001)]
CASES = {
    "scales_far_apart": ("sizes_1_3", {"constraints": MIXED}),
    "hierarchy_and_rho": (
        "sizes_2_3",
        {"hierarchy": ["county"], "rho": 3, "constraints": [term("cut_edges", -1)]},
    ),
    "hard_limits": (
        "single",
        {"constraints": [term("status_quo", 1), {**TERMS["cut_edges"], "min": 17}]},
    ),
    "rules": (
        "sizes_1_3",
        {"constraints": [term("seats_won", -1), term("worst_polsby_popper", 0.1)]},
    ),
    "fixed": (
        "single",
        {"fixed": {"plan": "old", "districts": ["3"]}, "constraints": [term("group_power", 1)]},
    ),
    "parts": (
        "single",
        {
            "parts": [
                {"name": "east", "units": EAST, "districts": 2, "constraints": MIXED},
                {"name": "west", "districts": 3, "constraints": [term("competitiveness", 1)]},
            ]
        },
    ),
}


def searched(target, threads=1, **keys):
    with closing(Search(target, settings(particles=KEPT, **keys), threads)) as search:
        while not search.has_done_enough:
            search.advance(no_poll)
        return search, next(search.plans()) if search.lowest < np.inf else None


def exact_j(target, plans):
    scores = [score_plans(target, part, plans.assignment, plans.seats) for part in target.parts]
    return sum(map(penalty, target.parts, scores, [len(plans.seats)] * len(scores)))


def unlabelled(plans):
    return [
        frozenset((tuple(np.flatnonzero(row == d + 1)), size) for d, size in enumerate(seats))
        for row, seats in zip(plans.assignment, plans.seats.tolist(), strict=True)
    ]


def assert_optimal(target, exact, **keys):
    search, plans = searched(target, **keys)
    found = exact_j(target, plans)
    assert found[0] == pytest.approx(exact_j(target, exact).min(), abs=1e-9)
    assert found[0] == pytest.approx(search.lowest, abs=1e-9)
    assert (np.diff(found) > -1e-9).all()
    assert len(set(unlabelled(plans))) == min(KEPT, len(exact.seats))
    assert set(unlabelled(plans)) <= set(unlabelled(exact))


@first_quick("name", CASES)
def test_it_finds_the_enumerated_optimum(name):
    scheme, keys = CASES[name]
    assert_optimal(*case(scheme, **keys))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "sign"), list(product([*TERMS, "group_hinge_in_area"], [1, -1])))
def test_it_finds_each_end_of_every_term(name, sign):
    assert_optimal(*case("sizes_1_3", constraints=[term(name, sign)]))


@pytest.mark.exhaustive
@pytest.mark.parametrize("space", ["forest", "linking_edge"])
def test_in_the_spaces_that_store_trees(space):
    assert_optimal(*case("sizes_1_3", constraints=MIXED), space=space)


def grid(*terms):
    """A sampled plan has about 25 cut edges."""
    keys = {"population": {"column": "pop", "tolerance": 0.1}, "districts": 4}
    return prepare(parse_spec({"map": {"grid": [8, 8]}, "constraints": terms, **keys}))[0]


def test_cooling_finds_what_chance_does_not(monkeypatch):
    target = grid({"type": "cut_edges", "strength": -1})
    with closing(Search(target, settings(particles=1), 1)) as search:
        while not search.rounds:
            search.advance(no_poll)
    monkeypatch.setattr(annealing, "HOTTEST", 1e-9)
    monkeypatch.setattr(annealing, "COLDEST", 1e-8)
    with closing(Search(target, settings(particles=1), 1)) as hot:
        while not hot.rounds:
            hot.advance(no_poll)
    assert search.lowest < hot.lowest - 5


def test_a_limit_that_no_fresh_plan_meets_is_reached():
    target = grid({"type": "cut_edges", "min": 50, "strength": 1})
    with closing(Search(target, settings(particles=KEPT), 1)) as search:
        search.advance(no_poll)
        assert search.broken_limits()["cut_edges"] < 40
        while search.rounds < 2:
            search.advance(no_poll)
        assert not search.broken_limits()
        assert exact_j(target, next(search.plans())).tolist() == [50] * KEPT


def test_a_stall_in_later_fresh_plans_does_not_end_the_search(monkeypatch):
    def stall(run, poll):
        raise StalledError

    target = grid({"type": "cut_edges", "strength": 1})
    with closing(Search(target, settings(particles=KEPT, runs=1), 1)) as search:
        search.advance(no_poll)
        monkeypatch.setattr(Batch, "advanced", stall)
        while search.rounds < 2:
            search.advance(no_poll)
    assert search.lowest == 16


def test_the_best_combinations_are_those_of_brute_force():
    rng = np.random.default_rng(0)
    lists = [np.sort(rng.random(size)) for size in (9, 1, 4, 12)]
    for most in (1, 7, 12, 1000):
        places = best_combinations(lists, most)
        sums = sum(values[rows] for values, rows in zip(lists, places.T, strict=True))
        np.testing.assert_allclose(sums, sorted(map(sum, product(*lists)))[:most])


def test_a_guide_rewards_near_misses_and_nothing_else():
    def credit(count):
        return guides.NearMisses.score([count, 100], [0.5], 1, 1)

    assert 1 > credit(49) > 2 * credit(40) > credit(0) == 0 == credit(50) == credit(70)


@pytest.mark.parametrize("strength", [-1, 1])
def test_a_guide_leads_the_moves_but_is_no_part_of_the_result(strength, monkeypatch):
    used, walk = [], annealing._walk

    def recorded(workers, chains, strengths, *rest):
        used.append(strengths)
        return walk(workers, chains, strengths, *rest)

    monkeypatch.setattr(annealing, "_walk", recorded)
    target, _ = case(constraints=[term("group_districts", strength)])
    search, plans = searched(target)
    assert list(plans.scores) == ["group_districts"]
    assert search.lowest == exact_j(target, plans)[0]
    guided = [each[1:].any() for each in used[-annealing.STAGES :]]
    assert (guided[0], guided[-1]) == (strength < 0, False)
