"""Sums and counts over finished plans, many plans at a time.

An `assignment` has shape (plans, units) and numbers districts from 1. `labels` gives each unit a
code from 0, or -1 for a blank. `edges` has shape (E, 2).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.kernel_cache import compiled

_TILE = 256


def plain(array: Any, dtype: type = np.int64) -> NDArray[Any]:
    """An array of the one type and layout that the kernels are compiled for."""
    return np.require(array, dtype, ["C", "W"])


def district_indices(assignment: Ints, districts: int) -> Ints:
    """Districts from 0, checked, since compiled code would index with anything."""
    return plain(_checked(assignment, districts).view(np.int32) - 1, np.int32)


def column_totals(assignment: Ints, districts: int, columns: Floats | Ints) -> Floats:
    """Shape (columns, plans, districts), from `columns` of shape (units, columns).

    One pass is several times faster than a column at a time. Integers below 2**53 sum exactly.
    """
    totals = np.zeros((len(assignment), districts + 1, columns.shape[1]))
    _add_columns(_checked(assignment, districts), plain(columns, float), totals)
    return np.ascontiguousarray(totals[:, 1:].transpose(2, 0, 1))


def district_totals(assignment: Ints, districts: int, values: Floats | Ints) -> Floats:
    """Shape (plans, districts): the sum of the units' `values`."""
    return np.asarray(column_totals(assignment, districts, values[:, np.newaxis])[0])


def overlap_totals(assignment: Ints, districts: int, labels: Ints, values: Floats | Ints) -> Floats:
    """Shape (plans, districts, labels): the sum of `values` over each district ∩ label."""
    totals = np.zeros((len(assignment), districts, _count(labels)))
    _tabulate(district_indices(assignment, districts), plain(labels), plain(values, float), totals)
    return totals


def borders(
    assignment: Ints, districts: int, edges: Ints, lengths: Floats | None = None
) -> tuple[Ints, Floats]:
    """Each plan's cut edges; and the number, or the length, of those that leave each district."""
    cuts, totals = np.zeros(len(assignment), np.int64), np.zeros((len(assignment), districts + 1))
    lengths = np.ones(len(edges)) if lengths is None else plain(lengths, float)
    ever = ever_cut(assignment, edges)
    plans = _checked(assignment, districts)
    _add_borders(plans, plain(edges[ever], np.uint32), lengths[ever], cuts, totals)
    return cuts, totals[:, 1:]


def boundary_totals(
    assignment: Ints, districts: int, edges: Ints, lengths: Floats | None = None
) -> Floats:
    """Shape (plans, districts): the number, or the length, of the edges that leave a district."""
    return borders(assignment, districts, edges, lengths)[1]


def cut_edges(assignment: Ints, edges: Ints) -> Ints:
    """Shape (plans,): the edges between districts."""
    return borders(assignment, int(assignment.max(initial=1)), edges)[0]


def label_touches(assignment: Ints, labels: Ints) -> Ints:
    """Shape (plans, labels): the districts that touch each label."""
    districts = int(assignment.max(initial=1))
    touches = np.zeros((len(assignment), _count(labels)), np.int32)
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    _touch(_checked(assignment, districts), districts + 1, plain(labels), order, touches)
    return touches


def label_pieces(assignment: Ints, edges: Ints, labels: Ints) -> Ints:
    """Shape (plans, labels): the connected pieces of district ∩ label, summed over districts."""
    inside = edges[(labels[edges[:, 0]] == labels[edges[:, 1]]) & (labels[edges[:, 0]] >= 0)]
    pieces = np.zeros((len(assignment), _count(labels)), np.int32)
    ever = ever_cut(assignment, inside)
    kept, group = contracted(assignment.shape[1], inside[~ever])
    plans = plain(assignment.take(kept, axis=1), np.int32)
    _count_pieces(plans, group[inside[ever]], plain(labels[np.newaxis, kept], np.int32), pieces)
    return pieces


def district_pieces(assignment: Ints, districts: int, edges: Ints) -> Ints:
    """Shape (plans, districts): each district's connected pieces, so 1 where it is contiguous."""
    pieces = np.zeros((len(assignment), districts), np.int32)
    ever = ever_cut(assignment, edges)
    kept, group = contracted(assignment.shape[1], edges[~ever])
    plans = district_indices(assignment.take(kept, axis=1), districts)
    _count_pieces(plans, group[edges[ever]], plans, pieces)
    return pieces


