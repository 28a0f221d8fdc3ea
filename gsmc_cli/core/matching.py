"""The assignment problem, by shortest augmenting paths. Kernels cannot call SciPy's solver."""

import math

from gsmc_cli.core.buffers import Bytes, Indices, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.structs import Struct


class Matching(Struct):
    """Scratch, by column."""

    # The row that has the column, and the dual prices of the column and of that row.
    holder: Indices
    price: Reals
    holder_price: Reals
    # Of the search from one row: the distance, the column before, and whether it is final.
    distance: Reals
    before: Indices
    reached: Bytes


def new_matching(size: int) -> Matching:
    return Matching(**dict.fromkeys(Matching.__annotations__, size))


@kernel
def best_matching(work: Matching, gains: Reals, present: Indices, first: int, end: int) -> float:
    """The greatest sum of gains, none negative, of which no two share a row or a column.

    `gains` has a row for each item of `present`, which is 0 to leave the row out. Only the columns
    from `first` to `end` are used. Further ones, which gain nothing, make room for every row.
    """
    width, real = len(gains) // len(present), end - first
    columns = max(real, len(present))
    for column in range(columns):
        work.holder[column] = NONE
        work.price[column] = 0.0
    for row in range(len(present)):
        if present[row]:
            _add_row(work, gains, row, width, first, real, columns)
    total = 0.0
    for column in range(real):
        if work.holder[column] != NONE:
            total += gains[work.holder[column] * width + first + column]
    return total


@kernel
def _add_row(
    work: Matching, gains: Reals, new_row: int, width: int, first: int, real: int, columns: int
) -> None:
    """Dijkstra's search for the cheapest chain of rows that each give way, to a free column."""
    for column in range(columns):
        work.distance[column] = math.inf
        work.reached[column] = 0
    row, last, offset, length = new_row, NONE, 0.0, 0.0
    while row != NONE:
        nearest, length = NONE, math.inf
        for column in range(columns):
            if work.reached[column]:
                continue
            gain = gains[row * width + first + column] if column < real else 0.0
            distance = offset - gain - work.price[column]
            if distance < work.distance[column]:
                work.distance[column] = distance
                work.before[column] = last
            distance = work.distance[column]
            if distance < length or (distance == length and work.holder[column] == NONE):
                nearest, length = column, distance
        work.reached[nearest] = 1
        row, last, offset = work.holder[nearest], nearest, length - work.holder_price[nearest]
    for column in range(columns):
        if work.reached[column]:
            work.price[column] -= length - work.distance[column]
            work.holder_price[column] += length - work.distance[column]
    while work.before[last] != NONE:
        work.holder[last] = work.holder[work.before[last]]
        work.holder_price[last] = work.holder_price[work.before[last]]
        last = work.before[last]
    work.holder[last] = new_row
    work.holder_price[last] = length
