"""Turns a finished plan into the state that a chain starts from, if the target allows the plan."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from gsmc_cli.arrays import Ints
from gsmc_cli.core.plan import Particles, set_labels
from gsmc_cli.core.rules import LINKING_EDGE
from gsmc_cli.errors import InputError
from gsmc_cli.maps.pieces import connected_pieces, count_distinct
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import Problem, problems
from gsmc_cli.sampler.seeds import random_key
from gsmc_cli.sampler.workers import Workers
from gsmc_cli.spec.base import PlanSource
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.allotments import shares_seats_in_several_ways
from gsmc_cli.target.balance import allowed_range, people
from gsmc_cli.target.existing_plans import fill_blanks
from gsmc_cli.target.model import Target
from gsmc_cli.text import listing


def refusal(fault: str) -> InputError:
    return InputError(
        f"chain.start: {fault}, so the target rules that plan out. Mend the plan or the spec, or "
        "leave out `start` to have gSMC draw one."
    )


def check_start(spec: Spec, target: Target) -> None:
    """Refuse a `chain.start` that the target rules out, before any folder is made."""
    assert spec.chain.start is not None
    for problem in problems(target, spec.sampler):
        labels, seats = read_start(problem, spec.chain.start)
        _links(problem, problem.by_node(labels))
        if any(term.is_hard for term in problem.part.terms.values()):
            start_state(Workers(problem, 1), labels, seats, key=0)


def check_connected(target: Target) -> None:
    """Refuse a target of which one chain could plainly reach only a part."""
    if shares_seats_in_several_ways(target):
        raise InputError(
            "the fixed or parent districts make pieces that can share their seats in several "
            "ways, and no move of a chain passes from one way to another. Use `gsmc sample`."
        )


def given_starts(
    team: Sequence[Workers], source: PlanSource, rng: np.random.Generator
) -> list[Particles]:
    """Each part of a user's plan."""
    return [start_state(w, *read_start(w.problem, source), random_key(rng)) for w in team]


def read_start(problem: Problem, source: PlanSource) -> tuple[Ints, Ints]:
    """The district, from 0, of each of the part's units in a user's plan, and their seats."""
    map, part = problem.target.map, problem.part
    codes, names = _with_empty_units(problem.target, source)
    if len(blank := part.units[codes[part.units] < 0]):
        raise refusal(f"it gives no district to {map.name_units(blank)}")
    used, labels = np.unique(codes[part.units], return_inverse=True)
    if len(used) != part.districts:
        raise refusal(f"it has {len(used)} districts where {part.districts} are to be drawn")
    if len(divided := np.flatnonzero(problem.by_node(labels)[problem.unit_node] != labels)):
        raise refusal(f"it divides merged units, at {map.name_units(part.units[divided])}")
    parent = problem.target.parent
    if parent is not None and len(across := used[count_distinct(labels, parent) > 1]):
        raise refusal(f"these districts are not nested: {listing(names[d] for d in across)}")

    graph, by_node = problem.graph, problem.by_node(labels)
    pieces = connected_pieces(
        graph.nodes, np.column_stack([graph.edge_tail, graph.edge_head]), by_node
    )
    if len(broken := used[count_distinct(by_node, pieces) > 1]):
        raise refusal(f"these districts are not contiguous: {listing(names[d] for d in broken)}")
    return labels, _seats(problem, by_node, [names[code] for code in used])


def _with_empty_units(target: Target, source: PlanSource) -> tuple[Ints, list[str]]:
    """The plan, with each unit that has neither people nor a district in a neighbouring one."""
    population = target.balance.population
    codes, names = target.map.plan(source)
    if len(names) > target.districts:
        peopled = np.bincount(codes + 1, population)[codes + 1] != 0
        codes = np.where(peopled, codes, -1)
    areas = [target.groups] if target.parent is None else [target.groups, target.parent]
    for part in target.parts:
        for pieces in (np.zeros_like(part.units), *part.hierarchy):
            areas.append(np.full(len(codes), -1))
            areas[-1][part.units] = pieces
    return np.where(population == 0, fill_blanks(codes, target.map, areas), codes), names