def ever_cut(assignment: Ints, edges: Ints) -> Bools:
    """Whether any of the plans cuts each edge. On a map of blocks, few edges need a second look."""
    by_unit = np.zeros((assignment.shape[1], -(-len(assignment) // 4) * 4), np.uint16)
    _transpose(plain(assignment, np.int32), by_unit)
    return np.asarray(_rows_differ(by_unit.view(np.uint64), plain(edges)))


def contracted(units: int, edges: Ints) -> tuple[Ints, Ints]:
    """One unit of each group that the edges connect, and the group of every unit."""
    roots = _roots(units, plain(edges))
    is_root = roots == np.arange(units)
    return np.flatnonzero(is_root), (np.cumsum(is_root) - 1)[roots]


def _checked(assignment: Ints, districts: int) -> Ints:
    """Districts from 1, without a copy if possible.

    They are unsigned, since Numba tests a signed index for being negative, which slows tight loops.
    """
    if assignment.size and not (assignment.min() >= 1 and assignment.max() <= districts):
        raise ValueError(f"an assignment names a district outside 1 to {districts}")
    return plain(assignment, np.int32).view(np.uint32)


def _count(labels: Ints) -> int:
    return int(labels.max()) + 1 if labels.size else 0


@compiled
def find_root(parent: Ints, unit: int) -> int:
    """The highest unit of a set in a union-find forest."""
    while parent[unit] != unit:
        parent[unit] = parent[parent[unit]]
        unit = parent[unit]
    return unit


@compiled
def join(parent: Ints, a: int, b: int) -> bool:
    """Unite two units' sets, and say whether they were apart."""
    a, b = find_root(parent, a), find_root(parent, b)
    parent[min(a, b)] = max(a, b)
    return a != b


@compiled
def _roots(units: int, edges: Ints) -> Ints:
    parent = np.arange(units)
    for edge in range(len(edges)):
        join(parent, edges[edge, 0], edges[edge, 1])
    for unit in range(units - 1, -1, -1):
        parent[unit] = parent[parent[unit]]
    return parent


@compiled
def _transpose(plans: Ints, by_unit: Ints) -> None:
    for start in range(0, plans.shape[1], _TILE):
        for i in range(len(plans)):
            plan, rows = plans[i, start : start + _TILE], by_unit[start : start + _TILE]
            for unit in range(len(plan)):
                rows[unit, i] = plan[unit]


@compiled
def _rows_differ(rows: Ints, edges: Ints) -> Bools:
    differ = np.zeros(len(edges), np.bool_)
    for edge in range(len(edges)):
        for column in range(rows.shape[1]):
            if rows[edges[edge, 0], column] != rows[edges[edge, 1], column]:
                differ[edge] = True
                break
    return differ


@compiled
def _tabulate(plans: Ints, labels: Ints, values: Floats, totals: Floats) -> None:
    for i in range(len(plans)):
        for unit in range(plans.shape[1]):
            if labels[unit] >= 0:
                totals[i, plans[i, unit], labels[unit]] += values[unit]


@compiled
def _add_columns(plans: Ints, columns: Floats, totals: Floats) -> None:
    for i in range(len(plans)):
        for unit in range(plans.shape[1]):
            district = plans[i, unit]
            for column in range(columns.shape[1]):
                totals[i, district, column] += columns[unit, column]


@compiled
def _add_borders(plans: Ints, edges: Ints, lengths: Floats, cuts: Ints, totals: Floats) -> None:
    cut = np.empty(len(edges) + 1, np.uint32)
    for i in range(len(plans)):
        # Listing the cut edges without a branch spares the processor a guess at each edge.
        plan, count = plans[i], 0
        for edge in range(len(edges)):
            cut[count] = edge
            count += plan[edges[edge, 0]] != plan[edges[edge, 1]]
        cuts[i] = count
        for edge in cut[:count]:
            totals[i, plan[edges[edge, 0]]] += lengths[edge]
            totals[i, plan[edges[edge, 1]]] += lengths[edge]


@compiled
def _touch(plans: Ints, districts: int, labels: Ints, by_label: Ints, touches: Ints) -> None:
    last_label = np.empty(districts, np.int64)
    for i in range(len(plans)):
        last_label[:] = -1
        for unit in by_label:
            if last_label[plans[i, unit]] != labels[unit]:
                last_label[plans[i, unit]] = labels[unit]
                touches[i, labels[unit]] += 1


@compiled
def _count_pieces(plans: Ints, edges: Ints, columns: Ints, pieces: Ints) -> None:
    """Count each piece in its units' column; `columns` has one row, or one for each plan."""
    parent = np.empty(plans.shape[1], np.int64)
    for i in range(len(plans)):
        for unit in range(len(parent)):
            parent[unit] = unit
        for edge in range(len(edges)):
            a, b = edges[edge, 0], edges[edge, 1]
            if plans[i, a] == plans[i, b]:
                join(parent, a, b)
        row = i % len(columns)
        for unit in range(len(parent)):
            if parent[unit] == unit and columns[row, unit] >= 0:
                pieces[i, columns[row, unit]] += 1
