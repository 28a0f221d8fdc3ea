"""Which edges between regions are linkable, so that merging across them keeps a plan hierarchical.

An edge is linkable unless edges of finer levels already connect its two regions. At each tier, the
regions and the administrative pieces that they split form a forest, in which two regions are in one
tree exactly when finer edges connect them. That forest is kept rooted, so that a question or a move
costs a walk to a root and no pass over the plan.
"""

from gsmc_cli.core.bitsets import WORD, next_member
from gsmc_cli.core.buffers import Indices
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.instructions import equal_bits, lowest_bit
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.region import Region, is_whole, list_children, node_range, top_cluster
from gsmc_cli.core.structs import Struct


class Touching(Struct):
    plan: Plan
    # The parent of each split piece, at its vertex; after those, of each region at each tier.
    parent: Indices
    # Of the plan as it was built: the `count` clusters that are split, and by tier, the splits.
    count: int
    split: Indices
    splits: Indices
    # Scratch: the nodes whose region is not that of the node before, and the last piece by region.
    changes: Indices
    last_piece: Indices


def new_touching(plan: Plan) -> Touching:
    graph, regions = plan.graph, len(plan.seats)
    return Touching(
        plan=plan,
        parent=len(graph.cluster) + graph.levels * regions,
        split=len(graph.cluster) - graph.nodes,
        splits=graph.levels + 2,
        changes=len(graph.cluster),
        last_piece=regions,
    )


@kernel
def build_touching(touching: Touching) -> int:
    """Gives the number of times that the region changes from one node to the next."""
    plan, graph, label = touching.plan, touching.plan.graph, touching.plan.label
    for member in range(len(graph.cluster), len(touching.parent)):
        touching.parent[member] = NONE
    changes, node = 0, 0
    while True:
        same = lowest_bit(~equal_bits(label, node + 1, label[node]))
        node += min(same + 1, WORD)
        if node >= graph.nodes:
            break
        touching.changes[changes] = node
        changes += same < WORD

    touching.count = 0
    for tier in range(1, graph.levels + 1):
        for region in range(plan.regions):
            touching.last_piece[region] = NONE
        start, last, splits = tier * graph.nodes, NONE, 0
        for i in range(changes):
            node = touching.changes[i]
            region, piece = label[node], graph.ancestor[start + node]
            if node == graph.first_node[piece]:
                continue
            if piece != last:
                last = touching.split[touching.count] = piece
                touching.count += 1
                touching.parent[piece] = _member(touching, tier, label[node - 1])
                touching.last_piece[label[node - 1]] = piece
            if touching.last_piece[region] != piece:
                touching.last_piece[region] = piece
                _make_root(touching, _member(touching, tier, region))
                touching.parent[_member(touching, tier, region)] = piece
                splits += 1
        touching.splits[tier] = splits
    touching.split[touching.count] = len(graph.cluster) - 1
    touching.count += 1
    touching.splits[graph.levels + 1] = plan.regions - 1
    return changes


@kernel
def is_linkable(touching: Touching, a: int, b: int, level: int) -> bool:
    """Whether an edge of this level between regions `a` and `b` is linkable."""
    if level == 0:
        return True
    return _root(touching, _member(touching, level, a)) != _root(
        touching, _member(touching, level, b)
    )


@kernel
def update_touching(touching: Touching, merged: Region, a: int, b: int, arc: int) -> None:
    """Follow a move that has redrawn regions `a` and `b`, and cut them apart at `arc`."""
    graph, parent, pending = merged.graph, touching.parent, touching.changes
    # Once the pair is at the root, whatever else touches its pieces hangs beneath them.
    for tier in range(1, graph.levels + 1):
        member_a, member_b = _member(touching, tier, a), _member(touching, tier, b)
        _make_root(touching, member_a)
        if _root(touching, member_b) != member_a:
            _make_root(touching, member_b)
        parent[member_b] = NONE
    pending[0] = top_cluster(merged)
    waiting = min(graph.levels, 1)
    while waiting:
        waiting -= 1
        cluster = pending[waiting]
        list_children(merged, cluster)
        for i in range(graph.lowest_child[cluster], merged.end_child[cluster]):
            piece = merged.members[i]
            if not is_whole(merged, piece):
                first, end = node_range(merged, piece)
                region = touching.plan.label[next_member(merged.bits, first, end)]
                parent[piece] = _member(touching, graph.tier[piece], region)
                pending[waiting] = piece
                waiting += graph.tier[piece] > 1
    for tier in range(graph.level[arc] + 1, graph.levels + 1):
        shared = graph.ancestor[tier * graph.nodes + graph.tail[arc]]
        parent[shared] = _member(touching, tier, a)
        parent[_member(touching, tier, b)] = shared


@kernel
def _member(touching: Touching, tier: int, region: int) -> int:
    return len(touching.plan.graph.cluster) + (tier - 1) * len(touching.last_piece) + region


@kernel
def _root(touching: Touching, member: int) -> int:
    while touching.parent[member] != NONE:
        member = touching.parent[member]
    return member


@kernel
def _make_root(touching: Touching, member: int) -> None:
    previous = NONE
    while member != NONE:
        following = touching.parent[member]
        touching.parent[member] = previous
        previous, member = member, following
