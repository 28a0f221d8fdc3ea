"""Slow, obvious twins of the kernels, straight from the definitions, on NetworkX graphs."""

import math
from functools import cache
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np


def multigraph(graph, nodes=None):
    """G, or its subgraph on `nodes`. Each edge's key is its arc, and its weight its level."""
    whole = nx.MultiGraph()
    whole.add_nodes_from(range(graph.nodes))
    for arc in graph.edge_arc.tolist():
        whole.add_edge(
            int(graph.tail[arc]), int(graph.head[arc]), arc, weight=int(graph.level[arc])
        )
    return whole if nodes is None else nx.MultiGraph(whole.subgraph(nodes))


def quotient(graph, labels):
    """G/ξ."""
    regions = nx.MultiGraph()
    regions.add_nodes_from(labels.tolist())
    for a, b, arc, level in multigraph(graph).edges(keys=True, data="weight"):
        if labels[a] != labels[b]:
            regions.add_edge(int(labels[a]), int(labels[b]), arc, weight=level)
    return regions


def finer_pieces(edges, level):
    """Each vertex's component under the edges of finer levels."""
    finer = nx.Graph((a, b) for a, b, own in edges.edges(data="weight") if own < level)
    finer.add_nodes_from(edges)
    return {v: min(piece) for piece in nx.connected_components(finer) for v in piece}


def log_minimum_trees(edges):
    """By level: the trees with finer levels contracted and coarser ones removed."""
    total = 0.0
    for level in {level for *_, level in edges.edges(data="weight")}:
        piece = finer_pieces(edges, level)
        contracted = nx.MultiGraph()
        for a, b, own in edges.edges(data="weight"):
            if own == level and piece[a] != piece[b]:
                contracted.add_edge(piece[a], piece[b])
        for component in nx.connected_components(contracted):
            laplacian = nx.laplacian_matrix(contracted.subgraph(component)).toarray()
            total += np.linalg.slogdet(laplacian[1:, 1:])[1]
    return total


def minimum_trees(edges):
    """The arcs of every minimum spanning tree of a multigraph on 0, 1, 2, ..."""
    listed = sorted(edges.edges(keys=True, data="weight"), key=lambda edge: edge[3])
    levels = sorted(level for *_, level in nx.minimum_spanning_tree(edges).edges(data="weight"))

    def extend(start, component, chosen):
        if len(chosen) == len(levels):
            yield chosen
            return
        for i, (a, b, arc, level) in enumerate(listed[start:], start):
            if level == levels[len(chosen)] and component[a] != component[b]:
                joined = [component[a] if c == component[b] else c for c in component]
                yield from extend(i + 1, joined, [*chosen, arc])

    return extend(0, list(range(len(edges))), [])


def linkable_arcs(graph, labels):
    """C_η of each hierarchically adjacent pair."""
    regions, pairs = quotient(graph, labels), {}
    pieces = [finer_pieces(regions, level) for level in range(graph.levels + 1)]
    for a, b, arc, level in regions.edges(keys=True, data="weight"):
        if pieces[level][a] != pieces[level][b]:
            pairs.setdefault((min(a, b), max(a, b)), []).append(arc)
    return pairs


def look_ahead(rules, population, seats, districts):
    if districts == 1 or rules.half_range == 0:
        return 1.0
    d = population - seats * rules.middle
    h = seats / districts * rules.half_range
    return math.exp(-min(12, 1.5 * d**2 / (districts * h**2)))


def cut_mass(rules, *sides):
    """Of a cut into two sides, each (population, seats, districts); 0 if it is not allowed."""
    for population, seats, districts in sides:
        if not districts * rules.min_seats <= seats <= districts * rules.max_seats:
            return 0.0
        if not rules.lower[seats] <= population <= rules.upper[seats]:
            return 0.0
    if rules.district_only and all(districts > 1 for *_, districts in sides):
        return 0.0
    deviation = max(abs(population / seats / rules.ideal - 1) for population, seats, _ in sides)
    return math.exp(-rules.cut_alpha * deviation) * math.prod(look_ahead(rules, *s) for s in sides)


def edge_mass(rules, whole, population):
    """Of all the cuts of `whole` that leave this population on one side."""
    sides = [(population, *size) for size in product(range(1, whole[1]), range(1, whole[2]))]
    return sum(cut_mass(rules, side, tuple(np.subtract(whole, side))) for side in sides)


