"""The forward kernel M_r: the inner loop of Algorithm 1, in two passes.

`search_splits` makes tries until enough succeed, and keeps only how each was drawn. `make_children`
draws the successes again from their own streams, and stores and weighs them. So threads share no
particle, surplus tries need no room, and the first N successes are the same on any thread count.
"""

import math

from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import entry_point, kernel
from gsmc_cli.core.instructions import fetch, fetch_add, window
from gsmc_cli.core.plan import NONE, Particles, load_plan, store_plan
from gsmc_cli.core.rules import GRAPH, LINKING_EDGE
from gsmc_cli.core.searching import Searching, draw_cut
from gsmc_cli.core.sides import mark_sides
from gsmc_cli.core.streams import subkey
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.weights import WITHOUT_TERM, list_mergeable, weigh
from gsmc_cli.core.workspace import (
    DONE,
    NEXT,
    STOP,
    Workspace,
    apply_cut,
    effort,
    finish_cut_trees,
    score_cut,
    score_plan,
    survey_plan,
    take_up,
)


class Splits(Struct):
    """Successful tries: all that is needed to draw each again."""

    parent: Indices
    region: Indices
    key: Longs
    # The try's number in its search, and b of its tree.
    number: Longs
    mass: Reals


class Search(Struct):
    """Tries in a fixed order, as visits to parents."""

    parents: Particles
    key: int
    searching: Searching
    # By visit: the parent, its first try, and where in [0, 1) its choices of region start.
    parent: Indices
    first_try: Longs
    offset: Reals
    # Threads take `block` tries at a time, until `needed` have succeeded.
    block: int
    needed: int
    found: Splits
    # By term: how many balanced cuts it has ruled out.
    ruled_out: Longs
    # By visit: the effort of its trees.
    effort: Longs


class Births(Struct):
    parents: Particles
    children: Particles
    splits: Splits
    searching: Searching
    # Splits that are to be resampled are first only weighed, and those chosen are then only stored.
    storing: bool
    weighing: bool
    # By term: its strength in J on the children, and on the parents.
    strengths: Reals
    earlier_strengths: Reals
    # By child: a row of log weights, and its effort.
    log_weights: Reals
    effort: Longs


@entry_point
def search_splits(work: Workspace, search: Search) -> None:
    counters, found, hard = work.counters, search.found, work.scores.terms.any_hard
    tries = search.first_try[len(search.parent)]
    visit, loaded, taken = 0, NONE, NONE
    # Blocks are taken in order and always finished, so no earlier try is ever left out.
    while fetch(counters, DONE) < search.needed:
        start = fetch_add(counters, NEXT, search.block)
        if start >= tries:
            return
        for number in range(start, min(start + search.block, tries)):
            if fetch(counters, STOP):
                return
            while search.first_try[visit + 1] <= number:
                visit += 1
            if search.parent[visit] != loaded:
                loaded, taken = search.parent[visit], NONE
                load_plan(work.plan, search.parents, loaded)
                if hard:
                    score_plan(work)
            # A visit's tries are spread evenly over φ, so that each region is taken up about once.
            first, end = search.first_try[visit], search.first_try[visit + 1]
            region = _choose_region(
                work, (search.offset[visit] + (number - first) / (end - first)) % 1
            )
            if region != taken:
                taken = region
                take_up(work, region, NONE)

            key = subkey(search.key, number)
            work.stream.state = key
            before = work.tree.effort
            has_cut = work.cuts.options > 0 and draw_cut(work.tree, search.searching)
            fetch_add(search.effort, visit, work.tree.effort - before)
            if not has_cut:
                continue
            if hard:
                mark_sides(work.tree)
                term = score_cut(work, region, NONE)
                if term != NONE:
                    fetch_add(search.ruled_out, term, 1)
                    continue
            place = fetch_add(counters, DONE, 1)
            found.parent[place] = loaded
            found.region[place] = region
            found.key[place] = key
            found.number[place] = number
            found.mass[place] = work.choice.mass


@entry_point
def make_children(work: Workspace, births: Births) -> None:
    plan, splits, counters, searching = work.plan, births.splits, work.counters, births.searching
    width = WITHOUT_TERM + len(births.strengths)
    while not fetch(counters, STOP):
        child = fetch_add(counters, NEXT, 1)
        if child >= len(splits.parent):
            return
        effort_before = effort(work)
        load_plan(plan, births.parents, splits.parent[child])
        region = splits.region[child]
        take_up(work, region, NONE)
        work.stream.state = splits.key[child]
        draw_cut(work.tree, searching)
        mark_sides(work.tree)
        if work.rules.space != GRAPH:
            finish_cut_trees(work)
        apply_cut(work, region, plan.regions)
        plan.regions += 1
        if work.rules.space == LINKING_EDGE:
            plan.links[plan.link_count] = work.choice.arc
            plan.link_count += 1
        if births.storing:
            store_plan(plan, births.children, child)
        if not births.weighing:
            continue

        survey_plan(work)
        list_mergeable(work)
        row = window(births.log_weights, child * width, (child + 1) * width)
        log_mass = math.log(max(searching.k, splits.mass[child]))
        strengths, earlier = births.strengths, births.earlier_strengths
        weigh(work, region, log_mass, searching, strengths, earlier, row)
        births.effort[child] = effort(work) - effort_before


@kernel
def _choose_region(work: Workspace, position: float) -> int:
    """The multidistrict at `position` in [0, 1) along φ."""
    plan, phi = work.plan, work.rules.phi
    total = 0.0
    for region in range(plan.regions):
        if plan.districts[region] > 1:
            total += phi[plan.seats[region]]
    position *= total
    chosen = NONE
    for region in range(plan.regions):
        if plan.districts[region] > 1 and position >= 0:
            chosen = region
            position -= phi[plan.seats[region]]
    return chosen
