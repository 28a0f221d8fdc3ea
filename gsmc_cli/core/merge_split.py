"""Merge-split moves, which keep π_r in each of the three spaces.

A move draws trees on a merged pair until one is kept, up to a fixed number. The chance that one is
depends on the merged region alone, so it cancels. With a star on what is proposed, the
Metropolis-Hastings ratio is exp(β(U − U*)) · g / g*, with U as in `energy`, times

    graph space          max(K, b*) / max(K, b), with b of fresh trees on the current pair
    forest space         |C*_η| / |C_η| · Σ(w / b) / Σ(w / b*), summed over C_η and C*_η
    linking-edge space   b* / b · τ_η(G/ξ) / τ_η(G/ξ*)

ψ is in both the target and p_cut, so it is left only inside b.

With double cuts, the current pair is the pick of one of the R trees on the piece that it shares. It
is a single or a double cut by their shares of its weight, which `double_cuts` gives.

In graph space a large county is searched for cuts only by chance, and b counts the counties
searched. A pair is taken up with the probability q that `chance_of_arc` gives its boundary. So q
multiplies |C_η| wherever that appears, and cancels with it. A pair that one county dominates is
passed over more often still, by a chance that depends on the merged region alone.
"""

import math

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import edge_mass
from gsmc_cli.core.double_cuts import cut_factor, other_edges
from gsmc_cli.core.energy import keep_redraw, stage_redraw
from gsmc_cli.core.forests import effective_boundary, joined_mass, weigh_trees
from gsmc_cli.core.graph import cluster_of_arc
from gsmc_cli.core.instructions import fetch
from gsmc_cli.core.joining import join_trees, list_between, two_arcs
from gsmc_cli.core.linkable import update_touching
from gsmc_cli.core.network import resistance_ratio, update_network
from gsmc_cli.core.offers import draws_for, offer_piece, redraw_piece
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.proposals import ACCEPTED, PASSED, REFUSED, Proposing
from gsmc_cli.core.region import gather, list_children, top_cluster
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE
from gsmc_cli.core.searching import Searching, chance_of_arc, draw_cut, draw_tree
from gsmc_cli.core.sides import mark_sides
from gsmc_cli.core.streams import uniform
from gsmc_cli.core.workspace import STOP, Workspace, finish_cut_trees, take_up


@kernel
def merge_split(work: Workspace, arc: int, given: Proposing, beta: float) -> int:
    return _redraw(work, arc, given, given.single, beta)


@kernel
def double_cut(work: Workspace, arc: int, given: Proposing, beta: float) -> int:
    """The same move, with double cuts beside the single ones."""
    return _redraw(work, arc, given, given.double, beta)


@kernel
def _redraw(work: Workspace, arc: int, given: Proposing, search: Searching, beta: float) -> int:
    """Propose to redraw the pair of regions that `arc` joins."""
    plan, graph, rules, tree, choice = work.plan, work.graph, work.rules, work.tree, work.choice
    if uniform(work.stream) >= chance_of_arc(graph, search, arc):
        return PASSED
    a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
    take_up(work, a, b)
    if _lies_in_one_county(work) and uniform(work.stream) >= given.city_chance:
        return PASSED
    trees = 0
    while not draw_cut(tree, search):
        trees += 1
        if trees == search.trees or fetch(work.counters, STOP):
            return REFUSED
    mark_sides(tree)
    log_ratio = stage_redraw(work, a, b, given, beta)
    if log_ratio == -math.inf:
        return REFUSED

    # The rest of the ratio must exceed this.
    hurdle = uniform(work.stream) * math.exp(-log_ratio)
    if rules.space == GRAPH:
        limit = max(search.k, choice.mass) / hurdle
        if not _is_fresh_below(work, arc, search, limit):
            return REFUSED
    elif not _stored_ratio(work, arc) > hurdle:
        return REFUSED

    keep_redraw(work, a, b)
    if rules.space == LINKING_EDGE:
        update_network(work.network, tree.region, a, b)
    else:
        update_touching(work.touching, tree.region, a, b, choice.arc)
    return ACCEPTED


@kernel
def _lies_in_one_county(work: Workspace) -> bool:
    """Whether one coarsest piece has so many of the pair's people that every cut splits it."""
    graph, region = work.graph, work.tree.region
    if graph.levels == 0:
        return False
    top, largest = top_cluster(region), 0
    list_children(region, top)
    for i in range(graph.lowest_child[top], region.end_child[top]):
        largest = max(largest, region.population[region.members[i]])
    return largest > work.cuts.most


@kernel
def _is_fresh_below(work: Workspace, arc: int, search: Searching, limit: float) -> bool:
    """Whether max(K, b) is below a limit, for new trees on the regions joined by `arc`."""
    plan, graph, tree, choice = work.plan, work.graph, work.tree, work.choice
    is_joined = search.doubles and graph.level[arc] == 0
    choice.is_choosing, choice.mass = False, 0.0
    second, others = NONE, 0.0
    piece = graph.cluster[graph.tail[arc]]
    if is_joined:
        count = list_between(work, arc)
        others = other_edges(tree.gluing, count)
        if uniform(work.stream) >= cut_factor(tree.region.size[piece], others, 0):
            arc, second = two_arcs(work, count)
    else:
        people = plan.population[plan.label[graph.tail[arc]]]
        choice.mass = edge_mass(work.cuts, people) * search.scales[cluster_of_arc(graph, arc)]
    for own, root_arc in ((work.spare, arc), (work.second_spare, graph.twin[arc])):
        if not is_joined and max(search.k, choice.mass) >= limit:
            return False
        # Any other cut of this region's tree takes off some of it, and leaves out the root. But a
        # search with double cuts may choose another root in the same piece.
        root = graph.tail[root_arc]
        region = plan.label[root]
        is_fixed = not search.doubles or graph.level[arc] > 1
        if plan.population[region] - is_fixed * graph.population[root] >= work.cuts.least:
            gather(own.region, plan, region, NONE)
            draw_tree(own, root_arc, search)
    if is_joined:
        length = join_trees(work, arc, second)
        draws = draws_for(tree, piece)
        offer_piece(tree, piece, draws, cut_factor(tree.region.size[piece], others, length))
        for _ in range(draws - 1):
            if choice.mass < limit:
                redraw_piece(tree, piece)
                offer_piece(tree, piece, draws, 0.0)
    return max(search.k, choice.mass) < limit


@kernel
def _stored_ratio(work: Workspace, arc: int) -> float:
    """The last factor of the ratio in the two spaces that store trees."""
    region, forest, choice = work.tree.region, work.forest, work.choice
    finish_cut_trees(work)
    weigh_trees(forest, region, work.plan.up_arc)
    if work.rules.space == FOREST:
        old_sum, old_length = effective_boundary(forest, region, arc)
        weigh_trees(forest, region, work.new_up_arc)
        new_sum, new_length = effective_boundary(forest, region, choice.arc)
        return (old_sum / old_length) / (new_sum / new_length)
    counts = resistance_ratio(work.network, region, choice.sides, arc, choice.arc)
    return choice.mass / joined_mass(forest, work.graph, arc) * counts
