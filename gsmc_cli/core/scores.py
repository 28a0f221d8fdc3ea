"""The terms of J on a partial plan, updated from the regions that change.

A change is staged with `begin_change`, `remove_region` and `add_region`, read with `settle`, and
kept with `commit`.
"""

import math

from gsmc_cli.core.bitsets import WORD, has, next_member, word_total
from gsmc_cli.core.buffers import Bytes, Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.instructions import call_score, window
from gsmc_cli.core.joint_scores import (
    HIGHEST,
    MATCHED,
    SUM,
    JointTerms,
    Rows,
    begin_rows,
    clear_rows,
    commit_rows,
    extreme_cell,
    joint_score,
    new_rows,
    remove_row,
    stage_cells,
)
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import Region, list_nodes
from gsmc_cli.core.structs import Struct


class Terms(Struct):
    """What the terms need of the map. Shared by all threads."""

    count: int
    any_hard: bool
    # By term: its limits, with their slack; bounds on one district's score; whether the score can
    # only grow with splitting; and what the fixed districts score.
    least: Reals
    most: Reals
    lowest: Reals
    highest: Reals
    grows: Bytes
    fixed_score: Reals
    joint: JointTerms

    # District terms. By term: the address of its function (0 for a split term), and where its
    # totals and parameters start.
    function: Longs
    first_total: Indices
    first_parameter: Indices
    parameters: Reals
    # A total to which every node adds has a row of running sums, which equal totals share. By
    # total: the first total that has its row, and where that row starts, or NONE.
    first_equal: Indices
    row_start: Longs
    rows: Reals
    # By node: where its contributions to the other totals start.
    first_value: Longs
    value_total: Indices
    values: Reals
    # The totals that also sum something over a region's boundary, with a row of arcs for each.
    boundary_total: Indices
    boundary_values: Reals

    # Split terms. A slot is an administrative unit under one term. By slot: the term, where its
    # table of scores by touches starts, and the touches of fixed districts.
    slot_term: Indices
    slot_table: Indices
    fixed_touches: Indices
    tables: Reals
    # By term: whether every touch after a unit's first adds 1. Such a term is a sum over regions,
    # so its slots go unused. Any other split term is *coupled*.
    additive: Bytes
    any_coupled: bool
    # An atom is a unit under one term. By node: where its atoms start. By atom: its slot and node;
    # the mark that says it is counted, which a slot's atoms share unless pieces are counted; and,
    # if they are, where its neighbours in the same slot start.
    first_atom: Indices
    # By node: the next one whose atoms have other marks.
    next_unlike: Indices
    atom_slot: Indices
    atom_node: Indices
    atom_mark: Indices
    first_neighbour: Indices
    neighbours: Indices


class Scores(Struct):
    """The terms' values on one plan, and on that plan after the staged change."""

    terms: Terms
    # By term: the score with guesses for multidistricts, and the part of it from districts.
    score: Reals
    finished: Reals
    # Districts that are yet to be drawn.
    undrawn: int
    # Districts that are in no region yet, while a plan is being scored afresh.
    missing: int
    rows: Rows
    # At [region * terms + term].
    by_region: Reals
    touches: Indices

    new_score: Reals
    new_finished: Reals
    new_undrawn: int
    new_missing: int
    added: int
    new_by_region: Reals
    # Changes to `touches`, and a list of the slots that may have one.
    change: Indices
    listed: Bytes
    changed: Indices
    changed_count: int

    # A term that gave a score that is no finite number, or NONE.
    faulty: int
    # Scratch.
    totals: Reals
    marks: Longs
    mark: int
    stack: Indices


def new_scores(terms: Terms, districts: int) -> Scores:
    return Scores(
        terms=terms,
        rows=new_rows(terms.joint, districts),
        faulty=NONE,
        by_region=districts * terms.count,
        new_by_region=2 * terms.count,
        totals=terms.first_total[-1],
        **dict.fromkeys(("score", "finished", "new_score", "new_finished"), terms.count),
        **dict.fromkeys(("touches", "change", "listed", "changed"), len(terms.slot_term)),
        **dict.fromkeys(("marks", "stack"), len(terms.atom_slot)),
    )


