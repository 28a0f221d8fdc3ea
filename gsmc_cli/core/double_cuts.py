"""The double cuts of the tree on one finest piece.

An edge of the piece that is not in the tree closes a cycle. Removing two of the cycle's edges
leaves two sides, so a tree has thousands of double cuts for each single one, and some of them
balance even to one person.

An edge of the tree has two *parts*, the nodes below it and all the others. Part 2v lies below the
exit of v, and part 2v + 1 is the rest. One side of a double cut is two parts that the added edge
glues together, or one part where the added edge is itself removed again. So the search is for
parts whose people add up. The larger of them has at least half of a side's people, and the few
edges with so many on both sides are *heavy*. Only cycles with a heavy edge are looked at, 64 at a
time, as the bits of a word.

Two trees with n edges between them come from n single cuts. They also come from a double cut for
each two of those edges, and each of the L edges of their cycle. The single cuts share 1 / (1 + o)
of the pair's weight evenly, where o = λ(n − 1) / 2. The cycles share the rest, each among its L
cuts. So where a search without double cuts counts each cut once, this one counts it

    f = 1 / (1 + o) times if it is single, and f = λ / (L · (1 + o)) times if it is double.

Where edges have weights, the mass of a double cut has the weight of its added edge as a factor. A
cycle then counts alike whichever edge the tree lacks, and n − 1 becomes Σw − Σw² / Σw.
"""

import math

from gsmc_cli.arrays import Ints
from gsmc_cli.core.bitsets import WORD, without_lowest
from gsmc_cli.core.buffers import Bytes, Indices, Longs
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import Choice, Cuts, first_option, is_chosen, option_mass
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK
from gsmc_cli.core.instructions import lowest_bit
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region
from gsmc_cli.core.structs import Struct

# Any λ keeps the target. This many times the root of a piece's nodes is near the usual L.
_TYPICAL_LENGTH = 1.5


class Gluing(Struct):
    region: Region
    cuts: Cuts
    choice: Choice
    # The tree, as `trees.Tree` describes it.
    up: Longs
    below: Longs
    order: Indices
    # The edges to add, as arcs.
    added: Indices
    # By node: the lowest node at or above it whose exit is heavy, or else the root.
    anchor: Indices
    # By node, as bits: the added arcs that have their tail below its exit, and their head. Both
    # are left zeroed.
    tails: Longs
    heads: Longs
    # The nodes whose exits lie on the cycles of those arcs, and those that are heavy too.
    on_cycles: Indices
    heavy: Indices
    # A hash table of the smaller parts by their people, as linked lists. It is left empty, with 0
    # for the end of a list and 1 more than its number for a part.
    first_part: Indices
    next_part: Indices


def new_gluing(
    region: Region, cuts: Cuts, choice: Choice, up: Ints, below: Ints, order: Ints
) -> Gluing:
    nodes = region.graph.nodes
    by_node = ("anchor", "tails", "heads", "on_cycles", "heavy", "next_part")
    return Gluing(
        region=region,
        cuts=cuts,
        choice=choice,
        up=up,
        below=below,
        order=order,
        added=len(region.graph.edge_arc) + 1,
        first_part=8 * nodes,
        **dict.fromkeys(by_node, nodes),
    )


@kernel
def list_added(gluing: Gluing, piece: int) -> int:
    """Put in `added` the edges outside the tree whose cycles have a heavy edge, and count them."""
    region, graph, cuts = gluing.region, gluing.region.graph, gluing.cuts
    anchor, up, added = gluing.anchor, gluing.up, gluing.added
    first, least, total = graph.lowest_child[piece], cuts.least, cuts.population
    anchor[gluing.order[first]] = gluing.order[first]
    for i in range(first + 1, region.end_child[piece]):
        node = gluing.order[i]
        people, above = gluing.below[node], anchor[up[node] & LOW_MASK]
        anchor[node] = node if 2 * min(people, total - people) >= least else above
    found = 0
    for place in range(region.first_exit[piece], region.end_exit[piece]):
        word = region.exits[place]
        added[found] = word >> LOW_BITS
        found += anchor[graph.tail[word >> LOW_BITS]] < anchor[word & LOW_MASK]
    count = 0
    for i in range(found):
        arc = added[i]
        added[count] = arc
        count += (up[graph.tail[arc]] >> LOW_BITS != arc) & (
            up[graph.head[arc]] >> LOW_BITS != graph.twin[arc]
        )
    return count


