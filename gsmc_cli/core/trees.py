"""Uniform hierarchical spanning trees of a region, drawn no further than their cuts require.

The trees of a region's clusters are independent. The top cluster's is drawn first, and a cluster's
own tree only if it could hold a balanced cut. The others cannot change b or the cut chosen.

Each cluster's tree picks one of its own cuts by mass, and offers that with the mass of them all. A
search with double cuts draws R trees on each finest piece, under the same trees above. The mass that
each of those offers is multiplied by the f of its pick, and divided by R. b is the sum of the offers.
"""

import numpy as np

from gsmc_cli.core.buffers import Bytes, Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import Choice, Cuts, any_balanced, first_option, is_chosen, option_mass
from gsmc_cli.core.double_cuts import (
    Gluing,
    cut_factor,
    cycle_length,
    list_added,
    list_boundary,
    new_gluing,
    offer_double_cuts,
)
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK, Graph, child_holding, cluster_of_arc
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region, new_region, open_cluster, top_cluster
from gsmc_cli.core.streams import Stream, uniform
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.wilson import Walk, new_walk, wilson

# Past this many subsets of the subtrees that hang from a cluster, its tree is drawn regardless.
_MOST_SUBSETS = 64
# Effort is counted in visits to a node. Joining a vertex to a tree takes about as long as these.
_VERTEX_EFFORT = 8


class Searching(Struct):
    """How trees are searched for cuts. It decides the speed, and never the target."""

    # K.
    k: float
    # By cluster: the chance of looking for cuts inside it, once the one that holds it is searched.
    chances: Reals
    # Whether to look for double cuts. By finest piece: R, the trees that are then drawn on it.
    doubles: bool
    draws: Indices


class Tree(Struct):
    region: Region
    walk: Walk
    cuts: Cuts
    # Among the cuts of all the clusters, and among those of the last one drawn.
    choice: Choice
    pick: Choice
    gluing: Gluing
    # By vertex: its exit toward the root, which `walk` writes, and the population that would be cut
    # off there. The child through which a cluster is left, its *gate*, takes the cluster's arc.
    up: Longs
    below: Longs
    # The children of each cluster, parents first, in the places that they have in `members`.
    order: Indices
    # The subtrees that hang from a cluster's nodes, as linked lists of their top vertices.
    first_hanger: Indices
    next_hanger: Indices
    # By cluster: whether its tree is drawn.
    drawn: Bytes
    # The vertices of the last cluster summed whose exits may be balanced cuts.
    found: int
    candidates: Indices
    # A measure of the work of drawing trees and searching them.
    effort: int
    # Scratch.
    pending: Indices
    subsets: Longs


def new_tree(graph: Graph, cuts: Cuts, choice: Choice, stream: Stream) -> Tree:
    region, vertices = new_region(graph), len(graph.cluster)
    walk = new_walk(region, stream)
    below, order = np.zeros(vertices, np.int64), np.zeros(vertices, np.int32)
    pick = Choice(stream=stream, is_choosing=True, side=vertices, sides=0)
    by_vertex = ("first_hanger", "next_hanger", "drawn", "candidates", "pending")
    return Tree(
        region=region,
        walk=walk,
        cuts=cuts,
        choice=choice,
        pick=pick,
        gluing=new_gluing(region, cuts, pick, walk.up, below, order),
        up=walk.up,
        below=below,
        order=order,
        subsets=_MOST_SUBSETS,
        **dict.fromkeys(by_vertex, vertices),
    )


@kernel
def chance_of_arc(graph: Graph, search: Searching, arc: int) -> float:
    """q of a cut at this arc: the chance that all the clusters which hold it are searched."""
    chance, cluster = 1.0, cluster_of_arc(graph, arc)
    while cluster != NONE:
        chance, cluster = chance * search.chances[cluster], graph.cluster[cluster]
    return chance


@kernel
def draw_cut(tree: Tree, search: Searching) -> bool:
    """Draw a tree, keep it with probability min(1, b / K), and choose one of its cuts by p_cut."""
    choice = tree.choice
    choice.mass, choice.is_choosing = 0.0, True
    draw_tree(tree, NONE, search)
    return choice.mass > 0 and uniform(choice.stream) * search.k < choice.mass


