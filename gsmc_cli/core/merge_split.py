"""Merge-split moves, which keep π_r in each of the three spaces.

A move draws trees on a merged pair until one is kept, up to a fixed number. The chance that one is
depends on the merged region alone, so it cancels. With a star on what is proposed, the
Metropolis-Hastings ratio is exp(β(U − U*)) · g / g*, with U as in `energy`, times

    graph space          max(K, b*) / max(K, b), with b of fresh trees on the current pair
    forest space         |C*_η| / |C_η| · Σ(1 / b) / Σ(1 / b*), summed over C_η and C*_η
    linking-edge space   b* / b · τ_η(G/ξ) / τ_η(G/ξ*)

ψ is in both the target and p_cut, so it is left only inside b.

In graph space a large county is searched for cuts only with probability q, and b counts
the counties searched. A pair whose boundary lies in such a county is passed over with probability
1 − q. So q multiplies |C_η| wherever that appears, and cancels with it.
"""

import math

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import edge_mass
from gsmc_cli.core.energy import keep_redraw, stage_redraw
from gsmc_cli.core.forests import effective_boundary, joined_mass, weigh_trees
from gsmc_cli.core.instructions import fetch
from gsmc_cli.core.linkable import update_touching
from gsmc_cli.core.network import resistance_ratio, update_network
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.proposals import ACCEPTED, PASSED, REFUSED, Proposing
from gsmc_cli.core.region import find_clusters, gather
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE
from gsmc_cli.core.streams import uniform
from gsmc_cli.core.trees import cut_arc, draw_cut, draw_tree, is_searched, mark_sides
from gsmc_cli.core.workspace import STOP, Workspace, finish_cut_trees, take_up


@kernel
def merge_split(work: Workspace, arc: int, given: Proposing, beta: float) -> int:
    """Propose to redraw the pair of regions that `arc` joins."""
    plan, graph, rules, tree = work.plan, work.graph, work.rules, work.tree
    k, chances = given.k, given.search_chances
    if graph.level[arc] == 0 and not is_searched(tree, graph.cluster[graph.tail[arc]], chances):
        return PASSED
    a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
    take_up(work, a, b)
    trees = 0
    while not draw_cut(tree, k, chances):
        trees += 1
        if trees == rules.trees_per_move or fetch(work.counters, STOP):
            return REFUSED
    mark_sides(tree)
    log_ratio = stage_redraw(work, a, b, given.strengths, beta)
    if log_ratio == -math.inf:
        return REFUSED

    # The rest of the ratio must exceed this.
    hurdle = uniform(work.stream) * math.exp(-log_ratio)
    if rules.space == GRAPH:
        limit = max(k, tree.mass) / hurdle
        if not (k < limit and _fresh_mass(work, arc, chances, limit) < limit):
            return REFUSED
    elif not _stored_ratio(work, arc) > hurdle:
        return REFUSED

    keep_redraw(work, a, b)
    if rules.space == LINKING_EDGE:
        update_network(work.network, tree.region, a, b)
    else:
        update_touching(work.touching, tree.region, a, b, cut_arc(tree))
    return ACCEPTED


@kernel
def _fresh_mass(work: Workspace, arc: int, chances: Reals, limit: float) -> float:
    """b for new trees on the two current regions joined by `arc`, until it reaches `limit`."""
    plan, graph = work.plan, work.graph
    mass = edge_mass(work.cuts, plan.population[plan.label[graph.tail[arc]]])
    for root_arc in (arc, graph.twin[arc]):
        if mass >= limit:
            break
        gather(work.spare.region, plan, plan.label[graph.tail[root_arc]], NONE)
        find_clusters(work.spare.region)
        mass += draw_tree(work.spare, root_arc, chances)
    return mass


@kernel
def _stored_ratio(work: Workspace, arc: int) -> float:
    """The last factor of the ratio in the two spaces that store trees."""
    tree, region, forest = work.tree, work.tree.region, work.forest
    finish_cut_trees(work)
    weigh_trees(forest, region, work.plan.up_arc)
    if work.rules.space == FOREST:
        old_sum, old_length = effective_boundary(forest, region, arc)
        weigh_trees(forest, region, work.new_up_arc)
        new_sum, new_length = effective_boundary(forest, region, cut_arc(tree))
        return (old_sum / old_length) / (new_sum / new_length)
    counts = resistance_ratio(work.network, region, tree.side, arc, cut_arc(tree))
    return tree.mass / joined_mass(forest, work.graph, arc) * counts
