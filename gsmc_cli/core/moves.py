"""Merge-split moves, which keep π_r in each of the three spaces.

A move draws trees on a merged pair until one is kept, up to a fixed number. The chance that one is
depends on the merged region alone, so it cancels. With a star on what is proposed, the
Metropolis-Hastings ratio is exp(J − J*) · (τ*(A)τ*(B) / τ(A)τ(B))^(ρ−1) · g / g* times

    graph space          max(K, b*) / max(K, b), with b of fresh trees on the current pair
    forest space         |C*_η| / |C_η| · Σ(1 / b) / Σ(1 / b*), summed over C_η and C*_η
    linking-edge space   b* / b · τ_η(G/ξ) / τ_η(G/ξ*)

ψ is in both the target and p_cut, so it is left only inside b.

In graph space a large piece of a county is searched for cuts only with probability q, and b counts
the pieces searched. A pair whose boundary lies in such a piece is passed over with probability
1 − q. So q multiplies |C_η| wherever that appears, and cancels with it.
"""

import math

from gsmc_cli.core.buffers import Longs, Reals
from gsmc_cli.core.compiling import entry_point, kernel
from gsmc_cli.core.cuts import edge_mass
from gsmc_cli.core.determinants import log_trees
from gsmc_cli.core.forests import effective_boundary, joined_mass, weigh_trees
from gsmc_cli.core.instructions import fetch, fetch_add
from gsmc_cli.core.linkable import is_linkable, update_touching
from gsmc_cli.core.network import resistance_ratio, update_network
from gsmc_cli.core.plan import NONE, Particles, load_plan, store_plan
from gsmc_cli.core.region import find_clusters, gather, gather_side
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE, log_preference
from gsmc_cli.core.scores import commit
from gsmc_cli.core.streams import random_below, subkey, uniform
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.trees import cut_arc, draw_cut, draw_tree, is_searched, mark_sides
from gsmc_cli.core.workspace import (
    NEXT,
    STOP,
    Workspace,
    apply_cut,
    finish_cut_trees,
    pair_preference,
    region_log_tau,
    score_cut,
    survey_plan,
    take_up,
)


class Moves(Struct):
    particles: Particles
    key: int
    k: float
    # The most nodes that a piece can have and always be searched, or 0 for no limit.
    small_piece: int
    # How many edges, or links, each particle draws. It is fixed before the round starts.
    draws: int
    # Whether each row goes on from the row before it, as in a chain. That needs a single thread.
    chained: bool
    # By term.
    strengths: Reals
    # By particle.
    proposals: Longs
    accepted: Longs


@entry_point
def move_particles(work: Workspace, moves: Moves) -> None:
    plan, graph, counters = work.plan, work.graph, work.counters
    while not fetch(counters, STOP):
        row = fetch_add(counters, NEXT, 1)
        if row >= moves.particles.count:
            return
        if row == 0 or not moves.chained:
            load_plan(plan, moves.particles, row)
            survey_plan(work)
        work.stream.state = subkey(moves.key, row)
        proposals = accepted = 0
        for _ in range(moves.draws):
            link = NONE
            if work.rules.space == LINKING_EDGE:
                link = random_below(work.stream, plan.link_count)
                arc = plan.links[link]
            else:
                edge = random_below(work.stream, len(graph.edge_arc))
                a, b = plan.label[graph.edge_tail[edge]], plan.label[graph.edge_head[edge]]
                if a == b:
                    continue
                arc = graph.edge_arc[edge]
                if not is_linkable(work.touching, a, b, graph.level[arc]):
                    continue
            if fetch(counters, STOP):
                return
            take_up(work, plan.label[graph.tail[arc]], plan.label[graph.head[arc]])
            piece = graph.cluster[graph.tail[arc]]
            if graph.level[arc] == 0 and not is_searched(work.tree, piece, moves.small_piece):
                continue
            proposals += 1
            if _merge_split(work, arc, moves):
                accepted += 1
                if link != NONE:
                    plan.links[link] = cut_arc(work.tree)
        store_plan(plan, moves.particles, row)
        moves.proposals[row] = proposals
        moves.accepted[row] = accepted


@kernel
def _merge_split(work: Workspace, arc: int, moves: Moves) -> bool:
    """Propose to redraw the pair taken up, which `arc` joins, and say whether that was accepted."""
    plan, graph, rules, tree, cuts = work.plan, work.graph, work.rules, work.tree, work.cuts
    a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
    trees = 0
    while not draw_cut(tree, moves.k, moves.small_piece):
        trees += 1
        if trees == rules.trees_per_move or fetch(work.counters, STOP):
            return False
    mark_sides(tree)

    population, seats = tree.below[tree.cut_vertex], cuts.side_seats[tree.cut_option]
    log_ratio = pair_preference(work, a, b) - log_preference(
        rules, population, seats, cuts.population - population, cuts.seats - seats
    )
    if len(moves.strengths):
        if score_cut(work, a, b) != NONE:
            return False
        for term in range(len(moves.strengths)):
            log_ratio -= moves.strengths[term] * (
                work.scores.new_score[term] - work.scores.score[term]
            )
    log_tau_a = log_tau_b = math.nan
    if rules.rho != 1:
        log_tau_a, log_tau_b = _side_log_tau(work, 0), _side_log_tau(work, 1)
        before = region_log_tau(work, a) + region_log_tau(work, b)
        log_ratio += (rules.rho - 1) * (log_tau_a + log_tau_b - before)

    # The rest of the ratio must exceed this.
    hurdle = uniform(work.stream) * math.exp(-log_ratio)
    if rules.space == GRAPH:
        limit = max(moves.k, tree.mass) / hurdle
        if not (moves.k < limit and _fresh_mass(work, arc, moves.small_piece, limit) < limit):
            return False
    elif not _stored_ratio(work, arc) > hurdle:
        return False

    apply_cut(work, a, b)
    work.log_tau[a] = log_tau_a
    work.log_tau[b] = log_tau_b
    if len(moves.strengths):
        commit(work.scores, a, b)
    if rules.space == LINKING_EDGE:
        update_network(work.network, tree.region, a, b)
    else:
        update_touching(work.touching, tree.region, a, b, cut_arc(tree))
    return True


@kernel
def _fresh_mass(work: Workspace, arc: int, small_piece: int, limit: float) -> float:
    """b for new trees on the two current regions joined by `arc`, until it reaches `limit`."""
    plan, graph = work.plan, work.graph
    mass = edge_mass(work.cuts, plan.population[plan.label[graph.tail[arc]]])
    for root_arc in (arc, graph.twin[arc]):
        if mass >= limit:
            break
        gather(work.spare.region, plan, plan.label[graph.tail[root_arc]], NONE)
        find_clusters(work.spare.region)
        mass += draw_tree(work.spare, root_arc, small_piece)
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


@kernel
def _side_log_tau(work: Workspace, side: int) -> float:
    gather_side(work.spare.region, work.tree.region, work.tree.side, side)
    return log_trees(work.factors, work.spare.region)
