"""The one plan that a thread is working on, and the compact store of all particles."""

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.core.buffers import Bytes, Indices, Longs, Shorts
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import Graph
from gsmc_cli.core.instructions import lowest_bit
from gsmc_cli.core.rules import GRAPH, LINKING_EDGE, Rules
from gsmc_cli.core.structs import Struct

NONE = -1
# A block has a node for each bit of a word.
BLOCK = 64


class Plan(Struct):
    """A partial plan ξ_r, with its forest F_r and linking edges E_r where the space has them."""

    graph: Graph
    regions: int
    # By node.
    label: Indices
    # The nodes are cut into blocks, and a region is a rising linked list of the blocks that it
    # touches. Its lowest node in each holds its nodes there as bits, and the next such, or NONE.
    block_bits: Longs
    next_node: Indices
    # The arc to a node's parent in its region's tree, or NONE at the root.
    up_arc: Indices
    # By region. One with `districts` = 1 is a district; any other is a multidistrict.
    first_node: Indices
    population: Longs
    seats: Indices
    districts: Indices
    # An arc of each linking edge.
    link_count: int
    links: Indices
    # Scratch, by region, which is left zeroed.
    unlisted: Longs


def new_plan(graph: Graph, districts: int) -> Plan:
    by_node = dict.fromkeys(("label", "block_bits", "next_node", "up_arc"), graph.nodes)
    by_region = dict.fromkeys(
        ("first_node", "population", "seats", "districts", "links", "unlisted"), districts
    )
    return Plan(graph=graph, **by_node, **by_region)


class Particles(Struct):
    """Plans with the same number of regions, a row each.

    Labels and trees are kept in as few planes of one byte a node as will hold them, lowest byte
    first. A tree is the place of each node's `up_arc` among its arcs, counted from 1.
    """

    count: int
    regions: int
    link_count: int
    labels: Bytes
    trees: Bytes
    seats: Shorts
    districts: Shorts
    links: Indices


PARTICLE_ARRAYS = ("labels", "trees", "seats", "districts", "links")
_BYTES_AT_ONCE = 2**18


def new_particles(graph: Graph, rules: Rules, count: int) -> Particles:
    def planes(largest: int) -> Ints:
        return np.zeros((count, -(-largest.bit_length() // 8), graph.nodes), np.uint8)

    most_arcs = int(np.diff(graph.first_arc).max())
    return Particles(
        count=count,
        labels=planes(max(rules.districts - 1, 1)),
        trees=planes(0 if rules.space == GRAPH else most_arcs),
        seats=np.zeros((count, rules.districts), np.uint16),
        districts=np.zeros((count, rules.districts), np.uint16),
        links=np.zeros((count, rules.districts if rules.space == LINKING_EDGE else 0), np.int32),
    )


def copy_rows(source: Particles, rows: Ints, target: Particles, places: Ints) -> None:
    """Copy particles a few at a time, so that no third copy of them all is ever held."""
    target.regions, target.link_count = source.regions, source.link_count
    for name in PARTICLE_ARRAYS:
        old, new = getattr(source, name), getattr(target, name)
        at_once = 1 + _BYTES_AT_ONCE // max(old[:1].nbytes, 1)
        for start in range(0, len(rows), at_once):
            batch = slice(start, start + at_once)
            new[places[batch]] = old[rows[batch]]


def get_labels(particles: Particles, rows: Ints) -> Ints:
    """Each node's region, from 0, in the given particles."""
    planes = particles.labels[rows]
    labels: Ints = planes[:, 0].astype(np.uint16)
    if planes.shape[1] > 1:
        labels |= planes[:, 1].astype(np.uint16) << 8
    return labels


def set_labels(particles: Particles, labels: Ints) -> None:
    """Give all particles one row of labels, or a row each."""
    for plane in range(particles.labels.shape[1]):
        particles.labels[:, plane] = labels >> 8 * plane & 0xFF


@kernel
def list_block(plan: Plan, region: int, base: int, bits: int) -> None:
    """Put a region's nodes in the block that starts at `base`, if any, at the head of its list."""
    if bits:
        node = base + lowest_bit(bits)
        plan.block_bits[node] = bits
        plan.next_node[node] = plan.first_node[region]
        plan.first_node[region] = node


@kernel
def load_plan(plan: Plan, particles: Particles, row: int) -> None:
    graph = plan.graph
    plan.regions = particles.regions
    width = len(plan.seats)
    for region in range(plan.regions):
        plan.seats[region] = particles.seats[row * width + region]
        plan.districts[region] = particles.districts[row * width + region]
        plan.first_node[region] = NONE
        plan.population[region] = 0

    _unpack(plan.label, particles.labels, row, particles.count)
    for base in range((graph.nodes - 1) & -BLOCK, -1, -BLOCK):
        waiting = 0
        for node in range(base, min(base + BLOCK, graph.nodes)):
            region = plan.label[node]
            plan.unlisted[region] |= 1 << node - base
            plan.population[region] += graph.population[node]
            waiting |= 1 << node - base
        while waiting:
            region = plan.label[base + lowest_bit(waiting)]
            list_block(plan, region, base, plan.unlisted[region])
            waiting ^= plan.unlisted[region]
            plan.unlisted[region] = 0

    if len(particles.trees):
        _unpack(plan.up_arc, particles.trees, row, particles.count)
        for node in range(len(plan.up_arc)):
            place = plan.up_arc[node]
            plan.up_arc[node] = graph.first_arc[node] + place - 1 if place else NONE
    plan.link_count = particles.link_count
    for link in range(plan.link_count):
        plan.links[link] = particles.links[row * width + link]


@kernel
def store_plan(plan: Plan, particles: Particles, row: int) -> None:
    width = len(plan.seats)
    for region in range(plan.regions):
        particles.seats[row * width + region] = plan.seats[region]
        particles.districts[row * width + region] = plan.districts[region]
    for link in range(plan.link_count):
        particles.links[row * width + link] = plan.links[link]

    nodes = plan.graph.nodes
    planes = len(particles.labels) // (particles.count * nodes)
    for plane in range(planes):
        start = (row * planes + plane) * nodes
        for node in range(nodes):
            particles.labels[start + node] = plan.label[node] >> 8 * plane
    planes = len(particles.trees) // (particles.count * nodes)
    for plane in range(planes):
        start = (row * planes + plane) * nodes
        for node in range(nodes):
            place = max(0, plan.up_arc[node] - plan.graph.first_arc[node] + 1)
            particles.trees[start + node] = place >> 8 * plane


@kernel
def _unpack(values: Indices, packed: Bytes, row: int, rows: int) -> None:
    nodes = len(values)
    planes = len(packed) // (rows * nodes)
    start = row * planes * nodes
    for node in range(nodes):
        values[node] = packed[start + node]
    for plane in range(1, planes):
        for node in range(nodes):
            values[node] |= packed[start + plane * nodes + node] << 8 * plane
