"""The side of every node, once a cut is chosen."""

from gsmc_cli.core.bitsets import WORD, has, range_mask
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import LOW_BITS
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import node_range
from gsmc_cli.core.trees import Tree


@kernel
def mark_sides(tree: Tree) -> None:
    """Fill the region's bits of `choice.sides`, working outward from the cluster that is cut."""
    region, graph, choice = tree.region, tree.region.graph, tree.choice
    sides, marked, cluster = choice.sides, NONE, choice.cluster
    if graph.tier[cluster] == 1:
        _mark(tree, cluster, 0)
        word = bits = 0
        for i in range(graph.lowest_child[cluster], region.end_child[cluster]):
            node = region.members[i]
            if node >> 6 != word:
                sides[word] |= bits
                word, bits = node >> 6, 0
            bits |= choice.side[node] << (node & 63)
        sides[word] |= bits
        marked, cluster = cluster, graph.cluster[cluster]
    while cluster != NONE:
        first = graph.lowest_child[cluster]
        for i in range(first, region.end_child[cluster]):
            child = tree.order[i]
            if child == marked:
                continue
            if marked == NONE:
                side = choice.side[child]
            elif i == first:
                side = choice.root_side
            else:
                head = graph.head[tree.up[child] >> LOW_BITS]
                is_noted = graph.cluster[head] == choice.cluster
                side = choice.side[child] if is_noted else has(sides, head)
            _mark(tree, child, side)
        marked, cluster = cluster, graph.cluster[cluster]


@kernel
def _mark(tree: Tree, vertex: int, side: int) -> None:
    """Put all the region's nodes of a vertex on one side."""
    first, end = node_range(tree.region, vertex)
    sides = tree.choice.sides
    for word in range(first >> 6, (end + WORD - 1) >> 6):
        bits = tree.region.bits[word] & range_mask(word, first, end)
        sides[word] = sides[word] & ~bits | bits & -side
