"""Plans nested in one plan, and in an ensemble of plans, against enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gsmc_cli.analysis.audit import rules as audit
from gsmc_cli.analysis.audit.parents import parent_rules
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.exact.counting import count_plans, tally
from gsmc_cli.exact.nested import enumerate_pairs
from gsmc_cli.exact.partitions import find_partitions
from gsmc_cli.exact.plans import ExactPlans, enumerate_plans
from gsmc_cli.maps.pieces import connected_pieces
from gsmc_cli.sampler.nesting.subdivision import Starts, Subdivision, in_independent_parts
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.request import Request
from gsmc_cli.target.allotments import allotments
from gsmc_cli.target.bottlenecks import check_bottlenecks
from gsmc_cli.target.nesting import nest
from gsmc_cli.validation.compare import compare_plans
from gsmc_cli.validation.matching import PlanIndex
from tests.sampler.small import (
    ALPHA,
    PARTICLES,
    RUNS,
    SPACES,
    assert_exact,
    case,
    compare,
    draw_runs,
    irregular_map,
    make_target,
    settings,
)
from tests.sampler.test_exact_moves import run_chains
from tests.sampler.test_exact_parts import WHOLE_PLAN_TERMS
from tests.sampler.test_exact_terms import TERMS
from tests.sampler.tiers import every

# It cuts the counties B and E, and five districts can be shared out as 2 + 3 or as 3 + 2.
SENATE = list("wwweee" * 3)
SIX = {"districts": 6, "population": {"column": "pop", "tolerance": 0.34}}
LOCAL_TERMS = [
    {**TERMS["polsby_popper"], "strength": 2},
    {**TERMS["total_pieces"], "strength": 0.5},
    {**TERMS["cut_edges"], "strength": -0.3},
]
TARGETS = {
    "plain": SIX,
    "local_terms": {**SIX, "hierarchy": ["county"], "rho": 0.7, "constraints": LOCAL_TERMS},
    # These tie the parent's districts together.
    "tied_terms": {**SIX, "hierarchy": ["county"], "constraints": WHOLE_PLAN_TERMS},
    "two_ways": {"hierarchy": ["county", "town"]},
    "sizes": {"scheme": "sizes_1_3"},
}


@cache
def in_plan(name):
    map = replace(irregular_map(), units=irregular_map().units.assign(senate=SENATE))
    target = make_target(map=map, nested_in={"plan": "senate"}, **TARGETS[name])
    return target, enumerate_plans(target)


def test_the_target_is_the_usual_one_restricted():
    keys = {"constraints": WHOLE_PLAN_TERMS, "rho": 0.8}
    _, usual = case(**keys)
    map = replace(irregular_map(), units=irregular_map().units.assign(senate=SENATE))
    target = make_target(map=map, nested_in={"plan": "senate"}, **keys)
    west = np.array(SENATE) == "w"
    inside = np.array([not set(plan[west]) & set(plan[~west]) for plan in usual.assignment])
    nested = enumerate_plans(target)
    rows = PlanIndex(usual).find(nested.assignment, nested.seats)
    assert sorted(rows) == np.flatnonzero(inside).tolist()
    mass = usual.probability[inside].sum()
    assert nested.probability == pytest.approx(usual.probability[rows] / mass)
    assert nested.log_z == pytest.approx(usual.log_z + np.log(mass))

    rules = audit.plan_rules(target, usual.assignment, usual.seats, {})
    holds = next(rule.holds for rule in rules if rule.name == "nesting")
    assert np.array_equal(holds.all(axis=1), inside)


@pytest.mark.parametrize("name", ["plain", "two_ways"])
def test_counting_agrees_with_listing(name):
    target, exact = in_plan(name)
    counted = count_plans(target, few_cells=0).probability_by_cuts
    assert np.trim_zeros(counted, "b") == pytest.approx(tally(exact).probability_by_cuts)


@every(name=TARGETS, accepts=[0, "auto"], space=SPACES, once=["space", "accepts"], some=["name"])
def test_nested_in_a_plan(name, accepts, space):
    target, exact = in_plan(name)
    assert name != "two_ways" or len(allotments(target, target.parts[0])[1]) == 2
    assert_exact(target, exact, space=space, mcmc_accepts=accepts)


def test_a_chain_nested_in_a_plan():
    target, exact = in_plan("plain")
    runs = run_chains(target, "graph")
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


def test_a_sampler_that_ignores_the_parent_fails():
    target, exact = in_plan("plain")
    assert not compare(replace(target, parent=None), exact, particles=50).passed


def as_plans(assignment, seats, weight):
    return Plans(assignment, seats, weight, np.log(weight), {})


@cache
def in_ensemble(name):
    """Parents with the least, a middling and the greatest Z, and weights that go against those."""
    target = make_target(nested_in={"ensemble": "made-in-memory"}, **TARGETS[name])
    _, senates = case(districts=2, population={"column": "pop", "tolerance": 0.01})
    divisible = np.unique(enumerate_pairs(target, senates)[1])
    log_z = np.array(
        [enumerate_plans(nest(target, senates.assignment[r])).log_z for r in divisible]
    )
    order = np.argsort(log_z)[[0, len(log_z) // 2, -1]]
    rows, weight = divisible[order], np.array([0.5, 0.2, 0.3])
    parents = ExactPlans(senates.assignment[rows], senates.seats[rows], weight, 0, rows)
    return target, parents, log_z[order]


def paired(plans, parents, rows):
    """A plan and its parent side by side, as one plan of twice the units."""
    beside = parents.assignment[rows] + plans.seats.shape[1]
    assignment, seats = (plans.assignment, beside), (plans.seats, parents.seats[rows])
    return replace(plans, assignment=np.hstack(assignment), seats=np.hstack(seats))


def compare_pairs(target, parents, runs):
    pairs, rows = enumerate_pairs(target, parents)
    drawn = [paired(run, parents, run.parent - 1) for run in runs]
    return compare_plans(paired(pairs, parents, rows), drawn, None, ALPHA)


def draw_nested(target, parents, round=None, **keys):
    given = as_plans(parents.assignment, parents.seats, parents.probability)
    sampler = settings(particles=PARTICLES // 2, mcmc_accepts="auto", **keys)
    return draw_runs(Request(target, sampler), round=round, parents=given)


@pytest.mark.exhaustive
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", TARGETS)
def test_nested_in_an_ensemble(name, space):
    # Round 0 gives each pick several plans, and a single pass gives it one.
    assert_pairs_exact(name, space, 0 if space != "graph" else None)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["plain", "two_ways"])
def test_several_plans_for_each_pick(name):
    assert_pairs_exact(name, "graph", 0)


def assert_pairs_exact(name, space, round):
    target, parents, _ = in_ensemble(name)
    runs = [plans for plans, _ in draw_nested(target, parents, round, space=space)]
    comparison = compare_pairs(target, parents, runs)
    assert comparison.passed, comparison.summary
    assert all(rule.holds.all() for rule in parent_rules(target, runs[0], parents.assignment))
    scores = audit.rescore(target, runs[0].assignment, runs[0].seats)
    assert all(runs[0].scores[column] == pytest.approx(scores[column]) for column in scores)


def test_wrong_weights_on_the_parents_fail():
    target, parents, log_z = in_ensemble("plain")
    assert np.ptp(log_z) > np.log(20)
    runs = [plans for plans, _ in draw_nested(target, parents, round=0)]
    # As pooled SMC weights would have it; a tenth of that error; and every parent alike.
    for factors in (np.exp(log_z), np.exp(log_z / 10), 1 / parents.probability):
        weights = [run.weight * factors[run.parent - 1] for run in runs]
        wrong = [replace(run, weight=w / w.sum()) for run, w in zip(runs, weights, strict=True)]
        assert not compare_pairs(target, parents, wrong).passed

    renamed = replace(runs[0], parent=runs[0].parent % 3 + 1)
    assert not next(parent_rules(target, renamed, parents.assignment)).holds.any()


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["local_terms", "tied_terms"])
def test_the_starts_are_exact_before_any_chain_moves(name, monkeypatch):
    target, exact = in_plan(name)

    def passes():
        runs = []
        for run in range(RUNS):
            sampler = Subdivision(target, settings(), 1, np.random.default_rng(run))
            starts = sampler.starts(500, 2000, no_poll)
            runs.append(as_plans(starts.labels + 1, starts.seats, np.full(500, 1 / 500)))
        return compare_plans(exact, runs, None, ALPHA).passed

    assert len(in_independent_parts(target).parts) == (2 if name == "local_terms" else 1)
    assert passes()
    if name == "tied_terms":
        monkeypatch.setattr("gsmc_cli.sampler.nesting.subdivision._is_local", lambda term: True)
        assert not passes()


@pytest.mark.exhaustive
def test_batches_as_small_as_a_real_maps_are_exact_after_their_chains():
    """Where parents all differ, each has about 64 particles, and not the thousands used above."""
    target, exact = in_plan("local_terms")
    parent = as_plans(target.parent[np.newaxis] + 1, np.ones((1, 2), int), np.ones(1))
    request = Request(in_ensemble("local_terms")[0], settings(mcmc_accepts="auto"))
    runs, (design, _) = [], first_design(request, parents=parent)
    for run in range(RUNS):
        sampler = Subdivision(target, settings(mcmc_accepts="auto"), 1, np.random.default_rng(run))
        batches = [sampler.starts(8, 64, no_poll) for _ in range(PARTICLES // 50)]
        labels, seats = (
            np.vstack([getattr(b, name) for b in batches]) for name in ("labels", "seats")
        )
        lengths = np.ones(len(seats), int)
        plans, _ = sampler.finish(Starts(labels, seats, 1.0), lengths, design, no_poll)
        runs.append(as_plans(plans.assignment, plans.seats, np.full(len(seats), 1 / len(seats))))
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


def test_a_bottleneck_is_found_only_where_enumeration_finds_no_plan():
    rng, map, outcomes = np.random.default_rng(0), irregular_map(), []
    keys = {"districts": 4, "population": {"column": "pop", "tolerance": 0.25}}
    whole = make_target(nested_in={"ensemble": "made-in-memory"}, merge=[["u7", "u8"]], **keys)
    while len(outcomes) < 80:
        edges = map.edges[rng.random(len(map.edges)) < 0.6]
        pieces = connected_pieces(18, np.vstack([edges, [7, 8]]))
        if pieces.max() > 1:
            continue
        target = nest(replace(whole, map=replace(map, edges=edges, shared_perim=None)), pieces)
        has_plans = find_partitions(target, target.parts[0]).count > 0
        try:
            check_bottlenecks(target)
        except InputError:
            outcomes.append("wrongly refused" if has_plans else "proved")
        else:
            outcomes.append("divisible" if has_plans else "not proved")
    assert "wrongly refused" not in outcomes
    assert min(outcomes.count("proved"), outcomes.count("divisible")) >= 10


def test_a_term_that_fails_is_an_error_and_no_lost_parent():
    _, parents, _ = in_ensemble("plain")
    terms = [{**TERMS["custom"], "strength": 1}]
    keys = {"nested_in": {"ensemble": "made-in-memory"}, "constraints": terms, **SIX}
    with pytest.raises(StalledError, match=r"^the term `custom`"):
        draw_nested(make_target(custom=lambda seats, totals: 1 / 0, **keys), parents, round=0)


@pytest.mark.exhaustive
def test_the_weight_of_parents_that_cannot_be_divided_is_reported(monkeypatch):
    target, parents, _ = in_ensemble("plain")
    # These four units have the people for two districts, but no balanced cut. Only a search can
    # tell, once the proof by their bottleneck is put aside.
    monkeypatch.setattr(
        "gsmc_cli.sampler.nesting.subdivision.check_bottlenecks", lambda target: None
    )
    stalls = 1 + np.isin(np.arange(18), [4, 5, 10, 11])
    too_small = np.array([1] + [2] * 17)
    parents = replace(
        parents,
        assignment=np.vstack([stalls, parents.assignment, too_small]),
        seats=np.ones((5, 2), int),
        probability=np.array([0.125, *0.75 * parents.probability, 0.125]),
    )
    drawn = draw_nested(target, parents, round=0, max_tries=2000)
    assert {steps[-1].lost_weight for _, steps in drawn} == {0.25}
    assert {steps[-1].indivisible_weight for _, steps in drawn} == {0.125}
    comparison = compare_pairs(target, parents, [plans for plans, _ in drawn])
    assert comparison.passed, comparison.summary