@kernel
def draw_tree(tree: Tree, root_arc: int, search: Searching) -> None:
    """Draw a tree on the region, and offer its balanced cuts to `tree.choice`.

    With a `root_arc` that leaves the region, the tree hangs by it from the rest of a larger region,
    which `tree.cuts` describes; only the cuts inside this one are offered. Cuts in a cluster that
    is not searched are left out. Those that hold both ends of `root_arc` are always searched. If
    one is a finest piece, a search with double cuts only draws its tree, and leaves the rest to the
    caller.
    """
    region, graph = tree.region, tree.region.graph
    shared = NONE if root_arc == NONE else cluster_of_arc(graph, root_arc)
    tree.pending[0] = plant(tree, top_cluster(region), root_arc)
    pending = 1
    while pending:
        pending -= 1
        cluster = tree.pending[pending]
        is_finest = graph.tier[cluster] == 1
        if is_finest and search.doubles and cluster != shared:
            for _ in range(search.draws[cluster]):
                draw_cluster(tree, cluster)
                offer_piece(tree, cluster, search, 0.0)
            continue
        draw_cluster(tree, cluster)
        if not (is_finest and search.doubles):
            _pick_single_cut(tree, cluster)
            offer_pick(tree, 1.0)
        if not is_finest:
            for i in range(graph.lowest_child[cluster], region.end_child[cluster]):
                child = region.members[i]
                if tree.below[child] < tree.cuts.least:
                    continue
                holds_root = shared != NONE and _lies_in(graph, shared, child)
                if not (holds_root and search.doubles) and not _may_hold_cut(tree, child):
                    continue
                if holds_root or uniform(tree.walk.stream) < search.chances[child]:
                    tree.pending[pending] = child
                    pending += 1


@kernel
def draw_tree_around(tree: Tree, root_arc: int) -> None:
    """Draw the trees of the clusters that hold the tail of `root_arc`, which becomes the root."""
    graph = tree.region.graph
    plant(tree, top_cluster(tree.region), root_arc)
    for tier in range(graph.levels + 1, 0, -1):
        draw_cluster(tree, graph.ancestor[tier * graph.nodes + graph.tail[root_arc]])


@kernel
def finish_tree(tree: Tree, up_arc: Indices) -> None:
    """Draw the clusters left undrawn, and write the arc from each node to its parent."""
    region, graph = tree.region, tree.region.graph
    tree.pending[0] = top_cluster(region)
    pending = 1
    while pending:
        pending -= 1
        cluster = tree.pending[pending]
        if not tree.drawn[cluster]:
            draw_cluster(tree, cluster)
        for i in range(graph.lowest_child[cluster], region.end_child[cluster]):
            child = region.members[i]
            if child < graph.nodes:
                up_arc[child] = tree.up[child] >> LOW_BITS
            else:
                tree.pending[pending] = child
                pending += 1


@kernel
def plant(tree: Tree, cluster: int, root_arc: int) -> int:
    """Make the cluster the root of the whole tree, with nothing hanging from it yet."""
    tree.up[cluster] = root_arc << LOW_BITS
    tree.first_hanger[cluster] = NONE
    tree.drawn[cluster] = 0
    return cluster


@kernel
def hang(tree: Tree, hanger: int, cluster: int) -> None:
    tree.next_hanger[hanger] = tree.first_hanger[cluster]
    tree.first_hanger[cluster] = hanger


@kernel
def draw_cluster(tree: Tree, cluster: int) -> None:
    """Draw the tree on a cluster's children, and sum their subtrees."""
    region, graph = tree.region, tree.region.graph
    hub = open_cluster(region, cluster)
    arc = tree.up[cluster] >> LOW_BITS
    gate = hub if arc == NONE else child_holding(graph, cluster, graph.tail[arc])
    leaves = wilson(tree.walk, graph.lowest_child[cluster], region.end_child[cluster], hub, gate)
    tree.up[gate] = arc << LOW_BITS
    tree.drawn[cluster] = 1
    sum_subtrees(tree, cluster, leaves, gate)


