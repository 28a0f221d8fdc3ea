"""Connected pieces of a graph, and their description in messages."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gsmc_cli.arrays import Ints


def connected_pieces(count: int, edges: Ints, labels: Ints | None = None) -> Ints:
    """Each vertex's piece, numbered from 0 in order of first appearance.

    With `labels`, an edge joins its ends only where their labels are equal.
    """
    if labels is not None:
        edges = edges[labels[edges[:, 0]] == labels[edges[:, 1]]]
    graph = coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def edges_within(count: int, edges: Ints, rows: Ints) -> Ints:
    """The edges that join two of `rows`, with their ends renumbered as places in `rows`."""
    place = np.full(count, -1, dtype=np.int64)
    place[rows] = np.arange(len(rows))
    ends: Ints = place[edges]
    return ends[(ends >= 0).all(axis=1)]


def members(pieces: Ints) -> Iterator[Ints]:
    """The vertices of each piece in turn."""
    yield from np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])


def count_distinct(groups: Ints, values: Ints) -> Ints:
    """For each group, numbered from 0, how many different values its vertices have."""
    span = int(values.max()) - int(values.min()) + 1
    pairs = np.unique(groups.astype(np.int64) * span + (values - values.min()))
    return np.bincount(pairs // span)
