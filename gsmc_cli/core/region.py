"""The subgraph of one region, or of two merged, worked out no further than it is needed.

A region is a set of bits. A cluster's children are listed, and its own graph is copied out, only
when a tree or a determinant first asks for them. Both are kept for as long as every region that
asks holds the whole cluster. So the nodes of a county that is not cut are never visited.
"""

import numpy as np

from gsmc_cli.core.bitsets import (
    WORD,
    has,
    next_member,
    range_mask,
    without_lowest,
    word_total,
    words_for,
)
from gsmc_cli.core.buffers import Bytes, Indices, Longs
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import EXITS_AT_ONCE, LOW_BITS, LOW_MASK, Graph
from gsmc_cli.core.instructions import count_bits, lowest_bit, prefetch
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.structs import Struct

# In place of the number of the region for which a cluster's children were listed.
_WHOLE = -1
# The effort of taking in a word.
_WORD_EFFORT = 4
WHOLE_SHARE = 2**53


class Region(Struct):
    graph: Graph
    # By word. The `words` that are not 0 are listed in `occupied`, and lie from `lowest` up to
    # `beyond`, which are nodes.
    bits: Longs
    words: int
    occupied: Indices
    lowest: int
    beyond: int
    # How many regions have been gathered here.
    number: int
    # The nodes in rising order, once `list_nodes` has run.
    nodes: Indices
    # By vertex, within the region, once the cluster that holds it is listed: its population, and
    # its number of nodes.
    population: Longs
    size: Indices
    # A cluster's children are in `members`, from the number of its lowest child up to `end_child`.
    members: Indices
    end_child: Indices
    listed_for: Longs
    # By cluster: its best-connected child, or NONE until its graph is copied out. Then, where the
    # exits of all its children start and end.
    hub: Indices
    first_exit: Indices
    end_exit: Indices
    # By vertex: the place of its first exit above the low bits, and their number in them.
    span: Longs
    exits: Longs
    # The same as `span` for its heaviest exits, and the share of all its exits' weight that they
    # have, out of `WHOLE_SHARE`. Only a weighted graph has these.
    heavy_span: Longs
    heavy_share: Longs
    # Scratch by vertex, which is left zeroed.
    inside: Bytes
    # A measure of the work done, which does not depend on what was kept from earlier regions.
    effort: int


def new_region(graph: Graph) -> Region:
    vertices, words = len(graph.cluster), words_for(graph.nodes)
    by_vertex = ("members", "end_child", "listed_for", "hub", "first_exit", "end_exit", "span")
    return Region(
        graph=graph,
        bits=words,
        occupied=words + 1,
        nodes=graph.nodes,
        inside=vertices,
        size=np.array(graph.size),
        population=np.pad(graph.population, (0, vertices - graph.nodes)),
        exits=len(graph.exits) + vertices - graph.nodes,
        **dict.fromkeys(by_vertex, vertices),
        **dict.fromkeys(("heavy_span", "heavy_share"), vertices * graph.is_weighted),
    )


@kernel
def gather(region: Region, plan: Plan, a: int, b: int) -> None:
    """Make `region` the union of the plan's regions `a` and `b`, or `a` alone if `b` is NONE."""
    _clear(region)
    for node in (plan.first_node[a], NONE if b == NONE else plan.first_node[b]):
        while node != NONE:
            _add_word(region, node >> 6, plan.word_bits[node])
            node = plan.next_node[node]


@kernel
def gather_side(region: Region, whole: Region, sides: Longs, side: int) -> None:
    """Make `region` one side of a cut of `whole`. The nodes of side 1 are the bits of `sides`."""
    _clear(region)
    for i in range(whole.words):
        word = whole.occupied[i]
        bits = whole.bits[word] & (sides[word] if side else ~sides[word])
        if bits:
            _add_word(region, word, bits)


@kernel
def top_cluster(region: Region) -> int:
    """The vertex that stands for the whole region."""
    return len(region.hub) - 1


@kernel
def is_whole(region: Region, vertex: int) -> bool:
    return region.size[vertex] == region.graph.size[vertex]


@kernel
def node_range(region: Region, vertex: int) -> tuple[int, int]:
    """The first node of a vertex that the region could hold, and the one after the last."""
    first = region.graph.first_node[vertex]
    return max(first, region.lowest), min(first + region.graph.size[vertex], region.beyond)


@kernel
def list_nodes(region: Region) -> int:
    """Fill `nodes`, and give their number."""
    count = _list_range(region, region.lowest, region.beyond, region.nodes, 0)
    region.effort += count
    return count


@kernel
def list_children(region: Region, cluster: int) -> None:
    """The cluster must be the top one, or a child of one that is listed."""
    graph = region.graph
    number = _WHOLE if is_whole(region, cluster) else region.number
    if region.listed_for[cluster] == number:
        return
    region.listed_for[cluster] = number
    region.hub[cluster] = NONE
    node, end = node_range(region, cluster)
    place = graph.lowest_child[cluster]
    if place < graph.nodes:
        place = _list_range(region, node, end, region.members, place)
    else:
        holders = (graph.tier[cluster] - 1) * graph.nodes
        node = next_member(region.bits, node, end)
        while node < end:
            child = graph.ancestor[holders + node]
            region.members[place] = child
            place += 1
            node = next_member(region.bits, _count_people(region, child, node), end)
    region.end_child[cluster] = place
    if number != _WHOLE:
        region.effort += 2 * (place - graph.lowest_child[cluster])


