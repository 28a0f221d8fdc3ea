"""The merge-split kernels alone, and the chains made of them, against enumeration."""

from contextlib import closing, nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from gsmc_cli.core.plan import set_labels
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.sampler import problem as layout
from gsmc_cli.sampler.chains.moves import move, plain
from gsmc_cli.sampler.output import join_plans, whole_plans
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.settings import ChainSettings
from gsmc_cli.validation.compare import compare_plans
from gsmc_cli.validation.matching import PlanIndex
from tests.core.naive import minimum_trees, quotient
from tests.sampler.small import (
    ALPHA,
    PARTICLES,
    RUNS,
    SPACES,
    case,
    draw_runs,
    irregular_map,
    make_target,
    settings,
)
from tests.sampler.tiers import every, first_quick

TERMS = [
    {"type": "total_splits", "by": "club", "pieces": True, "strength": 0.4},
    {"type": "cut_edges", "max": 15},
]
CASES = {
    "single": ("single", {}),
    "county": ("single", {"hierarchy": ["county"]}),
    "multi": ("sizes_1_3", {"hierarchy": ["county", "town"], "rho": 1.4}),
    "terms": ("sizes_2_3", {"constraints": TERMS, "rho": 0.6}),
}


def moved_exact_draws(target, exact, keys, proposals=12, small_piece=None, count=PARTICLES):
    """Exact draws from the space's own target, the same after some moves, and the share moved."""
    with (
        patch.object(layout, "_small_piece", lambda sizes: small_piece)
        if small_piece
        else nullcontext()
    ):
        problem = layout.Problem(target, target.parts[0], settings(**keys))
    labels = np.array([problem.by_node(plan - 1) for plan in exact.assignment])
    rng, links, runs, changed = np.random.default_rng(1), {}, [], []
    with closing(Workers(problem, 1)) as workers:
        for _ in range(RUNS):
            rows = rng.choice(len(labels), count, p=exact.probability)
            particles = problem.new_particles(count)
            particles.regions = target.districts
            set_labels(particles, labels[rows])
            particles.seats[:], particles.districts[:] = exact.seats[rows], 1
            draws = 2 * proposals
            if keys["space"] == "linking_edge":
                particles.link_count, draws = target.districts - 1, proposals
                for place, row in enumerate(rows):
                    if row not in links:
                        trees = np.array([*minimum_trees(quotient(problem.graph, labels[row]))])
                        links[row] = trees, problem.graph.weight[trees].prod(axis=1).cumsum()
                    trees, ends = links[row]
                    particles.links[place, :-1] = trees[ends.searchsorted(rng.random() * ends[-1])]
            workers.inspect(particles, no_poll, plant_key=int(rng.integers(2**62)))
            move(workers, particles, draws, rng, no_poll, plain(bool(problem.doubles)))
            log_weights = np.full(count, -np.log(count))
            runs.append(join_plans(list(whole_plans([(workers, particles)], log_weights))))
            changed.append(PlanIndex(exact).find(runs[-1].assignment, runs[-1].seats) != rows)
    return runs, np.mean(changed)


@every(
    name=CASES,
    keys=[{}, {"cut_rule": "deviation", "cut_alpha": 6, "k": 0.4, "trees_per_move": 2}],
    space=SPACES,
    once=["name", "keys"],
)
def test_moves_keep_the_target(name, keys, space):
    scheme, spec = CASES[name]
    target, exact = case(scheme, **spec)
    runs, changed = moved_exact_draws(target, exact, {"space": space, **keys})
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@pytest.mark.parametrize(
    ("scheme", "spec", "small_piece", "keys"),
    [
        (*CASES["county"], 1, {}),
        (*CASES["county"], 2, {"k": 1.5, "trees_per_move": 2}),
        (*CASES["multi"], 1, {}),
        ("sizes_1_3", {"hierarchy": ["county", "town", "ward"]}, 1, {}),
        (
            "single",
            {"hierarchy": ["county"], "constraints": TERMS},
            1,
            {"cut_rule": "deviation", "cut_alpha": 6},
        ),
    ],
    ids=["county", "k", "two levels", "three levels", "terms"],
)
def test_moves_that_search_large_pieces_by_chance(scheme, spec, small_piece, keys):
    target, exact = case(scheme, **spec)
    runs, changed = moved_exact_draws(target, exact, {"space": "graph", **keys}, 24, small_piece)
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


def test_moves_in_a_city_that_is_seldom_searched():
    """Its pieces are large and hold many cuts, so b depends much on whether they are searched."""
    units = irregular_map().units.assign(county=list("AAAABC" * 3))
    population = {"column": "pop", "tolerance": 0.5}
    keys = {"districts": 3, "population": population, "hierarchy": ["county"]}
    target = make_target(map=replace(irregular_map(), units=units), **keys)
    exact = enumerate_plans(target)
    runs, changed = moved_exact_draws(target, exact, {"space": "graph"}, 60, 1)
    assert changed > 0.3
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@pytest.mark.parametrize("space", SPACES)
def test_moves_for_a_slightly_other_target_fail(space):
    runs, _ = moved_exact_draws(case(rho=0.8)[0], case()[1], {"space": space})
    assert not compare_plans(case()[1], runs, None, ALPHA).passed


def run_chains(target, space, count=RUNS, **keys):
    chain = ChainSettings(**{"draws": PARTICLES // 2, "thin": 25, "warmup": 200, **keys})
    request = Request(target, settings(space=space), "chain", chain)
    return [plans for plans, _ in draw_runs(request, count)]


@every(name=CASES, space=SPACES, some=["name"])
def test_chains(name, space):
    scheme, spec = CASES[name]
    target, exact = case(scheme, **spec)
    runs = run_chains(target, space)
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary


@first_quick("space", SPACES)
def test_chains_from_one_given_plan(space):
    target, exact = case()
    runs = run_chains(target, space, start="old")
    comparison = compare_plans(exact, runs, None, ALPHA)
    assert comparison.passed, comparison.summary