@kernel
def sum_subtrees(tree: Tree, cluster: int, vertex: int, gate: int) -> None:
    """Fill `order`, `below` and `candidates`, from the list of followers that `vertex` heads."""
    region, graph, cuts = tree.region, tree.region.graph, tree.cuts
    up, below, follower, order = tree.up, tree.below, tree.walk.follower, tree.order
    first, end = graph.lowest_child[cluster], region.end_child[cluster]
    order[first] = gate
    tree.effort += _VERTEX_EFFORT * (end - first)
    for i in range(first, end):
        below[region.members[i]] = region.population[region.members[i]]
    of_clusters = gate >= graph.nodes
    if of_clusters:
        for i in range(first, end):
            tree.first_hanger[region.members[i]] = NONE
            tree.drawn[region.members[i]] = 0
    hanger = tree.first_hanger[cluster]
    while hanger != NONE:
        following = tree.next_hanger[hanger]
        child = child_holding(graph, cluster, graph.head[up[hanger] >> LOW_BITS])
        below[child] += below[hanger]
        if of_clusters:
            hang(tree, hanger, child)
        hanger = following

    least, most, found = cuts.least, cuts.most, 0
    for i in range(end - 1, first, -1):
        order[i] = vertex
        parent, population = up[vertex] & LOW_MASK, below[vertex]
        below[parent] += population
        if of_clusters:
            hang(tree, vertex, parent)
        tree.candidates[found] = vertex
        found += (least <= population) & (population <= most)
        vertex = follower[vertex]
    tree.found = found


@kernel
def offer_piece(tree: Tree, piece: int, search: Searching, factor: float) -> None:
    """Offer one of a finest piece's R trees. A `factor` other than 0 is the f of its pick."""
    gluing, pick, size = tree.gluing, tree.pick, tree.region.size[piece]
    _pick_single_cut(tree, piece)
    added = list_added(gluing, piece)
    tree.effort += _VERTEX_EFFORT // 2 * (size + offer_double_cuts(gluing, piece, added))
    if pick.mass > 0 and factor == 0:
        _mark_children(tree, pick.side)
        boundary = list_boundary(gluing, piece, pick.side)
        factor = cut_factor(size, boundary, cycle_length(gluing, pick.added))
    offer_pick(tree, factor / search.draws[piece])


@kernel
def offer_pick(tree: Tree, factor: float) -> None:
    choice, pick = tree.choice, tree.pick
    if pick.mass > 0 and is_chosen(choice, factor * pick.mass):
        choice.cluster, choice.option, choice.population = pick.cluster, pick.option, pick.population
        choice.root_side, choice.arc = pick.root_side, tree.up[pick.vertex] >> LOW_BITS
        _mark_children(tree, choice.side)


@kernel
def _mark_children(tree: Tree, side: Bytes) -> None:
    pick = tree.pick
    first = tree.region.graph.lowest_child[pick.cluster]
    vertex, second = pick.vertex, pick.second_vertex
    side[tree.order[first]] = pick.root_side
    for i in range(first + 1, tree.region.end_child[pick.cluster]):
        child = tree.order[i]
        side[child] = side[tree.up[child] & LOW_MASK] ^ ((child == vertex) | (child == second))


@kernel
def _pick_single_cut(tree: Tree, cluster: int) -> None:
    cuts, pick = tree.cuts, tree.pick
    pick.mass = 0.0
    for i in range(tree.found):
        vertex = tree.candidates[i]
        population = tree.below[vertex]
        option = first_option(cuts, population)
        while option < cuts.options and cuts.lowest[option] <= population:
            if is_chosen(pick, option_mass(cuts, option, population)):
                pick.cluster, pick.option, pick.population = cluster, option, population
                pick.vertex, pick.root_side = vertex, 0
                pick.second_vertex = pick.added = NONE
            option += 1


@kernel
def _lies_in(graph: Graph, vertex: int, cluster: int) -> bool:
    holder = graph.ancestor[graph.tier[cluster] * graph.nodes + graph.first_node[vertex]]
    return holder == cluster and graph.tier[vertex] <= graph.tier[cluster]


@kernel
def _may_hold_cut(tree: Tree, cluster: int) -> bool:
    """Below a cut inside a cluster lie some of its hangers, and a share of its own population."""
    region, subsets = tree.region, tree.subsets
    if region.size[cluster] == 1:
        return False
    share = region.population[cluster]
    subsets[0] = 0
    count = 1
    hanger = tree.first_hanger[cluster]
    while hanger != NONE:
        population = tree.below[hanger]
        if population <= share or count == _MOST_SUBSETS:
            share += population
        else:
            for i in range(count):
                subsets[count + i] = subsets[i] + population
            count *= 2
        hanger = tree.next_hanger[hanger]
    i = 0
    while i < count and not any_balanced(tree.cuts, subsets[i], subsets[i] + share):
        i += 1
    return i < count
