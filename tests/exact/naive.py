"""The slow, obvious twin of the enumerator: every partition, and every spanning tree."""

import math
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations, product

import networkx as nx


def set_partitions(items, blocks):
    if not items or not blocks:
        if not items and not blocks:
            yield []
        return
    first, *rest = items
    for others in set_partitions(rest, blocks - 1):
        yield [frozenset([first]), *others]
    for others in set_partitions(rest, blocks):
        for i in range(blocks):
            yield [*others[:i], others[i] | {first}, *others[i + 1 :]]


def graph_of(target):
    graph = nx.Graph(target.map.edges.tolist())
    graph.add_nodes_from(range(len(target.map)))
    return graph


@cache
def minimum_trees(target, part, units):
    """Every minimum spanning forest of these units, with merged groups contracted."""
    graph = graph_of(target).subgraph(units)
    group = target.groups
    pieces = [dict(zip(part.units, level, strict=True)) for level in part.hierarchy]
    edges = [(a, b) for a, b in graph.edges if group[a] != group[b]]
    size = len({group[unit] for unit in units}) - nx.number_connected_components(graph)
    costs = {}
    for tree in combinations(edges, size):
        sets = nx.utils.UnionFind()
        for a, b in tree:
            if sets[group[a]] == sets[group[b]]:
                break
            sets.union(group[a], group[b])
        else:
            costs[tree] = sum(piece[a] != piece[b] for piece in pieces for a, b in tree)
    least = min(costs.values())
    return [tree for tree, cost in costs.items() if cost == least]


def restricts_to_trees(target, tree, districts):
    return all(
        sum(a in units and b in units for a, b in tree) == len(set(target.groups[list(units)])) - 1
        for units in districts
    )


