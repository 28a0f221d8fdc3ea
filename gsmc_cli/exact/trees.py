"""Spanning trees of finished plans: whether a plan is hierarchical, and its districts' log τ.

Every edge has a level: 0 inside a merged group, 1 inside the finest administrative piece, and one
more for each coarser boundary that it crosses. Hierarchical trees are the minimum spanning trees
under those levels. A tree counts as the product of its edges' weights.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.exact.measures import (
    contracted,
    district_indices,
    ever_cut,
    find_root,
    join,
    label_touches,
    plain,
)
from gsmc_cli.kernel_cache import compiled
from gsmc_cli.target.model import Part, Target


@lru_cache(maxsize=1)
def part_edges(target: Target, part: Part) -> tuple[Ints, Ints]:
    """A part's links, as positions in `part.units`, and their levels, finest first."""
    position = np.full(len(target.map), -1)
    position[part.units] = np.arange(len(part.units))
    edges = position[target.links].reshape(-1, 2)
    edges = edges[(edges >= 0).all(axis=1)]
    levels = np.zeros(len(edges), np.int64)
    for pieces in (target.groups[part.units], *part.hierarchy):
        levels += pieces[edges[:, 0]] != pieces[edges[:, 1]]
    order = np.argsort(levels, kind="stable")
    return edges[order], levels[order]


def is_hierarchical(target: Target, part: Part, assignment: Ints) -> Bools:
    """Whether some hierarchical tree of the part restricts to a tree on each of its districts.

    So it is false, too, of a plan with a district in pieces. `assignment` covers the whole map.
    """
    edges, levels = part_edges(target, part)
    plans = assignment.take(part.units, axis=1)
    # Kruskal's algorithm would take these first in every plan.
    ever = ever_cut(plans, edges)
    settled = ~ever & (levels <= levels[ever].min(initial=levels.max(initial=0)))
    units, group = contracted(len(part.units), edges[settled])
    plans, starts = plans.take(units, axis=1), _level_starts(levels[~settled])
    districts = label_touches(plans, np.zeros(len(units), np.int64))[:, 0]
    kept = _tree_edges_inside(plain(plans, np.int32), group[edges[~settled]], starts)
    return np.asarray(kept == len(units) - districts)


def part_log_trees(target: Target, part: Part, assignment: Ints) -> Floats:
    """Shape (plans, districts of the whole map): log τ_η of the part's districts, and else 0."""
    districts = max(target.districts, int(assignment.max(initial=1)))
    edges, levels = part_edges(target, part)
    # Worked out apart from `Target.weights`, which the sampler uses and this is to check.
    weights = np.ones(len(edges))
    for column, weight in target.crossing_weights.items():
        labels = target.map.labels(column)[0][part.units]
        weights *= np.where(labels[edges[:, 0]] == labels[edges[:, 1]], 1, weight)
    return log_trees(assignment[:, part.units], districts, edges, levels, weights)


def log_trees(
    assignment: Ints,
    districts: int,
    edges: Ints,
    levels: Ints | None = None,
    weights: Floats | None = None,
) -> Floats:
    """Shape (plans, districts): the log of each district's number of minimum spanning trees.

    Edges of level 0 are contracted. Without `levels`, every spanning tree counts. A district in
    pieces gets the sum over its pieces.
    """
    logs = np.zeros((len(assignment), districts))
    if not len(edges):
        return logs
    levels = np.ones(len(edges), np.int64) if levels is None else levels
    order = np.argsort(levels, kind="stable")
    rank = _elimination_ranks(assignment.shape[1], edges)
    plans = district_indices(assignment[:, np.argsort(rank)], districts)
    weights = np.ones(len(edges)) if weights is None else weights[order]
    _add_log_trees(plans, plain(rank[edges[order]]), weights, _level_starts(levels[order]), logs)
    return logs


def _level_starts(levels: Ints) -> Ints:
    return np.searchsorted(levels, np.arange(levels.max(initial=0) + 2))


def _elimination_ranks(units: int, edges: Ints) -> Ints:
    """A minimum-degree order of the whole graph, which keeps every subgraph's factor sparse."""
    adjacency = sparse.csc_array((np.ones(len(edges)), edges.T), shape=(units, units))
    adjacency += adjacency.T
    matrix = sparse.diags_array(adjacency.sum(axis=0) + 1.0) - adjacency
    factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.asarray(factors.perm_c)


