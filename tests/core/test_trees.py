"""Cuts and lazily drawn trees against their slow twins."""

from collections import Counter

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gsmc_cli.core import cuts, searching, sides, streams, trees, workspace
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import gather
from gsmc_cli.core.rules import Rules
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


def test_the_generator_is_splitmix64():
    stream = streams.Stream(state=1234567)
    words = [call(streams.random_word)(stream) % 2**64 for _ in range(3)]
    assert words == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@settings(deadline=None, derandomize=True, max_examples=150)
@given(st.data())
def test_cut_masses(data):
    def integer(low, high):
        return data.draw(st.integers(low, high))

    least, districts = integer(1, 3), integer(2, 6)
    most = least + integer(0, 3)
    seats = integer(districts * least, districts * most)
    low, high = 10 - integer(0, 10), 10 + integer(0, 5)
    rules = Rules(
        districts=districts,
        min_seats=least,
        max_seats=most,
        lower=low * np.arange(seats + 1),
        upper=high * np.arange(seats + 1),
        phi=0,
        ideal=10,
        middle=(low + high) / 2,
        half_range=(high - low) / 2 * integer(0, 1),
        district_only=integer(0, 1),
        cut_alpha=integer(-1, 2),
    )
    whole = (integer(low * seats, high * seats), seats, districts)
    table = cuts.new_cuts(rules)
    call(cuts.list_options)(table, *whole)
    start = integer(0, whole[0])
    populations = range(start, min(start + 6, whole[0]) + 1)
    expected = [naive.edge_mass(rules, whole, population) for population in populations]
    assert [call(cuts.edge_mass)(table, p) for p in populations] == pytest.approx(expected)
    assert call(cuts.any_balanced)(table, start, populations[-1]) == any(expected)


@numba.njit
def draw_whole(work, search, a, b, root_arc):
    """A tree on region `a` merged with `b`, cut and finished; or on `a` hung from `b`."""
    workspace.take_up(work, a, b)
    tree, choice, is_cut = work.tree, work.choice, False
    if root_arc == NONE:
        is_cut = searching.draw_cut(tree, search)
    else:
        gather(tree.region, work.plan, a, NONE)
        choice.mass = 0.0
        searching.draw_tree(tree, root_arc, search)
    if is_cut:
        sides.mark_sides(tree)
    before = tree.effort
    trees.finish_tree(tree, work.new_up_arc)
    return choice.mass, choice.arc if is_cut else NONE, tree.effort - before


@pytest.mark.exhaustive
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_lazy_trees_miss_no_cut(hierarchy):
    tight = {"population": {"column": "pop", "tolerance": 0.04}}
    problem = scattered_problem(hierarchy, units=100, districts=4, spec=tight)
    graph, (_, particles) = problem.graph, grown(problem, 3)
    search, cut_count, skipped = everywhere(problem), 0, 0
    for row in range(particles.count):
        work = loaded(problem, particles, row)
        work.stream.state = row
        (a, b), arcs = next(iter(naive.linkable_arcs(graph, labels_of(work)).items()))
        whole = naive.size_of(work.plan, a, b)
        nodes = np.flatnonzero(np.isin(labels_of(work), (a, b))).tolist()

        mass, arc, undrawn = draw_whole(work, search, a, b, NONE)
        tree = naive.tree_on(graph, nodes, work.new_up_arc[nodes])
        least = nx.minimum_spanning_tree(naive.multigraph(graph, nodes))
        assert nx.is_tree(tree)
        assert tree.size("weight") == least.size("weight")
        assert mass == pytest.approx(naive.tree_mass(graph, problem.rules, whole, tree))
        if arc != NONE:
            tree.remove_edge(graph.tail[arc], graph.head[arc])
            below = {node for node in nodes if members(work.choice.sides, graph.nodes)[node]}
            assert below == nx.node_connected_component(tree, graph.tail[arc])
        cut_count, skipped = cut_count + (arc != NONE), skipped + undrawn

        # One region hung from the other counts the cuts within it alone.
        own = work.plan.label[graph.tail[arcs[0]]]
        mass, *_ = draw_whole(work, search, own, a + b - own, arcs[0])
        nodes = np.flatnonzero(labels_of(work) == own).tolist()
        hung = nx.DiGraph((int(graph.head[work.new_up_arc[node]]), node) for node in nodes)
        below = [[n, *nx.descendants(hung, n)] for n in nodes if n != graph.tail[arcs[0]]]
        populations = [int(graph.population[side].sum()) for side in below]
        assert mass == pytest.approx(
            sum(naive.edge_mass(problem.rules, whole, p) for p in populations)
        )
    assert cut_count >= 5
    assert (skipped > 0) == (hierarchy != "flat")


@pytest.mark.exhaustive
@pytest.mark.parametrize(("hierarchy", "units"), [("flat", 6), ("county", 12), ("town", 12)])
def test_trees_are_uniform(hierarchy, units):
    problem = scattered_problem(hierarchy, units=units, districts=2, spec={"seats": 2})
    graph, work = problem.graph, loaded(problem, grown(problem, 1)[1], 0)
    count = round(np.exp(naive.log_minimum_trees(naive.multigraph(graph))))
    assert np.exp(problem.log_spanning_trees) == pytest.approx(count)

    # Too many trees to count one by one are told apart by their first few edges.
    watched = graph.edge_arc[:6].tolist()
    expected = Counter()
    for tree in naive.minimum_trees(naive.multigraph(graph)):
        expected[tuple(arc in tree for arc in watched)] += 1
    assert expected.total() == count
    search, seen = everywhere(problem), Counter()
    for _ in range(20_000):
        draw_whole(work, search, 0, NONE, NONE)
        arcs = work.new_up_arc[work.new_up_arc >= 0]
        tree = {*arcs.tolist(), *graph.twin[arcs].tolist()}
        seen[tuple(arc in tree for arc in watched)] += 1
    assert set(seen) <= set(expected)
    shares = np.array(list(expected.values())) / count
    assert stats.chisquare([seen[key] for key in expected], shares * 20_000).pvalue > 1e-4


@pytest.mark.exhaustive
@pytest.mark.parametrize(("districts", "tolerance"), [(2, 0.002), (2, 0.05), (5, 0.01)])
def test_the_search_for_double_cuts_misses_none(districts, tolerance):
    """With more cycles through heavy edges than one word has bits."""
    spec = {"population": {"column": "pop", "tolerance": tolerance}}
    problem = scattered_problem("flat", units=500, districts=districts, spec=spec)
    graph, work = problem.graph, loaded(problem, grown(problem, 1)[1], 0)
    whole, search = naive.size_of(work.plan, 0), everywhere(problem, doubles=True)
    for _ in range(2):
        draw_whole(work, search, 0, NONE, NONE)
        tree = naive.tree_on(graph, range(graph.nodes), work.new_up_arc)
        single = naive.tree_mass(graph, problem.rules, whole, tree)
        double = naive.double_mass(graph, problem.rules, whole, tree)
        assert double > 5 * single
        assert work.tree.pick.mass == pytest.approx(single + double)
        side = np.flatnonzero(members(work.choice.sides, graph.nodes))
        assert graph.population[side].sum() == work.choice.population
        for nodes in (side, np.setdiff1d(np.arange(graph.nodes), side)):
            assert nx.is_connected(naive.multigraph(graph, nodes.tolist()))
