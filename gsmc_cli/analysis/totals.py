"""District totals of many columns in one pass, several times faster than a column at a time.

An `assignment` numbers districts from 1. Those beyond `districts` count toward no total.
"""

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.measures import plain
from gsmc_cli.kernel_cache import compiled


def column_totals(assignment: Ints, districts: int, columns: Floats) -> Floats:
    """Shape (columns, plans, districts), from `columns` of shape (units, columns)."""
    totals = np.zeros((len(assignment), districts + 2, columns.shape[1]))
    _add_columns(_indices(assignment, districts), plain(columns, float), totals)
    return np.ascontiguousarray(totals[:, 1:-1].transpose(2, 0, 1))


def borders(assignment: Ints, districts: int, edges: Ints, lengths: Floats) -> tuple[Ints, Floats]:
    """Each plan's cut edges, and the length of each district's borders with the others."""
    cuts, totals = np.zeros(len(assignment), np.int64), np.zeros((len(assignment), districts + 2))
    plans = _indices(assignment, districts)
    _add_borders(plans, plain(edges, np.uint32), plain(lengths, float), cuts, totals)
    return cuts, totals[:, 1:-1]


def _indices(assignment: Ints, districts: int) -> Ints:
    """Bounded, since compiled code would index with anything."""
    return plain(np.clip(assignment, 0, districts + 1), np.int32).view(np.uint32)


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
