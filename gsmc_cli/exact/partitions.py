"""Every way to cut a part into connected, balanced districts, held without listing them.

Districts are placed one at a time, each around the lowest vertex left, so an unlabelled plan is
built in exactly one way. Ways that leave the same vertices and seats share all that follows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.exact import search
from gsmc_cli.exact.measures import plain
from gsmc_cli.exact.trees import part_edges
from gsmc_cli.target.model import Part, Target

MAX_UNITS = 64
# These keep a refusal within seconds, and memory within about a gigabyte.
MAX_SEARCH_STEPS = 30_000_000
MAX_DISTRICTS = 3_000_000
MAX_STATES = 1_500_000
MAX_MOVES = 10_000_000
MAX_COMPARISONS = 5_000_000_000


class TooLargeError(InputError):
    """A target with more plans than can be enumerated."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        remedy = remedy or "Use fewer units or districts, or a tighter population.tolerance."
        super().__init__(f"this target is too large to enumerate: {reason}.\n{remedy}")


@dataclass(frozen=True, eq=False)
class Partitions:
    """A layered graph whose paths are the plans that contiguity and balance allow.

    Some of them may break a hard limit or the hierarchy.
    """

    # Of each of the part's units, its bit in a set. A merged group shares one.
    vertices: Ints
    # The districts that occur in some plan.
    sets: Ints
    seats: Ints
    # For each district placed, rows of (state, district, next state), by state.
    layers: list[Ints]
    # For each layer, the number of plans that go on from each of its next states.
    completions: list[Floats]

    @property
    def count(self) -> int:
        return int(self.completions[0][self.layers[0][:, 2]].sum())

    def members(self, districts: Ints | slice) -> Bools:
        """Shape (districts, the part's units)."""
        octets = self.sets[districts].astype("<i8").view(np.uint8).reshape(-1, 8)
        return np.unpackbits(octets, axis=1, bitorder="little").view(np.bool_)[:, self.vertices]

    def select(self, ranks: Ints) -> Ints:
        """Shape (len(ranks), districts): the districts of the plans with these ranks, from 0."""
        chosen = np.empty((len(ranks), len(self.layers)), np.int64)
        state = np.zeros(len(ranks), np.int64)
        for depth, (moves, completions) in enumerate(
            zip(self.layers, self.completions, strict=True)
        ):
            before = np.append(0, np.cumsum(completions[moves[:, 2]].astype(np.int64)))
            ranks = ranks + before[np.searchsorted(moves[:, 0], state)]
            move = np.searchsorted(before, ranks, side="right") - 1
            chosen[:, depth], state, ranks = moves[move, 1], moves[move, 2], ranks - before[move]
        return chosen


def find_partitions(target: Target, part: Part) -> Partitions:
    """Search a part, or raise TooLargeError."""
    edges, _ = part_edges(target, part)
    vertices = _number_vertices(target.groups[part.units], edges)
    graph = _graph(target, part, vertices, edges)
    everything = int(np.bitwise_or.reduce(1 << vertices))

    found = np.empty((MAX_DISTRICTS, 2), np.int64)
    count = search.find_districts(graph, everything, MAX_SEARCH_STEPS, found)
    if count < 0:
        raise TooLargeError("one district alone can take millions of shapes")
    found = found[:count][_meets_each_piece_once(graph, found[:count, 0], vertices, part)]
    sets, seats = plain(found[:, 0]), plain(found[:, 1])

    layers, ends = _place_districts(graph, everything, sets, seats)
    completions = _drop_dead_ends(layers, ends)
    used = np.zeros(len(sets), np.bool_)
    for moves in layers:
        used[moves[:, 1]] = True
    for moves in layers:
        moves[:, 1] = (np.cumsum(used) - 1)[moves[:, 1]]
    partitions = Partitions(vertices, sets[used], seats[used], layers, completions)
    if partitions.count > 2**53:
        raise TooLargeError("its plans are too many to count exactly")
    return partitions


def _number_vertices(groups: Ints, edges: Ints) -> Ints:
    """Number the merged groups in a sweep across the map, so that few distinct sets are left."""
    names, vertices = np.unique(groups, return_inverse=True)
    if len(names) > MAX_UNITS:
        raise TooLargeError(
            f"it has {len(names):,} units to draw, and the limit is {MAX_UNITS}",
            "Cut out a piece of about 25 units, or merge units into larger ones.",
        )
    shape = (len(names), len(names))
    adjacency = sparse.csr_array((np.ones(len(edges)), vertices[edges].T), shape=shape)
    return np.argsort(reverse_cuthill_mckee(adjacency))[vertices]


def _graph(target: Target, part: Part, vertices: Ints, edges: Ints) -> search.Graph:
    balance = target.balance
    neighbours, population = np.zeros((2, vertices.max() + 1), np.int64)
    np.add.at(population, vertices, balance.population[part.units])
    for a, b in (vertices[edges].T, vertices[edges].T[::-1]):
        np.bitwise_or.at(neighbours, a, 1 << b)
    holdings = [
        (districts, seats, balance.lower[seats], balance.upper[seats])
        for districts in range(1, part.districts + 1)
        for seats in range(
            districts * part.min_seats, min(districts * part.max_seats, part.seats) + 1
        )
    ]
    return search.Graph(neighbours, population, plain(holdings), part.districts, part.seats)


def _meets_each_piece_once(graph: search.Graph, sets: Ints, vertices: Ints, part: Part) -> Bools:
    """Whether a district is connected inside each administrative piece, as it must be."""
    connected = np.ones(len(sets), np.bool_)
    for pieces in part.hierarchy:
        for piece in np.unique(pieces):
            inside = np.bitwise_or.reduce(1 << vertices[pieces == piece])
            connected &= search.are_connected(graph, sets & inside)
    return connected


def _place_districts(
    graph: search.Graph, everything: int, sets: Ints, seats: Ints
) -> tuple[list[Ints], list[int]]:
    """Each layer's moves, and its number of next states."""
    by_lowest = np.searchsorted(search.lowest_vertices(sets), np.arange(MAX_UNITS + 1))
    states = plain([[everything, graph.seats]])
    layers: list[Ints] = []
    ends = []
    comparisons = 0
    for after in reversed(range(graph.districts)):
        comparisons += int(np.diff(by_lowest)[search.lowest_vertices(plain(states[:, 0]))].sum())
        moves = np.empty((MAX_MOVES - sum(map(len, layers)), 3), np.int32)
        reached = np.empty((MAX_STATES, 2), np.int64)
        move_count = state_count = -1
        if comparisons <= MAX_COMPARISONS:
            move_count, state_count = search.place_district(
                graph, sets, seats, by_lowest, states, after, moves, reached
            )
        if move_count < 0:
            raise TooLargeError(f"its first {len(layers) + 1} districts lie in too many ways")
        layers.append(moves[:move_count].copy())
        ends.append(state_count)
        states = reached[:state_count]
    return layers, ends


def _drop_dead_ends(layers: list[Ints], ends: list[int]) -> list[Floats]:
    """Remove the moves that lead to no plan, and count the plans that follow each state."""
    completions: list[Floats] = [np.ones(ends[-1])]
    for depth in reversed(range(len(layers))):
        following = completions[0][layers[depth][:, 2]]
        if depth:
            counts = np.bincount(layers[depth][:, 0], following, minlength=ends[depth - 1])
            completions.insert(0, counts.astype(np.float64))
        layers[depth] = layers[depth][following > 0]
    return completions
