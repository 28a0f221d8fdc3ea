"""Lists of nodes and their totals on maps of several words, which no enumerated map has."""

import numpy as np
import pytest

from gsmc_cli.core.bitsets import WORD
from gsmc_cli.core.plan import NONE, get_labels
from gsmc_cli.core.region import gather, list_children, list_nodes
from gsmc_cli.core.searching import draw_cut
from gsmc_cli.core.sides import mark_sides
from gsmc_cli.core.workspace import apply_cut, take_up
from gsmc_cli.exact.scores import score_plans
from tests.core.harness import (
    call,
    everywhere,
    grown,
    labels_of,
    loaded,
    members,
    scattered_problem,
)
from tests.sampler.small import draw, make_target, scattered_map, settings

pytestmark = pytest.mark.exhaustive


def assert_lists(work, labels):
    graph, region = work.graph, work.spare.region
    for a in range(work.plan.regions):
        for b in {NONE, *range(work.plan.regions)} - {a}:
            call(gather)(region, work.plan, a, b)
            expected = np.flatnonzero(np.isin(labels, [a, b]))
            assert region.nodes[: call(list_nodes)(region)].tolist() == expected.tolist()
            ancestors = graph.ancestor.reshape(-1, graph.nodes)[:, expected]
            for above, below in zip(ancestors[:0:-1], ancestors[-2::-1], strict=True):
                for cluster in np.unique(above).tolist():
                    call(list_children)(region, cluster)
                    listed = region.members[graph.lowest_child[cluster] : region.end_child[cluster]]
                    assert listed.tolist() == np.unique(below[above == cluster]).tolist()
                    people = np.bincount(below, graph.population[expected])
                    assert np.array_equal(region.population[listed], people[listed])


@pytest.mark.parametrize("units", [WORD - 1, WORD, WORD + 1, 4 * WORD, 500])
@pytest.mark.parametrize("hierarchy", ["flat", "town"])
def test_a_region_lists_its_nodes_after_loading_and_after_cuts(hierarchy, units):
    problem = scattered_problem(hierarchy, units)
    _, particles = grown(problem, 6)
    work = loaded(problem, particles, 0)
    labels = get_labels(particles, np.array([0]))[0].astype(int)
    assert_lists(work, labels)
    graph, rng, redrawn = problem.graph, np.random.default_rng(1), 0
    while redrawn < 10:
        arcs = np.flatnonzero(labels[graph.tail] != labels[graph.head])
        arc = rng.choice(arcs[graph.level[arcs] == graph.level[arcs].min()])
        a, b = labels[graph.tail[arc]], labels[graph.head[arc]]
        call(take_up)(work, a, b)
        if call(draw_cut)(work.tree, everywhere(problem, doubles=redrawn % 2)):
            call(mark_sides)(work.tree)
            call(apply_cut)(work, a, b)
            sides = members(work.choice.sides, graph.nodes)
            labels = np.where(np.isin(labels, [a, b]), np.where(sides, b, a), labels)
            assert np.array_equal(labels_of(work), labels)
            assert np.array_equal(work.plan.population[:6], np.bincount(labels, graph.population))
            assert_lists(work, labels)
            redrawn += 1


def test_terms_that_share_columns_keep_their_exact_scores():
    map = scattered_map(300, 1)
    rng = np.random.default_rng(1)
    map.units["old"] = map.units["county"]
    map.units["vap"] = 1 + 100 * rng.random(300)
    for column in ("bvap", "hvap"):
        map.units[column] = map.units["vap"] * rng.random(300)
    shares = {"total": "vap", "targets": [0.5], "strength": 2}
    terms = [
        {"type": "group_hinge", "count": "bvap", **shares},
        {"type": "status_quo", "plan": "old", "strength": 1},
        {"type": "group_hinge", "count": "hvap", **shares},
        {"type": "group_inverse_hinge", "count": "bvap", **shares},
    ]
    population = {"column": "pop", "tolerance": 0.2}
    target = make_target(map=map, districts=6, population=population, constraints=terms)
    plans, _ = draw(target, settings(particles=50, mcmc_accepts=3))
    exact = score_plans(target, target.parts[0], plans.assignment, plans.seats)
    assert len(exact) == len(terms)
    for name, scores in exact.items():
        assert scores.std() > 0
        np.testing.assert_allclose(plans.scores[name], scores, atol=1e-9, err_msg=name)
