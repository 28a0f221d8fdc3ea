"""The ratios of linking-edge counts τ_η(G/ξ), as effective resistances between regions.

τ(G/ξ merged at a link) / τ(G/ξ) is the effective resistance across the link, where each edge
conducts by its weight. Under a hierarchy, finer levels are contracted and coarser ones removed.
Giving each level a conductance vastly below the last does both at once, to better than a float's
precision, because the star-mesh elimination used here only adds, multiplies and divides.
"""

import numpy as np

from gsmc_cli.core.bitsets import has
from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.instructions import count_bits, lowest_bit
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.region import Region, list_nodes
from gsmc_cli.core.structs import Struct

_LEVEL_RATIO = 2.0**-100
# A move divides the merged pair four ways, by old region and by new.
_TERMINALS = 4


class Circuit(Struct):
    """Conductances between `size` points, as a matrix, with a row of bits for each point."""

    size: int
    words: int
    conductance: Reals
    adjacent: Longs


class Network(Struct):
    plan: Plan
    # By level: the conductance of an edge of weight 1.
    edge: Reals
    # G/ξ, and the copy that is taken apart, which is empty between calls.
    regions: Circuit
    reduced: Circuit
    # The points in order of elimination, and each one's place in that order.
    order: Indices
    rank: Indices
    # By link.
    resistance: Reals
    # Scratch.
    neighbours: Indices
    pulls: Reals


