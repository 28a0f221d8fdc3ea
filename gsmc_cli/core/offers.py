"""What one cluster's tree offers to the choice of a cut.

The tree picks one of its own cuts by mass, and offers that with the mass of them all. b is the sum
of the offers.

A search with double cuts draws R trees on a finest piece, under the same trees above. Each has its
own fresh edges to the siblings that it is joined to. Its offer is multiplied by the f of its
pick, and divided by R. Any R keeps the target, provided that it depends only on the region and on
which clusters the trees above join.
"""

import math

from gsmc_cli.core.bitsets import has
from gsmc_cli.core.buffers import Bytes
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import first_option, is_chosen, option_mass, shortfall
from gsmc_cli.core.double_cuts import (
    cut_factor,
    cycle_length,
    list_added,
    list_boundary,
    offer_double_cuts,
    other_edges,
)
from gsmc_cli.core.graph import LOW_BITS, LOW_MASK, is_taken
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.streams import random_below
from gsmc_cli.core.trees import VERTEX_EFFORT, Tree, draw_from

# R is at most twice the times that a node's people exceed the room in the bounds, up to this many.
# It is half as large where the cut must take off this many nodes.
_TIGHTEST = 25
_FEW_NODES = 3


@kernel
def draws_for(tree: Tree, piece: int) -> int:
    """R. Most exact cuts take only a few nodes off a piece, since that breaks the fewest trees.

    So R is largest where an edge of the tree above misses a balance by only a few nodes.
    """
    cuts, hanger = tree.cuts, tree.first_hanger[piece]
    gap = math.inf if tree.up[piece] >> LOW_BITS == NONE else shortfall(cuts, tree.below[piece])
    while hanger != NONE:
        gap, hanger = min(gap, shortfall(cuts, tree.below[hanger])), tree.next_hanger[hanger]
    people = (tree.region.population[piece] + 1) / tree.region.size[piece]
    tightness = min(people / (cuts.highest[0] - cuts.lowest[0] + 1), _TIGHTEST)
    return max(1, int(2 * tightness / (1 + gap / people / _FEW_NODES)))


@kernel
def redraw_piece(tree: Tree, piece: int) -> None:
    """Draw a finest piece's tree, and the edges that join it to its siblings."""
    graph, hanger = tree.region.graph, tree.first_hanger[piece]
    while hanger != NONE:
        if graph.tier[hanger] == 1:
            tree.up[hanger] = graph.twin[_any_exit(tree, piece, hanger)] << LOW_BITS | piece
        hanger = tree.next_hanger[hanger]
    arc = tree.up[piece] >> LOW_BITS
    if arc != NONE and graph.level[arc] == 1:
        arc = _any_exit(tree, piece, graph.cluster[graph.head[arc]])
    draw_from(tree, piece, arc)


@kernel
def _any_exit(tree: Tree, piece: int, sibling: int) -> int:
    """An arc from one to the other, drawn by weight within the whole region that is being cut."""
    graph = tree.region.graph
    first, count = graph.first_exit[piece], graph.first_exit[piece + 1] - graph.first_exit[piece]
    heaviest = first
    while graph.is_weighted and not _leads_to(tree, graph.exits[heaviest], sibling):
        heaviest += 1
    while True:
        word = graph.exits[first + random_below(tree.walk.stream, count)]
        if _leads_to(tree, word, sibling):
            most = graph.weight[graph.exits[heaviest] >> LOW_BITS] if graph.is_weighted else 1.0
            if is_taken(graph, word >> LOW_BITS, most, tree.walk.stream):
                return word >> LOW_BITS


@kernel
def _leads_to(tree: Tree, word: int, sibling: int) -> int:
    graph, arc = tree.region.graph, word >> LOW_BITS
    is_inside = has(tree.whole, graph.tail[arc]) & has(tree.whole, graph.head[arc])
    return is_inside & (word & LOW_MASK == sibling)


@kernel
def offer_piece(tree: Tree, piece: int, draws: int, factor: float) -> None:
    """Offer one of a finest piece's R trees. A `factor` other than 0 is the f of its pick."""
    gluing, pick, size = tree.gluing, tree.pick, tree.region.size[piece]
    pick_single_cut(tree, piece)
    added = list_added(gluing, piece)
    tree.effort += VERTEX_EFFORT // 2 * (size + offer_double_cuts(gluing, piece, added))
    if pick.mass > 0 and factor == 0:
        _mark_children(tree, pick.side)
        others = other_edges(gluing, list_boundary(gluing, piece, pick.side))
        factor = cut_factor(size, others, cycle_length(gluing, pick.added))
    offer_pick(tree, factor / draws)


@kernel
def offer_pick(tree: Tree, factor: float) -> None:
    choice, pick = tree.choice, tree.pick
    if pick.mass > 0 and is_chosen(choice, factor * pick.mass):
        choice.cluster, choice.arc = pick.cluster, tree.up[pick.vertex] >> LOW_BITS
        choice.option, choice.population = pick.option, pick.population
        choice.root_side = pick.root_side
        _mark_children(tree, choice.side)
        graph, hanger = tree.region.graph, tree.first_hanger[pick.cluster]
        while graph.tier[pick.cluster] == 1 and hanger != NONE:
            choice.side[hanger] = choice.side[graph.head[tree.up[hanger] >> LOW_BITS]]
            hanger = tree.next_hanger[hanger]


@kernel
def _mark_children(tree: Tree, side: Bytes) -> None:
    pick = tree.pick
    first = tree.region.graph.lowest_child[pick.cluster]
    vertex, second = pick.vertex, pick.second_vertex
    side[tree.order[first]] = pick.root_side
    for i in range(first + 1, tree.region.end_child[pick.cluster]):
        child = tree.order[i]
        side[child] = side[tree.up[child] & LOW_MASK] ^ ((child == vertex) | (child == second))


@kernel
def pick_single_cut(tree: Tree, cluster: int) -> None:
    cuts, pick = tree.cuts, tree.pick
    pick.mass = 0.0
    for i in range(tree.found):
        vertex = tree.candidates[i]
        population = tree.below[vertex]
        option = first_option(cuts, population)
        while option < cuts.options and cuts.lowest[option] <= population:
            if is_chosen(pick, option_mass(cuts, option, population)):
                pick.cluster, pick.option, pick.population = cluster, option, population
                pick.vertex, pick.root_side = vertex, 0
                pick.second_vertex = pick.added = NONE
            option += 1
