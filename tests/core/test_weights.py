"""Weights, and all that moves keep up to date, against their slow twins on larger maps."""

import numba
import numpy as np
import pytest

from gsmc_cli.core import network, searching, sides, workspace
from gsmc_cli.core.linkable import is_linkable
from gsmc_cli.core.moves import move_particles
from gsmc_cli.core.plan import copy_rows
from gsmc_cli.core.splits import make_children
from gsmc_cli.core.weights import TRUE
from gsmc_cli.core.workspace import COUNTERS
from gsmc_cli.exact.scores import score_plans
from gsmc_cli.sampler.chains.moves import new_moves
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.smc.step import new_births
from gsmc_cli.sampler.smc.tries import Allotment, find_splits
from tests.core import naive
from tests.core.harness import (
    HIERARCHIES,
    call,
    everywhere,
    grown,
    labels_of,
    loaded,
    members,
    scattered_problem,
)
from tests.sampler.small import SCHEDULES, SPACES
from tests.sampler.tiers import every


@every(hierarchy=HIERARCHIES, schedule=SCHEDULES, space=SPACES)
def test_weights(hierarchy, schedule, space):
    keys = {"cut_rule": "deviation", "cut_alpha": 4, "phi_exponent": 0.5, "k": 2}
    problem = scattered_problem(
        hierarchy, spec={"rho": 0.7}, space=space, schedule=schedule, **keys
    )
    workers, parents = grown(problem, 6)
    weights, rng = np.full(parents.count, 1 / parents.count), np.random.default_rng(2)
    splits = find_splits(workers, parents, weights, 2, Allotment(problem.k, 0.1), rng, no_poll)
    children = problem.new_particles(2)
    births = new_births(workers, parents, children, splits, problem.searching(problem.k, False))
    births.storing = births.weighing = True
    workers.run(make_children, births, no_poll, 2)
    log_weights = births.log_weights[:, TRUE]
    for row, mass in enumerate(splits.mass):
        expected = naive.log_weight(problem, loaded(problem, children, row).plan, max(2, mass))
        assert log_weights[row] == pytest.approx(expected, abs=1e-8)


def after_moves(problem, draws):
    """A workspace that has made many moves on one plan without surveying it again."""
    _, particles = grown(problem, problem.part.districts)
    one, first = problem.new_particles(1), np.zeros(1, int)
    copy_rows(particles, first, one, first)
    work = problem.new_workspace(np.zeros(COUNTERS, np.int64))
    for seed in range(5):
        work.counters[:] = 0
        moves = new_moves(problem, one, draws, np.random.default_rng(seed))
        move_particles(work, moves)
        assert moves.accepted[0] > 20
        yield work


@pytest.mark.parametrize("hierarchy", ["county", "town"])
def test_linkable_edges_follow_moves(hierarchy):
    problem = scattered_problem(hierarchy, units=200, districts=20, mcmc_accepts=2)
    graph = problem.graph
    for work in after_moves(problem, 3000):
        labels = labels_of(work)
        cut = [
            (arc, *labels[[graph.tail[arc], graph.head[arc]]].tolist()) for arc in graph.edge_arc
        ]
        cut = [(arc, a, b) for arc, a, b in cut if a != b]
        found = {
            arc
            for arc, a, b in cut
            if call(is_linkable)(work.touching, a, b, int(graph.level[arc]))
        }
        assert found == {
            arc for arcs in naive.linkable_arcs(graph, labels).values() for arc in arcs
        }
        assert 0 < len(found) < len(cut)


@numba.njit
def propose(work, search, arc):
    graph, label = work.graph, work.plan.label
    workspace.take_up(work, label[graph.tail[arc]], label[graph.head[arc]])
    while not searching.draw_cut(work.tree, search):
        pass
    sides.mark_sides(work.tree)
    region, choice = work.tree.region, work.choice
    return network.resistance_ratio(work.network, region, choice.sides, arc, choice.arc)


@pytest.mark.exhaustive
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_link_counts_follow_moves(hierarchy):
    """With more regions than one word has bits."""
    loose = {"population": {"column": "pop", "tolerance": 0.5}}
    problem = scattered_problem(hierarchy, 600, 70, loose, space="linking_edge", mcmc_accepts=1)
    graph = problem.graph
    for link, work in enumerate(after_moves(problem, 300)):
        labels, arc = labels_of(work), int(work.plan.links[link])
        a, b = labels[[graph.tail[arc], graph.head[arc]]]

        def log_count(labels):
            return naive.log_minimum_trees(naive.quotient(graph, labels))

        call(network.link_resistances)(work.network)
        merged = log_count(np.where(labels == b, a, labels)) - log_count(labels)
        assert np.log(work.network.resistance[link]) == pytest.approx(merged, abs=1e-9)

        ratio = propose(work, everywhere(problem), arc)
        side = members(work.choice.sides, graph.nodes)
        proposed = np.where(np.isin(labels, (a, b)), np.where(side, b, a), labels)
        assert np.log(ratio) == pytest.approx(log_count(labels) - log_count(proposed), abs=1e-9)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_scores_and_determinants_follow_moves(hierarchy):
    terms = [
        {"type": "total_splits", "by": "town", "pieces": True, "strength": 0.2},
        {"type": "multisplits", "by": "county", "strength": 0.2},
        {"type": "status_quo", "plan": "county", "strength": 1},
        {"type": "cut_edges", "strength": 0.01},
    ]
    problem = scattered_problem(hierarchy, 300, spec={"rho": 1.1, "constraints": terms})
    for work in after_moves(problem, 6000):
        plan = work.plan
        assignment = labels_of(work)[problem.unit_node][None] + 1
        expected = score_plans(problem.target, problem.part, assignment, plan.seats[None])
        assert work.scores.score == pytest.approx(np.concatenate(list(expected.values())))
        known = np.flatnonzero(~np.isnan(work.log_tau))
        assert len(known) > 4
        for region in known:
            edges = naive.multigraph(
                problem.graph, np.flatnonzero(labels_of(work) == region).tolist()
            )
            assert work.log_tau[region] == pytest.approx(naive.log_minimum_trees(edges))
