"""The graph G with its hierarchy, laid out for the kernels.

A *node* is a unit, or a merged group of units. A *vertex* is a node (tier 0), an administrative
piece (tiers 1 to L, finest first), or the whole graph (tier L + 1). A vertex above tier 0 is a
*cluster* of those below it. Vertices are numbered tier by tier, so that a cluster's nodes are
consecutive. An *arc* is an edge with a direction. Its *level* is the highest tier at which its ends
differ; it is an *exit* of the vertex at that tier which it leaves. A hierarchical spanning tree is
then one tree for each cluster, on its children and their exits.

An edge has a *weight* w of at most 1. A tree counts as the product of its edges' weights, in τ and
wherever one is drawn, and the length of a boundary is the sum of its edges' weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.buffers import Bytes, Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.streams import Stream, uniform
from gsmc_cli.core.structs import Struct

# An exit is one word: its arc above these bits, and the vertex that it leads to in them.
LOW_BITS = 32
LOW_MASK = (1 << LOW_BITS) - 1
# Exits are read this many at a time, so that many spare ones follow the last.
EXITS_AT_ONCE = 8


class Graph(Struct):
    nodes: int
    levels: int
    # Whether any edge has a weight other than 1.
    is_weighted: bool
    # By node.
    population: Longs
    component: Indices
    first_arc: Indices
    # The population of all lower nodes. It is exact, since the total is below 2**52.
    people_before: Reals
    # At [tier * nodes + node]: the vertex of that tier that holds the node.
    ancestor: Indices
    # By arc, in order of tail.
    tail: Indices
    head: Indices
    twin: Indices
    level: Bytes
    weight: Reals
    # By edge: one of its arcs, and that arc's ends. The edges between the children of a cluster lie
    # together, from its `first_edge` up to the next cluster's.
    first_edge: Indices
    edge_arc: Indices
    edge_tail: Indices
    edge_head: Indices
    # By vertex: its tier, the cluster that holds it, its first node, its number of nodes, and where
    # its exits start, the heaviest first.
    tier: Bytes
    cluster: Indices
    first_node: Indices
    size: Indices
    first_exit: Indices
    exits: Longs
    # By cluster: its lowest child. Its children run from there to the next cluster's.
    lowest_child: Indices


@dataclass(frozen=True, eq=False)
class Layout:
    """A Graph, and how it is numbered against the arrays that it was built from."""

    graph: Graph
    # The new number of each given node.
    node: Ints
    # The given edge of each arc.
    edge: Ints


def offsets(owners: Ints, count: int) -> Ints:
    """Where each owner's items start once they are sorted by owner, and where the last end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))])


def lay_out(
    population: Ints, edges: Ints, weights: Floats, hierarchy: Ints, *, for_determinants: bool
) -> Layout:
    """Build a Graph from a multigraph without loops and its pieces, coarsest level first.

    Siblings are numbered in an order that keeps factorisations sparse if `for_determinants`, and
    otherwise so that neighbours lie close in memory. The numbers must be the same on every
    processor, since they decide a seed's plans and checkpoints are written in them.
    """
    nodes = len(population)
    tiers = np.vstack([np.arange(nodes), *hierarchy[::-1], np.zeros(nodes, int)])
    tiers = _number_vertices(tiers)
    adjacency = _sibling_adjacency(tiers, edges, np.ones(len(edges)))
    if for_determinants:
        rank = _factorise(csgraph.laplacian(adjacency) + sparse.identity(tiers.max() + 1)).perm_c
    else:
        rank = _breadth_first_ranks(adjacency)
    order = np.lexsort(rank[tiers])
    node = np.argsort(order)
    ancestor = _number_vertices(tiers[:, order])
    vertices = int(ancestor.max()) + 1

    ends = np.vstack([node[edges], node[edges][:, ::-1]])
    source = np.lexsort((ends[:, 1], ends[:, 0]))
    arc_of = np.argsort(source)
    tail, head = ends[source].T
    level, leaves, reaches = _exits(ancestor, tail, head)
    edge = np.tile(np.arange(len(edges)), 2)[source]
    by_vertex = np.lexsort((-weights[edge], leaves))
    cluster = np.full(vertices, -1)
    cluster[ancestor[:-1]] = ancestor[1:]
    edge_arc = by_vertex[(tail < head)[by_vertex]]
    first_place = np.unique(ancestor, return_index=True)[1]
    connections = sparse.coo_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    graph = Graph(
        nodes=nodes,
        levels=len(hierarchy),
        is_weighted=(weights != 1).any(),
        population=population[order],
        component=csgraph.connected_components(connections, directed=False)[1],
        first_arc=offsets(tail, nodes),
        people_before=np.pad(np.cumsum(population[order]), (1, 0)),
        ancestor=ancestor.ravel(),
        tail=tail,
        head=head,
        twin=np.roll(arc_of, len(edges))[source],
        level=level,
        weight=weights[edge],
        first_edge=offsets(cluster[leaves[edge_arc]], vertices),
        edge_arc=edge_arc,
        edge_tail=tail[edge_arc],
        edge_head=head[edge_arc],
        tier=first_place // nodes,
        cluster=cluster,
        first_node=first_place % nodes,
        size=np.bincount(ancestor.ravel()),
        first_exit=offsets(leaves, vertices),
        exits=np.pad(by_vertex << LOW_BITS | reaches[by_vertex], (0, EXITS_AT_ONCE)),
        lowest_child=offsets(cluster[:-1], vertices),
    )
    return Layout(graph, node, edge)


