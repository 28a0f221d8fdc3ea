"""The one plan that a thread is working on, and the compact store of all particles."""

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.core.bitsets import WORD, range_mask, word_total
from gsmc_cli.core.buffers import Bytes, Indices, Longs, Shorts
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import Graph
from gsmc_cli.core.instructions import equal_bits, lowest_bit
from gsmc_cli.core.rules import GRAPH, LINKING_EDGE, Rules
from gsmc_cli.core.structs import Struct

NONE = -1


class Plan(Struct):
    """A partial plan ξ_r, with its forest F_r and linking edges E_r where the space has them."""

    graph: Graph
    regions: int
    # By node, with a word's worth to spare.
    label: Shorts
    # A region is a linked list of the words that it touches. Its lowest node in each holds its
    # nodes there as bits, and the next such, or NONE.
    word_bits: Longs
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


def new_plan(graph: Graph, districts: int) -> Plan:
    by_node = dict.fromkeys(("word_bits", "next_node", "up_arc"), graph.nodes)
    by_region = dict.fromkeys(
        ("first_node", "population", "seats", "districts", "links"), districts
    )
    return Plan(graph=graph, label=graph.nodes + WORD, **by_node, **by_region)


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
def list_word(plan: Plan, region: int, base: int, bits: int) -> None:
    """Put a region's nodes in the word that starts at `base`, if any, at the head of its list."""
    if bits:
        node = base + lowest_bit(bits)
        plan.word_bits[node] = bits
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

    nodes, label = graph.nodes, plan.label
    start, length = _row(particles.labels, particles, row)
    for node in range(nodes):
        label[node] = particles.labels[start + node]
    if length > nodes:
        for node in range(nodes):
            label[node] |= particles.labels[start + nodes + node] << 8
    for base in range(0, nodes, WORD):
        waiting = range_mask(base >> 6, 0, nodes)
        while waiting:
            region = label[base + lowest_bit(waiting)]
            bits = equal_bits(label, base, region) & waiting
            list_word(plan, region, base, bits)
            plan.population[region] += int(word_total(graph.people_before, base, bits))
            waiting ^= bits

    start, length = _row(particles.trees, particles, row)
    for node in range(min(nodes, length)):
        place = 0
        for plane in range(length // nodes):
            place |= particles.trees[start + plane * nodes + node] << 8 * plane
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
    start, length = _row(particles.labels, particles, row)
    for node in range(nodes):
        particles.labels[start + node] = plan.label[node]
    if length > nodes:
        for node in range(nodes):
            particles.labels[start + nodes + node] = plan.label[node] >> 8
    start, length = _row(particles.trees, particles, row)
    for plane in range(length // nodes):
        for node in range(nodes):
            place = max(0, plan.up_arc[node] - plan.graph.first_arc[node] + 1)
            particles.trees[start + plane * nodes + node] = place >> 8 * plane


@kernel
def _row(packed: Bytes, particles: Particles, row: int) -> tuple[int, int]:
    """Where a particle's planes start, and their length."""
    length = len(packed) // particles.count
    return row * length, length
