"""A quick proof that a map has no plan: a unit whose district could not help being too large.

Where one unit alone joins several arms of the map, every district but its own lies in one arm. So
its own must take all the people of each arm that whole districts there cannot hold.
"""

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.pieces import as_graph, connected_pieces
from gsmc_cli.target.balance import people
from gsmc_cli.target.model import Balance, Target
from gsmc_cli.text import listing


def check_bottlenecks(target: Target) -> None:
    """Of a target that draws the whole map as one part."""
    balance, groups, (part,) = target.balance, target.groups, target.parts
    population = np.bincount(groups, balance.population).astype(np.int64)
    edges = groups[target.links]
    pieces = connected_pieces(len(population), edges)
    joint, arm = _arms(edges, pieces, population)
    # What is left of a vertex's piece, without it and its arms, is one more arm.
    rest = np.bincount(pieces, population)[pieces] - population
    rest -= np.bincount(joint, arm, len(population))
    least = population + _left_over(balance, rest.astype(np.int64))
    np.add.at(least, joint, _left_over(balance, arm))
    most = balance.upper[min(part.max_seats, part.seats)]
    # A unit that joins nothing, or is too large by itself, has another fault than this.
    arms = np.bincount(joint, minlength=len(population))
    arms += np.arange(len(arms)) != np.unique(pieces, return_index=True)[1][pieces]
    least[(arms < 2) | (population > most)] = 0
    if least.max() > most:
        units = listing(target.map.ids_of(np.flatnonzero(groups == least.argmax())))
        raise InputError(
            "a parent district cannot be divided, because some of its units are joined only "
            f"through {units}. The district that holds it would have at least "
            f"{people(balance, least.max())} people, and may have {people(balance, most)}. Widen "
            "the population bounds."
        )


def _left_over(balance: Balance, population: Ints) -> Ints:
    """The fewest people who remain once whole districts are taken from so many."""
    seats = np.searchsorted(balance.lower, population, side="right") - 1
    return np.asarray(np.maximum(population - balance.upper[seats], 0))


def _arms(edges: Ints, pieces: Ints, population: Ints) -> tuple[Ints, Ints]:
    """For each subtree of a depth-first search that hangs by one vertex: that, and its people."""
    root = len(pieces)
    firsts = np.unique(pieces, return_index=True)[1]
    edges = np.vstack([edges, np.column_stack([firsts, np.full(len(firsts), root)])])
    order, parent = depth_first_order(as_graph(root + 1, edges), root, directed=False)
    place = np.argsort(order)
    # The earliest place that an edge reaches from each vertex, and then from its subtree.
    nearest = place.copy()
    np.minimum.at(nearest, edges.ravel(), place[edges[:, ::-1].ravel()])
    earliest, below, above = nearest.tolist(), [*population.tolist(), 0], parent.tolist()
    for vertex in order[:0:-1].tolist():
        earliest[above[vertex]] = min(earliest[above[vertex]], earliest[vertex])
        below[above[vertex]] += below[vertex]
    parent = parent[:root]
    hangs = (np.array(earliest[:root]) >= place[parent]) & (parent != root)
    return parent[hangs], np.array(below[:root])[hangs]