@kernel
def clear_scores(scores: Scores) -> None:
    """Score a plan that has only the fixed districts."""
    terms = scores.terms
    for term in range(terms.count):
        scores.score[term] = terms.fixed_score[term]
        scores.finished[term] = terms.fixed_score[term]
    for slot in range(len(scores.touches)):
        scores.touches[slot] = terms.fixed_touches[slot]
    scores.undrawn = 0
    scores.missing = scores.rows.first_staged - terms.joint.fixed
    if terms.joint.width:
        clear_rows(scores.rows)


@kernel
def begin_change(scores: Scores) -> None:
    for term in range(scores.terms.count):
        scores.new_score[term] = scores.score[term]
        scores.new_finished[term] = scores.finished[term]
    for i in range(scores.changed_count):
        scores.change[scores.changed[i]] = 0
        scores.listed[scores.changed[i]] = 0
    scores.changed_count = 0
    scores.new_undrawn = scores.undrawn
    scores.new_missing = scores.missing
    scores.added = 0
    if scores.terms.joint.width:
        begin_rows(scores.rows)


@kernel
def remove_region(scores: Scores, region: Region, label: int, districts: int) -> None:
    """`region` need hold the plan's region `label` only if a term is coupled."""
    count = scores.terms.count
    own = window(scores.by_region, label * count, (label + 1) * count)
    if scores.terms.any_coupled:
        _count_touches(scores, region, own, -1)
    if scores.terms.joint.width:
        remove_row(scores.rows, label)
    _shift(scores, own, districts, -1)


@kernel
def add_region(scores: Scores, region: Region, seats: int, districts: int) -> None:
    terms = scores.terms
    own = window(scores.new_by_region, scores.added * terms.count, (scores.added + 1) * terms.count)
    scores.added += 1
    _sum_totals(scores, region)
    for term in range(terms.count):
        own[term] = 0.0
        if terms.function[term]:
            totals = window(scores.totals, terms.first_total[term], terms.first_total[term + 1])
            first, end = terms.first_parameter[term], terms.first_parameter[term + 1]
            parameters = window(terms.parameters, first, end)
            own[term] = call_score(terms.function[term], totals, parameters, seats, districts)
            if not math.isfinite(own[term]):
                scores.faulty = term
                own[term] = 0.0
            if terms.joint.joining[term] != SUM:
                stage_cells(scores.rows, scores.added - 1, term, own[term], totals, districts)
    _count_touches(scores, region, own, 1)
    _shift(scores, own, districts, 1)


@kernel
def settle(scores: Scores) -> int:
    """Complete `new_score`, once, and give a hard term that rules the changed plan out, or NONE.

    A partial plan is ruled out only by bounds that no split can loosen, so everything that could be
    split from it is ruled out too.
    """
    terms = scores.terms
    for i in range(scores.changed_count):
        slot = scores.changed[i]
        before = terms.slot_table[slot] + scores.touches[slot]
        difference = terms.tables[before + scores.change[slot]] - terms.tables[before]
        scores.new_score[terms.slot_term[slot]] += difference
    for term in range(terms.count):
        if terms.joint.joining[term] != SUM and not scores.new_missing:
            scores.new_score[term] = joint_score(scores.rows, term, scores.new_undrawn == 0)
    for term in range(terms.count):
        floor, ceiling = _bounds(scores, term)
        if floor > terms.most[term] or ceiling < terms.least[term]:
            return term
    return NONE


@kernel
def _bounds(scores: Scores, term: int) -> tuple[float, float]:
    """The least and the most that a plan split from the changed one can score."""
    terms, score, undrawn = scores.terms, scores.new_score[term], scores.new_undrawn
    if not undrawn:
        return score, score
    joining, floor, ceiling = terms.joint.joining[term], terms.lowest[term], terms.highest[term]
    if joining == SUM:
        floor = scores.new_finished[term] + undrawn * floor
        ceiling = scores.new_finished[term] + undrawn * ceiling
    elif joining == HIGHEST:
        finished = extreme_cell(scores.rows, terms.joint.first_cell[term], 1.0, True)
        floor, ceiling = max(floor, finished), max(ceiling, finished)
    elif joining == MATCHED:
        ceiling = score
    return score if terms.grows[term] else floor, ceiling


