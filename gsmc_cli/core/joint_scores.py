"""Terms of J that are no sum over regions. Each region has a row of cells, and a term joins them.

    HIGHEST   max over regions of the cell
    RANGE     that, less the least cell
    EXCESS    Σ over cells of max(0, the cell's sum over regions − its allowance)
    MOST      max over cells of the cell's sum over regions
    MATCHED   the greatest sum of cells of which no two share a region or a column
    SLIVERS   Σ over cells of the sizes of its smallest pieces, as many as pass its allowance

On a partial plan, MATCHED lets columns share a region. No split can raise that sum, and the
finished plan's matching is no greater.
"""

import math

from gsmc_cli.core.buffers import Bytes, Indices, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.matching import Matching, best_matching, new_matching
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.structs import Struct

SUM, HIGHEST, RANGE, EXCESS, MOST, MATCHED, SLIVERS = range(7)
# The cell of a piece is 1, plus this times its size. So the cells' sum still counts the pieces.
SLIVER = 2.0**-16


class JointTerms(Struct):
    """Shared by all threads."""

    # By term: how it joins the regions, and where its cells start in a row.
    joining: Bytes
    first_cell: Indices
    # The cells of a row, which is 0 if every term is a sum. Then each cell's allowance.
    width: int
    allowance: Reals
    # The fixed districts, and a row for each.
    fixed: int
    fixed_rows: Reals


class Rows(Struct):
    """The rows of the fixed districts, of each region by its label, and of two staged regions."""

    terms: JointTerms
    cells: Reals
    # By row: its districts, which are 0 for no region; and the same after the staged change.
    districts: Indices
    new_districts: Indices
    first_staged: int
    # By cell: its sum over the regions.
    sums: Reals
    new_sums: Reals
    matching: Matching


def new_rows(terms: JointTerms, districts: int) -> Rows:
    count = terms.fixed + districts + 2
    return Rows(
        terms=terms,
        cells=count * terms.width,
        districts=count,
        new_districts=count,
        first_staged=count - 2,
        sums=terms.width,
        new_sums=terms.width,
        matching=new_matching(max(count, terms.width)),
    )


@kernel
def clear_rows(rows: Rows) -> None:
    """Leave only the fixed districts."""
    terms = rows.terms
    for row in range(len(rows.districts)):
        rows.districts[row] = row < terms.fixed
    for cell in range(terms.width):
        rows.sums[cell] = 0.0
    for place in range(terms.fixed * terms.width):
        rows.cells[place] = terms.fixed_rows[place]
        rows.sums[place % terms.width] += terms.fixed_rows[place]


@kernel
def begin_rows(rows: Rows) -> None:
    for row in range(len(rows.districts)):
        rows.new_districts[row] = rows.districts[row]
    for cell in range(rows.terms.width):
        rows.new_sums[cell] = rows.sums[cell]


@kernel
def remove_row(rows: Rows, label: int) -> None:
    row, width = rows.terms.fixed + label, rows.terms.width
    rows.new_districts[row] = 0
    for cell in range(width):
        rows.new_sums[cell] -= rows.cells[row * width + cell]


@kernel
def stage_cells(
    rows: Rows, staged: int, term: int, score: float, totals: Reals, districts: int
) -> None:
    """A term's cells are the region's score for each district, or what it left in `totals`."""
    terms, row = rows.terms, rows.first_staged + staged
    first = terms.first_cell[term]
    rows.new_districts[row] = districts
    for cell in range(first, terms.first_cell[term + 1]):
        value = score / districts if terms.joining[term] <= RANGE else totals[cell - first]
        rows.cells[row * terms.width + cell] = value
        rows.new_sums[cell] += value


@kernel
def commit_rows(rows: Rows, first_label: int, second_label: int) -> None:
    terms = rows.terms
    for cell in range(terms.width):
        rows.sums[cell] = rows.new_sums[cell]
    for row in range(rows.first_staged):
        rows.districts[row] = rows.new_districts[row]
    staged = rows.first_staged
    for label in (first_label, second_label):
        if label != NONE:
            row = terms.fixed + label
            rows.districts[row] = rows.new_districts[staged]
            for cell in range(terms.width):
                rows.cells[row * terms.width + cell] = rows.cells[staged * terms.width + cell]
        staged += 1


@kernel
def joint_score(rows: Rows, term: int, is_finished: bool) -> float:
    """The term's score after the staged change."""
    terms, joining = rows.terms, rows.terms.joining[term]
    first, end = terms.first_cell[term], terms.first_cell[term + 1]
    if joining <= RANGE:
        highest = extreme_cell(rows, first, 1.0, False)
        return highest + extreme_cell(rows, first, -1.0, False) if joining == RANGE else highest
    if joining == MATCHED and is_finished:
        return best_matching(rows.matching, rows.cells, rows.new_districts, first, end)
    score = 0.0
    for cell in range(first, end):
        if joining == EXCESS:
            score += max(0.0, rows.new_sums[cell] - terms.allowance[cell])
        elif joining == MOST:
            score = max(score, rows.new_sums[cell])
        elif joining == SLIVERS:
            score += _smallest(rows, cell, int(rows.new_sums[cell] - terms.allowance[cell] + 0.5))
        else:
            score += extreme_cell(rows, cell, 1.0, False)
    return score


@kernel
def _smallest(rows: Rows, cell: int, count: int) -> float:
    """The summed sizes of so many of the smallest pieces."""
    total = passed = 0.0
    while count > 0:
        least, ties = math.inf, 0
        for row in range(len(rows.new_districts)):
            value = rows.cells[row * rows.terms.width + cell]
            if passed < value <= least and rows.new_districts[row]:
                least, ties = value, 1 + ties * (value == least)
        if ties == 0:
            break
        total += min(ties, count) * (least - 1) / SLIVER
        passed, count = least, count - ties
    return total


@kernel
def extreme_cell(rows: Rows, cell: int, sign: float, only_districts: bool) -> float:
    """The greatest value of `sign` times the cell, over the regions or over those finished."""
    greatest = -math.inf
    for row in range(len(rows.new_districts)):
        districts = rows.new_districts[row]
        if districts == 1 or (districts > 1 and not only_districts):
            greatest = max(greatest, sign * rows.cells[row * rows.terms.width + cell])
    return greatest