def score(target, term, plan, function=None):
    """A term's score on a list of (units, seats), taken as a map of its own."""
    table, whole = target.map.units.to_dict("list"), graph_of(target)
    seen = frozenset().union(*(units for units, _ in plan))
    ideal = Fraction(sum(table["pop"]), target.seats)
    part = next(part for part in target.parts if part.units[0] in seen)

    def total(column, units):
        return sum(table[column][unit] for unit in units)

    def share(count, of, units):
        return Fraction(total(count, units), total(of, units)) if total(of, units) else Fraction(0)

    def classes(column):
        names = {name for name in table[column] if isinstance(name, str)}
        found = [{unit for unit in seen if table[column][unit] == name} for name in names]
        return [members for members in found if members]

    def entropy(blocks):
        shares = [total("pop", block) / total("pop", seen) for block in blocks]
        return -sum(p * math.log(p) for p in shares if p)

    def district(units, seats):
        if hasattr(term, "targets"):
            f = share(term.count, term.total, units)
            goals = sorted(Fraction(str(goal)) for goal in term.targets)
            nearest = min(goals, key=lambda goal: abs(goal - f))
        match term.type:
            case "polsby_popper":
                borders = zip(target.map.edges, target.map.shared_perim, strict=True)
                inner = sum(length for (a, b), length in borders if (a in units) != (b in units))
                perimeter = inner + total("boundary_perim", units)
                return 1 - 4 * math.pi * total("area", units) / perimeter**2
            case "population_deviation":
                return (total("pop", units) / seats / (sum(table["pop"]) / target.seats) - 1) ** 2
            case "group_hinge":
                return math.sqrt(max(0, nearest - f))
            case "group_inverse_hinge":
                return math.sqrt(max(0, f - nearest))
            case "group_power":
                return float(abs(f - goals[0]) * abs(f - goals[1])) ** term.power
            case "group_districts":
                return all(
                    share(s.count, s.total, units) >= Fraction(str(s.at_least)) for s in term.shares
                )
            case "competitiveness":
                a, b = (total(column, units) for column in term.votes)
                return abs((a / (a + b) if a + b else 0) - 0.5)
            case "incumbency":
                return max(0, total(term.count, units) - seats)
            case "seats_won":
                a, b = (total(column, units) for column in term.votes)
                # D'Hondt's quotients, where a tie goes against the first party.
                claims = [
                    (Fraction(v, k + 1), p) for p, v in enumerate((a, b)) for k in range(seats)
                ]
                return sum(party == 0 for _, party in sorted(claims)[seats:])
            case "districts_of_size":
                return seats == term.size
        return function(seats, [total(column, units) for column in term.columns])

    if hasattr(term, "by"):
        touches = [
            sum(
                nx.number_connected_components(whole.subgraph(units & members))
                if getattr(term, "pieces", False)
                else bool(units & members)
                for units, _ in plan
            )
            for members in classes(term.by)
        ]
        people = [total("pop", members) for members in classes(term.by)]
        if term.type == "most_districts":
            return max(touches, default=0)
        if term.type == "excess_splits":
            largest = target.balance.upper[min(part.max_seats, target.seats)]
            needed = [max(1, math.ceil(each / largest)) for each in people]
            return sum(max(0, a - b) for a, b in zip(touches, needed, strict=True))
        if term.type == "whole_districts":
            inside = [sum(units <= members for units, _ in plan) for members in classes(term.by)]
            room = [each // (ideal * part.min_seats) for each in people]
            return sum(max(0, a - b) for a, b in zip(room, inside, strict=True))
        if term.type == "total_splits":
            return sum(count - 1 for count in touches)
        return sum(count >= {"splits": 2, "multisplits": 3}[term.type] for count in touches)
    if term.type == "cut_edges":
        return whole.subgraph(seen).size() - sum(whole.subgraph(units).size() for units, _ in plan)
    if term.type == "status_quo":
        ours, theirs = [units for units, _ in plan], classes(term.plan)
        both = [a & b for a in ours for b in theirs]
        return 2 * entropy(both) - entropy(ours) - entropy(theirs)
    if term.type == "population_range":
        per_seat = [total("pop", units) / seats / ideal for units, seats in plan]
        return max(per_seat) - min(per_seat)
    if term.type == "core_retention":
        orders = permutations([*classes(term.plan), *[set()] * len(plan)], len(plan))
        stay = (sum(total("pop", a & b) for (a, _), b in zip(plan, o, strict=True)) for o in orders)
        return max(stay) / total("pop", seen)
    return (max if term.worst else sum)(district(units, seats) for units, seats in plan)


def fixed_districts(target):
    return [
        (frozenset((target.fixed == i + 1).nonzero()[0].tolist()), int(seats))
        for i, seats in enumerate(target.fixed_seats)
    ]


def part_densities(target, part):
    graph, balance = graph_of(target), target.balance
    everything = frozenset(part.units.tolist())

    @cache
    def sizes(units):
        inside, outside = target.groups[list(units)], target.groups[list(everything - units)]
        if set(inside) & set(outside) or not nx.is_connected(graph.subgraph(units)):
            return []
        people = int(balance.population[list(units)].sum())
        low, high = balance.per_seat
        return [
            s for s in range(part.min_seats, part.max_seats + 1) if low * s <= people <= high * s
        ]

    densities = {}
    for districts in set_partitions(sorted(everything), part.districts):
        for seats in product(*map(sizes, districts)):
            if sum(seats) != part.seats:
                continue
            trees = minimum_trees(target, part, everything)
            if not any(restricts_to_trees(target, tree, districts) for tree in trees):
                continue
            plan = list(zip(districts, seats, strict=True))
            log = target.rho * sum(math.log(len(minimum_trees(target, part, d))) for d in districts)
            for column, term in part.terms.items():
                function = target.custom_scores.get(column)
                value = score(target, term, plan + fixed_districts(target), function)
                log -= term.strength * value
                too_low = term.min is not None and value < term.min - 1e-9
                if too_low or (term.max is not None and value > term.max + 1e-9):
                    break
            else:
                densities[frozenset(plan)] = log
    return densities


def log_densities(target):
    """Of every plan, as a set of (units, seats)."""
    fixed = frozenset(fixed_districts(target))
    return {
        fixed.union(*(plan for plan, _ in choice)): sum(log for _, log in choice)
        for choice in product(*(part_densities(target, part).items() for part in target.parts))
    }


def as_set(assignment, seats):
    return frozenset(
        (frozenset((assignment == i + 1).nonzero()[0].tolist()), int(size))
        for i, size in enumerate(seats)
    )
