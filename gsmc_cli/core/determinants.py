"""log τ_η of a region, needed only when ρ ≠ 1: a sparse factorisation for each of its clusters.

Results are remembered under a 64-bit hash of the cluster's nodes, so a whole county is factorised
once, and a piece of one once for as long as it keeps its shape.
"""

import math

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.core.bitsets import WORD, range_mask
from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK, Graph
from gsmc_cli.core.instructions import wrapping_sum
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region, list_children, node_range, open_cluster, top_cluster
from gsmc_cli.core.streams import mix, subkey
from gsmc_cli.core.structs import Struct
from gsmc_cli.kernel_cache import compiled

_REMEMBERED = 2**17
_HASH_KEY = 0x243F6A8885A308D3


class Factors(Struct):
    """The Laplacian as L·D·Lᵀ. Vertices are eliminated in the order of their numbers."""

    # By vertex: where its column of L starts and ends, and its entry of D.
    column_start: Longs
    column_end: Longs
    pivot: Reals
    rows: Indices
    entries: Reals
    # By vertex: the elimination tree, the row being solved for, and the clusters still to do.
    parent: Indices
    visited: Indices
    row: Reals
    path: Indices
    pattern: Indices
    pending: Indices
    remembered_hash: Longs
    remembered_value: Reals


def column_starts(graph: Graph) -> Ints:
    """Room for each column of L in the whole graph. A subgraph's factor fits inside it."""
    return np.concatenate([[0], np.cumsum(_column_lengths(graph.first_exit, graph.exits))])


def new_factors(starts: Ints) -> Factors:
    vertices = len(starts) - 1
    by_vertex = ("column_end", "pivot", "parent", "visited", "row", "path", "pattern", "pending")
    return Factors(
        column_start=starts,
        rows=starts[-1],
        entries=starts[-1],
        **dict.fromkeys(by_vertex, vertices),
        **dict.fromkeys(("remembered_hash", "remembered_value"), _REMEMBERED if vertices else 0),
    )


@compiled
def _column_lengths(first_exit: Ints, exits: Ints) -> Ints:
    vertices = len(first_exit) - 1
    lengths = np.zeros(vertices, np.int64)
    parent = np.full(vertices, NONE)
    visited = np.full(vertices, NONE)
    for vertex in range(vertices):
        for place in range(first_exit[vertex], first_exit[vertex + 1]):
            column = exits[place] & LOW_MASK
            while column < vertex and visited[column] != vertex:
                visited[column] = vertex
                lengths[column] += 1
                if parent[column] == NONE:
                    parent[column] = vertex
                column = parent[column]
    return lengths


@kernel
def log_trees(factors: Factors, region: Region) -> float:
    graph, pending = region.graph, factors.pending
    pending[0] = top_cluster(region)
    region.effort += region.size[pending[0]]
    total, waiting = 0.0, 1
    while waiting:
        waiting -= 1
        cluster = pending[waiting]
        key, (first, end) = subkey(_HASH_KEY, -cluster), node_range(region, cluster)
        for word in range(first >> 6, (end + WORD - 1) >> 6):
            bits = region.bits[word] & range_mask(word, first, end)
            if bits:
                key = wrapping_sum(key, mix(bits ^ subkey(_HASH_KEY, word)))
        slot = key & (_REMEMBERED - 1)
        # Whether a value is remembered depends on the thread, and the effort must not.
        effort = region.effort
        if factors.remembered_hash[slot] != key:
            factors.remembered_hash[slot] = key
            factors.remembered_value[slot] = _log_minor(factors, region, cluster)
        total += factors.remembered_value[slot]
        if graph.tier[cluster] > 1:
            list_children(region, cluster)
            for i in range(graph.lowest_child[cluster], region.end_child[cluster]):
                pending[waiting] = region.members[i]
                waiting += region.size[region.members[i]] > 1
        region.effort = effort
    return total


@kernel
def _log_minor(factors: Factors, region: Region, cluster: int) -> float:
    """Kirchhoff's theorem: factorise a cluster's Laplacian row by row, all but the last."""
    open_cluster(region, cluster)
    row, rows, entries, pattern = factors.row, factors.rows, factors.entries, factors.pattern
    total, product = 0.0, 1.0
    for i in range(region.graph.lowest_child[cluster], region.end_child[cluster] - 1):
        vertex = region.members[i]
        factors.parent[vertex] = NONE
        factors.visited[vertex] = vertex
        factors.column_end[vertex] = factors.column_start[vertex]
        first, degree = region.span[vertex] >> LOW_BITS, region.span[vertex] & LOW_MASK

        # The row's entries lie on the elimination tree's paths from its earlier neighbours.
        top, pivot = len(pattern), 0.0
        for place in range(first, first + degree):
            word = region.exits[place]
            column, weight = word & LOW_MASK, region.graph.weight[word >> LOW_BITS]
            pivot += weight
            if column > vertex:
                continue
            row[column] -= weight
            length = 0
            while factors.visited[column] != vertex:
                factors.visited[column] = vertex
                factors.path[length] = column
                length += 1
                if factors.parent[column] == NONE:
                    factors.parent[column] = vertex
                column = factors.parent[column]
            for j in range(length):
                pattern[top - length + j] = factors.path[j]
            top -= length

        for j in range(top, len(pattern)):
            column = pattern[j]
            value, end = row[column], factors.column_end[column]
            row[column] = 0.0
            for place in range(factors.column_start[column], end):
                row[rows[place]] -= entries[place] * value
            rows[end] = vertex
            entries[end] = value / factors.pivot[column]
            factors.column_end[column] = end + 1
            pivot -= entries[end] * value
        factors.pivot[vertex] = pivot
        product *= pivot
        if not 1e-200 < product < 1e200:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)