@compiled
def _tree_edges_inside(plans: Ints, edges: Ints, starts: Ints) -> Ints:
    """The most edges inside districts that a minimum spanning tree can hold, which Kruskal's
    algorithm finds by trying them first at each level."""
    parent = np.empty(plans.shape[1], np.int64)
    kept = np.zeros(len(plans), np.int64)
    for i in range(len(plans)):
        for unit in range(len(parent)):
            parent[unit] = unit
        for level in range(len(starts) - 1):
            for inside in (True, False):
                for edge in range(starts[level], starts[level + 1]):
                    a, b = edges[edge, 0], edges[edge, 1]
                    if (plans[i, a] == plans[i, b]) == inside and join(parent, a, b) and inside:
                        kept[i] += 1
    return kept


@compiled
def _add_log_trees(plans: Ints, edges: Ints, weights: Floats, starts: Ints, logs: Floats) -> None:
    """The matrix-tree theorem at each level, with finer levels contracted."""
    units = plans.shape[1]
    parent = np.empty(units, np.int64)
    joined, conductances = np.empty((len(edges), 2), np.int64), np.empty(len(edges))
    for i in range(len(plans)):
        for unit in range(units):
            parent[unit] = unit
        for level in range(len(starts) - 1):
            count = 0
            for edge in range(starts[level], starts[level + 1]):
                a, b = edges[edge, 0], edges[edge, 1]
                if plans[i, a] == plans[i, b]:
                    a, b = find_root(parent, a), find_root(parent, b)
                    if a != b:
                        joined[count, 0], joined[count, 1] = min(a, b), max(a, b)
                        conductances[count] = weights[edge]
                        count += 1
            if level > 0 and count > 0:
                pivots = _laplacian_pivots(units, joined[:count], conductances)
                for unit in range(units):
                    if pivots[unit] != 1:
                        logs[i, plans[i, unit]] += np.log(pivots[unit])
            for edge in range(count):
                join(parent, joined[edge, 0], joined[edge, 1])


@compiled
def _laplacian_pivots(size: int, edges: Ints, weights: Floats) -> Floats:
    """D of the sparse LDLᵀ of a multigraph's Laplacian, given edges with the lower end first.

    The last vertex of each connected piece, which the theorem strikes out, gets 1.
    """
    pivots = np.zeros(size)
    first_edge, next_edge = np.full(size, -1), np.empty(len(edges), np.int64)
    for edge in range(len(edges)):
        next_edge[edge], first_edge[edges[edge, 1]] = first_edge[edges[edge, 1]], edge
        pivots[edges[edge, 0]] += weights[edge]
        pivots[edges[edge, 1]] += weights[edge]

    # The elimination tree, and the length of each column of L.
    above, seen, length = np.full(size, -1), np.full(size, -1), np.zeros(size, np.int64)
    for row in range(size):
        seen[row] = row
        edge = first_edge[row]
        while edge >= 0:
            column = edges[edge, 0]
            while seen[column] != row:
                seen[column] = row
                length[column] += 1
                if above[column] < 0:
                    above[column] = row
                column = above[column]
            edge = next_edge[edge]
    start = np.cumsum(length) - length
    end = start.copy()
    rows, entries = np.empty(length.sum(), np.uint32), np.empty(length.sum())

    # Each row of L is a triangular solve along paths of that tree.
    work, path, pattern = np.zeros(size), np.empty(size, np.int64), np.empty(size, np.int64)
    seen[:] = -1
    for row in range(size):
        seen[row] = row
        top = size
        edge = first_edge[row]
        while edge >= 0:
            column = edges[edge, 0]
            work[column] -= weights[edge]
            steps = 0
            while seen[column] != row:
                seen[column] = row
                path[steps] = column
                steps += 1
                column = above[column]
            for step in range(steps):
                pattern[top - steps + step] = path[step]
            top -= steps
            edge = next_edge[edge]
        for place in range(top, size):
            column = pattern[place]
            value, work[column] = work[column], 0.0
            for entry in range(start[column], end[column]):
                work[rows[entry]] -= entries[entry] * value
            rows[end[column]], entries[end[column]] = row, value / pivots[column]
            end[column] += 1
            pivots[row] -= value * value / pivots[column]
        if above[row] < 0:
            pivots[row] = 1.0
    return pivots
