"""Compiled searches over sets of vertices, each set held as the bits of one integer."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gsmc_cli.arrays import Bools, Ints
from gsmc_cli.kernel_cache import compiled


class Graph(NamedTuple):
    """A part with its merged groups contracted, and what its districts may hold."""

    neighbours: Ints
    population: Ints
    # Rows of (districts, seats, least population, most population) that a connected set may hold.
    holdings: Ints
    districts: int
    seats: int


@compiled
def _piece(neighbours: Ints, population: Ints, within: int) -> tuple[int, int]:
    """The connected piece of the lowest vertex in a set, and its population."""
    piece = waiting = within & -within
    people = 0
    while waiting:
        vertex = trailing_zeros(waiting)
        people += population[vertex]
        reached = neighbours[vertex] & within & ~piece
        piece |= reached
        waiting = (waiting & (waiting - 1)) | reached
    return piece, people


@compiled
def are_connected(graph: Graph, sets: Ints) -> Bools:
    connected = np.empty(len(sets), np.bool_)
    for i in range(len(sets)):
        connected[i] = _piece(graph.neighbours, graph.population, sets[i])[0] == sets[i]
    return connected


@compiled
def _can_hold(graph: Graph, left: int, districts: int, seats: int) -> bool:
    """False only if no whole numbers of districts in the pieces of `left` make up those given."""
    holdings = graph.holdings
    fewest_districts = most_districts = fewest_seats = most_seats = 0
    while left:
        piece, people = _piece(graph.neighbours, graph.population, left)
        left &= ~piece
        low_districts, high_districts, low_seats, high_seats = districts + 1, 0, seats + 1, 0
        for row in range(len(holdings)):
            if holdings[row, 2] <= people <= holdings[row, 3]:
                low_districts = min(low_districts, holdings[row, 0])
                high_districts = max(high_districts, holdings[row, 0])
                low_seats = min(low_seats, holdings[row, 1])
                high_seats = max(high_seats, holdings[row, 1])
        fewest_districts += low_districts
        if fewest_districts > districts:
            return False
        most_districts += high_districts
        fewest_seats += low_seats
        most_seats += high_seats
    return districts <= most_districts and fewest_seats <= seats <= most_seats


@compiled
def _can_grow(graph: Graph, left: int, barred: int, least: int, room: int) -> bool:
    """False only if taking up to `room` more people, none barred, cannot leave whole districts."""
    pieces = 0
    while left:
        piece, people = _piece(graph.neighbours, graph.population, left)
        left &= ~piece
        if piece & barred:
            pieces += 1
            if people < least or pieces >= graph.districts:
                return False
        elif people < least:
            room -= people
    return room >= 0


@compiled
def find_districts(graph: Graph, everything: int, steps: int, found: Ints) -> int:
    """Fill `found` with rows of (set, seats), by lowest vertex: each connected, balanced set whose
    complement may hold the other districts. Returns their number, or -1 if steps or rows run out.
    """
    sizes = graph.holdings[graph.holdings[:, 0] == 1]
    least, most = sizes[:, 2].min(), sizes[:, 3].max()
    count = 0
    # A frame holds a connected set, its population, its neighbours, and the vertices barred to it.
    stack = np.zeros((len(graph.neighbours) + 1, 4), np.int64)
    depth = 0
    stack[0, 2] = everything
    while depth >= 0:
        members, people = stack[depth, 0], stack[depth, 1]
        border, barred = stack[depth, 2], stack[depth, 3]
        choices = border & ~members & ~barred
        if not choices:
            depth -= 1
            continue
        vertex = trailing_zeros(choices)
        stack[depth, 3] |= 1 << vertex
        members |= 1 << vertex
        people += graph.population[vertex]
        if people > most:
            continue
        steps -= 1
        if steps < 0:
            return -1
        left = everything & ~members
        if not _can_grow(graph, left, barred, least, most - people):
            continue
        for row in range(len(sizes)):
            seats = sizes[row, 1]
            balanced = sizes[row, 2] <= people <= sizes[row, 3]
            if balanced and _can_hold(graph, left, graph.districts - 1, graph.seats - seats):
                if count == len(found):
                    return -1
                found[count, 0], found[count, 1] = members, seats
                count += 1
        border = graph.neighbours[vertex] | (border if depth else 0)
        depth += 1
        stack[depth, 0], stack[depth, 1] = members, people
        stack[depth, 2], stack[depth, 3] = border, barred
    return count


@compiled
def lowest_vertices(sets: Ints) -> Ints:
    lowest = np.empty(len(sets), np.int64)
    for i in range(len(sets)):
        lowest[i] = trailing_zeros(sets[i])
    return lowest


@compiled
def place_district(
    graph: Graph,
    sets: Ints,
    seats: Ints,
    by_lowest: Ints,
    states: Ints,
    districts_after: int,
    moves: Ints,
    reached: Ints,
) -> tuple[int, int]:
    """Give the lowest vertex of each state (set left, seats left) every district that fits.

    Fills `moves` with rows of (state, district, next state) and `reached` with those next states.
    Returns the numbers of both, or -1 for each if either runs out of rows.
    """
    # Open addressing, with the table kept at most half full.
    table = np.full(1024, -1, np.int32)
    move_count = state_count = 0
    for state in range(len(states)):
        left, seats_left = states[state, 0], states[state, 1]
        vertex = trailing_zeros(left)
        for district in range(by_lowest[vertex], by_lowest[vertex + 1]):
            if sets[district] & ~left:
                continue
            rest, rest_seats = left & ~sets[district], seats_left - seats[district]
            if not _can_hold(graph, rest, districts_after, rest_seats):
                continue
            if move_count == len(moves) or state_count == len(reached):
                return -1, -1
            slot = _slot(table, reached, rest, rest_seats)
            if table[slot] < 0:
                table[slot] = state_count
                reached[state_count, 0], reached[state_count, 1] = rest, rest_seats
                state_count += 1
            moves[move_count, 0], moves[move_count, 1] = state, district
            moves[move_count, 2] = table[slot]
            move_count += 1
            if 2 * state_count > len(table):
                table = np.full(4 * len(table), -1, np.int32)
                for known in range(state_count):
                    table[_slot(table, reached, reached[known, 0], reached[known, 1])] = known
    return move_count, state_count


@compiled
def _slot(table: Ints, states: Ints, left: int, seats: int) -> int:
    mixed = (left ^ (left >> 29)) * 0x2545F4914F6CDD1D + seats * 0x1B873593CC9E2D51
    slot = (mixed >> 32) & (len(table) - 1)
    while table[slot] >= 0 and (states[table[slot], 0] != left or states[table[slot], 1] != seats):
        slot = (slot + 1) & (len(table) - 1)
    return slot
