"""Which edges between regions are linkable, so that merging across them keeps a plan hierarchical.

An edge is linkable unless edges of finer levels already connect its two regions. At each tier, the
regions and the administrative pieces that they touch form a forest, in which two regions are in one
tree exactly when finer edges connect them. That forest is kept rooted, so that a question or a move
costs a walk to a root and no pass over the plan.
"""

from gsmc_cli.core.buffers import Indices
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.region import Region
from gsmc_cli.core.structs import Struct


class Touching(Struct):
    plan: Plan
    # The parent of each piece, at its vertex; after those, of each region at each tier.
    parent: Indices
    # Scratch, by region.
    last_piece: Indices


def new_touching(plan: Plan) -> Touching:
    regions = len(plan.seats)
    members = len(plan.graph.cluster) + plan.graph.levels * regions
    return Touching(plan=plan, parent=members, last_piece=regions)


@kernel
def build_touching(touching: Touching) -> None:
    plan, graph = touching.plan, touching.plan.graph
    for member in range(graph.nodes, len(touching.parent)):
        touching.parent[member] = NONE
    for region in range(plan.regions):
        touching.last_piece[region] = NONE
    for tier in range(1, graph.levels + 1):
        start = tier * graph.nodes
        for node in range(graph.nodes):
            region, piece = plan.label[node], graph.ancestor[start + node]
            if touching.last_piece[region] != piece:
                touching.last_piece[region] = piece
                member = _member(touching, tier, region)
                if touching.parent[piece] == NONE:
                    touching.parent[piece] = member
                else:
                    _make_root(touching, member)
                    touching.parent[member] = piece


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
    graph, parent = merged.graph, touching.parent
    i = merged.size
    for tier in range(1, graph.levels + 1):
        # Once the pair is at the root, whatever else touches its pieces hangs beneath them.
        member_a, member_b = _member(touching, tier, a), _member(touching, tier, b)
        _make_root(touching, member_a)
        if _root(touching, member_b) != member_a:
            _make_root(touching, member_b)
        last = graph.ancestor[tier * graph.nodes + merged.members[merged.size - 1]]
        while merged.members[i] <= last:
            piece = merged.members[i]
            region = touching.plan.label[merged.members[merged.first_member[piece]]]
            parent[piece] = _member(touching, tier, region)
            i += 1
        parent[member_b] = NONE
        if graph.level[arc] < tier:
            shared = graph.ancestor[tier * graph.nodes + graph.tail[arc]]
            parent[shared] = member_a
            parent[member_b] = shared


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
