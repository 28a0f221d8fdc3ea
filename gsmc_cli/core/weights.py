"""The weight of a plan that has just been split.

    1 / w = Σ φ(H | ξ̃) · ψ(H) · g · exp(J_r(ξ) − J_{r−1}(ξ̃)) · (τ(H) / τ(A)τ(B))^(ρ−1) · X

The sum runs over the pairs A, B whose merger H gives a plan ξ̃ that the schedule could have split.

    graph space          X = q · |C_η| / max(K, b), with b of the tree that was cut
    forest space         X = Σ w(e) / b over the trees T_A ∪ {e} ∪ T_B, for e in C_η
    linking-edge space   X = 1 / (b · R), with b and the effective resistance R of the link

Each edge e counts in |C_η| by its own weight w(e), which is 1 unless it crosses a soft boundary.
Simple weights replace the sum by the number of its terms times the term of the split just made.
"""

import math

from gsmc_cli.core.buffers import Reals
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.determinants import log_trees
from gsmc_cli.core.forests import effective_boundary, joined_mass, weigh_trees
from gsmc_cli.core.network import link_resistances
from gsmc_cli.core.pairs import list_links, list_pairs
from gsmc_cli.core.plan import NONE, Plan
from gsmc_cli.core.region import gather
from gsmc_cli.core.rules import FOREST, GRAPH, LINKING_EDGE, log_look_ahead
from gsmc_cli.core.scores import add_region, settle
from gsmc_cli.core.searching import Searching, chance_of_arc
from gsmc_cli.core.workspace import Workspace, pair_preference, region_log_tau, take_up, unscore

# A row of log weights holds the true one, then what it would be with ρ = 1, then what it would be
# without each term of J. The others only serve to name the cause of a collapse.
TRUE, WITHOUT_RHO, WITHOUT_TERM = range(3)


@kernel
def list_mergeable(work: Workspace) -> None:
    """Fill `work.pairs` for a surveyed plan."""
    if work.rules.space == LINKING_EDGE:
        list_links(work.pairs, work.plan)
    else:
        work.passes += list_pairs(work.pairs, work.touching) // 2


@kernel
def weigh(
    work: Workspace,
    split: int,
    log_mass: float,
    search: Searching,
    strengths: Reals,
    earlier_strengths: Reals,
    log_weights: Reals,
) -> None:
    """Fill a row of log weights, once `list_mergeable` has run.

    The split made the regions `split` and the last. `log_mass` is log max(K, b) of its tree.
    """
    plan, graph, rules, pairs, scores = work.plan, work.graph, work.rules, work.pairs, work.scores
    if rules.space == LINKING_EDGE:
        link_resistances(work.network)
    choices = 0.0
    for region in range(plan.regions):
        choices += _choice_weight(work, region)
    for column in range(len(log_weights)):
        log_weights[column] = -math.inf

    ancestors = 0
    for pair in range(pairs.count):
        arc = pairs.arc[pair]
        a, b = plan.label[graph.tail[arc]], plan.label[graph.head[arc]]
        if rules.district_only and not _leaves_one_multidistrict(plan, a, b):
            continue
        ancestors += 1
        if rules.simple_weights and (min(a, b) != split or max(a, b) != plan.regions - 1):
            continue
        population = plan.population[a] + plan.population[b]
        seats, districts = plan.seats[a] + plan.seats[b], plan.districts[a] + plan.districts[b]
        others = max(0.0, choices - _choice_weight(work, a) - _choice_weight(work, b))
        if rules.space != GRAPH:
            take_up(work, a, b)
        elif rules.rho != 1 or len(strengths):
            gather(work.tree.region, plan, a, b)
        log_term = math.log(
            rules.phi[seats] / (others + rules.phi[seats]) * _boundary(work, pair, search)
        )
        log_term += log_look_ahead(rules, population, seats, districts) + pair_preference(
            work, a, b
        )

        compactness = 0.0
        if rules.rho != 1:
            apart = region_log_tau(work, a) + region_log_tau(work, b)
            compactness = (rules.rho - 1) * (log_trees(work.factors, work.tree.region) - apart)
        if len(strengths):
            unscore(work, a, b)
            add_region(scores, work.tree.region, seats, districts)
            # A merger of an allowed plan is allowed: see `settle`.
            settle(scores)
        for term in range(len(strengths)):
            log_term += _penalty(work, term, strengths, earlier_strengths)

        log_weights[TRUE] = _log_add(log_weights[TRUE], log_term + compactness)
        if rules.rho != 1:
            log_weights[WITHOUT_RHO] = _log_add(log_weights[WITHOUT_RHO], log_term)
        for term in range(len(strengths)):
            without = log_term + compactness - _penalty(work, term, strengths, earlier_strengths)
            log_weights[WITHOUT_TERM + term] = _log_add(log_weights[WITHOUT_TERM + term], without)

    if rules.rho == 1:
        log_weights[WITHOUT_RHO] = log_weights[TRUE]
    shared = log_mass if rules.space == GRAPH else 0.0
    if rules.simple_weights:
        shared -= math.log(ancestors)
    for column in range(len(log_weights)):
        log_weights[column] = shared - log_weights[column]


@kernel
def _boundary(work: Workspace, pair: int, search: Searching) -> float:
    """X, but for max(K, b) in graph space."""
    graph, arc = work.graph, work.pairs.arc[pair]
    if work.rules.space == GRAPH:
        return chance_of_arc(graph, search, arc) * work.pairs.length[pair]
    weigh_trees(work.forest, work.tree.region, work.plan.up_arc)
    if work.rules.space == FOREST:
        return effective_boundary(work.forest, work.tree.region, arc)[0]
    return 1 / (joined_mass(work.forest, work.graph, arc) * work.network.resistance[pair])


@kernel
def _penalty(work: Workspace, term: int, strengths: Reals, earlier_strengths: Reals) -> float:
    """One term's share of J_r(ξ) − J_{r−1}(ξ̃), with the merger staged."""
    scores = work.scores
    return strengths[term] * scores.score[term] - earlier_strengths[term] * scores.new_score[term]


@kernel
def _choice_weight(work: Workspace, region: int) -> float:
    return work.rules.phi[work.plan.seats[region]] if work.plan.districts[region] > 1 else 0.0


@kernel
def _leaves_one_multidistrict(plan: Plan, a: int, b: int) -> bool:
    """District-only splits never leave two multidistricts in one component of the graph."""
    if plan.districts[a] > 1 or plan.districts[b] > 1:
        return True
    component = plan.graph.component
    other = plan.regions - 1
    while other != NONE and (
        plan.districts[other] == 1
        or component[plan.first_node[other]] != component[plan.first_node[a]]
    ):
        other -= 1
    return other == NONE


@kernel
def _log_add(a: float, b: float) -> float:
    if math.isnan(b):
        return b
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))
