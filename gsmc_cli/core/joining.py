"""Fresh trees on two neighbouring regions, joined into one tree on the piece that they share.

`work.tree` must hold the merged region. The trees on its two regions are `work.spare` and
`work.second_spare`, each rooted at its end of an arc between them.
"""

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.double_cuts import list_boundary
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import list_children, open_cluster
from gsmc_cli.core.streams import random_below, uniform
from gsmc_cli.core.trees import Tree, hang, plant, sum_subtrees
from gsmc_cli.core.workspace import Workspace


@kernel
def list_between(work: Workspace, arc: int) -> int:
    """Put in `added` the n arcs at level 0 that lead between the same regions as this one."""
    graph, region, side = work.graph, work.tree.region, work.tree.pick.side
    for tier in range(graph.levels + 1, 1, -1):
        list_children(region, graph.ancestor[tier * graph.nodes + graph.tail[arc]])
    piece = graph.cluster[graph.tail[arc]]
    open_cluster(region, piece)
    for i in range(graph.lowest_child[piece], region.end_child[piece]):
        node = region.members[i]
        side[node] = work.plan.label[node] == work.plan.label[graph.head[arc]]
    return list_boundary(work.tree.gluing, piece, side)


@kernel
def two_arcs(work: Workspace, count: int) -> tuple[int, int]:
    """Two of the listed arcs, drawn by the product of their weights, in one pass."""
    earlier = first = second = NONE
    length = pairs = 0.0
    for i in range(count):
        arc = work.tree.gluing.added[i]
        weight = work.graph.weight[arc]
        pairs += length * weight
        if uniform(work.stream) * pairs < length * weight:
            first, second = earlier, arc
        length += weight
        if uniform(work.stream) * length < weight:
            earlier = arc
    return first, second


@kernel
def join_trees(work: Workspace, arc: int, second: int) -> int:
    """Join the two trees by `arc`, and give L, or 0 if `second` is NONE.

    A second arc closes a cycle, of which a uniform edge is then dropped.
    """
    graph, tree, kept, moved = work.graph, work.tree, work.spare, work.second_spare
    piece = plant(tree, graph.cluster[graph.tail[arc]], NONE)
    for own in (kept, moved):
        hanger = own.first_hanger[piece]
        while hanger != NONE:
            tree.up[hanger], tree.below[hanger] = own.up[hanger], own.below[hanger]
            hang(tree, hanger, piece)
            hanger = own.next_hanger[hanger]

    # The dropped edge is the exit of the last of `turned` nodes on a path to the root of `moved`.
    length = turned = 0
    if second != NONE:
        in_moved = _path_length(moved, graph.head[second], graph.head[arc])
        length = in_moved + _path_length(kept, graph.tail[second], graph.tail[arc])
        turned = 1 + random_below(work.stream, length)
        if turned == length:
            turned = 0
        elif turned > in_moved:
            turned -= in_moved
            kept, moved, arc, second = moved, kept, graph.twin[arc], graph.twin[second]

    first, follower = graph.lowest_child[piece], tree.walk.follower
    root = leaves = graph.tail[arc]
    tree.up[root] = NONE << LOW_BITS
    for i in range(first + 1, kept.region.end_child[piece]):
        node = kept.order[i]
        tree.up[node], follower[node], leaves = kept.up[node], leaves, node
    moved.up[graph.head[arc]] = graph.twin[arc] << LOW_BITS | root
    for _ in range(turned):
        node = graph.head[second]
        tree.up[node] = graph.twin[second] << LOW_BITS | graph.tail[second]
        follower[node], leaves = leaves, node
        second, moved.up[node] = moved.up[node] >> LOW_BITS, NONE
    for i in range(first, moved.region.end_child[piece]):
        node = moved.order[i]
        if moved.up[node] != NONE:
            tree.up[node], follower[node], leaves = moved.up[node], leaves, node
    sum_subtrees(tree, piece, leaves, root)
    return length


@kernel
def _path_length(tree: Tree, node: int, root: int) -> int:
    """In nodes."""
    length = 1
    while node != root:
        node, length = tree.up[node] & LOW_MASK, length + 1
    return length