@kernel
def commit(scores: Scores, first_label: int, second_label: int) -> None:
    """Keep a settled change, and file the regions that it added under these labels."""
    count = scores.terms.count
    for term in range(count):
        scores.score[term] = scores.new_score[term]
        scores.finished[term] = scores.new_finished[term]
        scores.by_region[first_label * count + term] = scores.new_by_region[term]
        if second_label != NONE:
            scores.by_region[second_label * count + term] = scores.new_by_region[count + term]
    for i in range(scores.changed_count):
        scores.touches[scores.changed[i]] += scores.change[scores.changed[i]]
    scores.undrawn = scores.new_undrawn
    scores.missing = scores.new_missing
    if scores.terms.joint.width:
        commit_rows(scores.rows, first_label, second_label)


@kernel
def _shift(scores: Scores, own: Reals, districts: int, sign: int) -> None:
    for term in range(len(own)):
        scores.new_score[term] += sign * own[term]
        if districts == 1:
            scores.new_finished[term] += sign * own[term]
    if districts > 1:
        scores.new_undrawn += sign * districts
    scores.new_missing -= sign * districts


@kernel
def _sum_totals(scores: Scores, region: Region) -> None:
    terms, graph, totals = scores.terms, region.graph, scores.totals
    for total in range(len(totals)):
        if terms.row_start[total] == NONE:
            totals[total] = 0.0
        elif terms.first_equal[total] < total:
            totals[total] = totals[terms.first_equal[total]]
        else:
            totals[total] = _sum_row(region, terms.rows, terms.row_start[total])
    size = list_nodes(region) if len(terms.values) or len(terms.boundary_total) else 0
    if len(terms.values):
        for i in range(size):
            node = region.nodes[i]
            for place in range(terms.first_value[node], terms.first_value[node + 1]):
                totals[terms.value_total[place]] += terms.values[place]
    for row in range(len(terms.boundary_total)):
        start, boundary = row * len(graph.head), 0.0
        for i in range(size):
            node = region.nodes[i]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                if not has(region.bits, graph.head[arc]):
                    boundary += terms.boundary_values[start + arc]
        totals[terms.boundary_total[row]] += boundary


@kernel
def _sum_row(region: Region, rows: Reals, start: int) -> float:
    total = 0.0
    for i in range(region.words):
        word = region.occupied[i]
        total += word_total(rows, start + word * WORD, region.bits[word])
    return total


@kernel
def _stage_touch(scores: Scores, slot: int, sign: int) -> None:
    scores.change[slot] += sign
    if not scores.listed[slot]:
        scores.listed[slot] = 1
        scores.changed[scores.changed_count] = slot
        scores.changed_count += 1


@kernel
def _count_touches(scores: Scores, region: Region, own: Reals, sign: int) -> None:
    terms, marks = scores.terms, scores.marks
    if len(marks) == 0:
        return
    mark = scores.mark + 1
    scores.mark = mark
    end = min(region.beyond, region.graph.nodes)
    node = next_member(region.bits, region.lowest, end)
    while node < end:
        for atom in range(terms.first_atom[node], terms.first_atom[node + 1]):
            if marks[terms.atom_mark[atom]] == mark:
                continue
            marks[terms.atom_mark[atom]] = mark
            slot = terms.atom_slot[atom]
            if terms.additive[terms.slot_term[slot]]:
                # A region being removed has its count in `own` already.
                own[terms.slot_term[slot]] += sign > 0
            else:
                _stage_touch(scores, slot, sign)
            scores.stack[0] = atom
            waiting = 1
            while waiting:
                waiting -= 1
                reached = scores.stack[waiting]
                for j in range(terms.first_neighbour[reached], terms.first_neighbour[reached + 1]):
                    other = terms.neighbours[j]
                    if marks[other] != mark and has(region.bits, terms.atom_node[other]):
                        marks[other] = mark
                        scores.stack[waiting] = other
                        waiting += 1
        node = next_member(region.bits, terms.next_unlike[node], end)