@kernel
def offer_double_cuts(gluing: Gluing, piece: int, count: int) -> int:
    """Offer the balanced cuts of the first `count` added edges, and count the nodes visited."""
    cuts, first_part = gluing.cuts, gluing.first_part
    # A bucket of the table is at least as wide as any option.
    shift = visited = 0
    for option in range(cuts.options):
        while (cuts.highest[option] - cuts.lowest[option]) >> shift:
            shift += 1
    for start in range(0, count, WORD):
        nodes = _trace_cycles(gluing, piece, start, min(start + WORD, count))
        mask, heavy = 1, 0
        while mask < 2 * nodes:
            mask += mask + 1
        for i in range(nodes):
            part = _smaller_part(gluing, gluing.on_cycles[i])
            people = _people(gluing, part)
            gluing.next_part[part >> 1] = first_part[people >> shift & mask]
            first_part[people >> shift & mask] = part + 1
            gluing.heavy[heavy] = part
            heavy += 2 * people >= cuts.least
        for i in range(heavy):
            for part in (gluing.heavy[i], gluing.heavy[i] ^ 1):
                if _people(gluing, part) <= cuts.most:
                    _offer_with(gluing, piece, part, start, shift, mask)
        for i in range(mask + 1):
            first_part[i] = 0
        for i in range(nodes):
            gluing.tails[gluing.on_cycles[i]] = gluing.heads[gluing.on_cycles[i]] = 0
        visited += nodes
    return visited


@kernel
def list_boundary(gluing: Gluing, piece: int, side: Bytes) -> int:
    """Put in `added` the arcs of an open piece that lead from side 0 to side 1, and give n."""
    region, count = gluing.region, 0
    for place in range(region.first_exit[piece], region.end_exit[piece]):
        word = region.exits[place]
        if side[region.graph.tail[word >> LOW_BITS]] < side[word & LOW_MASK]:
            gluing.added[count] = word >> LOW_BITS
            count += 1
    return count


@kernel
def other_edges(gluing: Gluing, count: int) -> float:
    """n − 1, for the boundary that is listed in `added`."""
    length = pairs = 0.0
    for i in range(count):
        weight = gluing.region.graph.weight[gluing.added[i]]
        length, pairs = length + weight, pairs + length * weight
    return 2 * pairs / length


@kernel
def cut_factor(size: int, others: float, length: int) -> float:
    """f in a piece of `size` nodes, given n − 1. A single cut has a `length` of 0."""
    typical = _TYPICAL_LENGTH * math.sqrt(size)
    single = 1 / (1 + typical * others / 2)
    return single * typical / length if length else single


@kernel
def cycle_length(gluing: Gluing, arc: int) -> int:
    """L, the number of edges in the cycle that this edge closes, or 0 for NONE."""
    if arc == NONE:
        return 0
    graph, marks = gluing.region.graph, gluing.anchor
    root = gluing.order[graph.lowest_child[graph.cluster[graph.tail[arc]]]]
    for end in (graph.head[arc], graph.tail[arc]):
        node, height = end, 0
        while node != root:
            marks[node] = height if end == graph.tail[arc] else NONE
            node, height = gluing.up[node] & LOW_MASK, height + 1
        marks[root] = height
    node, length = graph.head[arc], 1
    while marks[node] == NONE:
        node, length = gluing.up[node] & LOW_MASK, length + 1
    return length + marks[node]