def tree_on(graph, nodes, arcs):
    tree = nx.MultiGraph()
    tree.add_nodes_from(nodes)
    for arc in arcs:
        if arc >= 0:
            tree.add_edge(int(graph.tail[arc]), int(graph.head[arc]), weight=int(graph.level[arc]))
    return tree


def tree_mass(graph, rules, whole, tree):
    """b: remove each edge in turn."""
    mass = 0.0
    for a, b in list(tree.edges()):
        tree.remove_edge(a, b)
        side = list(nx.node_connected_component(tree, a))
        mass += edge_mass(rules, whole, int(graph.population[side].sum()))
        tree.add_edge(a, b)
    return mass


def size_of(plan, *regions):
    columns = (plan.population, plan.seats, plan.districts)
    return tuple(int(column[list(regions)].sum()) for column in columns)


def log_target(problem, labels, sizes):
    """log γ_r with no terms of J, as a density on the sampling space itself."""
    graph, rules, total = problem.graph, problem.rules, 0.0
    space = problem.settings.space
    for region, size in sizes.items():
        trees = log_minimum_trees(multigraph(graph, np.flatnonzero(labels == region).tolist()))
        total += (rules.rho - (space != "graph")) * trees + math.log(look_ahead(rules, *size))
    return total - (log_minimum_trees(quotient(graph, labels)) if space == "linking_edge" else 0)


def log_weight(problem, plan, kept_mass):
    """γ_r(ξ) over the sum of γ_{r−1}(ξ̃) M_r(ξ | ξ̃), with nothing cancelled."""
    graph, rules, labels = problem.graph, problem.rules, plan.label[: problem.graph.nodes]
    space = problem.settings.space
    sizes = {region: size_of(plan, region) for region in range(plan.regions)}
    pairs = linkable_arcs(graph, labels)
    if space == "linking_edge":
        links = plan.links[: plan.link_count].tolist()
        pairs = {tuple(labels[[graph.tail[arc], graph.head[arc]]]): [arc] for arc in links}

    def trees(*regions):
        nodes = np.flatnonzero(np.isin(labels, regions)).tolist()
        return log_minimum_trees(multigraph(graph, nodes))

    terms = []
    for (a, b), arcs in pairs.items():
        merged = {region: size for region, size in sizes.items() if region != b}
        merged[a] = size_of(plan, a, b)
        phi = {r: s**problem.settings.phi_exponent for r, (_, s, m) in merged.items() if m > 1}
        if rules.district_only and len(phi) > 1:
            continue
        forward = math.log(phi[a] / sum(phi.values()) * cut_mass(rules, sizes[a], sizes[b]))
        forward -= trees(a, b)
        if space == "graph":
            forward += trees(a) + trees(b) + math.log(len(arcs) / kept_mass)
        else:
            # The parent could have held any tree on the merged region.
            forward += trees(a, b)
            nodes = np.flatnonzero(np.isin(labels, (a, b))).tolist()
            joined = [tree_on(graph, nodes, [*plan.up_arc[nodes], arc]) for arc in arcs]
            forward += math.log(sum(1 / tree_mass(graph, rules, merged[a], t) for t in joined))
        terms.append(forward + log_target(problem, np.where(labels == b, a, labels), merged))
    return log_target(problem, labels, sizes) - np.logaddexp.reduce(terms)


def double_mass(graph, rules, whole, tree):
    """Add each other edge in turn, and remove every two edges of its cycle."""
    mass, people = 0.0, dict(enumerate(graph.population.tolist()))
    masses = cache(lambda population: edge_mass(rules, whole, population))
    parents = dict(nx.bfs_predecessors(tree, 0))
    for node in reversed(parents):
        people[parents[node]] += people[node]
    for u, v in multigraph(graph).edges():
        if not tree.has_edge(u, v):
            # The people on u's side of each edge of the path from u to v.
            path = pairwise(nx.shortest_path(tree, u, v))
            behind = [people[a] if parents.get(a) == b else whole[0] - people[b] for a, b in path]
            mass += sum(masses(far - near) for near, far in combinations([0, *behind], 2))
    return mass