def _seats(problem: Problem, by_node: Ints, names: list[str]) -> Ints:
    """Seats that balance each district. Where there is a choice, any one will do for a start."""
    part, balance = problem.part, problem.target.balance
    populations = np.bincount(by_node, problem.graph.population)
    sizes = np.arange(part.min_seats, min(part.max_seats, part.seats) + 1)
    fits = (balance.lower[sizes] <= populations[:, None]) & (
        populations[:, None] <= balance.upper[sizes]
    )
    if len(unfit := np.flatnonzero(~fits.any(axis=1))):
        cases = listing(f"{names[d]} ({people(balance, populations[d])})" for d in unfit)
        raise refusal(
            f"at {allowed_range(balance, 1)} people a seat, these districts do not fit: {cases}"
        )
    fewest, choices = sizes[fits.argmax(axis=1)], fits.sum(axis=1) - 1
    spare = part.seats - fewest.sum()
    if not 0 <= spare <= choices.sum():
        raise refusal(f"its districts cannot hold {part.seats} seats between them")
    seats: Ints = fewest + np.diff(np.minimum(np.cumsum(choices), spare), prepend=0)
    return seats


def without_trees(problem: Problem, labels: Ints, seats: Ints) -> Particles:
    """Particles from rows of plans. They are whole states in graph space, which stores no trees."""
    by_node = np.array([problem.by_node(plan) for plan in labels])
    states = problem.new_particles(len(labels))
    states.regions = seats.shape[1]
    set_labels(states, by_node)
    states.seats[:] = seats
    states.districts[:] = 1
    if problem.rules.space == LINKING_EDGE:
        states.link_count = problem.splits
        states.links[:, : problem.splits] = [_links(problem, plan) for plan in by_node]
    return states


def start_state(workers: Workers, labels: Ints, seats: Ints, key: int) -> Particles:
    """One particle with fresh trees and links."""
    problem = workers.problem
    _links(problem, problem.by_node(labels))
    state = without_trees(problem, labels[np.newaxis], seats[np.newaxis])
    log_look_ahead, scores = workers.inspect(state, no_poll, plant_key=key)
    if log_look_ahead[0] == -math.inf:
        terms = zip(problem.part.terms.items(), scores[0], strict=True)
        hard = listing(f"`{name}` is {score:g}" for (name, term), score in terms if term.is_hard)
        several = problem.part.min_seats < problem.part.max_seats
        taken = f" with its seats taken as {listing(map(str, seats))}" if several else ""
        raise refusal(f"it breaks a limit of J ({hard}){taken}")
    return state


def _links(problem: Problem, by_node: Ints) -> Ints:
    """The cut edges of the hierarchical tree of G that has fewest: D − 1 in a hierarchical plan."""
    graph = problem.graph
    arcs = graph.edge_arc
    # Of parallel edges, which share a level, one is enough.
    keys, first = np.unique(
        graph.tail[arcs].astype(np.int64) * graph.nodes + graph.head[arcs], return_index=True
    )
    arcs = arcs[first]
    tail, head = graph.tail[arcs], graph.head[arcs]
    cost = 1.0 + 2 * graph.level[arcs] + (by_node[tail] != by_node[head])
    tree = minimum_spanning_tree(
        sparse.csr_array((cost, (tail, head)), shape=(graph.nodes,) * 2)
    ).tocoo()
    low, high = np.sort([tree.row, tree.col], axis=0).astype(np.int64)
    is_cut = by_node[low] != by_node[high]
    links: Ints = arcs[np.searchsorted(keys, (low * graph.nodes + high)[is_cut])]
    if len(links) != problem.splits:
        raise refusal(f"it does not follow the hierarchy {listing(problem.part.hierarchy_columns)}")
    return links
