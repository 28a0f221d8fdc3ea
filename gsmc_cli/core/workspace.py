"""All that one thread works with, and the steps that splits, weights and moves have in common."""

import math

from gsmc_cli.arrays import Ints
from gsmc_cli.core.bitsets import WORD, words_for
from gsmc_cli.core.buffers import Indices, Longs, Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.cuts import Choice, Cuts, list_options, new_cuts
from gsmc_cli.core.determinants import Factors, log_trees, new_factors
from gsmc_cli.core.forests import Forest, new_forest
from gsmc_cli.core.graph import Graph
from gsmc_cli.core.instructions import assign_bits
from gsmc_cli.core.linkable import Touching, build_touching, new_touching
from gsmc_cli.core.network import Network, build_network, new_network
from gsmc_cli.core.pairs import Pairs, new_pairs
from gsmc_cli.core.plan import NONE, Plan, list_word, new_plan
from gsmc_cli.core.region import gather, gather_side, list_nodes
from gsmc_cli.core.rules import GRAPH, LINKING_EDGE, Rules, log_preference
from gsmc_cli.core.scores import (
    Scores,
    Terms,
    add_region,
    begin_change,
    clear_scores,
    commit,
    new_scores,
    remove_region,
    settle,
)
from gsmc_cli.core.streams import Stream
from gsmc_cli.core.structs import Struct
from gsmc_cli.core.trees import Tree, finish_tree, new_tree

# The counters that the threads of one job share, each on a cache line of its own: the next item to
# hand out, the items done or found, and a flag that tells them all to stop.
NEXT, DONE, STOP = 0, 16, 32
COUNTERS = 48
# Loading a plan passes this many nodes for one unit of effort.
NODES_AT_ONCE = 8


class Workspace(Struct):
    graph: Graph
    rules: Rules
    counters: Longs
    stream: Stream
    plan: Plan
    cuts: Cuts
    choice: Choice
    # `tree` is on the region being cut; the spares hold other regions, one after another.
    tree: Tree
    spare: Tree
    second_spare: Tree
    # By node: `tree` in full, without its cut edge.
    new_up_arc: Indices
    forest: Forest
    touching: Touching
    pairs: Pairs
    network: Network
    scores: Scores
    factors: Factors
    # By region: log τ_η, or NaN until it is needed.
    log_tau: Reals
    # The same for the two sides of a staged cut.
    new_log_tau: Reals
    # The effort so far that neither a tree nor a region has counted.
    passes: int


def new_workspace(
    graph: Graph, rules: Rules, terms: Terms, columns: Ints, counters: Ints
) -> Workspace:
    """`columns` is the `column_starts` of the graph, or [0] if ρ is 1."""
    stream, cuts, plan = Stream(), new_cuts(rules), new_plan(graph, rules.districts)
    choice = Choice(stream=stream, side=len(graph.cluster), sides=words_for(graph.nodes))
    tree = new_tree(graph, cuts, choice, stream)
    return Workspace(
        graph=graph,
        rules=rules,
        counters=counters,
        stream=stream,
        plan=plan,
        cuts=cuts,
        choice=choice,
        tree=tree,
        spare=new_tree(graph, cuts, choice, stream, tree),
        second_spare=new_tree(graph, cuts, choice, stream, tree),
        new_up_arc=graph.nodes,
        forest=new_forest(graph, cuts),
        touching=new_touching(plan),
        pairs=new_pairs(plan),
        network=new_network(plan, used=rules.space == LINKING_EDGE),
        scores=new_scores(terms, rules.districts),
        factors=new_factors(columns),
        log_tau=rules.districts,
        new_log_tau=2,
    )


@kernel
def effort(work: Workspace) -> int:
    """A clock of the work done. Unlike time, it is the same whenever a job is repeated."""
    total = work.passes
    for tree in (work.tree, work.spare, work.second_spare):
        total += tree.effort + tree.region.effort
    return total


@kernel
def score_plan(work: Workspace) -> bool:
    """Score the plan afresh, and say whether the hard terms allow it."""
    plan, scores, region = work.plan, work.scores, work.spare.region
    if scores.terms.count == 0:
        return True
    clear_scores(scores)
    broken = NONE
    for label in range(plan.regions):
        gather(region, plan, label, NONE)
        begin_change(scores)
        add_region(scores, region, plan.seats[label], plan.districts[label])
        broken = settle(scores)
        commit(scores, label, NONE)
    return broken == NONE