def new_network(plan: Plan, *, used: bool) -> Network:
    size = len(plan.seats) + _TERMINALS if used else 0
    words = -(-size // 64)

    def circuit() -> Circuit:
        return Circuit(size=size, words=words, conductance=size * size, adjacent=size * words)

    return Network(
        plan=plan,
        edge=_LEVEL_RATIO ** np.arange(plan.graph.levels + 1),
        regions=circuit(),
        reduced=circuit(),
        **dict.fromkeys(("order", "rank", "resistance", "neighbours", "pulls"), size),
    )


@kernel
def build_network(network: Network) -> None:
    plan, graph = network.plan, network.plan.graph
    for region in range(network.regions.size):
        _isolate(network, network.regions, region)
    for edge in range(len(graph.edge_arc)):
        a, b = plan.label[graph.edge_tail[edge]], plan.label[graph.edge_head[edge]]
        if a != b:
            _connect(network.regions, a, b, _conductance(network, graph.edge_arc[edge]))


@kernel
def update_network(network: Network, merged: Region, a: int, b: int) -> None:
    """Follow a move that has redrawn regions `a` and `b`."""
    label, graph = network.plan.label, merged.graph
    _isolate(network, network.regions, a)
    _isolate(network, network.regions, b)
    for i in range(list_nodes(merged)):
        node = merged.nodes[i]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            other = label[graph.head[arc]]
            if other != label[node] and other != a:
                _connect(network.regions, label[node], other, _conductance(network, arc))


@kernel
def link_resistances(network: Network) -> None:
    """Fill `resistance` for all links from one elimination.

    Going back through it, a point k with conductance d to neighbours j in shares p has
    R(k, i) = 1/d + Σ p_j R(i, j) − ½ ΣΣ p_j p_j' R(j, j'). Each R goes in the matrix at
    [later, earlier], which the elimination has left free.
    """
    plan, graph, reduced = network.plan, network.plan.graph, network.reduced
    matrix, size, neighbours = reduced.conductance, reduced.size, network.neighbours
    for step in range(_reduce(network, _copy_regions(network, NONE, NONE)) - 1, -1, -1):
        point = network.order[step]
        degree = _list_neighbours(network, reduced, point)
        total = 0.0
        for i in range(degree):
            total += matrix[point * size + neighbours[i]]
        spread = 0.0
        for i in range(degree):
            pull = 0.0
            for j in range(degree):
                share = matrix[point * size + neighbours[j]] / total
                pull += share * _stored_resistance(network, neighbours[i], neighbours[j])
            network.pulls[i] = pull
            spread += pull * (matrix[point * size + neighbours[i]] / total)
        for i in range(degree):
            matrix[neighbours[i] * size + point] = 1 / total + network.pulls[i] - spread / 2
    for link in range(plan.link_count):
        arc = plan.links[link]
        between = _stored_resistance(
            network, plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
        )
        network.resistance[link] = between * network.edge[graph.level[arc]]
    _empty(network)


@kernel
def resistance_ratio(
    network: Network, merged: Region, sides: Longs, old_arc: int, new_arc: int
) -> float:
    """τ_η(G/ξ) / τ_η(G/ξ*) for a move from the link `old_arc` to the cut `new_arc`."""
    label, graph, reduced = network.plan.label, merged.graph, network.reduced
    a, b = label[graph.tail[old_arc]], label[graph.head[old_arc]]
    others = _copy_regions(network, a, b)
    first = reduced.size - _TERMINALS
    for i in range(list_nodes(merged)):
        node = merged.nodes[i]
        terminal = first + 2 * (label[node] == b) + has(sides, node)
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            head = graph.head[arc]
            point = label[head]
            if has(merged.bits, head):
                point = first + 2 * (point == b) + has(sides, head)
            if point < terminal:
                _connect(reduced, terminal, point, _conductance(network, arc))
    _reduce(network, others)
    old = new = 0.0
    for i in range(_TERMINALS):
        for j in range(i):
            conductance = reduced.conductance[(first + i) * reduced.size + first + j]
            old += conductance * ((i ^ j) >> 1)
            new += conductance * ((i ^ j) & 1)
    _empty(network)
    return (old / network.edge[graph.level[old_arc]]) / (new / network.edge[graph.level[new_arc]])


@kernel
def _conductance(network: Network, arc: int) -> float:
    return network.edge[network.plan.graph.level[arc]] * network.plan.graph.weight[arc]


@kernel
def _copy_regions(network: Network, a: int, b: int) -> int:
    """Copy G/ξ without regions `a` and `b`, list the others in `order`, and give their number."""
    regions, count = network.regions, 0
    for region in range(network.plan.regions):
        if region != a and region != b:
            network.order[count] = region
            count += 1
            for i in range(_list_neighbours(network, regions, region)):
                other = network.neighbours[i]
                if other < region and other != a and other != b:
                    conductance = regions.conductance[region * regions.size + other]
                    _connect(network.reduced, region, other, conductance)
    return count


@kernel
def _reduce(network: Network, count: int) -> int:
    """Eliminate the first `count` points of `order`, those with few neighbours first."""
    reduced, order = network.reduced, network.order
    done, limit = 0, 2
    while done < count:
        limit += 1 + limit // 8
        for i in range(done, count):
            point, degree = order[i], 0
            for word in range(reduced.words):
                degree += count_bits(reduced.adjacent[point * reduced.words + word])
            if degree <= limit:
                _eliminate(network, point)
                order[i] = order[done]
                order[done] = point
                network.rank[point] = done
                done += 1
    return count


@kernel
def _eliminate(network: Network, point: int) -> None:
    """Replace a point's star by a mesh among its neighbours. Its own row stays as it was."""
    reduced, neighbours, pulls = network.reduced, network.neighbours, network.pulls
    matrix, adjacent = reduced.conductance, reduced.adjacent
    size, words = reduced.size, reduced.words
    degree = _list_neighbours(network, reduced, point)
    total = 0.0
    for i in range(degree):
        pulls[i] = matrix[point * size + neighbours[i]]
        total += pulls[i]
    for i in range(degree):
        other, share = neighbours[i], pulls[i] / total
        for j in range(degree):
            matrix[other * size + neighbours[j]] += share * pulls[j]
        matrix[other * size + other] = 0.0
        matrix[other * size + point] = 0.0
        for word in range(words):
            adjacent[other * words + word] |= adjacent[point * words + word]
        adjacent[other * words + (other >> 6)] &= ~(1 << (other & 63))
        adjacent[other * words + (point >> 6)] &= ~(1 << (point & 63))


@kernel
def _stored_resistance(network: Network, a: int, b: int) -> float:
    later, earlier = (a, b) if network.rank[a] > network.rank[b] else (b, a)
    return network.reduced.conductance[later * network.reduced.size + earlier]


@kernel
def _list_neighbours(network: Network, circuit: Circuit, point: int) -> int:
    degree = 0
    for word in range(circuit.words):
        bits = circuit.adjacent[point * circuit.words + word]
        while bits:
            bit = lowest_bit(bits)
            network.neighbours[degree] = 64 * word + bit
            degree += 1
            bits ^= 1 << bit
    return degree


@kernel
def _connect(circuit: Circuit, a: int, b: int, conductance: float) -> None:
    circuit.conductance[a * circuit.size + b] += conductance
    circuit.conductance[b * circuit.size + a] += conductance
    circuit.adjacent[a * circuit.words + (b >> 6)] |= 1 << (b & 63)
    circuit.adjacent[b * circuit.words + (a >> 6)] |= 1 << (a & 63)


@kernel
def _isolate(network: Network, circuit: Circuit, point: int) -> None:
    for i in range(_list_neighbours(network, circuit, point)):
        other = network.neighbours[i]
        circuit.conductance[point * circuit.size + other] = 0.0
        circuit.conductance[other * circuit.size + point] = 0.0
        circuit.adjacent[other * circuit.words + (point >> 6)] &= ~(1 << (point & 63))
    for word in range(circuit.words):
        circuit.adjacent[point * circuit.words + word] = 0


@kernel
def _empty(network: Network) -> None:
    for point in range(network.plan.regions):
        _isolate(network, network.reduced, point)
    for point in range(network.reduced.size - _TERMINALS, network.reduced.size):
        _isolate(network, network.reduced, point)
