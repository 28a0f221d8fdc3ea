"""The cycle move of DeFord, Herschlag and Mattingly (2025), for finished plans in graph space.

Two districts that share a finest piece of the hierarchy have n edges between them inside it. The
move draws a fresh tree on each district, and adds two of those edges, which closes one cycle. It
then removes two of the cycle's edges, chosen by mass among the cuts that leave both sides balanced.
The cycle and its cuts are the same seen from either plan, so their total mass cancels. The
districts were picked by an edge from all those of the map, which leaves the ratio

    (n − 1) / (n* − 1) · exp(β(U − U*)) · g / g*

Where edges have weights, n − 1 is as `double_cuts` defines it.
"""

import math

from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.double_cuts import list_boundary, offer_double_cuts, other_edges
from gsmc_cli.core.energy import keep_redraw, stage_redraw
from gsmc_cli.core.joining import join_trees, list_between, two_arcs
from gsmc_cli.core.linkable import update_touching
from gsmc_cli.core.offers import offer_pick
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.proposals import ACCEPTED, PASSED, REFUSED, Proposing
from gsmc_cli.core.region import gather
from gsmc_cli.core.sides import mark_sides
from gsmc_cli.core.streams import uniform
from gsmc_cli.core.trees import draw_tree_around
from gsmc_cli.core.workspace import Workspace, take_up


@kernel
def cycle_move(work: Workspace, arc: int, given: Proposing, beta: float) -> int:
    """Propose a move that starts from `arc`. One that would change nothing counts as refused."""
    plan, graph, tree, choice = work.plan, work.graph, work.tree, work.choice
    if graph.level[arc] > 0:
        return PASSED
    a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
    take_up(work, a, b)
    # The search for cuts needs each side to have some people. This depends on the union alone.
    if work.cuts.least == 0:
        return PASSED
    count = list_between(work, arc)
    if count == 1:
        return REFUSED
    others = other_edges(tree.gluing, count)
    arc, second = two_arcs(work, count)
    for own, root_arc in ((work.spare, arc), (work.second_spare, graph.twin[arc])):
        gather(own.region, plan, plan.label[graph.tail[root_arc]], NONE)
        draw_tree_around(own, root_arc)
    join_trees(work, arc, NONE)

    piece, pick = graph.cluster[graph.tail[arc]], tree.pick
    pick.mass, tree.gluing.added[0] = 0.0, second
    offer_double_cuts(tree.gluing, piece, 1)
    is_same_pair = pick.vertex == graph.head[arc] and pick.second_vertex == NONE
    if is_same_pair and work.cuts.side_seats[pick.option] == plan.seats[b]:
        return REFUSED
    choice.mass, choice.is_choosing = 0.0, True
    offer_pick(tree, 1.0)
    mark_sides(work.spare)
    mark_sides(work.second_spare)

    new_others = other_edges(tree.gluing, list_boundary(tree.gluing, piece, choice.side))
    log_ratio = stage_redraw(work, a, b, given, beta)
    if not uniform(work.stream) * new_others < others * math.exp(log_ratio):
        return REFUSED
    keep_redraw(work, a, b)
    update_touching(work.touching, tree.region, a, b, choice.arc)
    return ACCEPTED