@kernel
def survey_plan(work: Workspace) -> None:
    """Work out what weights and moves need to know of the plan as a whole."""
    work.passes += work.graph.nodes // NODES_AT_ONCE
    if work.rules.space == LINKING_EDGE:
        build_network(work.network)
        work.passes += work.graph.nodes
    else:
        work.passes += 2 * build_touching(work.touching)
    score_plan(work)
    for label in range(work.plan.regions):
        work.log_tau[label] = math.nan


@kernel
def take_up(work: Workspace, a: int, b: int) -> None:
    """Get ready to cut the union of regions `a` and `b`, or `a` alone if `b` is NONE."""
    plan = work.plan
    gather(work.tree.region, plan, a, b)
    population, seats, districts = plan.population[a], plan.seats[a], plan.districts[a]
    if b != NONE:
        population += plan.population[b]
        seats += plan.seats[b]
        districts += plan.districts[b]
    list_options(work.cuts, population, seats, districts)


@kernel
def pair_preference(work: Workspace, a: int, b: int) -> float:
    """log g of the cut between two regions of the plan."""
    plan = work.plan
    return log_preference(
        work.rules, plan.population[a], plan.seats[a], plan.population[b], plan.seats[b]
    )


@kernel
def region_log_tau(work: Workspace, label: int) -> float:
    if math.isnan(work.log_tau[label]):
        gather(work.spare.region, work.plan, label, NONE)
        work.log_tau[label] = log_trees(work.factors, work.spare.region)
    return work.log_tau[label]


@kernel
def unscore(work: Workspace, a: int, b: int) -> None:
    """Begin a change of scores that removes region `a`, and `b` unless it is NONE."""
    begin_change(work.scores)
    for label in (a, b):
        if label != NONE:
            if work.scores.terms.any_coupled:
                gather(work.spare.region, work.plan, label, NONE)
            remove_region(work.scores, work.spare.region, label, work.plan.districts[label])


@kernel
def score_cut(work: Workspace, a: int, b: int) -> int:
    """Stage the marked cut in place of regions `a` and `b`; give a term that bars it, or NONE."""
    choice, cuts = work.choice, work.cuts
    unscore(work, a, b)
    seats, districts = cuts.side_seats[choice.option], cuts.side_districts[choice.option]
    for side in range(2):
        seats, districts = cuts.seats - seats, cuts.districts - districts
        gather_side(work.spare.region, work.tree.region, choice.sides, side)
        add_region(work.scores, work.spare.region, seats, districts)
    return settle(work.scores)


@kernel
def finish_cut_trees(work: Workspace) -> None:
    """Fill `new_up_arc` with the two trees that the chosen cut leaves."""
    finish_tree(work.tree, work.new_up_arc)
    work.new_up_arc[work.graph.tail[work.choice.arc]] = NONE


@kernel
def apply_cut(work: Workspace, a: int, b: int) -> None:
    """Make side 0 of the marked cut region `a`, and side 1 region `b`."""
    plan, choice, cuts, region = work.plan, work.choice, work.cuts, work.tree.region
    plan.first_node[a] = NONE
    plan.first_node[b] = NONE
    for i in range(region.words):
        word = region.occupied[i]
        for label, side in ((a, ~choice.sides[word]), (b, choice.sides[word])):
            bits = region.bits[word] & side
            if bits:
                assign_bits(plan.label, word * WORD, label, bits)
                list_word(plan, label, word * WORD, bits)
    if work.rules.space != GRAPH:
        for i in range(list_nodes(region)):
            plan.up_arc[region.nodes[i]] = work.new_up_arc[region.nodes[i]]
    plan.population[b] = choice.population
    plan.seats[b] = cuts.side_seats[choice.option]
    plan.districts[b] = cuts.side_districts[choice.option]
    plan.population[a] = cuts.population - plan.population[b]
    plan.seats[a] = cuts.seats - plan.seats[b]
    plan.districts[a] = cuts.districts - plan.districts[b]
