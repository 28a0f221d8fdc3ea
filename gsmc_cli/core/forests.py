"""What the stored trees of two regions say about the chance of having been cut apart.

Both the forest and the linking-edge space need b for the tree T_A ∪ {e} ∪ T_B. It is
w_A(a) + w_B(b) + Φ(e) for the edge e = (a, b), where w_A(a) is the mass of the cuts in T_A with B
hanging from a. Two passes give w for every node: the paper's "Faster Forest Weights".
"""

from gsmc_cli.core.bitsets import has
from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import Cuts, edge_mass
from gsmc_cli.core.graph import Graph
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region, list_nodes
from gsmc_cli.core.structs import Struct


class Forest(Struct):
    """Scratch for a region that is covered by two trees. All by node."""

    cuts: Cuts
    parent: Indices
    children: Indices
    order: Indices
    # The root of the node's tree.
    root: Indices
    below: Longs
    # Masses of cuts: beneath the node, at or beneath its edge, and under its earlier siblings.
    beneath: Reals
    branch: Reals
    siblings: Reals
    elsewhere: Reals
    # w.
    mass: Reals


def new_forest(graph: Graph, cuts: Cuts) -> Forest:
    by_node = ("parent", "children", "root", "below", "beneath", "branch", "siblings", "elsewhere")
    return Forest(
        cuts=cuts, order=graph.nodes + 1, mass=graph.nodes, **dict.fromkeys(by_node, graph.nodes)
    )


@kernel
def weigh_trees(forest: Forest, region: Region, up_arc: Indices) -> None:
    """Fill `mass` and `root`. Nothing is subtracted, since masses can differ vastly in size."""
    graph, cuts, order, parent = region.graph, forest.cuts, forest.order, forest.parent
    size = list_nodes(region)
    for i in range(size):
        node = region.nodes[i]
        forest.children[node] = 0
        forest.below[node] = graph.population[node]
        forest.beneath[node] = 0.0
    for i in range(size):
        node = region.nodes[i]
        parent[node] = NONE if up_arc[node] == NONE else graph.head[up_arc[node]]
        if parent[node] != NONE:
            forest.children[parent[node]] += 1
    ready = 0
    for i in range(size):
        order[ready] = region.nodes[i]
        ready += forest.children[region.nodes[i]] == 0

    for i in range(size):
        node = order[i]
        above = parent[node]
        if above != NONE:
            forest.below[above] += forest.below[node]
            forest.branch[node] = forest.beneath[node] + edge_mass(cuts, forest.below[node])
            forest.siblings[node] = forest.beneath[above]
            forest.beneath[above] += forest.branch[node]
            forest.children[above] -= 1
            order[ready] = above
            ready += forest.children[above] == 0

    for i in range(size - 1, -1, -1):
        node = order[i]
        above = parent[node]
        root, elsewhere = node, 0.0
        if above != NONE:
            root = forest.root[above]
            # With the other tree hanging beneath this node, its edge cuts off the rest of its own.
            rest = edge_mass(cuts, forest.below[root] - forest.below[node])
            elsewhere = forest.elsewhere[above] + forest.siblings[node] + rest
            forest.elsewhere[above] += forest.branch[node]
        forest.root[node] = root
        forest.elsewhere[node] = elsewhere
        forest.mass[node] = elsewhere + forest.beneath[node]


@kernel
def joined_mass(forest: Forest, graph: Graph, arc: int) -> float:
    """b for the two weighed trees joined by `arc`."""
    a, b = graph.tail[arc], graph.head[arc]
    return forest.mass[a] + forest.mass[b] + edge_mass(forest.cuts, forest.below[forest.root[a]])


@kernel
def effective_boundary(forest: Forest, region: Region, arc: int) -> tuple[float, float]:
    """Σ w(e) / b over C_η, the edges between the weighed trees at the level of `arc`, and |C_η|.

    Times the mass of the cut, the sum is the paper's effective boundary length.
    """
    graph = region.graph
    root, level = forest.root[graph.tail[arc]], graph.level[arc]
    between = edge_mass(forest.cuts, forest.below[root])
    total = length = 0.0
    for i in range(list_nodes(region)):
        node = region.nodes[i]
        if forest.root[node] == root:
            for across in range(graph.first_arc[node], graph.first_arc[node + 1]):
                other = graph.head[across]
                is_across = forest.root[other] != root and has(region.bits, other)
                if is_across and graph.level[across] == level:
                    weight = graph.weight[across]
                    total += weight / (forest.mass[node] + forest.mass[other] + between)
                    length += weight
    return total, length
