"""The hierarchically adjacent pairs of regions in a plan, and their boundaries C_η."""

from gsmc_cli.core.buffers import Indices, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.linkable import Touching, is_linkable
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.structs import Struct


class Pairs(Struct):
    count: int
    # By pair: an arc of C_η, and |C_η|.
    arc: Indices
    length: Reals
    # Scratch: the cut edges in a linked list for each lower region, and each neighbour's pair.
    cut_arcs: Indices
    next_cut: Indices
    first_cut: Indices
    pair_with: Indices


def new_pairs(plan: Plan) -> Pairs:
    return Pairs(
        **dict.fromkeys(("arc", "length", "cut_arcs", "next_cut"), len(plan.graph.edge_arc)),
        **dict.fromkeys(("first_cut", "pair_with"), len(plan.seats)),
    )


@kernel
def list_pairs(pairs: Pairs, touching: Touching) -> int:
    """List the pairs of a plan whose `touching` has just been built, and count the edges read.

    Only a pair's finest edges can be linkable, since they connect it for the coarser ones. So a
    tier with no more splits than the one below has no linkable edge.
    """
    plan, graph = touching.plan, touching.plan.graph
    label, tail, head = plan.label, graph.tail, graph.head
    cut = read = 0
    for i in range(touching.count):
        cluster = touching.split[i]
        if touching.splits[graph.tier[cluster]] > touching.splits[graph.tier[cluster] - 1]:
            read += graph.first_edge[cluster + 1] - graph.first_edge[cluster]
            for edge in range(graph.first_edge[cluster], graph.first_edge[cluster + 1]):
                if label[graph.edge_tail[edge]] != label[graph.edge_head[edge]]:
                    pairs.cut_arcs[cut] = graph.edge_arc[edge]
                    cut += 1
    for region in range(plan.regions):
        pairs.first_cut[region] = NONE
        pairs.pair_with[region] = NONE
    for i in range(cut):
        lower = min(label[tail[pairs.cut_arcs[i]]], label[head[pairs.cut_arcs[i]]])
        pairs.next_cut[i] = pairs.first_cut[lower]
        pairs.first_cut[lower] = i

    count = 0
    for region in range(plan.regions):
        first, i = count, pairs.first_cut[region]
        while i != NONE:
            arc = pairs.cut_arcs[i]
            other = max(label[tail[arc]], label[head[arc]])
            pair = pairs.pair_with[other]
            is_new = pair < first
            if is_new:
                pair = count
                pairs.pair_with[other] = pair
                count += 1
            if is_new or graph.level[arc] < graph.level[pairs.arc[pair]]:
                pairs.arc[pair] = arc
                pairs.length[pair] = 0
            if graph.level[arc] == graph.level[pairs.arc[pair]]:
                pairs.length[pair] += graph.weight[arc]
            i = pairs.next_cut[i]

    pairs.count = 0
    for pair in range(count):
        arc = pairs.arc[pair]
        if is_linkable(touching, label[tail[arc]], label[head[arc]], graph.level[arc]):
            pairs.arc[pairs.count] = arc
            pairs.length[pairs.count] = pairs.length[pair]
            pairs.count += 1
    return read


@kernel
def list_links(pairs: Pairs, plan: Plan) -> None:
    """In linking-edge space, the pairs that can be merged are the linked ones."""
    pairs.count = plan.link_count
    for link in range(plan.link_count):
        pairs.arc[link] = plan.links[link]
        pairs.length[link] = 1