@kernel
def open_cluster(region: Region, cluster: int) -> int:
    """Copy out the exits of a cluster's children that stay in the region, and give its hub."""
    list_children(region, cluster)
    if region.hub[cluster] != NONE:
        return region.hub[cluster]
    graph, inside, exits, members = region.graph, region.inside, region.exits, region.members
    lowest, beyond = graph.lowest_child[cluster], region.end_child[cluster]
    of_nodes = lowest < graph.nodes
    # Every exit is written before it is tested, so each cluster has one place to spare.
    place = region.first_exit[cluster] = graph.first_exit[lowest] + cluster - graph.nodes
    if of_nodes:
        for i in range(lowest, beyond):
            inside[members[i]] = 1
            # On a large map these are seldom in the cache, and the copying would wait for each.
            prefetch(graph.exits, graph.first_exit[members[i]])
    hub, hub_degree = NONE, -1
    for i in range(lowest, beyond):
        child = members[i]
        start, first, end = place, graph.first_exit[child], graph.first_exit[child + 1]
        if of_nodes:
            # A loop of fixed length is not mispredicted, and most nodes need only one.
            while first < end:
                for j in range(EXITS_AT_ONCE):
                    word = graph.exits[first + j]
                    exits[place] = word
                    place += inside[word & LOW_MASK] & (first + j < end)
                first += EXITS_AT_ONCE
        else:
            for j in range(first, end):
                word = graph.exits[j]
                exits[place] = word
                arc = word >> LOW_BITS
                place += has(region.bits, graph.tail[arc]) & has(region.bits, graph.head[arc])
        region.span[child] = start << LOW_BITS | place - start
        if place - start > hub_degree:
            hub, hub_degree = child, place - start
    if of_nodes:
        for i in range(lowest, beyond):
            inside[members[i]] = 0
    if graph.is_weighted:
        hub = _weigh_exits(region, lowest, beyond)
    region.hub[cluster], region.end_exit[cluster] = hub, place
    return hub


@kernel
def _weigh_exits(region: Region, lowest: int, beyond: int) -> int:
    """Fill `heavy_span` and `heavy_share` for these members, and give their hub.

    Light edges make distance costly, so the hub is sought among the middle members.
    """
    hub, best, weight = NONE, -1.0, region.graph.weight
    for i in range(lowest, beyond):
        child = region.members[i]
        first, heavy, heaviest, total = region.span[child] >> LOW_BITS, 0, 0.0, 0.0
        for place in range(first, first + (region.span[child] & LOW_MASK)):
            own = weight[region.exits[place] >> LOW_BITS]
            heavy, heaviest, total = heavy + (own >= heaviest), max(own, heaviest), total + own
        region.heavy_span[child] = first << LOW_BITS | heavy
        region.heavy_share[child] = WHOLE_SHARE
        if heavy < region.span[child] & LOW_MASK:
            region.heavy_share[child] = int(WHOLE_SHARE * (heavy * heaviest / total))
        merit = total * (min(i - lowest, beyond - 1 - i) + 1)
        if merit > best:
            hub, best = child, merit
    return hub


@kernel
def _clear(region: Region) -> None:
    for i in range(region.words):
        region.bits[region.occupied[i]] = 0
    region.words = region.beyond = region.size[top_cluster(region)] = 0
    region.lowest = region.graph.nodes
    region.number += 1


@kernel
def _add_word(region: Region, word: int, bits: int) -> None:
    region.occupied[region.words] = word
    region.words += region.bits[word] == 0
    region.bits[word] |= bits
    region.size[top_cluster(region)] += count_bits(bits)
    region.lowest = min(region.lowest, word * WORD)
    region.beyond = max(region.beyond, word * WORD + WORD)
    region.effort += _WORD_EFFORT


@kernel
def _list_range(region: Region, first: int, end: int, listed: Indices, place: int) -> int:
    """Write the region's nodes in this range from `place` on, and give the next place."""
    for word in range(first >> 6, (end + WORD - 1) >> 6):
        bits = region.bits[word] & range_mask(word, first, end)
        while bits:
            listed[place] = word * WORD + lowest_bit(bits)
            place += 1
            bits = without_lowest(bits)
    return place


@kernel
def _count_people(region: Region, cluster: int, first: int) -> int:
    """Count a cluster's nodes and people in the region, and give the node after its last."""
    end = node_range(region, cluster)[1]
    size, people = 0, 0.0
    for word in range(first >> 6, (end + WORD - 1) >> 6):
        bits = region.bits[word] & range_mask(word, first, end)
        size += count_bits(bits)
        people += word_total(region.graph.people_before, word * WORD, bits)
    region.size[cluster], region.population[cluster] = size, int(people)
    return end
