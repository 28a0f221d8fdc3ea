"""The cycle move of DeFord, Herschlag and Mattingly (2025), for finished plans in graph space.

Two districts that share a finest piece of the hierarchy have n edges between them inside it. The
move draws a fresh tree on each district, and adds two of those edges, which closes one cycle. It
then removes two of the cycle's edges, chosen by mass among the cuts that leave both sides balanced.
The cycle and its cuts are the same seen from either plan, so their total mass cancels. The first
edge was picked from all edges of the map, which leaves the Metropolis-Hastings ratio

    (n − 1) / (n* − 1) · exp(β(U − U*)) · g / g*

A *place* is an edge of the cycle. Place 0 is the first edge added, and the places run through
district A to the second edge added, and back through district B.
"""

import math

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import choose_option, edge_mass, list_options
from gsmc_cli.core.energy import keep_redraw, stage_redraw
from gsmc_cli.core.graph import LOW_MASK
from gsmc_cli.core.linkable import update_touching
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.proposals import ACCEPTED, PASSED, REFUSED, Proposing
from gsmc_cli.core.region import find_clusters, gather
from gsmc_cli.core.streams import random_below, uniform
from gsmc_cli.core.trees import Tree, draw_tree_around, mark_sides
from gsmc_cli.core.workspace import Workspace, take_up


@kernel
def cycle_move(work: Workspace, arc: int, given: Proposing, beta: float) -> int:
    """Propose a move that starts from `arc`. One that would change nothing counts as refused."""
    plan, graph, cycle = work.plan, work.graph, work.cycle
    if graph.level[arc] > 0:
        return PASSED
    a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
    gather(work.spare.region, plan, a, NONE)
    find_clusters(work.spare.region)
    others = _other_boundary_arcs(work, arc, b)
    if others == 0:
        return REFUSED
    second = cycle.arcs[random_below(work.stream, others)]
    gather(work.second_spare.region, plan, b, NONE)
    find_clusters(work.second_spare.region)
    list_options(
        work.cuts, plan.population[a] + plan.population[b], plan.seats[a] + plan.seats[b], 2
    )
    draw_tree_around(work.spare, arc)
    draw_tree_around(work.second_spare, graph.twin[arc])
    _list_places(work, arc, second)

    position = _walk_cuts(work, math.inf) * uniform(work.stream)
    _walk_cuts(work, position)
    is_same_pair = cycle.start == 0 and cycle.end == cycle.middle
    if is_same_pair and work.cuts.side_seats[cycle.option] == plan.seats[a]:
        return REFUSED

    take_up(work, a, b)
    _mark_cut(work)
    log_ratio = stage_redraw(work, a, b, given.strengths, beta)
    new_others = _new_boundary(work, graph.cluster[graph.tail[arc]]) - 1
    if not uniform(work.stream) * new_others < others * math.exp(log_ratio):
        return REFUSED
    keep_redraw(work, a, b)
    # The pair still shares the piece that holds `arc`, which is all that this needs of a cut.
    update_touching(work.touching, work.tree.region, a, b, arc)
    return ACCEPTED


@kernel
def _other_boundary_arcs(work: Workspace, arc: int, b: int) -> int:
    """List the n − 1 other arcs from district A to district B in their shared piece."""
    graph, region, label = work.graph, work.spare.region, work.plan.label
    piece, count = graph.cluster[graph.tail[arc]], 0
    for i in range(region.first_member[piece], region.end_member[piece]):
        node = region.members[i]
        for other in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if label[graph.head[other]] == b and graph.level[other] == 0 and other != arc:
                work.cycle.arcs[count] = other
                count += 1
    return count


@kernel
def _new_boundary(work: Workspace, piece: int) -> int:
    """n*: the edges of the piece between the two marked sides."""
    graph, region, side = work.graph, work.tree.region, work.tree.side
    count = 0
    for i in range(region.first_member[piece], region.end_member[piece]):
        node = region.members[i]
        if side[node]:
            for place in range(graph.first_exit[node], graph.first_exit[node + 1]):
                neighbour = graph.exits[place] & LOW_MASK
                count += region.inside[neighbour] & (1 - side[neighbour])
    return count


@kernel
def _list_places(work: Workspace, first: int, second: int) -> None:
    """Each tree is rooted at its end of the first edge, so the cycle is two paths to a root."""
    graph, cycle, tree_a, tree_b = work.graph, work.cycle, work.spare, work.second_spare
    population_a = tree_a.below[graph.tail[first]]
    middle, node = 1, graph.tail[second]
    while node != graph.tail[first]:
        middle += 1
        node = tree_a.up[node] & LOW_MASK
    node = graph.tail[second]
    for place in range(middle - 1, -1, -1):
        cycle.node[place] = node
        cycle.before[place] = population_a - tree_a.below[node]
        node = tree_a.up[node] & LOW_MASK

    cycle.middle = middle
    cycle.before[middle] = population_a
    places, node = middle + 1, graph.head[second]
    while node != graph.head[first]:
        cycle.node[places] = node
        cycle.before[places] = population_a + tree_b.below[node]
        places += 1
        node = tree_b.up[node] & LOW_MASK
    cycle.places = places


@kernel
def _walk_cuts(work: Workspace, position: float) -> float:
    """Sum the masses of the cycle's cuts, and note the cut at `position` along them."""
    cycle, cuts, before = work.cycle, work.cuts, work.cycle.before
    total, nearest = 0.0, 1
    for start in range(cycle.places - 1):
        nearest = max(nearest, start + 1)
        while nearest < cycle.places and before[nearest] - before[start] < cuts.least:
            nearest += 1
        end = nearest
        while end < cycle.places and before[end] - before[start] <= cuts.most:
            population = before[end] - before[start]
            mass = edge_mass(cuts, population)
            if mass > 0:
                cycle.start, cycle.end = start, end
                if position < total + mass:
                    cycle.option = choose_option(cuts, population, position - total)
                    return total
                total += mass
            end += 1
    return total


@kernel
def _mark_cut(work: Workspace) -> None:
    """Put the chosen cut in `work.tree`, with side 1 between its two places."""
    cycle, tree = work.cycle, work.tree
    for i in range(tree.region.size):
        tree.side[tree.region.members[i]] = 0
    for place in (cycle.start, cycle.end):
        # Flip the side of every node that comes before this place.
        if place > 0:
            _flip_all(tree, work.spare)
        if 0 < place < cycle.middle:
            _flip_subtree(tree, work.spare, cycle.node[place])
        elif place > cycle.middle:
            _flip_subtree(tree, work.second_spare, cycle.node[place])
    tree.cut_vertex = cycle.node[0]
    tree.cut_option = cycle.option
    tree.below[tree.cut_vertex] = cycle.before[cycle.end] - cycle.before[cycle.start]


@kernel
def _flip_all(merged: Tree, district: Tree) -> None:
    for i in range(district.region.size):
        node = district.region.members[i]
        merged.side[node] = 1 - merged.side[node]


@kernel
def _flip_subtree(merged: Tree, district: Tree, top: int) -> None:
    district.cut_vertex = top
    mark_sides(district)
    for i in range(district.region.size):
        node = district.region.members[i]
        merged.side[node] = merged.side[node] ^ district.side[node]
