"""Hierarchical spanning trees of a region, drawn by weight and a cluster at a time.

The trees of a region's clusters are independent. A cluster's tree can be drawn once the tree of the
cluster that holds it says what hangs from it.
"""

import numpy as np

from gsmc_cli.core.buffers import Bytes, Indices, Longs
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import Choice, Cuts
from gsmc_cli.core.double_cuts import Gluing, new_gluing
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK, Graph, child_holding
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region, new_region, open_cluster, top_cluster
from gsmc_cli.core.streams import Stream, drawn_since
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.wilson import Walk, new_walk, wilson

# Past this many subsets of the subtrees that hang from a cluster, its tree is drawn regardless.
MOST_SUBSETS = 64
# Effort is counted in visits to a node. Joining a vertex to a tree takes about as long as these.
VERTEX_EFFORT = 8


class Tree(Struct):
    region: Region
    # The bits of the whole region that is being cut, of which `region` may be only a part.
    whole: Longs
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


def new_tree(
    graph: Graph, cuts: Cuts, choice: Choice, stream: Stream, whole: Tree | None = None
) -> Tree:
    region, vertices = new_region(graph), len(graph.cluster)
    walk = new_walk(region, stream)
    below, order = np.zeros(vertices, np.int64), np.zeros(vertices, np.int32)
    pick = Choice(stream=stream, is_choosing=True, side=vertices, sides=0)
    by_vertex = ("first_hanger", "next_hanger", "drawn", "candidates", "pending")
    return Tree(
        region=region,
        whole=(whole.region if whole else region).bits,
        walk=walk,
        cuts=cuts,
        choice=choice,
        pick=pick,
        gluing=new_gluing(region, cuts, pick, walk.up, below, order),
        up=walk.up,
        below=below,
        order=order,
        subsets=MOST_SUBSETS,
        **dict.fromkeys(by_vertex, vertices),
    )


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
    draw_from(tree, cluster, tree.up[cluster] >> LOW_BITS)


@kernel
def draw_from(tree: Tree, cluster: int, arc: int) -> None:
    """The same, where the cluster is left by this arc."""
    region, graph = tree.region, tree.region.graph
    hub = open_cluster(region, cluster)
    gate = hub if arc == NONE else child_holding(graph, cluster, graph.tail[arc])
    before = tree.walk.stream.state
    leaves = wilson(tree.walk, graph.lowest_child[cluster], region.end_child[cluster], hub, gate)
    if graph.is_weighted:  # The walk lingers inside light edges, for as long as its steps show.
        tree.effort += drawn_since(tree.walk.stream, before)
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
    tree.effort += VERTEX_EFFORT * (end - first)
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