@kernel
def child_holding(graph: Graph, cluster: int, node: int) -> int:
    return graph.ancestor[(graph.tier[cluster] - 1) * graph.nodes + node]


@kernel
def cluster_of_arc(graph: Graph, arc: int) -> int:
    """The smallest cluster that holds both its ends."""
    return graph.ancestor[(graph.level[arc] + 1) * graph.nodes + graph.tail[arc]]


@kernel
def is_taken(graph: Graph, arc: int, most: float, stream: Stream) -> bool:
    """True with probability w / `most`, so that arcs drawn uniformly are taken by weight."""
    return not graph.is_weighted or uniform(stream) * most < graph.weight[arc]


def log_spanning_trees(graph: Graph) -> float:
    """log τ_η(G), summed over G's components: by Kirchhoff's theorem, cluster by cluster."""
    edges = np.column_stack([graph.edge_tail, graph.edge_head])
    weights = np.asarray(graph.weight[graph.edge_arc])
    adjacency = _sibling_adjacency(graph.ancestor.reshape(-1, graph.nodes), edges, weights)
    _, block = csgraph.connected_components(adjacency, directed=False)
    # Adding 1 to one diagonal entry of a block makes its determinant that of the minor there.
    grounded = np.zeros(len(block))
    grounded[np.unique(block, return_index=True)[1]] = 1
    factors = _factorise(csgraph.laplacian(adjacency) + sparse.diags_array(grounded))
    return float(np.log(np.abs(factors.U.diagonal())).sum())


def _number_vertices(tiers: Ints) -> Ints:
    """Number the labels of all tiers apart, from 0, in order of first appearance."""
    numbered = np.empty(tiers.shape, np.int64)
    start = 0
    for tier, labels in enumerate(tiers):
        _, first, code = np.unique(labels, return_index=True, return_inverse=True)
        numbered[tier] = start + np.argsort(np.argsort(first))[code]
        start += len(first)
    return numbered


def _exits(ancestor: Ints, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints]:
    """Each arc's level, and the vertices that it leaves and reaches there."""
    level = (ancestor[:, tail] != ancestor[:, head]).sum(axis=0) - 1
    return level, ancestor[level, tail], ancestor[level, head]


def _sibling_adjacency(ancestor: Ints, edges: Ints, weights: Floats) -> sparse.csr_array:
    _, a, b = _exits(ancestor, edges[:, 0], edges[:, 1])
    size = int(ancestor.max()) + 1
    pairs = (a.astype(np.int32), b.astype(np.int32))
    one_way = sparse.csr_array((weights, pairs), shape=(size, size))
    return one_way + one_way.T


def _breadth_first_ranks(adjacency: sparse.csr_array) -> Ints:
    """Each vertex's place in a sweep of its component from the first vertex of least degree.

    SciPy's Cuthill-McKee order is alike, but the processor decides its ties.
    """
    size = adjacency.shape[0]
    _, component = csgraph.connected_components(adjacency, directed=False)
    by_degree = np.argsort(np.diff(adjacency.indptr), kind="stable")
    starts = by_degree[np.unique(component[by_degree], return_index=True)[1]]
    # One more vertex leads to all the starts, so that one search covers every component.
    arcs = adjacency.tocoo()
    tails = np.append(arcs.row, np.full(len(starts), size)).astype(np.int32)
    heads = np.append(arcs.col, starts).astype(np.int32)
    rooted = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size + 1, size + 1))
    return np.argsort(csgraph.breadth_first_order(rooted, size, return_predecessors=False)[1:])


def _factorise(matrix: sparse.sparray) -> sparse.linalg.SuperLU:
    return splu(
        sparse.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
