"""Wilson's algorithm on the children of one cluster. About half of a run's time is spent here.

The walk waits on memory and on mispredicted branches, not on arithmetic. So each vertex draws its
next exit before the walk arrives, and the vertices still to start from are kept as bits of a word.
Neither changes the tree's law: every step still takes a fresh exit, drawn by weight.
"""

from gsmc_cli.core.buffers import Bytes, Indices, Longs
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK
from gsmc_cli.core.instructions import (
    high_product,
    lowest_bit,
    shift_right,
    wrapping_product,
    wrapping_sum,
)
from gsmc_cli.core.region import Region
from gsmc_cli.core.streams import INCREMENT, Stream, mix_high
from gsmc_cli.core.structs import Struct


class Walk(Struct):
    region: Region
    stream: Stream
    # By vertex: the exit that it last took, and the one that it will take next.
    up: Longs
    ahead: Longs
    attached: Bytes
    # The next vertex in a list that has every child before its parent.
    follower: Indices


def new_walk(region: Region, stream: Stream) -> Walk:
    by_vertex = dict.fromkeys(("up", "ahead", "attached", "follower"), len(region.members))
    return Walk(region=region, stream=stream, **by_vertex)


@kernel
def wilson(walk: Walk, first: int, end: int, hub: int, gate: int) -> int:
    """Draw a tree by weight on `members[first:end]`, and give the head of the `follower` list.

    Walks end soonest at the hub, and the tree's law does not depend on where they do. The first
    walk starts from the gate, so turning that one path round makes the gate the root.
    """
    if end - first == 1:
        return hub
    members, up, attached, follower = walk.region.members, walk.up, walk.attached, walk.follower
    state = walk.stream.state
    for i in range(first, end):
        vertex = members[i]
        attached[vertex] = 0
        state = wrapping_sum(state, INCREMENT)
        walk.ahead[vertex] = _random_exit(walk.region, vertex, state)
    attached[hub] = 1
    if gate != hub:
        state = _wander(walk, gate, state)
        _reverse_path(walk, gate, hub)

    leaves = hub
    i = first
    while i < end:
        base, waiting = members[i], 0
        while i < end and members[i] - base < 64:
            waiting |= (1 - attached[members[i]]) << members[i] - base
            i += 1
        while waiting:
            start = vertex = base + lowest_bit(waiting)
            state = _wander(walk, start, state)
            # Each vertex has kept only its last exit, which erases the walk's loops.
            while True:
                attached[vertex] = 1
                waiting &= ~((shift_right(vertex - base, 6) == 0) << (vertex - base & 63))
                parent = up[vertex] & LOW_MASK
                if attached[parent]:
                    break
                follower[vertex] = parent
                vertex = parent
            follower[vertex] = leaves
            leaves = start
    walk.stream.state = state
    return leaves


@kernel
def _wander(walk: Walk, vertex: int, state: int) -> int:
    """Walk until the tree is met, and give the stream's new state."""
    while True:
        word = walk.ahead[vertex]
        state = wrapping_sum(state, INCREMENT)
        walk.ahead[vertex] = _random_exit(walk.region, vertex, state)
        walk.up[vertex] = word
        vertex = word & LOW_MASK
        if walk.attached[vertex]:
            return state


@kernel
def _random_exit(region: Region, vertex: int, state: int) -> int:
    draw, is_weighted = mix_high(state), len(region.heavy_span) > 0
    span = region.heavy_span[vertex] if is_weighted else region.span[vertex]
    # The lower half of the product that chooses an exit is uniform, whichever that is.
    rest = shift_right(wrapping_product(draw, span & LOW_MASK), 11)
    if is_weighted and rest >= region.heavy_share[vertex]:
        return _light_exit(region, vertex, rest)
    return region.exits[(span >> LOW_BITS) + high_product(draw, span & LOW_MASK)]


@kernel
def _light_exit(region: Region, vertex: int, position: int) -> int:
    """The exit at a position, past the heavy ones' share, along the weight of them all."""
    first, heavy = region.span[vertex] >> LOW_BITS, region.heavy_span[vertex] & LOW_MASK
    weight, share = region.graph.weight, region.heavy_share[vertex]
    left = heavy * weight[region.exits[first] >> LOW_BITS] * (position - share) / share
    place, last = first + heavy, first + (region.span[vertex] & LOW_MASK) - 1
    while place < last and left >= weight[region.exits[place] >> LOW_BITS]:
        left -= weight[region.exits[place] >> LOW_BITS]
        place += 1
    return region.exits[place]


@kernel
def _reverse_path(walk: Walk, gate: int, hub: int) -> None:
    vertex, word = gate, walk.up[gate]
    while vertex != hub:
        walk.attached[vertex] = 1
        parent = word & LOW_MASK
        back = walk.region.graph.twin[word >> LOW_BITS] << LOW_BITS | vertex
        word = walk.up[parent]
        walk.up[parent] = back
        walk.follower[parent] = vertex
        vertex = parent
