"""The search of a region for balanced cuts, which draws its tree no further than they require.

The top cluster's tree is drawn first, and a cluster's own tree only if it could hold a balanced
cut. The others cannot change b or the cut chosen.
"""

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import any_balanced
from gsmc_cli.core.graph import Graph, cluster_of_arc
from gsmc_cli.core.offers import draws_for, offer_pick, offer_piece, pick_single_cut, redraw_piece
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.region import top_cluster
from gsmc_cli.core.streams import uniform
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.trees import MOST_SUBSETS, Tree, draw_cluster, plant


class Searching(Struct):
    """How trees are searched for cuts. It decides the speed, and never the target."""

    # K, and whether to look for double cuts.
    k: float
    doubles: bool
    # By cluster: the chance of looking for cuts inside it, once the one that holds it is searched;
    # and a factor of the masses of the cuts between its children, which is 1 in a finest piece.
    chances: Reals
    scales: Reals
    # The trees that a move may draw.
    trees: int


@kernel
def chance_of_arc(graph: Graph, search: Searching, arc: int) -> float:
    """q of a cut at this arc: its scale, times the chances of all the clusters that hold it."""
    cluster = cluster_of_arc(graph, arc)
    chance = search.scales[cluster]
    while cluster != NONE:
        chance, cluster = chance * search.chances[cluster], graph.cluster[cluster]
    return chance


@kernel
def draw_cut(tree: Tree, search: Searching) -> bool:
    """Draw a tree, keep it with probability min(1, b / K), and choose one of its cuts by p_cut."""
    choice = tree.choice
    choice.mass, choice.is_choosing = 0.0, True
    draw_tree(tree, NONE, search)
    return choice.mass > 0 and uniform(choice.stream) * search.k < choice.mass


@kernel
def draw_tree(tree: Tree, root_arc: int, search: Searching) -> None:
    """Draw a tree on the region, and offer its balanced cuts to `tree.choice`.

    With a `root_arc` that leaves the region, the tree hangs by it from the rest of a larger region,
    which `tree.cuts` describes; only the cuts inside this one are offered. Cuts in a cluster that
    is not searched are left out. Those that hold both ends of `root_arc` are always searched. If
    one is a finest piece, a search with double cuts only draws its tree, and leaves the rest to the
    caller.
    """
    region, graph = tree.region, tree.region.graph
    shared = NONE if root_arc == NONE else cluster_of_arc(graph, root_arc)
    tree.pending[0] = plant(tree, top_cluster(region), root_arc)
    pending = 1
    while pending:
        pending -= 1
        cluster = tree.pending[pending]
        is_finest = graph.tier[cluster] == 1
        if is_finest and search.doubles and cluster != shared:
            draws = draws_for(tree, cluster)
            for _ in range(draws):
                redraw_piece(tree, cluster)
                offer_piece(tree, cluster, draws, 0.0)
            continue
        draw_cluster(tree, cluster)
        if not (is_finest and search.doubles):
            pick_single_cut(tree, cluster)
            offer_pick(tree, search.scales[cluster])
        if not is_finest:
            for i in range(graph.lowest_child[cluster], region.end_child[cluster]):
                child = region.members[i]
                if tree.below[child] < tree.cuts.least:
                    continue
                holds_root = shared != NONE and _lies_in(graph, shared, child)
                if not (holds_root and search.doubles) and not _may_hold_cut(tree, child):
                    continue
                if holds_root or uniform(tree.walk.stream) < search.chances[child]:
                    tree.pending[pending] = child
                    pending += 1


@kernel
def _lies_in(graph: Graph, vertex: int, cluster: int) -> bool:
    holder = graph.ancestor[graph.tier[cluster] * graph.nodes + graph.first_node[vertex]]
    return holder == cluster and graph.tier[vertex] <= graph.tier[cluster]


@kernel
def _may_hold_cut(tree: Tree, cluster: int) -> bool:
    """Below a cut inside a cluster lie some of its hangers, and a share of its own population."""
    region, subsets = tree.region, tree.subsets
    if region.size[cluster] == 1:
        return False
    share = region.population[cluster]
    subsets[0] = 0
    count = 1
    hanger = tree.first_hanger[cluster]
    while hanger != NONE:
        population = tree.below[hanger]
        if population <= share or count == MOST_SUBSETS:
            share += population
        else:
            for i in range(count):
                subsets[count + i] = subsets[i] + population
            count *= 2
        hanger = tree.next_hanger[hanger]
    i = 0
    while i < count and not any_balanced(tree.cuts, subsets[i], subsets[i] + share):
        i += 1
    return i < count