@kernel
def _trace_cycles(gluing: Gluing, piece: int, start: int, end: int) -> int:
    """Fill `tails`, `heads` and `on_cycles` for these added edges, and count the last."""
    graph, tails, heads = gluing.region.graph, gluing.tails, gluing.heads
    # Climb from each end until an earlier climb is met, and list each node before its parent.
    follower = gluing.next_part
    root = node = gluing.order[graph.lowest_child[piece]]
    tails[root] = -1
    for i in range(start, end):
        arc, bit = gluing.added[i], 1 << i - start
        for ends, first in ((tails, graph.tail[arc]), (heads, graph.head[arc])):
            above, last = first, NONE
            while tails[above] | heads[above] == 0:
                ends[above], last = bit, above
                above = follower[last] = gluing.up[last] & LOW_MASK
            ends[above] |= bit
            if last != NONE:
                follower[last], node = node, first
    count = 0
    while node != root:
        parent, with_tail, with_head = gluing.up[node] & LOW_MASK, tails[node], heads[node]
        tails[parent] |= with_tail
        heads[parent] |= with_head
        gluing.on_cycles[count] = node
        is_crossed = with_tail != with_head
        tails[node], heads[node] = with_tail * is_crossed, with_head * is_crossed
        count += is_crossed
        node = follower[node]
    tails[root] = heads[root] = 0
    return count


@kernel
def _offer_with(gluing: Gluing, piece: int, part: int, start: int, shift: int, mask: int) -> None:
    """Offer the sides in which this is the larger part."""
    cuts, people = gluing.cuts, _people(gluing, part)
    crossing = gluing.tails[part >> 1] ^ gluing.heads[part >> 1]
    option = first_option(cuts, people)
    while option < cuts.options and cuts.lowest[option] <= 2 * people:
        lowest, highest = cuts.lowest[option] - people, min(cuts.highest[option] - people, people)
        if lowest <= 0 and not part & 1:
            _offer(gluing, piece, part, NONE, option, start, crossing)
        for bucket in range(max(lowest, 0) >> shift, (highest >> shift) + 1):
            other = gluing.first_part[bucket & mask] - 1
            while other != NONE:
                more = _people(gluing, other)
                if lowest <= more <= highest and (more < people or other < part):
                    # The edge must leave one part and enter the other.
                    edges = crossing & (gluing.tails[other >> 1] ^ gluing.heads[other >> 1])
                    edges &= (
                        gluing.tails[part >> 1] ^ gluing.tails[other >> 1] ^ -((part ^ other) & 1)
                    )
                    if edges:
                        _offer(gluing, piece, part, other, option, start, edges)
                other = gluing.next_part[other >> 1] - 1
        option += 1


@kernel
def _offer(
    gluing: Gluing,
    piece: int,
    part: int,
    other: int,
    option: int,
    start: int,
    edges: int,
) -> None:
    """Offer one side once for each of the added edges that give it."""
    choice = gluing.choice
    people = _people(gluing, part) + (0 if other == NONE else _people(gluing, other))
    mass = option_mass(gluing.cuts, option, people)
    while edges:
        added, edges = gluing.added[start + lowest_bit(edges)], without_lowest(edges)
        if is_chosen(choice, mass * gluing.region.graph.weight[added]):
            choice.cluster, choice.option, choice.population = piece, option, people
            choice.vertex, choice.second_vertex, choice.added = part >> 1, other >> 1, added
            choice.root_side = part & 1 if other == NONE else (part | other) & 1


@kernel
def _people(gluing: Gluing, part: int) -> int:
    below = gluing.below[part >> 1]
    return gluing.cuts.population - below if part & 1 else below


@kernel
def _smaller_part(gluing: Gluing, node: int) -> int:
    return 2 * node + (2 * gluing.below[node] > gluing.cuts.population)
